import numpy as np
import pytest
from skimage import data, filters

import napari_graticule as gr


@pytest.mark.parametrize("image", [data.coins(), data.camera().astype(np.int16) * 9 - 1000])
def test_otsu_equals_scikit_image_and_is_reported(image):
    level = filters.threshold_otsu(image)
    result = gr.ops.threshold(gr.Image(image))
    assert result.notes[0].values == {"threshold": level}
    np.testing.assert_array_equal(result.data, image > level)
    np.testing.assert_array_equal(gr.ops.threshold(image, dark=True), image <= level)


def test_each_frame_has_its_own_level():
    frames = np.array([[[0, 10]], [[100, 110]]], np.uint8)
    result = gr.ops.threshold(gr.Image(frames, "tyx"))
    assert result.data.tolist() == [[[0, 1]], [[0, 1]]]
    assert [(n.position["t"], n.values["threshold"]) for n in result.notes] == [(0, 0), (1, 100)]


def test_nan_is_never_foreground():
    image = np.array([[0, np.nan, 1]])
    assert gr.ops.threshold(image).tolist() == [[0, 0, 1]]
    assert gr.ops.threshold(image, dark=True).tolist() == [[1, 0, 0]]


def test_a_constant_image_has_no_foreground():
    assert not gr.ops.threshold(np.full((3, 3), 7)).any()


def test_manual_needs_a_value():
    assert gr.ops.threshold(np.array([[4, 5, 6]]), "manual", 5).tolist() == [[0, 0, 1]]
    with pytest.raises(gr.GraticuleError, match="give the threshold as value"):
        gr.ops.threshold(np.ones((2, 2)), "manual")
