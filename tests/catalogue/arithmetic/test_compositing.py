import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import napari_graticule as gr

IMAGE = np.array([[10, 20, 30]], np.uint8)


def test_apply_mask_keeps_type_and_kind():
    mask = np.array([[0, 3, 1]])
    assert_array_equal(gr.ops.apply_mask(IMAGE, mask), np.uint8([[0, 20, 30]]), strict=True)
    assert_array_equal(gr.ops.apply_mask(IMAGE, mask, 300, invert=True), [[10, 255, 255]])
    assert isinstance(gr.ops.apply_mask(gr.Labels(IMAGE), mask), gr.Labels)


def test_blend_by_weight_and_through_a_mask():
    other = np.full((1, 3), 250, np.uint8)
    assert_allclose(gr.ops.blend(IMAGE, other, weight=0.25), [[70, 77.5, 85]])
    assert_allclose(gr.ops.blend(IMAGE, other, np.uint8([[0, 51, 255]]), high=255), [[10, 66, 250]])


def test_blend_hides_nan_that_is_masked_out():
    other = np.array([[np.nan, 1, 1]])
    assert_allclose(gr.ops.blend(IMAGE, other, np.array([[0, 1, 0]])), [[10, 1, 30]])


@pytest.mark.parametrize("color", [None, (10, 200, 20)])
def test_chroma_key_replaces_the_screen_and_its_shadows(color):
    image = np.full((5, 5, 3), (10, 200, 20), np.uint8)
    image[1, 1], image[2, 2], image[3, 3] = (5, 100, 10), (200, 150, 120), (0, 0, 0)
    behind = np.full_like(image, 77)
    expected = behind.copy()
    expected[2, 2], expected[3, 3] = image[2, 2], image[3, 3]
    result = gr.ops.chroma_key(gr.Image(image, "yxs"), gr.Image(behind, "yxs"), color)
    assert_array_equal(result.data, expected)


def test_chroma_key_mixes_within_the_softness():
    grey = gr.Image(np.full((1, 1, 3), 90.0), "yxs")
    result = gr.ops.chroma_key(grey, color=(0, 0, 1), tolerance=0.5, softness=0.5)
    assert_allclose(result.data, 90 * (np.sqrt(2 / 3) - 0.5) / 0.5, 1e-5)
