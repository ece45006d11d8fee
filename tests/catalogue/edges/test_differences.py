import numpy as np
import pytest
from scipy import ndimage
from skimage import filters

import napari_graticule as gr

IMAGE = np.random.default_rng(0).integers(0, 256, (20, 21)).astype(np.uint8)
EXACT = IMAGE.astype(float)
SCALE = (2, 0.5, 0.25)
Z, Y, X = np.indices((13, 13, 13)) * np.reshape(SCALE, (3, 1, 1, 1))


def test_five_taps_are_maintzs_kernel_and_exact_up_to_the_fourth_power():
    impulse = 12 * np.eye(9)[4:5]
    np.testing.assert_allclose(gr.ops.derivative(impulse, taps=5)[0, 6:1:-1], [1, -8, 0, 8, -1])
    x = np.arange(9.0)[None]
    for axis, expected in (("x", 4 * x**3), ("xx", 12 * x**2)):
        np.testing.assert_allclose(gr.ops.derivative(x**4, axis, 5)[:, 2:-2], expected[:, 2:-2])


@pytest.mark.parametrize("taps", [3, 5])
def test_a_quadric_on_unequal_voxels_has_its_derivatives(taps):
    values = X**2 + 2 * Y**2 + 3 * Z**2 + 5 * X * Y + 7 * X * Z + 8 * Y * Z
    image, inner = gr.Image(values, scale=SCALE, units="um"), (slice(2, -2),) * 3
    first = {"x": 2 * X + 5 * Y + 7 * Z, "y": 5 * X + 4 * Y + 8 * Z, "z": 7 * X + 8 * Y + 6 * Z}
    for axis, expected in (first | {"xx": 2, "yy": 4, "zz": 6, "xy": 5, "xz": 7, "yz": 8}).items():
        result = gr.ops.derivative(image, axis, taps, per_unit=True).data
        np.testing.assert_allclose((result - expected)[inner], 0, atol=1e-9)


def test_a_plane_has_no_z():
    with pytest.raises(gr.GraticuleError, match="no z axis"):
        gr.ops.derivative(IMAGE, "xz")


@pytest.mark.parametrize(
    ("settings", "gain"),
    [({}, 1), ({"taps": 5}, 1), ({"method": "diagonals"}, 9), ({"method": "gaussian"}, 1)],
)
def test_laplacians_allow_for_unequal_voxels(settings, gain):
    image = gr.Image(X**2 + 2 * Y**2 + 3 * Z**2, scale=SCALE, units="um")
    result = gr.ops.laplacian(image, sigma="0.3 um", per_unit=True, **settings)
    assert result.data[6, 6, 6] == pytest.approx(12 * gain)


def test_laplacians_and_gaussians_equal_the_peers():
    np.testing.assert_array_equal(gr.ops.laplacian(IMAGE), ndimage.laplace(EXACT))
    full = ndimage.correlate(EXACT, [[1, 1, 1], [1, -8, 1], [1, 1, 1]])
    np.testing.assert_array_equal(gr.ops.laplacian(IMAGE, "diagonals"), full)
    smooth = ndimage.gaussian_laplace(EXACT, 2, truncate=8)
    np.testing.assert_allclose(gr.ops.laplacian(IMAGE, "gaussian"), smooth, atol=0.01)
    for wide in (None, 3):
        expected = filters.difference_of_gaussians(EXACT, 1, wide, mode="reflect")
        np.testing.assert_allclose(
            gr.ops.difference_of_gaussians(IMAGE, 1, wide), expected, atol=1e-3
        )
    with pytest.raises(gr.GraticuleError, match="exchange"):
        gr.ops.difference_of_gaussians(IMAGE, 3, 1)
