import dask.array as da
import numpy as np
import pytest
from scipy import ndimage
from skimage import data

import napari_graticule as gr


def two_pieces(value=1, dtype="int32"):
    pixels = np.zeros((40, 60), dtype)
    pixels[5:10, 5:10] = pixels[20:30, 20:30] = value
    return pixels


def areas(labels):
    return gr.ops.measure(labels, features=["size"]).data["area"].tolist()


@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize("value", [1, 7, 255, 65535])
@pytest.mark.parametrize("item", [gr.Image, gr.Labels])
def test_one_value_of_unknown_kind_is_a_mask(item, value, lazy):
    pixels = two_pieces(value)
    assert areas(item(da.from_array(pixels, 16) if lazy else pixels)) == [25, 100]


@pytest.mark.parametrize("kind", ["objects", "classes"])
def test_a_stated_kind_is_not_guessed_again(kind):
    assert areas(gr.Labels(two_pieces(), kind=kind)) == [125]


def test_an_unknown_kind_is_refused():
    with pytest.raises(gr.GraticuleError, match="'objects'"):
        gr.Labels(two_pieces(), kind="object")


@pytest.mark.parametrize("kind", ["mask", "objects", "classes"])
@pytest.mark.parametrize(
    "name", ["flip", "median", "dilate", "fill_holes", "remove_small", "relabel", "expand_labels"]
)
def test_the_kind_outlasts_a_step(name, kind):
    assert gr.registry[name](gr.Labels(two_pieces(), kind=kind)).kind == kind


@pytest.mark.parametrize(
    ("name", "kind"),
    [
        ("threshold", "mask"),
        ("segment_objects", "objects"),
        ("superpixels", "objects"),
        ("multi_threshold", "classes"),
        ("cluster_pixels", "classes"),
    ],
)
def test_an_operation_sets_the_kind(name, kind):
    assert gr.registry[name](gr.Image(data.coins()[:150, :200])).kind == kind


@pytest.mark.parametrize("lazy", [False, True])
def test_the_last_object_of_a_bare_array_stays_one(lazy):
    pixels = two_pieces(4)
    pixels[35, 50] = 9
    cells = gr.Labels(da.from_array(pixels, 16) if lazy else pixels)
    assert areas(gr.ops.flip(gr.ops.remove_small(cells, 5))) == [125]


def test_a_lazy_array_is_not_read_for_its_kind_until_that_is_needed():
    read = []
    pixels = da.from_array(two_pieces(), 16).map_blocks(
        lambda tile: read.append(1) or tile, meta=two_pieces()[:0, :0]
    )
    flipped = gr.ops.flip(gr.Labels(pixels))
    assert not read
    assert flipped.kind == "mask" and read


def test_a_mask_with_a_second_id_painted_in_holds_objects():
    mask = gr.ops.threshold(gr.Image(two_pieces(200, "uint8")))
    mask.data[35:37, 50:52] = 2
    assert (mask.kind, areas(mask)) == ("objects", [125, 4])


@pytest.mark.parametrize("kind", ["mask", "objects", "classes"])
@pytest.mark.parametrize("ending", ["tif", "ome.tif", "ome.zarr", "png", "nii.gz", "graticule"])
def test_our_files_keep_the_kind(tmp_path, ending, kind):
    path = gr.write(tmp_path / f"a.{ending}", gr.Labels(two_pieces(), kind=kind))
    assert gr.read(path).kind == kind


@pytest.mark.parametrize("item", [gr.Image, gr.Labels])
@pytest.mark.parametrize(
    "picture",
    [data.coins(), ndimage.gaussian_filter(data.camera(), 4), data.coins() * (data.coins() > 120)],
)
def test_grey_values_as_labels_are_doubted(item, picture):
    assert "grey picture" in gr.ops.measure(item(picture), features=["size"]).doubts[0]


def test_real_labels_are_not_doubted():
    coins = gr.Image(data.coins())
    grid = (np.indices((96, 96)) // 4 * np.array([24, 1])[:, None, None]).sum(axis=0) + 1
    others = (gr.ops.superpixels, gr.ops.multi_threshold, gr.ops.watershed)
    for ids in (grid, *(operation(coins).data for operation in others)):
        assert not gr.ops.measure(gr.Labels(ids), features=["size"]).doubts


def test_one_whole_object_cut_from_others_keeps_its_id():
    cell = two_pieces(7)[15:]
    for array in (cell, da.from_array(cell, 16)):
        assert gr.ops.measure(array).label.tolist() == [7]
    assert gr.ops.measure(gr.ops.remove_small(gr.Labels(cell))).data.label.tolist() == [7]
