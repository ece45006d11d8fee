import numpy as np
import pytest
from scipy import ndimage

import napari_graticule as gr

Y, X = np.indices((220, 260)) - np.reshape((110, 130), (2, 1, 1))


def bar(degrees, width):
    cos, sin = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    return (np.abs(Y * cos + X * sin + 0.1) < width / 2) & (np.abs(X * cos - Y * sin) < 100)


@pytest.mark.parametrize("width", [1.5, 3, 8])
@pytest.mark.parametrize("degrees", [0, 17, 45, 90, 118])
def test_ragged_lines_are_restored_and_clean_ones_kept(degrees, width):
    clean = bar(degrees, width)
    sides = ndimage.binary_dilation(clean) & ~ndimage.binary_erosion(clean)
    noisy = clean ^ (sides & (np.random.default_rng(0).random(clean.shape) < 0.06))
    left = (gr.ops.line_drawing_filter(noisy) != clean).sum()
    assert left < (noisy != clean).sum() / 2
    assert (gr.ops.line_drawing_filter(clean) != clean).sum() <= 2


def test_only_small_flaws_are_mended():
    clean = bar(0, 3) | (np.abs(np.hypot(Y - 60, X) - 20) < 1)
    clean[106:109, 60:62] = True
    noisy = clean.copy()
    noisy[108, 100] = noisy[112, 150:152] = noisy[20, 20] = True
    noisy[109, 180] = False
    np.testing.assert_array_equal(gr.ops.line_drawing_filter(noisy), clean)
