import dask.array as da
import numpy as np
import pytest
from scipy import ndimage

import napari_graticule as gr

VOLUME = np.random.default_rng(0).integers(0, 4096, (5, 12, 13)).astype(np.uint16)
SPOTS = np.full((5, 5), 10, np.uint8)
SPOTS[1, 1] = SPOTS[3, 3] = 20


def matrix(text):
    return np.array([row.split() for row in text.split("/")], float)


def test_ageenkos_smoothing_and_sharpening():
    smooth = "11 11 11 10 10 / 11 11 11 10 10 / 11 11 12 11 11 / 10 10 11 11 11 / 10 10 11 11 11"
    sharp = "8 8 8 10 10 / 8 40 8 10 10 / 8 8 5 8 8 / 10 10 8 40 8 / 10 10 8 8 8"
    kernel = matrix("-1 -1 -1 / -1 12 -1 / -1 -1 -1")
    for result, expected in (
        (gr.ops.mean_filter(SPOTS, border="nearest"), smooth),
        (gr.ops.convolve(SPOTS, kernel, normalize=True, border="nearest"), sharp),
        (gr.ops.sharpen(SPOTS, border="nearest"), sharp),
    ):
        np.testing.assert_array_equal(np.floor(result + 0.5), matrix(expected))


@pytest.mark.parametrize("size", [(1, 3), (2, 4), (3, 2, 3), (31, 32)])
def test_convolution_and_correlation_equal_scipy(size):
    kernel = np.random.default_rng(1).normal(size=size)
    for method, peer in (("convolution", ndimage.convolve), ("correlation", ndimage.correlate)):
        expected = peer(VOLUME * 1.0, np.array(kernel, ndmin=3), mode="wrap")
        result = gr.ops.convolve(VOLUME * 1.0, kernel, method, border="wrap")
        np.testing.assert_allclose(result, expected, atol=1e-6)


def test_kernels_that_cannot_be_used():
    with pytest.raises(gr.GraticuleError, match="at most 2 axes"):
        gr.ops.convolve(SPOTS, np.ones((3, 3, 3)))
    balanced = [[0.1, 0.2, -0.3]]
    with pytest.raises(gr.GraticuleError, match="add up to 0"):
        gr.ops.mean_filter(SPOTS, weights=balanced)
    plain = gr.ops.convolve(SPOTS, balanced)
    np.testing.assert_array_equal(gr.ops.convolve(SPOTS, balanced, normalize=True), plain)


def test_means_equal_scipy():
    exact, weights = VOLUME * 1.0, matrix("1 2 1 / 2 4 2 / 0 2 2")
    np.testing.assert_allclose(
        gr.ops.mean_filter(VOLUME, 2), ndimage.uniform_filter(exact, 5), 1e-6
    )
    ball = ndimage.generate_binary_structure(3, 1) / 7
    for settings, kernel in (({"shape": "disk"}, ball), ({"weights": weights}, weights[None] / 16)):
        result = gr.ops.mean_filter(VOLUME, **settings)
        np.testing.assert_allclose(result, ndimage.correlate(exact, kernel), 1e-6)


def test_a_flat_kernel_runs_in_the_tiles_of_a_volume():
    kernel = matrix("1 0 2 0 3 / 4 5 0 0 -6")
    lazy = gr.ops.convolve(da.from_array(VOLUME, (1, 5, 5)), kernel)
    np.testing.assert_array_equal(lazy.compute(), ndimage.convolve(VOLUME * 1.0, kernel[None]))
