import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import ndimage

from napari_graticule import GraticuleError, kernels


@pytest.mark.parametrize("shape", [(30, 41), (3, 20, 7), (1, 1)])
def test_it_is_two_medians_of_nine(shape):
    image = expected = np.random.default_rng(0).integers(0, 50, shape)
    for axis, step in ((-1, 3), (-2, 2)):
        sides = np.ones(len(shape), int)
        sides[axis] = 8 * step + 1
        taken = (np.arange(8 * step + 1) % step == 0).reshape(sides)
        expected = ndimage.median_filter(expected, footprint=taken, mode="nearest")
    assert_array_equal(kernels.strided_median(image, (0, 2, 3)[-len(shape) :]), expected)


def test_a_fractional_step_is_refused():
    with pytest.raises(GraticuleError, match="whole numbers"):
        kernels.strided_median(np.zeros((4, 4)), 1.5)
