import numpy as np
import pytest

import napari_graticule as gr

ROWS, COLUMNS = np.indices((24, 24))


@pytest.mark.parametrize(
    "operator", ["sobel", "prewitt", "isotropic", "central", "scharr", "gaussian"]
)
@pytest.mark.parametrize("angle", [0, 30, 90, 160, -110])
def test_the_direction_is_the_one_on_screen(operator, angle):
    placement = {"scale": (2, 0.5), "rotate": 25}
    to_world = gr.Image(ROWS, **placement).calibration.matrix[:2, :2]
    down, right = np.tensordot(to_world, [ROWS, COLUMNS], 1)
    plane = right * np.cos(np.radians(angle)) - down * np.sin(np.radians(angle))
    result = gr.ops.gradient_direction(gr.Image(plane, **placement), operator, border="linear")
    np.testing.assert_allclose(result.data, angle, atol=1e-8)


def test_flat_ground_is_0_and_leftwards_is_180():
    assert not gr.ops.gradient_direction(np.full((5, 5), 0.3), "gaussian").any()
    np.testing.assert_allclose(gr.ops.gradient_direction(-COLUMNS), 180)


def test_the_elevation_allows_for_the_distance_between_slices():
    z, _, x = np.indices((5, 5, 5))
    volume = gr.Image(3 * z + x, scale=(3, 1, 1))
    result = gr.ops.gradient_direction(volume, output="elevation", border="linear")
    np.testing.assert_allclose(result.data, 45, 1e-6)


@pytest.mark.parametrize("field", ["gradient", "hamiltonian"])
def test_maintzs_paraboloid_on_unequal_pixels(field):
    image = gr.Image(-2 * (0.5 * COLUMNS) ** 2 - (2.0 * ROWS) ** 2, scale=(2, 0.5), units="um")
    arrows = gr.ops.gradient_vectors(image, field, 8, "central", scale=2, per_unit=True)
    (y, x), drawn = (arrows.data[:, part].T * [[2], [0.5]] for part in (0, 1))
    assert len(x) == 9
    np.testing.assert_allclose(drawn, [-2 * y, -4 * x] if field == "gradient" else [4 * x, -2 * y])
    np.testing.assert_allclose(arrows.features["magnitude"], np.hypot(4 * x, 2 * y))


def test_the_longest_arrow_spans_a_step():
    arrows = gr.ops.gradient_vectors(gr.Image(1e-6 * ROWS**2), spacing=4)
    assert np.linalg.norm(arrows.data[:, 1], axis=1).max() == pytest.approx(4)
