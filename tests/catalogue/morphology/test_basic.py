import numpy as np
import pytest
from scipy import ndimage
from skimage import morphology

import napari_graticule as gr

NOISE = np.random.default_rng(0).integers(0, 250, (25, 28)).astype(np.uint8)
HOOK = np.array([[1, 1, 0], [0, 1, 0], [0, 1, 0]])


def matrix(text):
    return np.array([row.split() for row in text.split("/")], int)


def test_a_worked_example():
    image = matrix("1 1 0 0 1 2/2 2 1 0 0 1/3 3 3 1 0 1/3 3 1 0 1 2/3 1 0 1 2 3/1 0 1 2 3 4")
    eroded = matrix("1 0 0 0 0 1/1 1 0 0 0 0/2 2 1 0 0 0/3 1 0 0 0 1/1 0 0 0 1 2/0 0 0 1 2 3")
    dilated = matrix("2 2 1 1 2 2/3 3 3 1 1 2/3 3 3 3 1 2/3 3 3 1 2 3/3 3 1 2 3 4/3 1 2 3 4 4")
    np.testing.assert_array_equal(gr.ops.erode(image, 1, "diamond"), eroded)
    np.testing.assert_array_equal(gr.ops.dilate(image, 1, "diamond"), dilated)


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        ("erode", ndimage.grey_erosion),
        ("dilate", ndimage.grey_dilation),
        ("opening", ndimage.grey_opening),
        ("closing", ndimage.grey_closing),
        ("top_hat", ndimage.white_tophat),
    ],
)
def test_each_equals_scipy(ours, theirs):
    operation = gr.registry[ours]
    expected = theirs(NOISE, footprint=morphology.disk(3))
    np.testing.assert_array_equal(operation(NOISE, 3), expected, strict=True)
    expected = theirs(NOISE, footprint=HOOK, mode="wrap")
    np.testing.assert_array_equal(operation(NOISE, shape=HOOK, border="wrap"), expected)


def test_a_line_rises_to_the_right_at_45_degrees():
    point = np.pad([[True]], 2)
    np.testing.assert_array_equal(gr.ops.dilate(point, 3, "line", 45), np.eye(5, dtype=bool)[::-1])


@pytest.mark.parametrize("border", ["reflect", "nearest", "constant", "wrap", "linear"])
@pytest.mark.parametrize("shape", ["disk", "line", HOOK, np.ones((2, 4))])
def test_an_opening_lies_below_and_a_closing_above_even_at_the_edge(border, shape):
    settings = {"radius": 3, "shape": shape, "angle": 30, "border": border}
    assert (gr.ops.opening(NOISE, **settings) <= NOISE).all()
    assert (gr.ops.closing(NOISE, **settings) >= NOISE).all()


def test_the_top_hats_follow_their_formulas():
    square = {"size": 3}
    smooth = ndimage.grey_opening(ndimage.grey_closing(NOISE, **square), **square)
    rebuilt = morphology.reconstruction(ndimage.grey_erosion(NOISE, **square), NOISE)
    for method, background in (("robust", np.minimum(smooth, NOISE)), ("reconstruction", rebuilt)):
        white = gr.ops.top_hat(NOISE, 1, "square", method=method)
        np.testing.assert_array_equal(white, NOISE - background)
        black = gr.ops.top_hat(255 - NOISE, 1, "square", method=method, dark=True)
        np.testing.assert_array_equal(black, white)


def test_a_signed_top_hat_saturates():
    image = np.array([[-100, 100, -100]], np.int8)
    assert gr.ops.top_hat(image, 1).tolist() == [[0, 127, 0]]


@pytest.mark.parametrize(("method", "shift"), [("dilation", -30), ("erosion", 30)])
def test_reconstruction_equals_scikit_image(method, shift):
    mask = NOISE.astype(np.int16)
    expected = morphology.reconstruction(mask + shift, mask, method)
    np.testing.assert_array_equal(gr.ops.reconstruct(mask + shift, mask, method), expected)


def test_masks_stay_masks():
    mask = gr.Labels(NOISE > 128)
    assert isinstance(gr.ops.reconstruct(gr.ops.erode(mask), mask), gr.Labels)
