import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import ndimage

from napari_graticule import kernels


def test_correlation_equals_brute_force(filter_cases, windows):
    for rng, image, edges in filter_cases(60, ["u1", "i2", "f4", "f8"]):
        weights = rng.normal(size=2 * rng.integers(0, 4, image.ndim) + 1)
        values = windows(image.astype(float), weights, **edges)
        result = kernels.correlate(image, weights, **edges)
        assert_allclose(result, values @ weights.ravel(), atol=1e-4 * np.abs(values).max())


@pytest.mark.parametrize("with_nan", [False, True])
@pytest.mark.parametrize(
    "weights",
    [
        np.arange(1.0, 9).reshape(2, 4),
        np.outer(np.arange(1, 11), np.arange(3, 12)),
        np.random.default_rng(0).random((32, 35)),
    ],
    ids=["direct", "separable", "transform"],
)
def test_every_method_equals_scipy_and_keeps_nan_local(weights, with_nan):
    image = np.random.default_rng(1).random((2, 70, 80))
    if with_nan:
        image[0, 30, 30] = np.nan
    assert_allclose(kernels.correlate(image, weights), ndimage.correlate(image, weights[None]))


def test_zero_weights_give_zero():
    assert not kernels.correlate(np.ones((4, 4)), np.zeros((3, 3))).any()


@pytest.mark.parametrize("shape", [(1, 1), (30, 300), (7, 8, 9)])
def test_gradient_magnitude_equals_scipy_sobel(shape):
    image = np.random.default_rng(0).integers(0, 255, shape, np.uint8)
    spacing = [3, 1, 0.5][: len(shape)]
    parts = np.array([ndimage.sobel(image * 1.0, axis) / s for axis, s in enumerate(spacing)])
    for norm, power in ("l2", 2), ("l1", 1):
        result = kernels.gradient_magnitude(
            image, [-1, 0, 1], [1, 2, 1], norm=norm, spacing=spacing
        )
        assert_allclose(result, np.linalg.norm(parts, power, axis=0), atol=2e-3)


@pytest.mark.parametrize("smoothing", [None, [0.25, 0.5, 0.25], np.ones(9) / 9])
@pytest.mark.parametrize(("norm", "expected"), [("l2", 5), ("l1", 7)])
def test_the_gradient_of_a_plane_is_its_slope(smoothing, norm, expected):
    y, x = np.indices((12, 15), np.uint8)
    plane = 3 * y + 4 * x
    result = kernels.gradient_magnitude(
        plane, [-0.5, 0, 0.5], smoothing, norm=norm, border="linear"
    )
    assert_allclose(result, expected, rtol=1e-5)
