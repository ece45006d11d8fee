import numpy as np
import pytest
from numpy.testing import assert_array_equal
from skimage import morphology

from napari_graticule.kernels import footprint
from napari_graticule.model.errors import GraticuleError


@pytest.mark.parametrize("radius", [0, 1, 2, 5, 13, 25])
def test_shapes_equal_scikit_image(radius):
    assert_array_equal(footprint(radius), morphology.disk(radius))
    assert_array_equal(footprint(radius, ndim=3), morphology.ball(radius))
    assert_array_equal(footprint(radius, "diamond"), morphology.diamond(radius))
    assert_array_equal(footprint(radius, "diamond", ndim=3), morphology.octahedron(radius))


def test_radii_per_axis_and_fractions():
    assert_array_equal(footprint((0, 2, 2)), morphology.disk(2)[None])
    assert_array_equal(footprint(2.9999999), morphology.disk(3))
    assert_array_equal(footprint(1.5), np.ones((3, 3)))
    assert_array_equal(footprint((1.9, 2), "square"), np.ones((3, 5)))


def test_lines_turn_anticlockwise_on_screen():
    assert_array_equal(footprint(3, "line"), np.ones((1, 7)))
    assert_array_equal(footprint(3, "line", angle=90, ndim=3), np.ones((1, 7, 1)))
    assert_array_equal(footprint(3, "line", angle=45), np.eye(5)[::-1])
    assert_array_equal(footprint(3, "line", angle=-45), np.eye(5))
    assert_array_equal(footprint(1, "line", angle=135), np.eye(3))
    assert_array_equal(footprint(0, "line", angle=20), [[1]])


def test_a_given_array_becomes_odd_and_lies_in_the_plane():
    assert_array_equal(footprint(9, [[1, 1]], ndim=3), [[[1, 1, 0]]])


@pytest.mark.parametrize(
    ("radius", "shape", "words"),
    [
        (-1, "disk", "zero or more"),
        (np.nan, "disk", "finite"),
        ((1, 2, 3), "disk", "3 values"),
        (1, "disc", "did you mean 'disk'"),
        (1, [[0, 0]], "at least one 1"),
        (1, [[2]], "0s"),
        (1, np.ones((3, 3, 3)), "at most 2 axes"),
        (1e7, "disk", "memory"),
        (1e300, "line", "memory"),
        (4096, "disk", "8,193 × 8,193 pixels is over the limit"),
        (1_000_001, "line", "1,000,000 at most"),
    ],
)
def test_bad_footprints_are_refused(radius, shape, words):
    with pytest.raises(GraticuleError, match=words):
        footprint(radius, shape, ndim=2)
