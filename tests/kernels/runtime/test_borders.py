import numpy as np
import pytest
from numpy.testing import assert_array_equal

from napari_graticule import kernels
from napari_graticule.model.errors import GraticuleError

NUMPY_MODES = {"reflect": "symmetric", "nearest": "edge", "wrap": "wrap", "constant": "constant"}


@pytest.mark.parametrize("border", NUMPY_MODES)
def test_padding_equals_numpy(border, filter_cases):
    for rng, image, _ in filter_cases(30, ["?", "u1", "i8", "f4"]):
        widths = rng.integers(0, 12, (image.ndim, 2))
        expected = np.pad(image, widths, NUMPY_MODES[border])
        assert_array_equal(kernels.pad(image, widths, border=border), expected, strict=True)


def test_linear_border_continues_a_plane():
    y, x = np.mgrid[-5:8, -2:6]
    plane = 3.0 * y - 2 * x
    assert_array_equal(kernels.pad(plane[5:-5, 2:-2], (5, 2), border="linear"), plane)


def test_borders_saturate():
    row = np.array([[10, 200]], np.uint8)
    assert kernels.pad(row, (0, 1), border="linear").tolist() == [[0, 10, 200, 255]]
    assert kernels.pad(row, (0, 1), border="constant", fill=-3).tolist() == [[0, 10, 200, 0]]
    assert kernels.pad(row, (0, 1), border="constant", fill=np.inf)[0, 0] == 255


@pytest.mark.parametrize(
    ("widths", "border", "words"),
    [
        (-1, "wrap", "zero or more"),
        (1.5, "wrap", "whole number"),
        ((1, 2, 3), "wrap", "each axis"),
        (1, "reflct", "did you mean 'reflect'"),
        (10**8, "wrap", "memory"),
    ],
)
def test_bad_padding_is_refused(widths, border, words):
    with pytest.raises(GraticuleError, match=words):
        kernels.pad(np.ones((2, 2)), widths, border=border)
