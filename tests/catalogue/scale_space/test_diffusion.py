import numpy as np
import pytest
from scipy import ndimage

import napari_graticule as gr
from napari_graticule.formats.pictures.samples import sample

METHODS = ["perona_malik", "euclidean_shortening", "affine_shortening", "normal_flow"]


def test_one_step_of_perona_malik_by_hand():
    result = gr.ops.diffuse(np.array([[0.0, 10, 40]]), iterations=1, time_step=0.1, contrast=10)
    np.testing.assert_allclose(result, [[0.5, 10 - 0.5 + 0.3, 40 - 0.3]])


def test_without_edges_it_is_a_gaussian_in_physical_space():
    data = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(16, 24, 24)), 1.5)
    result = gr.ops.diffuse(gr.Image(data, scale=(2, 1, 1)), iterations=30, contrast=1e9)
    expected = ndimage.gaussian_filter(data, (1.5, 3, 3))
    np.testing.assert_allclose(result.data, expected, atol=0.03 * abs(expected).max())


def test_perona_malik_denoises_and_keeps_the_mean():
    clean = sample("camera").data[100:260, 180:340]
    noisy = clean + np.random.default_rng(0).normal(0, 15, clean.shape)
    result = gr.ops.diffuse(noisy)
    assert result.mean() == pytest.approx(noisy.mean())
    assert (result - clean).std() < min(9, (ndimage.gaussian_filter(noisy, 1) - clean).std())


@pytest.mark.parametrize(
    ("method", "ndim", "dark", "radius"),
    [
        ("euclidean_shortening", 2, False, (10**2 - 2 * 6) ** 0.5),
        ("euclidean_shortening", 3, False, (10**2 - 4 * 6) ** 0.5),
        ("affine_shortening", 2, False, (10 ** (4 / 3) - 4 / 3 * 6) ** 0.75),
        ("normal_flow", 2, False, 16),
        ("normal_flow", 2, True, 4),
    ],
)
def test_a_circle_moves_as_its_equation_says(method, ndim, dark, radius):
    cone = -np.linalg.norm(np.indices((41,) * ndim) - 20.0, axis=0)
    profile = -gr.ops.diffuse(cone, method, 40, dark=dark)[(20,) * (ndim - 1)][20:]
    assert np.interp(10, profile, np.arange(21)) == pytest.approx(radius, abs=0.1)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("step", [0.001, 1 / 6, 0.25, 10])
@pytest.mark.parametrize("shape", [(12, 13), (6, 7, 8)])
def test_every_allowed_step_is_stable(method, step, shape):
    image = np.random.default_rng(0).integers(0, 2, shape) * 100.0
    result = gr.ops.diffuse(image, method, 3, step, contrast=1e6)
    assert -1e-9 <= result.min() <= result.max() <= 100 + 1e-9
    assert abs(np.diff(result)).sum() < abs(np.diff(image)).sum()


@pytest.mark.parametrize("method", METHODS)
def test_nan_does_not_spread(method):
    image = np.random.default_rng(0).normal(size=(9, 9))
    image[4, 4] = np.nan
    np.testing.assert_array_equal(np.isnan(gr.ops.diffuse(image, method)), np.isnan(image))
