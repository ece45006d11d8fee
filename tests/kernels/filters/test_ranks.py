import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import ndimage

from napari_graticule import kernels
from napari_graticule.model.errors import GraticuleError


# The radii lead to the sorting network, to bisection and to the sliding histogram.
@pytest.mark.parametrize("largest", [2, 7, 18])
def test_ranks_equal_sorting(largest, filter_cases, windows):
    for rng, image, edges in filter_cases(70, ["?", "u1", "u2", "i2", "i8", "f4"]):
        radius = rng.uniform(largest / 2, largest, image.ndim) / (image.ndim - 1)
        percentile = rng.choice([0, 50, 100, rng.uniform(0, 100)])
        values = np.sort(windows(image, kernels.footprint(radius), **edges))
        place = min(int(values.shape[-1] * percentile / 100), values.shape[-1] - 1)
        result = kernels.rank(image, radius, percentile=percentile, **edges)
        assert_array_equal(result, values[..., place], strict=True)


def test_every_size_of_footprint_equals_scipy():
    image = np.random.default_rng(0).random((9, 80), np.float32)
    for size in range(1, 70):
        window = np.ones((1, size))
        expected = ndimage.median_filter(image, footprint=window)
        assert_array_equal(kernels.median(image, 0, window), expected)
        expected = ndimage.percentile_filter(image, 30, footprint=window)
        assert_array_equal(kernels.rank(image, 0, window, percentile=30), expected)


def test_nan_is_ignored(filter_cases, windows):
    for rng, image, edges in filter_cases(30, ["f4"]):
        image = np.where(rng.random(image.shape) < rng.uniform(0.3, 1.1), np.nan, image)
        values = np.sort(windows(image, kernels.footprint(2, ndim=image.ndim), **edges))
        middle = (~np.isnan(values)).sum(axis=-1, keepdims=True) // 2
        expected = np.take_along_axis(values, middle, -1)[..., 0]
        assert_array_equal(kernels.median(image, 2, **edges), expected)


@pytest.mark.parametrize("percentile", [-1, 101, np.nan])
def test_a_percentile_out_of_range_is_refused(percentile):
    with pytest.raises(GraticuleError, match="0 to 100"):
        kernels.rank(np.ones((2, 2)), 1, percentile=percentile)
