import numpy as np
import pytest
from scipy import ndimage

import napari_graticule as gr

NOISE = np.random.default_rng(0).integers(0, 250, (25, 28), np.uint8)


@pytest.mark.parametrize("image", [NOISE, NOISE.reshape(5, 10, 14)])
def test_gradients_and_laplacian_match_scipy(image):
    thick, inner, outer = (
        gr.ops.morphological_gradient(image, 1, "square", method=method)
        for method in ("thick", "inner", "outer")
    )
    np.testing.assert_array_equal(thick, ndimage.morphological_gradient(image, 3))
    np.testing.assert_array_equal(inner, image - ndimage.grey_erosion(image, 3))
    np.testing.assert_array_equal(outer, thick - inner)
    laplacian = gr.ops.morphological_laplacian(image, 1, "square")
    np.testing.assert_array_equal(laplacian, ndimage.morphological_laplace(image.astype(int), 3))


def test_an_element_without_its_centre_does_not_wrap_around():
    ramp = np.array([[0, 10, 20, 30]], np.uint8)
    assert gr.ops.morphological_gradient(ramp, shape=[[0, 0, 1]], method="inner").max() == 0


@pytest.mark.parametrize(
    ("method", "lower", "upper"),
    [
        ("deblur", ndimage.grey_erosion, ndimage.grey_dilation),
        ("open_close", ndimage.grey_opening, ndimage.grey_closing),
    ],
)
def test_toggling_takes_the_nearer_value_and_the_upper_of_equals(method, lower, upper):
    image = NOISE // 25
    low, high = lower(image, 3), upper(image, 3)
    expected = np.where(image - low < high - image, low, high)
    np.testing.assert_array_equal(gr.ops.toggle_contrast(image, 1, "square", method), expected)


def test_toggling_restores_a_blurred_step():
    step = np.tile(np.repeat([20.0, 200.0], 15), (5, 1))
    blurred = ndimage.gaussian_filter(step, 1.5)
    np.testing.assert_allclose(gr.ops.toggle_contrast(blurred, iterations=8), step, atol=1)
