import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage

from napari_graticule import kernels
from napari_graticule.model.errors import GraticuleError


@pytest.mark.parametrize("longest", [2, 9, 40, 150])
def test_separable_equals_scipy_on_a_padded_image(longest, filter_cases):
    for rng, image, edges in filter_cases(50, ["?", "u1", "i4", "f4", "f8"]):
        sizes = rng.integers(0, longest, image.ndim)
        rows = [rng.normal(size=size) / size if size else None for size in sizes]
        expected = kernels.pad(image.astype(float), sizes // 2, **edges)
        error = np.abs(expected).max() * (1e-12 if image.dtype == np.float64 else 1e-5)
        for axis, row in enumerate(rows):
            if row is not None:
                inside = np.arange(image.shape[axis]) + len(row) // 2
                expected = ndimage.correlate1d(expected, row, axis).take(inside, axis)
        result = kernels.separable(image, rows, **edges)
        assert result.dtype == (np.float64 if image.dtype == np.float64 else np.float32)
        assert_allclose(result, expected, atol=error)


@pytest.mark.parametrize("border", ["reflect", "nearest", "wrap"])
@pytest.mark.parametrize(
    ("shape", "sigma", "order"),
    [
        ((600, 1100), 2, 0),
        ((50, 60), (1.3, 0), (1, 0)),
        ((50, 60), 40, 0),
        ((80, 150, 70), (1, 2, 2.5), (0, 2, 1)),
        ((9, 10, 11), 1.5, 3),
    ],
)
def test_gaussian_equals_scipy(shape, sigma, order, border):
    image = np.random.default_rng(0).random(shape)
    expected = ndimage.gaussian_filter(image, sigma, order, mode=border)
    result = kernels.gaussian(image, sigma, order=order, border=border)
    assert_allclose(result, expected, atol=1e-13)


@pytest.mark.parametrize("border", ["reflect", "nearest", "constant", "linear"])
@pytest.mark.parametrize(("shape", "sigma"), [((300, 700), 2), ((300, 700), 17), ((40,) * 3, 1)])
def test_a_tile_has_the_bits_of_the_whole_image(shape, sigma, border):
    rng, reach = np.random.default_rng(0), 4 * sigma
    image = rng.random(shape, np.float32)
    whole = kernels.gaussian(image, sigma, border=border, fill=0.3)
    for _ in range(12):
        cuts = [
            np.sort(rng.choice([0, n, *rng.permutation(n - 1)[:2] + 1], 2, False)) for n in shape
        ]
        tile = image[tuple(slice(max(a - reach, 0), b + reach) for a, b in cuts)]
        core = tuple(slice(min(a, reach), min(a, reach) + b - a) for a, b in cuts)
        result = kernels.gaussian(tile, sigma, border=border, fill=0.3)
        assert_array_equal(result[core], whole[tuple(slice(*cut) for cut in cuts)])


def test_a_derivative_is_exactly_zero_on_flat_ground():
    assert not kernels.gaussian(np.full((20, 20), 1234.567, np.float32), 2, order=(0, 1)).any()


def test_a_huge_sigma_gives_the_mean():
    image = np.random.default_rng(0).random((20, 30))
    assert_allclose(kernels.gaussian(image, 1e5), image.mean(), atol=1e-6)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda image: kernels.gaussian(image, 1e14, border="nearest"), "too wide"),
        (lambda image: kernels.gaussian(image, 1, order=0.5), "whole numbers"),
        (lambda image: kernels.gaussian(image[0], 1), "2D or 3D"),
        (lambda image: kernels.gaussian(image * 1j, 1), "real numbers"),
        (lambda image: kernels.separable(image, [[1]]), "give 2"),
        (lambda image: kernels.separable(image, [[np.nan], None]), "finite"),
        (lambda image: kernels.separable(image, [[], None]), "with values"),
    ],
)
def test_bad_input_is_refused(call, words):
    with pytest.raises(GraticuleError, match=words):
        call(np.ones((3, 3)))
