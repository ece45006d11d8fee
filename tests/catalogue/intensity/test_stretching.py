import numpy as np
import pytest
from skimage import data, exposure

import napari_graticule as gr


def test_percentiles_equal_scikit_image():
    ends = tuple(np.percentile(data.moon(), (2, 98), method="inverted_cdf"))
    expected = exposure.rescale_intensity(data.moon().astype(float), ends, (0, 255))
    np.testing.assert_allclose(
        gr.ops.stretch(data.moon(), "percentiles", 2, 98), expected, atol=0.5
    )


def test_stretch_shrink_and_slide():
    image = np.uint8([[10, 20, 50]])
    assert gr.ops.stretch(image, "min_max").tolist() == [[0, 64, 255]]
    assert gr.ops.stretch(image, "min_max", low=75, high=95).tolist() == [[75, 80, 95]]
    assert gr.ops.stretch(image, "slide", low=230).tolist() == [[230, 240, 255]]
    assert gr.ops.stretch(image - 30.0, "min_max").tolist() == [[0, 0.25, 1]]


def test_sparse_spots_keep_their_tones():
    image = np.zeros((50, 50), np.uint8)
    image[0, :2] = 10, 50
    assert gr.ops.stretch(image)[0, :3].tolist() == [51, 255, 0]


def test_curve_with_a_slope_and_a_step():
    pairs = [(0, 10), (10, 30), (10, 200), (20, 100)]
    result = gr.ops.curve(np.int16([[-5, 5, 10, 15, 99]]), pairs)
    assert result.tolist() == [[10, 20, 200, 150, 100]]


def test_default_curve_spans_the_image():
    assert gr.ops.curve(np.array([[-8.0, -4, 2, 8]])).tolist() == [[-8, -6, 3, 8]]


def test_windows():
    scan = np.int16([[-1000, 0, 20, 80, 900]])
    assert gr.ops.window_level(scan, "brain", high=255).tolist() == [[0, 0, 64, 255, 255]]
    assert gr.ops.window_level(scan * 1.0, level=0, width=80).tolist() == [[0, 0.5, 0.75, 1, 1]]


def test_band_with_and_without_background():
    image = np.uint8([[1, 2, 4, 5]])
    assert gr.ops.slice_levels(image, 2, 4).tolist() == [[0, 255, 255, 0]]
    assert gr.ops.slice_levels(image, 2, 4, True, levels=8).tolist() == [[1, 7, 7, 5]]
    assert gr.ops.slice_levels(np.float32([[0.6, 0.7]]), 0.7, value=1).tolist() == [[0, 1]]


def test_a_band_the_wrong_way_round_is_refused():
    with pytest.raises(gr.GraticuleError, match="swap them"):
        gr.ops.slice_levels(data.moon(), 9, 3)
