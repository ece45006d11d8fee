import numpy as np
from scipy import ndimage
from skimage import data

import napari_graticule as gr

IMAGE = data.camera()[100:140, 140:200]
MEAN, DEVIATION = (ndimage.generic_filter(IMAGE * 1.0, f, 3) for f in (np.mean, np.std))


def test_adaptive_gain_has_the_global_mean_above_the_line():
    gain = (0.3 * IMAGE.mean() / np.maximum(DEVIATION, 1e-9)).clip(1, 9)
    result = gr.ops.adaptive_contrast(IMAGE, 1, 0.3, 0.5, 1, 9)
    np.testing.assert_allclose(result, gain * (IMAGE - MEAN) + 0.5 * MEAN, atol=0.01)


def test_only_dark_parts_of_low_contrast_are_brightened():
    chosen = (0.4 * IMAGE.mean() >= MEAN) & (np.abs(DEVIATION / IMAGE.std() - 0.21) <= 0.19)
    assert 0.02 < chosen.mean() < 0.98
    np.testing.assert_array_equal(
        gr.ops.enhance_dark_regions(IMAGE), np.where(chosen, 4, 1) * IMAGE
    )


def test_signed_data_is_counted_from_its_least_value():
    image = (IMAGE - IMAGE.min()).astype(np.int16)
    for operation in (gr.ops.enhance_dark_regions, gr.ops.adaptive_contrast):
        np.testing.assert_allclose(operation(image - 1000), operation(image) - 1000, atol=0.05)
