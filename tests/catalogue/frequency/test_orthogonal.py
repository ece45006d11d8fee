import numpy as np
import pytest
from scipy import linalg

import napari_graticule as gr

transform = gr.ops.orthogonal_transform


def noise(*shape):
    return np.random.default_rng(0).uniform(0, 255, shape)


def matrix_of(method, length):
    return transform(gr.Image(np.eye(length)[:, None], "tyx"), method).data[:, 0].T


def changes_of_sign(rows):
    return np.count_nonzero(np.diff(np.sign(rows)), axis=1)


def test_cosines_and_sines():
    k, x = np.indices((7, 7))
    cosines = np.cos(np.pi * k * (2 * x + 1) / 14) * np.sqrt(np.where(k, 2, 1) / 7)
    np.testing.assert_allclose(matrix_of("cosine", 7), cosines, atol=1e-12)
    sines = np.sin(np.pi * (k + 1) * (x + 1) / 8) / 2
    np.testing.assert_allclose(matrix_of("sine", 7), sines, atol=1e-12)


def test_hartley_is_cosine_plus_sine():
    image = noise(5, 6)
    v, u, y, x = np.indices((5, 6, 5, 6))
    angle = 2 * np.pi * (v * y / 5 + u * x / 6)
    expected = np.tensordot(np.cos(angle) + np.sin(angle), image) / np.sqrt(30)
    np.testing.assert_allclose(transform(image, "hartley"), expected, atol=1e-9)


def test_hadamard_is_scipys_by_sequency_on_runs_of_powers_of_two():
    runs = [linalg.hadamard(n) / np.sqrt(n) for n in (16, 4, 1)]
    expected = linalg.block_diag(*(run[np.argsort(changes_of_sign(run))] for run in runs))
    np.testing.assert_allclose(matrix_of("hadamard", 21), expected, atol=1e-12)


def test_the_slant_matrix():
    four = np.array([[1, 1, 1, 1], [3, 1, -1, -3], [1, -1, -1, 1], [1, -3, 3, -1]])
    expected = four / np.linalg.norm(four, axis=1, keepdims=True)
    np.testing.assert_allclose(matrix_of("slant", 4), expected, atol=1e-12)
    rows, ramp = matrix_of("slant", 32), np.arange(31, -32, -2)
    np.testing.assert_allclose(rows[1], ramp / np.linalg.norm(ramp), atol=1e-12)
    assert changes_of_sign(rows).tolist() == list(range(32))


@pytest.mark.parametrize("method", ["cosine", "sine", "hartley", "hadamard", "slant"])
@pytest.mark.parametrize("shape", [(16, 32), (1, 7), (45, 30), (3, 11, 6)])
def test_any_size_keeps_its_energy_and_comes_back(method, shape):
    image = noise(*shape)
    coefficients = transform(image, method)
    assert (coefficients**2).sum() == pytest.approx((image**2).sum())
    np.testing.assert_allclose(transform(coefficients.copy(), method, inverse=True), image)
