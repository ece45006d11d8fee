import numpy as np
import pytest
from skimage import color

import napari_graticule as gr

RGB = np.random.default_rng(0).integers(0, 256, (40, 40, 3), np.uint8)


def test_ranges_in_rgb_include_their_ends():
    low, high = [50, 0, 100], [200, 128, 255]
    expected = ((low <= RGB) & (high >= RGB)).all(axis=-1)
    np.testing.assert_array_equal(gr.ops.color_threshold(RGB, low=low, high=high), expected)


def test_a_hue_range_may_run_through_red():
    hue, saturation, _ = np.moveaxis(color.rgb2hsv(RGB) * [360, 1, 1], -1, 0)
    found = gr.ops.color_threshold(RGB, space="hsv", low=[330.01, 0.4001, 0], high=[20.01, 1, 1])
    np.testing.assert_array_equal(found, ((hue > 330.01) | (hue < 20.01)) & (saturation > 0.4001))


def test_a_sphere_in_lab():
    distance = color.deltaE_cie76(color.rgb2lab(RGB), np.array([[[50, 20, -10]]]))
    found = gr.ops.color_threshold(RGB, "sphere", "lab", center=[50, 20, -10], tolerance=40)
    clear = np.abs(distance - 40) > 0.05
    np.testing.assert_array_equal(found[clear], (distance <= 40)[clear])


def test_a_sphere_knows_that_hue_is_a_circle():
    reds_and_green = gr.Image(np.array([[[255, 9, 0], [255, 0, 9], [0, 255, 0]]], np.uint8), "yxs")
    found = gr.ops.color_threshold(reds_and_green, "sphere", "hsv", center=[0, 1, 1], tolerance=0.1)
    assert found.data.tolist() == [[1, 1, 0]]


def test_estimated_ranges_pick_the_patch_and_can_be_given_back():
    image = RGB // 8 + 100
    image[5:15, 5:15, 1] -= 80
    result = gr.ops.color_threshold(gr.Image(image))
    np.testing.assert_array_equal(result.data, image[..., 1] < 100)
    again = gr.ops.color_threshold(image, **result.notes[0].values)
    np.testing.assert_array_equal(again, result.data)


def test_the_spherical_split_ignores_brightness():
    colors = np.array([[20, 2, 90], [2, 20, 90], [90, 9, 9], [9, 90, 9]], np.uint8)
    result = gr.ops.color_threshold(gr.Image([colors, 2 * colors], "yxs"), "spherical_split")
    assert result.data.tolist() == [[1, 2, 3, 4]] * 2


@pytest.mark.parametrize(
    ("params", "words"),
    [({"low": [1, 2]}, "one each for red"), ({"low": [9, 0, 0], "high": [1, 9, 9]}, "swap")],
)
def test_bad_ranges_are_refused(params, words):
    with pytest.raises(gr.GraticuleError, match=words):
        gr.ops.color_threshold(RGB, **params)
