import numpy as np
import pytest
from scipy import ndimage
from skimage import segmentation

import napari_graticule as gr


@pytest.fixture(params=[(40, 50), (12, 14, 16)])
def mask(request):
    noise = np.random.default_rng(2).random(request.param)
    return noise > (0.55 if noise.ndim == 2 else 0.85)


def numbered(mask, rank=3):
    return ndimage.label(mask, ndimage.generate_binary_structure(mask.ndim, rank))[0]


@pytest.mark.parametrize(
    ("connectivity", "rank"), [("full", 3), ("edges", 2), ("faces", 1), (4, 1)]
)
def test_label_equals_scipy(mask, connectivity, rank):
    np.testing.assert_array_equal(gr.ops.label(mask, connectivity), numbered(mask, rank))


def test_a_grey_picture_of_fractions_is_no_mask():
    with pytest.raises(gr.GraticuleError, match="threshold or segment it first"):
        gr.ops.label(np.array([[0.2, 0.7]]))


def test_fill_holes_equals_scipy(mask):
    np.testing.assert_array_equal(gr.ops.fill_holes(~mask), ndimage.binary_fill_holes(~mask))


def test_holes_take_their_objects_id_and_gaps_between_objects_stay():
    labels = np.array([[5] * 5 + [9] * 5, [5, 0, 5, 5, 0, 9, 0, 0, 0, 9], [5] * 5 + [9] * 5])
    assert gr.ops.fill_holes(labels)[1].tolist() == [5, 5, 5, 5, 0, 9, 9, 9, 9, 9]
    assert gr.ops.fill_holes(labels, 2)[1].tolist() == [5, 5, 5, 5, 0, 9, 0, 0, 0, 9]


def test_remove_small_keeps_a_mask_a_mask_and_labels_their_ids(mask):
    labels = numbered(mask)
    large = (np.bincount(labels.ravel()) >= 3)[labels] & mask
    np.testing.assert_array_equal(gr.ops.remove_small(mask, 3), large)
    np.testing.assert_array_equal(gr.ops.remove_small(mask * np.uint8(255), 3), large)
    np.testing.assert_array_equal(gr.ops.remove_small(labels * 1000, 3), labels * 1000 * large)


def test_a_size_may_be_physical():
    labels = gr.Labels(np.array([[2, 2, 2, 0, 3, 3]]), scale=0.1, units="um")
    assert gr.ops.remove_small(labels, "0.03 µm²").data.tolist() == [[2, 2, 2, 0, 0, 0]]
    with pytest.raises(gr.GraticuleError, match=r"objects are 2D; give it in um\^2"):
        gr.ops.remove_small(labels, "1 um^3")


def test_clear_border_equals_scikit_image(mask):
    np.testing.assert_array_equal(gr.ops.clear_border(mask), segmentation.clear_border(mask))
    labels = numbered(mask)
    np.testing.assert_array_equal(gr.ops.clear_border(labels), segmentation.clear_border(labels))


def test_distances_equal_scipy(mask):
    solid, spacing = ~mask, (3, 1, 0.5)[-mask.ndim :]
    result = gr.ops.distance_transform(gr.Labels(solid, scale=spacing, units="um"))
    np.testing.assert_allclose(result.data, ndimage.distance_transform_edt(solid, spacing), 1e-6)
    for method, metric in (("cityblock", "taxicab"), ("chessboard", "chessboard")):
        expected = ndimage.distance_transform_cdt(solid, metric)
        np.testing.assert_array_equal(gr.ops.distance_transform(solid, method), expected)


def test_chamfer_distance_from_a_point():
    solid = np.ones((5, 7), bool)
    solid[0, 0] = False
    rows, columns = np.indices(solid.shape)
    expected = np.maximum(rows, columns) + np.minimum(rows, columns) / 3
    np.testing.assert_allclose(gr.ops.distance_transform(solid, "chamfer"), expected, 1e-6)


@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize(("axes", "left"), [("zyx", {4}), ("xy", {1, 4}), ("z", {2, 3, 4})])
def test_only_the_ends_of_the_chosen_axes_are_edges(axes, left, lazy):
    import dask.array as da

    ids = np.zeros((6, 20, 20), np.int32)
    ids[:3, 2:5, 2:5], ids[2:4, 8:, 3:5], ids[2:4, 2:4, 8:], ids[2:4, 8:14, 8:14] = 1, 2, 3, 4
    for data in (ids, ids > 0):
        cleared = gr.ops.clear_border(da.from_array(data, (3, 9, 9)) if lazy else data, axes=axes)
        np.testing.assert_array_equal(cleared, data * np.isin(ids, list(left)))
