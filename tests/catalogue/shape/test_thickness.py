import numpy as np
import pytest
from scipy import ndimage

import napari_graticule as gr


@pytest.mark.parametrize("spacing", [(1, 1), (0.7, 0.3), (1, 1, 1), (2.1, 0.5, 0.8)])
def test_thickness_by_brute_force(blobs, spacing):
    mask = blobs((45, 50) if len(spacing) == 2 else (9, 16, 15), sigma=3)
    radii, places = ndimage.distance_transform_edt(mask, spacing)[mask], np.argwhere(mask) * spacing
    covers = np.linalg.norm(places[:, None] - places, axis=-1) < radii - 1e-9
    expected = np.zeros(mask.shape)
    expected[mask] = 2 * (covers * radii).max(axis=1)
    found = gr.ops.local_thickness(gr.Labels(mask, scale=spacing, units="um"))
    np.testing.assert_allclose(found.data, expected, rtol=1e-6)


@pytest.mark.parametrize("angle", [0, 10, 30, 45])
def test_thickness_of_a_bar(draw, angle):
    mask = draw(lambda x, y: abs(y - 0.5) < 6, angle=angle)
    middle = gr.ops.local_thickness(mask)[30:70, 30:70]
    assert np.median(middle[middle > 0]) == pytest.approx(12, abs=1)


def test_thickness_needs_background_and_right_angles():
    assert np.isnan(gr.ops.local_thickness(np.ones((4, 4), bool))).all()
    with pytest.raises(gr.GraticuleError, match="sheared"):
        gr.ops.local_thickness(gr.Labels(np.eye(4, dtype=bool), shear=[0.5]))
