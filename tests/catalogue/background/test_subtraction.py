import numpy as np
import pytest
from scipy import ndimage
from skimage import morphology, restoration

import napari_graticule as gr

NOISE = np.random.default_rng(0).integers(0, 255, (40, 45)).astype(np.uint8)


@pytest.mark.parametrize(
    ("method", "dark", "background"),
    [
        ("opening", False, lambda a: ndimage.grey_opening(a, footprint=morphology.disk(4))),
        ("opening", True, lambda a: ndimage.grey_closing(a, footprint=morphology.disk(4))),
        ("gaussian", False, lambda a: ndimage.gaussian_filter(a, 4)),
        ("block_mean", False, lambda a: ndimage.uniform_filter(a, 9)),
    ],
)
def test_the_background_equals_scipys_and_nothing_wraps(method, dark, background):
    result = gr.ops.subtract_background(NOISE, 4, method, dark)
    np.testing.assert_allclose(result, NOISE - background(NOISE.astype(float)), atol=1e-3)


def test_a_small_ball_gives_the_opening_by_that_ball():
    ball = restoration.ball_kernel(4, 2)
    inside = np.isfinite(ball)
    opened = ndimage.grey_opening(
        NOISE.astype(float), footprint=inside, structure=np.where(inside, ball, 0)
    )
    result = gr.ops.subtract_background(NOISE, 4)
    np.testing.assert_allclose(result[8:-8, 8:-8], (NOISE - opened)[8:-8, 8:-8], atol=1e-3)


@pytest.mark.parametrize("sign", [1, -1])
def test_the_ball_leaves_spots_of_their_own_height_on_a_slope(sign):
    spots = np.zeros((200, 200))
    spots[50:56, 50:56] = spots[140:146, 120:126] = 100 * sign
    slope = 500 + 0.2 * np.arange(200)
    result = gr.ops.subtract_background(spots + slope, 30, dark=sign < 0)
    np.testing.assert_allclose(result[20:-20, 20:-20], spots[20:-20, 20:-20], atol=3)


def test_nan_stays_where_it_is():
    image = np.full((30, 30), 7.0)
    image[3, 4] = np.nan
    np.testing.assert_allclose(
        gr.ops.subtract_background(image, 5, "gaussian"), image - 7, atol=1e-9
    )
