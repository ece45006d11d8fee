import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage
from skimage import data, measure

from napari_graticule import kernels


def opening_by_ball(image, radius):
    offsets = np.indices([2 * radius + 1] * image.ndim) - radius
    squares = radius**2 - (offsets**2).sum(axis=0)
    ball = {"footprint": squares >= 0, "structure": np.sqrt(abs(squares)), "mode": "constant"}
    eroded = ndimage.grey_erosion(image.astype(float), cval=np.inf, **ball)
    return ndimage.grey_dilation(eroded, cval=-np.inf, **ball)


@pytest.mark.parametrize(("shape", "radius"), [((40, 50), 10), ((3, 4), 5), ((9, 10, 11), 3)])
def test_a_small_ball_equals_scipy(shape, radius):
    image = np.random.default_rng(0).integers(0, 30, shape, np.uint8)
    assert_allclose(kernels.rolling_ball(image, radius), opening_by_ball(image, radius), atol=1e-4)


@pytest.mark.parametrize("radius", [15, 50, 120, (12, 40)])
def test_a_large_ball_finds_a_slope_under_spots(radius):
    y, x = np.indices((301, 403))
    slope = 100 + 0.05 * y + 0.02 * x
    image = slope + 500 * ((y % 40 // 5 == 4) & (x % 40 // 5 == 4))
    background = kernels.rolling_ball(image, radius)
    assert (background <= image).all()
    assert_allclose(background, slope, atol=1.5)


@pytest.mark.parametrize(("radius", "factor"), [(16, 2), (32, 4)])
def test_a_large_ball_rolls_under_the_minima_of_blocks(radius, factor):
    image = data.coins()[:128, :128]
    background = kernels.rolling_ball(image, radius)
    minima = measure.block_reduce(image, factor, np.min)
    small = factor * opening_by_ball(minima / factor, radius // factor)
    enlarged = ndimage.zoom(small, factor, order=1, mode="nearest", grid_mode=True)
    assert_allclose(background, np.minimum(enlarged, image), atol=1e-3)
    assert np.abs(background - opening_by_ball(image, radius)).mean() < 2


@pytest.mark.parametrize("radius", [0, 3, 40, 1e9])
def test_nan_stays_and_does_not_touch_the_ball(radius):
    image = np.full((5, 90, 100), 7, np.float32)
    image[:, 10:70, 20:90] = np.nan
    assert_array_equal(kernels.rolling_ball(image, radius), image)
