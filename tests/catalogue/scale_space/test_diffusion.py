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


@pytest.mark.parametrize("blur", [0, 1.5])
@pytest.mark.parametrize(
    ("method", "start", "spacing", "end"),
    [
        ("affine_shortening", 14, (1, 1), (14 ** (4 / 3) - 4 / 3 * 12) ** 0.75),
        ("affine_shortening", 90, (1, 1), (90 ** (4 / 3) - 4 / 3 * 12) ** 0.75),
        ("affine_shortening", 30, (2, 1), (30 ** (4 / 3) - 4 / 3 * 12) ** 0.75),
        ("affine_shortening", 20, (1, 1, 1), (20 ** (4 / 3) - 4 / 3 * 2 ** (1 / 3) * 12) ** 0.75),
        ("euclidean_shortening", 10, (1, 1), (10**2 - 2 * 12) ** 0.5),
        ("euclidean_shortening", 14, (2, 1, 1), (14**2 - 4 * 12) ** 0.5),
        ("normal_flow", 14, (2, 1), 26),
    ],
)
def test_the_edge_of_a_ball_moves_as_far_as_it_should(method, start, spacing, end, blur):
    """One corner of the ball is enough, as the border mirrors it."""
    places = np.ix_(*(np.arange(step / 2, max(start, end) + 8, step) for step in spacing))
    distance = np.sqrt(sum(x**2 for x in places))
    ball = 100 * np.clip((start - distance) / (1 + 3 * blur) + 0.5, 0, 1)
    result = gr.ops.diffuse(gr.Image(ball, scale=spacing), method, 80).data
    edge = distance[abs(result - 50) < 25], result[abs(result - 50) < 25]
    radius = np.polyval(np.polyfit(edge[1], edge[0], 1), 50)
    assert radius - start == pytest.approx(end - start, rel=0.1)


def test_affine_shortening_keeps_an_ellipse_in_shape():
    y, x = np.indices((24, 56)) + 0.5
    ellipse = ndimage.gaussian_filter(100.0 * (np.hypot(y / 16, x / 48) < 1), 1)
    result = gr.ops.diffuse(ellipse, "affine_shortening", 100)
    shrunk = (1 - 4 / 3 * 15 / (16 * 48) ** (2 / 3)) ** 0.75
    half_axes = [
        np.interp(-50, -line, np.arange(len(line)) + 0.5) for line in (result.T[0], result[0])
    ]
    np.testing.assert_allclose(half_axes, [16 * shrunk, 48 * shrunk], rtol=0.03)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("step", [1 / 6, 0.5, 3])
def test_long_steps_lead_where_short_ones_do(method, step):
    image = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(24, 26)), 2.5)
    long, short = (gr.ops.diffuse(image, method, round(3 / s), s, 0.02) for s in (step, 0.02))
    assert (long - short).std() < 0.05 * (short - image).std()


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("step", [0.001, 1 / 6, 0.25, 10])
@pytest.mark.parametrize("shape", [(12, 13), (6, 7, 8)])
def test_every_allowed_step_is_stable(method, step, shape):
    image = np.random.default_rng(0).integers(0, 2, shape) * 100.0
    result = gr.ops.diffuse(image, method, 3, step, contrast=1e6)
    assert abs(np.diff(result)).sum() < abs(np.diff(image)).sum()


@pytest.mark.parametrize("method", METHODS)
def test_nan_does_not_spread(method):
    image = np.random.default_rng(0).normal(size=(9, 9))
    image[4, 4] = np.nan
    np.testing.assert_array_equal(np.isnan(gr.ops.diffuse(image, method)), np.isnan(image))
