import dask.array as da
import numpy as np
import pytest
from scipy import ndimage
from skimage.filters import threshold_otsu

import napari_graticule as gr
from napari_graticule.engine.preview import middle_of, pixels_in, preview

BOX = np.s_[10:30, 20:50]
RECTANGLE = gr.Shapes([[[9.5, 19.5], [29.5, 49.5]]], shape_types="rectangle")


@pytest.fixture
def image():
    values = np.random.default_rng(1).integers(0, 100, (40, 60)).astype(np.uint16)
    values[:, :15] += 1000
    return values


@pytest.fixture
def inside():
    mask = np.zeros((40, 60), bool)
    mask[BOX] = True
    return mask


def test_a_filter_reads_across_the_edge_and_leaves_the_rest(image, inside):
    expected = np.where(inside, ndimage.median_filter(image, 3), image)
    for region in (inside, RECTANGLE):
        result = gr.ops.median(image, radius=1, shape="square", within=region)
        np.testing.assert_array_equal(np.asarray(result), expected, strict=True)


@pytest.mark.parametrize("lazy", [False, True])
def test_a_threshold_comes_from_inside(image, inside, lazy):
    result = gr.ops.threshold(da.from_array(image, 9) if lazy else image, within=RECTANGLE).data
    assert isinstance(result, da.Array) == lazy
    np.testing.assert_array_equal(result, inside & (image > threshold_otsu(image[BOX])))


def test_statistics_are_exact_for_any_outline(image):
    ring = np.hypot(*np.ogrid[-20:20, -30:30]) // 6 == 2
    table = gr.ops.histogram_statistics(image, within=ring)
    assert table["mean"][0] == pytest.approx(image[ring].mean())


def test_objects_are_measured_whole_or_not_at_all():
    labels = np.zeros((40, 60), int)
    labels[0:4, 0:4], labels[9:15, 22:26], labels[28:36, 40:44] = 1, 2, 3
    table = gr.ops.measure(gr.Labels(labels), within=RECTANGLE).data
    assert (list(table.label), list(table.area)) == ([2], [24])
    assert gr.ops.label(labels > 0, within=RECTANGLE).data.max() == 2


def test_points_keep_their_place():
    spots = np.zeros((40, 60))
    spots[3, 3] = spots[20, 30] = 9
    assert gr.ops.find_maxima(spots, within=RECTANGLE).data.tolist() == [[20, 30]]


def test_a_shape_in_one_frame_leaves_the_others(image):
    series = gr.Image(np.stack([image] * 2), "tyx")
    drawn = gr.Shapes([np.insert(RECTANGLE.data[0], 0, 1, axis=1)], "tyx")
    result = gr.ops.equalize(series, within=drawn).data
    np.testing.assert_array_equal(result[0], image)
    np.testing.assert_array_equal(result[1][BOX], gr.ops.equalize(image[BOX]))
    assert list(gr.ops.histogram_statistics(series, within=drawn).data.t) == [1]


def test_a_whole_item_is_worked_on_in_place_or_as_a_crop(image):
    placed = gr.Image(da.from_array(image, 25), scale=0.3, units="um", rotate=20)
    expected = image.copy()
    expected[BOX] = image[BOX][:, ::-1]
    flipped = gr.ops.flip(placed, axis="x", within=RECTANGLE)
    assert flipped.calibration == placed.calibration and isinstance(flipped.data, da.Array)
    np.testing.assert_array_equal(flipped.data, expected)
    assert gr.ops.resize(placed, factor=2, within=RECTANGLE).shape == (40, 60)


def test_a_recipe_has_the_region_as_an_input(image, inside):
    result = gr.ops.invert(gr.Image(image), within=RECTANGLE)
    recipe = gr.Recipe.of(result)
    assert recipe.inputs == ("image", "within")
    (replayed,) = recipe.run(image=gr.Image(image), within=gr.Labels(inside)).values()
    np.testing.assert_array_equal(replayed.data, result.data)


@pytest.mark.parametrize("name", ["gaussian", "flip"])
def test_a_bad_region_is_refused(image, name):
    with pytest.raises(gr.GraticuleError, match="covers no pixel"):
        gr.registry[name](image, within=gr.Shapes([]))
    with pytest.raises(gr.GraticuleError, match="within has 5 steps"):
        gr.registry[name](image, within=np.ones((5, 5), bool))


def test_previews_share_a_histogram(image, monkeypatch):
    counted, count = [], gr.kernels.histogram
    monkeypatch.setattr(gr.kernels, "histogram", lambda v: counted.append(v.size) or count(v))
    histograms, region = {}, dict(zip("yx", BOX, strict=True))
    for dark in (False, True):
        look = preview(gr.ops.threshold, {"image": image, "dark": dark}, region, histograms)
        assert look.is_exact and look.item.translate == (10, 20)
        np.testing.assert_array_equal(look.item.data, (image[BOX] > threshold_otsu(image)) != dark)
    assert counted == [image.size]


def test_a_preview_of_a_large_image_is_approximate_unless_local():
    mask = np.zeros((2, 1500, 1500), bool)
    mask[1, 5, 5] = mask[1, 20, 30] = True
    region = {"t": slice(1, 2), "y": slice(10, 30), "x": slice(20, 50)}
    look = preview(gr.ops.label, {"mask": gr.Labels(mask, "tyx")}, region, {})
    assert not look.is_exact and look.item.translate == (1, 10, 20)
    assert np.argwhere(look.item.data == 1).tolist() == [[0, 10, 10]]
    assert preview(gr.ops.label, {"mask": gr.Labels(mask[:, :99], "tyx")}, region, {}).is_exact


def test_the_middle_of_a_region():
    middle = middle_of({"z": slice(3, 4), "y": slice(0, 10), "x": slice(0, 1000)}, 400)
    assert pixels_in(middle) == 400 and middle["x"] == slice(480, 520)
