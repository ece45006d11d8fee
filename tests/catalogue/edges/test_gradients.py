import numpy as np
import pytest
from scipy import ndimage

import napari_graticule as gr

NOISE = np.random.default_rng(0).integers(0, 255, (8, 12, 13)).astype(np.uint8)


@pytest.mark.parametrize("image", [NOISE, NOISE[0]])
def test_magnitudes_equal_scipy(image):
    exact = image.astype(float)
    for operator, derivative in (("sobel", ndimage.sobel), ("prewitt", ndimage.prewitt)):
        slopes = [derivative(exact, axis) for axis in range(image.ndim)]
        for norm, order in (("l2", 2), ("l1", 1)):
            result = gr.ops.gradient_magnitude(image, operator, norm=norm)
            np.testing.assert_allclose(result, np.linalg.norm(slopes, order, axis=0), 1e-5)
    expected = ndimage.gaussian_gradient_magnitude(exact, 1.5)
    np.testing.assert_allclose(gr.ops.gradient_magnitude(image, "gaussian"), expected, atol=0.02)


@pytest.mark.parametrize(
    ("operator", "gain"),
    [
        ("sobel", 8),
        ("isotropic", 4 + 2 * np.sqrt(2)),
        ("central", 1),
        ("scharr", 32),
        ("gaussian", 1),
    ],
)
def test_a_plane_on_unequal_pixels_has_its_slope(operator, gain):
    rows, columns = np.indices((9, 9))
    plane = gr.Image(3 * (2.0 * rows) + 4 * (0.5 * columns), scale=(2, 0.5), units="um")
    settings = {"operator": operator, "sigma": "0.6 um", "border": "linear"}
    per_micrometre = gr.ops.gradient_magnitude(plane, per_unit=True, **settings)
    np.testing.assert_allclose(per_micrometre.data, 5 * gain, 1e-3)
    np.testing.assert_allclose(gr.ops.gradient_magnitude(plane, **settings).data, 2.5 * gain, 1e-3)
