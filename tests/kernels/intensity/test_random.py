import numpy as np
import pytest
from scipy import special, stats

from napari_graticule import GraticuleError, kernels

BLANK = np.zeros((400, 500))


@pytest.mark.parametrize(("name", "law"), [("uniform", stats.uniform), ("normal", stats.norm)])
def test_numbers_follow_their_law(name, law):
    assert stats.kstest(kernels.random_like(BLANK, name, [3]).ravel(), law.cdf).pvalue > 0.01


def test_normal_numbers_are_the_quantiles_of_the_uniform_ones():
    shares = kernels.random_like(BLANK, "uniform", [3])
    np.testing.assert_allclose(
        kernels.random_like(BLANK, "normal", [3]), special.ndtri(shares), 2e-9
    )


@pytest.mark.parametrize("mean", [0.05, 3, 9.9, 10, 47.5, 4000, 1e9, 1e14])
def test_poisson_numbers_follow_their_law(mean):
    counts = kernels.random_like(BLANK + mean, "poisson", [1]).ravel()
    levels = np.floor(mean + np.sqrt(mean) * np.linspace(-4, 4, 33))
    found = np.searchsorted(np.sort(counts), levels, "right") / counts.size
    np.testing.assert_allclose(found, stats.poisson.cdf(levels, mean), atol=0.004)


def test_poisson_leaves_what_is_no_count():
    odd = np.array([[-3, 0, np.nan, np.inf]])
    np.testing.assert_array_equal(kernels.random_like(odd, "poisson", [0]), odd)


def test_threads_change_nothing(monkeypatch):
    monkeypatch.setenv("GRATICULE_THREADS", "1")
    alone = kernels.random_like(BLANK, "normal", [1])
    monkeypatch.setenv("GRATICULE_THREADS", "3")
    np.testing.assert_array_equal(kernels.random_like(BLANK, "normal", [1]), alone)


def test_a_negative_key_is_refused():
    with pytest.raises(GraticuleError, match="zero or more"):
        kernels.random_like(BLANK, "normal", [-1])
