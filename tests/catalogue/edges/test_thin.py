import dask.array as da
import numpy as np
import pytest
from scipy import ndimage, special
from skimage import data, feature

import napari_graticule as gr

COLUMNS = np.indices((40, 40))[1]


@pytest.mark.parametrize("name", ["canny", "zero_crossings"])
def test_a_step_gives_one_line_on_its_bright_side(name):
    for dtype, height in ((np.uint8, 7), (np.float32, 1e-3), (np.uint16, 4095)):
        step = (height * (COLUMNS >= 20)).astype(dtype)
        np.testing.assert_array_equal(gr.registry[name](step), COLUMNS == 20)
        np.testing.assert_array_equal(gr.registry[name](step.T[::-1]), COLUMNS.T == 19)


@pytest.mark.parametrize("name", ["canny", "zero_crossings"])
def test_even_ground_has_no_edges(name):
    for image in (np.full((40, 40), 0.3), np.float32(1000 + 0.7 * COLUMNS + 0.3 * COLUMNS.T)):
        assert not gr.registry[name](image, border="linear").any()


@pytest.mark.parametrize("name", ["canny", "zero_crossings"])
def test_a_ball_on_unequal_voxels_gives_its_surface(name):
    z, y, x = np.ogrid[-16:17:2, -16:17, -16:17]
    radius = np.sqrt(z**2 + y**2 + x**2)
    ball = gr.Image(special.erf((10 - radius) / 2), scale=(2, 1, 1), units="um")
    edges = gr.registry[name](ball, sigma="1 um").data > 0
    assert np.abs(radius[edges] - 10).max() < 1.5
    assert ndimage.binary_fill_holes(edges)[8, 16, 16]


def test_canny_agrees_with_scikit_image():
    image = data.camera()[50:250, 150:350].astype(float)
    ours = gr.ops.canny(image, 2, 2, 5)[2:-2, 2:-2] > 0
    # Its Sobel operator has a gain of 8, and blurs a little itself.
    theirs = feature.canny(image, 1.9, 16, 40, mode="reflect")[2:-2, 2:-2]
    assert (ours & theirs).sum() / (ours | theirs).sum() > 0.9


def test_canny_follows_a_weak_edge_only_from_a_strong_one():
    image = np.linspace(100, 10, 40)[:, None] * (COLUMNS >= 10) + 20 * (COLUMNS >= 30)
    np.testing.assert_array_equal(gr.ops.canny(image, 1, 3, 20), COLUMNS == 10)
    assert gr.ops.canny(image, 1, 3, 5, border="linear")[:, 30].all()
    with pytest.raises(gr.GraticuleError, match="swap"):
        gr.ops.canny(image, 1, 5, 3)


def test_crossings_of_a_given_image():
    row = np.array([[5, 1, -4, -2, 9, 0, -3, 0, 0, 2, 0, 2]])
    for threshold, expected in ((0, [1, 3, 5]), (5, [3, 5])):
        marked = gr.ops.zero_crossings(row, "as_given", threshold=threshold)
        assert np.flatnonzero(marked).tolist() == expected


@pytest.mark.parametrize("border", ["reflect", "wrap"])
def test_a_given_threshold_lets_crossings_run_in_tiles(border):
    image, settings = data.camera()[100:160, 200:260], {"threshold": 0.1, "border": border}
    lazy = gr.ops.zero_crossings(da.from_array(image, 17), **settings)
    np.testing.assert_array_equal(lazy.compute(), gr.ops.zero_crossings(image, **settings))


def test_only_slopes_within_a_region_set_the_thresholds():
    y, x = np.indices((80, 80))
    image = np.where(y < 40, 200.0 * (x // 8 % 2), 0) + 20 * (y > 60)
    region = y > 50
    edges = gr.ops.canny(gr.Image(image), mask=gr.Labels(region))
    assert edges.data[60:62].any(axis=0).all() and not edges.data[~region].any()
    assert not gr.ops.canny(image)[region].any()
    assert not gr.ops.canny(image, mask=np.zeros(image.shape, bool)).any()
