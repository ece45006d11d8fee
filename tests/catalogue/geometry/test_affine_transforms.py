import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage

import napari_graticule as gr

NOISE = np.random.default_rng(0).random((30, 41))
ORDERS = [("nearest", 0), ("linear", 1), ("cubic", 3)]


@pytest.mark.parametrize(("interpolation", "order"), ORDERS)
def test_translate_and_rotate_match_scipy(interpolation, order):
    peer = {"order": order, "mode": "grid-constant"}
    shifted = gr.ops.translate(NOISE, (2.3, -4.6), interpolation)
    assert_allclose(shifted, ndimage.shift(NOISE, (2.3, -4.6), **peer), atol=1e-5)
    turned = gr.ops.rotate(NOISE, 25, expand=False, interpolation=interpolation)
    assert_allclose(turned, ndimage.rotate(NOISE, 25, reshape=False, **peer), atol=1e-5)


@pytest.mark.parametrize(("axis", "plane"), [("z", (1, 2)), ("y", (0, 2)), ("x", (0, 1))])
def test_quarter_turns_are_exact(axis, plane):
    volume = NOISE.reshape(5, 6, 41)
    for turns in (-1, 1, 2):
        assert_array_equal(gr.ops.rotate(volume, 90 * turns, axis), np.rot90(volume, turns, plane))


@pytest.mark.parametrize("scale", [(1, 0.25), (-1, 0.25)])
def test_rotation_is_anticlockwise_in_the_world_on_unequal_spacing(scale):
    places = (np.indices((61, 241)).T - (30, 120)).T * np.reshape(scale, (2, 1, 1))
    disk = gr.Labels(np.hypot(places[0], places[1] - 15) < 10, scale=scale, units="um")
    before, after = (
        gr.ops.measure(each, features=["area", "centroid"]).data.iloc[0]
        for each in (disk, gr.ops.rotate(disk, 60))
    )
    assert_allclose(after["area"], before["area"], 0.02)
    moved = [after[name] - before[name] for name in ("centroid_y", "centroid_x")]
    assert_allclose(moved, (-15 * np.sin(np.pi / 3), -7.5), atol=0.1)


def test_affine_moves_forwards_and_can_be_undone():
    matrix = np.array([[1.1, 0.2, -3], [-0.1, 0.9, 4], [0, 0, 1]])
    for inverse, backward in [(False, np.linalg.inv(matrix)), (True, matrix)]:
        expected = ndimage.affine_transform(NOISE, backward, order=1, mode="grid-constant")
        assert_allclose(gr.ops.affine(NOISE, matrix[:2], inverse=inverse), expected, atol=1e-9)


def test_affine_about_the_middle_in_3d_and_on_a_larger_canvas():
    volume = NOISE.reshape(5, 6, 41)
    assert_allclose(gr.ops.affine(volume, np.diag([-1, 1, 1, 1]), centered=True), volume[::-1])
    doubled = gr.ops.affine(NOISE, np.diag([2, 1, 1]), expand=True, interpolation="nearest")
    assert doubled.shape == (60, 41)
    assert_array_equal(doubled, NOISE.repeat(2, axis=0))


@pytest.mark.parametrize("matrix", [np.zeros((3, 3)), np.eye(2), np.eye(4)])
def test_affine_refuses_a_matrix_that_does_not_fit(matrix):
    with pytest.raises(gr.GraticuleError, match="give"):
        gr.ops.affine(NOISE, matrix)
