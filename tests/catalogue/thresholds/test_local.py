import numpy as np
import pytest
from scipy import ndimage
from skimage import data, filters

import napari_graticule as gr

PAGE = data.page().astype(float)
INNER = np.s_[7:-7, 7:-7]  # scikit-image mirrors the edge without repeating it


@pytest.mark.parametrize(
    ("method", "level"),
    [
        ("mean", lambda: ndimage.uniform_filter(PAGE, 15)),
        ("gaussian", lambda: ndimage.gaussian_filter(PAGE, 7 / 3)),
        ("niblack", lambda: filters.threshold_niblack(PAGE, 15, 0.2)),
        ("sauvola", lambda: filters.threshold_sauvola(PAGE, 15, 0.2, 127.5)),
    ],
)
def test_the_formulas_equal_their_peers_in_either_polarity(method, level):
    expected = (level() - 2.001 >= PAGE)[INNER]
    dark = gr.ops.local_threshold(PAGE, method, 7, 2.001, dark=True)
    np.testing.assert_array_equal(dark[INNER], expected)
    bright = gr.ops.local_threshold(255 - PAGE, method, 7, 2.001)
    np.testing.assert_array_equal(bright[INNER], expected)


def test_one_tile_is_otsus_threshold():
    coins = data.coins()
    found = gr.ops.local_threshold(coins, "tiles", 300)
    np.testing.assert_array_equal(found, coins > filters.threshold_otsu(coins))


def test_tiles_follow_a_slope_and_leave_empty_ones_empty():
    y, x = np.indices((90, 200))
    truth = (y % 10 < 4) & (x % 10 < 4) & (y < 60)
    image = 60 * truth + x / 2 + np.random.default_rng(0).normal(0, 2, x.shape)
    np.testing.assert_array_equal(gr.ops.local_threshold(image, "tiles", 10), truth)


@pytest.mark.parametrize("method", ["mean", "gaussian", "niblack", "sauvola", "tiles"])
def test_a_flat_patch_is_background(method):
    image = np.full((40, 90), 0.1)
    image[18:22, 5:9] = 0.7
    found = gr.ops.local_threshold(image, method, 6, 0)
    np.testing.assert_array_equal(found, image > 0.5)
