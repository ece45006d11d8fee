import numpy as np
import pytest
from scipy import ndimage

import napari_graticule as gr

SHAPES = pytest.mark.parametrize("size", [(40, 45), (12, 14, 16)])
BALLS = pytest.mark.parametrize("shape", ["square", "diamond"])


def unit_ball(shape, ndim):
    return ndimage.generate_binary_structure(ndim, ndim if shape == "square" else 1)


@SHAPES
def test_thinning_keeps_the_topology(blobs, topology, size):
    for mask in blobs(size, 30):
        lines = gr.ops.skeletonize(mask)
        assert topology(lines) == topology(mask)
        assert (lines <= mask).all()


@pytest.mark.parametrize("size", [(2, 2), (4, 4), (2, 2, 2), (4, 4, 4), (1, 4, 4), (4, 4, 20)])
def test_no_box_vanishes(topology, size):
    assert topology(gr.ops.skeletonize(np.pad(np.ones(size, bool), 1))) == (1, 1, 1)


@pytest.mark.parametrize("size", [(5, 30), (5, 5, 30), (4, 4, 30), (4, 6, 30)])
def test_a_bar_thins_to_its_axis(size):
    points = np.argwhere(gr.ops.skeletonize(np.pad(np.ones(size, bool), 1)))
    middle = points[(points[:, -1] > 5) & (points[:, -1] <= 25)]
    assert sorted(middle[:, -1]) == list(range(6, 26))
    assert np.abs(middle[:, :-1] - (np.array(size[:-1]) + 1) / 2).max() <= 0.5


@pytest.mark.parametrize("direction", [(1, 0, 0), (0, 1, 0), (1, 1, 0), (1, 1, 1), (3, -1, 2)])
@pytest.mark.parametrize("radius", [1.3, 2, 4])
def test_a_tube_in_any_direction_thins_to_a_line_of_its_length(direction, radius):
    unit = direction / np.linalg.norm(direction)
    places = np.moveaxis(np.indices((44,) * 3), 0, -1) - 21.5
    along = places @ unit
    off_axis = np.linalg.norm(places - along[..., None] * unit, axis=-1)
    line = gr.ops.skeletonize((off_axis < radius) & (np.abs(along) < 18)) > 0
    assert np.ptp(along[line]) > 36 - 2 * radius - 4
    assert off_axis[line & (np.abs(along) < 12)].max() < 1.5
    assert line.sum() < 42


@SHAPES
@BALLS
def test_maximal_balls_follow_lantuejouls_formula(blobs, size, shape):
    ball = unit_ball(shape, len(size))
    for mask in blobs(size, 4):
        expected, eroded, value = np.zeros(size, int), mask, 1
        while eroded.any():
            expected[eroded & ~ndimage.binary_opening(eroded, ball)] = value
            eroded, value = ndimage.binary_erosion(eroded, ball), value + 1
        np.testing.assert_array_equal(gr.ops.quench(mask, shape), expected)
        np.testing.assert_array_equal(
            gr.ops.skeletonize(mask, "maximal_balls", shape), expected > 0
        )


@SHAPES
@BALLS
def test_the_quench_function_rebuilds_the_mask_and_its_openings(blobs, size, shape):
    for mask in (*blobs(size, 4), np.ones(size, bool), np.zeros(size, bool)):
        values = gr.ops.quench(mask, shape)
        np.testing.assert_array_equal(gr.ops.from_quench(values, shape), mask)
        opened = ndimage.binary_opening(mask, unit_ball(shape, len(size)), iterations=2)
        np.testing.assert_array_equal(gr.ops.from_quench(values, shape, 2), opened)


@BALLS
def test_a_huge_ball_covers_the_image(shape):
    assert gr.ops.from_quench(np.diag(np.array([2**62, 0, 0])), shape).all()


@SHAPES
@BALLS
def test_ultimate_erosion_keeps_what_the_next_erosion_would_lose(blobs, size, shape):
    ball, around = unit_ball(shape, len(size)), unit_ball("square", len(size))
    for mask in blobs(size, 4):
        expected, eroded = np.zeros(size, bool), mask
        while eroded.any():
            smaller = ndimage.binary_erosion(eroded, ball, border_value=1)
            expected |= eroded & ~ndimage.binary_propagation(smaller, around, eroded)
            eroded = smaller
        np.testing.assert_array_equal(gr.ops.ultimate_erosion(mask, shape), expected)


@pytest.mark.parametrize("step", [1, 3])
def test_overlapping_disks_leave_their_centres(step):
    y, x = np.ogrid[0:60:step, 0:80]
    mask = (np.hypot(y - 30, x - 25) < 16) | (np.hypot(y - 30, x - 49) < 14)
    cores = gr.ops.ultimate_erosion(gr.Labels(mask, scale=(step, 1))).data
    ids, count = ndimage.label(cores, np.ones((3, 3)))
    centers = ndimage.center_of_mass(cores, ids, range(1, count + 1))
    np.testing.assert_allclose(sorted(centers), [(30 / step, 25), (30 / step, 49)], atol=1)
