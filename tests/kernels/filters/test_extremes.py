import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import ndimage

from napari_graticule import kernels


@pytest.mark.parametrize("shape", ["disk", "square", "diamond", "line"])
def test_extremes_equal_brute_force(shape, filter_cases, windows):
    for rng, image, edges in filter_cases(60, ["?", "u1", "i2", "u8", "f4"]):
        radius, angle = rng.uniform(0, 9 if image.ndim == 2 else 4, image.ndim), rng.uniform(0, 360)
        if image.dtype.kind == "f":
            image = np.where(rng.random(image.shape) < 0.4, np.float32("nan"), image)
        values = windows(image, kernels.footprint(radius, shape, angle=angle), **edges)
        for kernel, choose in (kernels.minimum, np.fmin), (kernels.maximum, np.fmax):
            result = kernel(image, radius, shape, angle=angle, **edges)
            assert_array_equal(result, choose.reduce(values, axis=-1), strict=True)


def test_any_footprint_is_centred_as_in_scipy():
    rng = np.random.default_rng(0)
    image = rng.integers(0, 255, (30, 40), np.uint8)
    for size in (2, 2), (1, 4), (5, 6), (4, 19):
        window = rng.random(size) < 0.8
        expected = ndimage.maximum_filter(image, footprint=window)
        assert_array_equal(kernels.maximum(image, 0, window), expected)


@pytest.mark.parametrize("radius", [3, (30, 70), (2000, 1)])
def test_wide_squares_equal_scipy(radius):
    image = np.random.default_rng(0).random((700, 900), np.float32)
    expected = ndimage.minimum_filter(image, 2 * np.array(radius) + 1)
    assert_array_equal(kernels.minimum(image, radius, "square"), expected)


def test_a_square_of_any_size_gives_the_extreme_of_the_image():
    image = np.arange(12, dtype=np.uint8).reshape(3, 4)
    assert (kernels.maximum(image, 1e12, "square") == 11).all()
