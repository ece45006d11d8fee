import numpy as np
import pytest
from skimage import data
from skimage import draw as curves

import napari_graticule as gr

PLACE = ["center_y", "center_x", "major_radius", "minor_radius"]


def _inside(y, x, major, minor, angle, shape=(120, 190)):
    rows, columns = np.indices(shape)
    z = (columns - x - 1j * (rows - y)) * np.exp(-1j * np.radians(angle))
    return np.hypot(z.real / major, z.imag / minor) < 1


def test_overlapping_ellipses_in_noise():
    truth = np.array([(50.3, 50.6, 40, 22, 30), (80.5, 90.2, 28, 16, 150), (40, 150.5, 30, 12, 95)])
    image = np.any([_inside(*row) for row in truth], axis=0) * 100.0
    image += np.random.default_rng(0).normal(0, 10, image.shape)
    shapes, accumulator = gr.ops.hough_ellipses(gr.Image(image))
    found = shapes.features.sort_values("center_x")
    np.testing.assert_allclose(found[PLACE], truth[:, :4], atol=0.6)
    np.testing.assert_allclose(found.angle, truth[:, 4], atol=1)
    peak = np.unravel_index(accumulator.data.argmax(), image.shape)
    assert np.hypot(*(truth[:, :2] - peak).T).min() < 1.5


def test_axes_and_angle_are_those_in_the_world(draw):
    mask = draw(lambda x, y: np.hypot(x / 40, y / 20) < 1, angle=25, spacing=(1, 0.5))
    image = gr.Image(mask, scale=(1, 0.5), units="um", rotate=30, translate=(5, 9))
    shapes = gr.ops.hough_ellipses(image, "10 um", "45 um")[0]
    center = image.calibration.grid("yx").to_world([50, 101])
    np.testing.assert_allclose(shapes.features[PLACE], [[*center, 40, 20]], atol=0.5)
    assert shapes.features.angle[0] == pytest.approx(25 + 30, abs=0.5)
    assert (shapes.painted(mask.shape) != mask).sum() < 0.04 * mask.sum()


def test_the_score_of_a_drawn_ellipse_is_the_share_that_is_there():
    line = np.zeros((120, 190), bool)
    line[curves.ellipse_perimeter(60, 90, 25, 40)] = True
    line[:60, 90:] = False
    found = gr.ops.hough_ellipses(gr.Image(line))[0].features
    np.testing.assert_allclose(found[PLACE], [[60, 90, 40, 25]], atol=0.6)
    assert found.score[0] == pytest.approx(0.75, abs=0.06)
    for limit in ({"threshold": 0.85}, {"max_radius": 35}, {"min_radius": 30}):
        assert not gr.ops.hough_ellipses(line, **limit)[0]
    with pytest.raises(gr.GraticuleError, match="exchange"):
        gr.ops.hough_ellipses(line, min_radius=60)


def test_finds_each_coin_of_a_squeezed_picture_and_nothing_in_grass():
    assert len(gr.ops.hough_ellipses(data.coins()[np.arange(0, 303, 1.5).astype(int)])[0]) == 24
    assert not gr.ops.hough_ellipses(data.grass()[:200, :200])[0]
