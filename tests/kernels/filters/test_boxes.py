import numpy as np
from numpy.testing import assert_allclose

from napari_graticule import kernels


def test_sums_and_means_equal_brute_force(filter_cases, windows):
    for rng, image, edges in filter_cases(80, ["?", "u1", "i4", "f4", "f8"]):
        radius = rng.integers(0, 32 if image.ndim == 2 else 7, image.ndim)
        values = windows(image.astype(float), np.ones(2 * radius + 1), **edges)
        double = image.dtype == np.float64
        error = np.abs(values).max() * (1e-13 if double else 1e-6)
        mean, total = (f(image, radius, **edges) for f in (kernels.local_mean, kernels.local_sum))
        assert mean.dtype == total.dtype == (np.float64 if double else np.float32)
        assert_allclose(mean, values.mean(axis=-1), atol=error)
        assert_allclose(total, values.sum(axis=-1), atol=error * values.shape[-1])


def test_nan_and_huge_values_stay_local():
    image = np.ones((40, 300), np.float32)
    image[20, 50], image[20, 150] = np.nan, 1e30
    mean = kernels.local_mean(image, 3)
    assert np.isnan(mean).sum() == 49
    assert (mean == 1).sum() == image.size - 2 * 49


def test_the_mean_of_a_constant_is_exact():
    assert (kernels.local_mean(np.full((90, 90), 65533, np.uint16), 40) == 65533).all()
