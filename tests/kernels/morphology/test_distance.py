import numpy as np
import pytest
from scipy import ndimage

from napari_graticule import kernels
from napari_graticule.model.errors import GraticuleError

NORMS = {"euclidean": 2, "cityblock": 1, "chessboard": np.inf}
METRICS = [*NORMS, "chamfer"]


def gaps_to_zeros(mask):
    return np.abs(np.argwhere(np.ones_like(mask))[:, None] - np.argwhere(~mask)[None])


@pytest.mark.parametrize("metric", NORMS)
def test_equals_brute_force_with_any_spacing(region_cases, metric):
    for rng, shape, _ in region_cases(100):
        mask, spacing = rng.random(shape) < rng.random() ** 0.1, rng.uniform(0.2, 3, len(shape))
        lengths = np.linalg.norm(gaps_to_zeros(mask) * spacing, NORMS[metric], axis=2)
        expected = lengths.min(axis=1, initial=np.inf).reshape(shape)
        found = kernels.distance(mask, spacing, metric=metric)
        assert found.dtype == np.float32
        np.testing.assert_allclose(found, expected, rtol=2e-6)


def test_chamfer_equals_its_closed_form(region_cases):
    for rng, shape, _ in region_cases(60):
        mask = rng.random(shape) < rng.random() ** 0.1
        gaps = gaps_to_zeros(mask)
        thirds = (2.0 * gaps.max(axis=2) + gaps.sum(axis=2)).min(axis=1, initial=np.inf)
        found = kernels.distance(mask, [0.5] * len(shape), metric="chamfer")
        np.testing.assert_allclose(found, thirds.reshape(shape) / 6, rtol=1e-6)


def test_chamfer_with_unequal_spacing_is_exact_along_the_axes_and_near_between():
    mask = np.ones((21, 21), bool)
    mask[10, 10] = False
    found = kernels.distance(mask, (2, 1), metric="chamfer")
    assert (found[0, 10], found[10, 0]) == (20, 10)
    np.testing.assert_allclose(found, ndimage.distance_transform_edt(mask, (2, 1)), rtol=0.16)


@pytest.mark.parametrize("shape", [(300, 400), (20, 70, 90)])
@pytest.mark.parametrize("density", [0.0002, 0.02])
def test_whole_steps_give_scipys_values_exactly(shape, density):
    mask, spacing = np.random.default_rng(0).random(shape) > density, (3, 1, 1)[-len(shape) :]
    expected = ndimage.distance_transform_edt(mask, spacing).astype(np.float32)
    np.testing.assert_array_equal(kernels.distance(mask, spacing), expected)


def test_every_type_and_layout(in_every_form):
    for form in in_every_form(np.array([[0, 1, 2], [3, 1, 1]])):
        assert kernels.distance(form, metric="cityblock").tolist() == [[0, 1, 2], [1, 2, 3]]


@pytest.mark.parametrize("metric", METRICS)
def test_a_spacing_whose_square_float32_cannot_hold(metric):
    found = kernels.distance(np.array([[0, 1, 1]]), (1e-30, 1e-30), metric=metric)
    np.testing.assert_allclose(found, [[0, 1e-30, 2e-30]], rtol=1e-6)


@pytest.mark.parametrize("spacing", [(1, 0), (1, np.nan), (1, 1, 1)])
def test_bad_spacing(spacing):
    with pytest.raises(GraticuleError, match="spacing"):
        kernels.distance(np.ones((2, 2)), spacing)


def test_unknown_metric():
    with pytest.raises(GraticuleError, match="did you mean 'euclidean'"):
        kernels.distance(np.ones((2, 2)), metric="euclidian")


@pytest.mark.parametrize("shape", [(40, 900), (3, 700, 5)])
def test_distances_of_hundreds_of_pixels(shape):
    rng = np.random.default_rng(1)
    mask, spacing = np.ones(shape, bool), (7.3, 0.4, 0.9)[: len(shape)]
    mask[tuple(rng.integers(0, np.minimum(shape, 300), (9, len(shape))).T)] = False
    expected = ndimage.distance_transform_edt(mask, spacing)
    np.testing.assert_allclose(kernels.distance(mask, spacing), expected, rtol=2e-6)
