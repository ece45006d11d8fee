import numpy as np
import pytest
from scipy import ndimage

import napari_graticule as gr

invariant = gr.ops.differential_invariant
FX, FY, FXX, FXY, FYY = 3.0, -2.0, 0.5, 0.3, -0.8
W2, BEND = FX**2 + FY**2, FY**2 * FXX - 2 * FX * FY * FXY + FX**2 * FYY
TABLE = {
    "edgeness": W2**0.5,
    "ridgeness": BEND / W2,
    "isophote_curvature": -BEND / W2**1.5,
    "cornerness": BEND,
    "flowline_curvature": (FX * FY * (FYY - FXX) + FXY * (FX**2 - FY**2)) / W2**1.5,
    "isophote_density": (FXX * FX**2 + 2 * FXY * FX * FY + FYY * FY**2) / W2,
    "umbilicity": 2 * (FXX * FYY - FXY**2) / (FXX**2 + 2 * FXY**2 + FYY**2),
    "unflatness": FXX**2 + 2 * FXY**2 + FYY**2,
}


def turned(function, degrees):
    """On pixels of 0.5 by 0.25 µm, with the origin at pixel (15, 15)."""
    y, x = (np.indices((31, 31)) - 15) * np.reshape([0.5, 0.25], (2, 1, 1))
    cos, sin = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    return gr.Image(function(cos * x - sin * y, sin * x + cos * y), scale=(0.5, 0.25), units="um")


@pytest.mark.parametrize("orders", [(0, 0, 1), (1, 2, 0), (0, 1, 3), (0, 0, 5)])
def test_derivatives_are_scipys(orders):
    volume = np.random.default_rng(0).normal(size=(12, 20, 24))
    expected = ndimage.gaussian_filter(volume, 2, orders, truncate=9)
    result = gr.ops.gaussian_derivative(volume, 2, *orders[::-1])
    np.testing.assert_allclose(result, expected, atol=0.01 * abs(expected).max())


def test_derivatives_per_unit_and_per_sigma():
    image = turned(lambda x, y: x * y * y, 0)
    for params, expected in (({"per_unit": True}, 2), ({"normalize": True}, 2 * 0.75**3)):
        result = gr.ops.gaussian_derivative(image, "0.75 um", 1, 2, **params)
        assert result.data[15, 15] == pytest.approx(expected)


def test_a_plane_has_no_derivative_along_z():
    with pytest.raises(gr.GraticuleError, match="needs a volume"):
        gr.ops.gaussian_derivative(np.ones((4, 4)), order_z=1)


@pytest.mark.parametrize("degrees", [0, 25, 130])
@pytest.mark.parametrize("method", TABLE)
def test_invariants_have_the_tables_value_at_any_rotation(method, degrees):
    image = turned(
        lambda x, y: FX * x + FY * y + (FXX * x * x + FYY * y * y) / 2 + FXY * x * y, degrees
    )
    assert invariant(image, method, per_unit=True).data[15, 15] == pytest.approx(TABLE[method])


@pytest.mark.parametrize("degrees", [0, 25, 130])
def test_the_checkerboard_is_the_discriminant_of_the_quartic(degrees):
    roots = np.array([-2, -0.5, 1, 1.5])
    image = turned(lambda x, y: np.prod([x - root * y for root in roots], axis=0) / 24, degrees)
    discriminant = np.prod(np.subtract.outer(roots, roots)[np.triu_indices(4, 1)] ** 2)
    result = invariant(image, "checkerboard", per_unit=True)
    assert result.data[15, 15] == pytest.approx(-discriminant / 256)


def test_invariants_of_nested_spheres():
    bowl = ((np.indices((21, 21, 21)) - 10.0) ** 2).sum(axis=0)
    at_radius_5 = [10, 4, -0.4, 400, 0, 2, 1, 12]
    for method, expected in zip(TABLE, at_radius_5, strict=True):
        assert invariant(bowl, method, 1)[13, 10, 14] == pytest.approx(expected, abs=1e-9), method


@pytest.mark.parametrize("method", [*TABLE, "checkerboard"])
def test_flat_ground_gives_nothing(method):
    result = invariant(np.full((12, 12), 201, np.uint8), method)
    np.testing.assert_allclose(result, 0, atol=1e-6)
