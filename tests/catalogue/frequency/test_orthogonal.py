import numpy as np
import pytest
from scipy import linalg

import napari_graticule as gr

transform, components = gr.ops.orthogonal_transform, gr.ops.principal_components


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


def test_components_are_those_of_the_singular_value_decomposition():
    data = noise(2, 9, 8, 3) @ [[1, 0.5, 0.2], [0, 1, 0.7], [0, 0, 0.1]]
    result = components(gr.Image(data, "tyxs", scale=0.5, units="um"))
    rows = data.reshape(-1, 3)
    left, sizes, _ = np.linalg.svd(rows - rows.mean(axis=0), full_matrices=False)
    assert (result.axes, result.scale) == ("ctyx", (1, 1, 0.5, 0.5))
    np.testing.assert_allclose(abs(result.data.reshape(3, -1)), abs(left * sizes).T, atol=1e-9)
    np.testing.assert_allclose(result.notes[0].values["variances"], sizes**2 / len(rows))


def test_rebuilding_is_exact_with_as_many_components_as_there_are_sources():
    bands = np.tensordot(noise(5, 2), noise(2, 6, 7), 1)
    bands[3, 2, 2] = np.nan
    expected = bands + 0 * bands[3]
    np.testing.assert_allclose(components(bands, 2, rebuild=True), expected)
    assert np.nanstd(components(bands, 1, rebuild=True) - bands) > 1
    assert components(bands, 2).shape == (2, 6, 7)


def test_one_channel_is_refused():
    with pytest.raises(gr.GraticuleError, match="only one channel"):
        components(noise(4, 4))
