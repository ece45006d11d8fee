import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from napari_graticule import GraticuleError, kernels


def test_along_rows_it_is_the_median_of_eight_values():
    image = np.random.default_rng(0).random((2, 5, 30), np.float32)
    mask = image > 0.3
    columns = (np.arange(30)[:, None] + [-10, -8, -6, -4, 4, 6, 8, 10]).clip(0, 29)
    result = kernels.contour_median(image, np.zeros(image.shape), 2, mask)
    assert_allclose(result[mask], np.median(image[..., columns], axis=-1)[mask], atol=1e-6)
    assert_array_equal(result[~mask], image[~mask])


def test_a_cone_stays_and_a_spike_on_it_goes():
    y, x = np.mgrid[-20:21, -20:21]
    cone = np.hypot(y, x)
    ring, spiked = (cone > 8) & (cone < 18), cone + 9 * ((y == 7) & (x == 9))
    result = kernels.contour_median(spiked, np.arctan2(x, -y), 2, ring)
    assert_allclose(result, cone, atol=0.1)


@pytest.mark.parametrize(("shape", "step"), [((3, 4), 1), ((4, 4), 0)])
def test_other_sizes_and_no_step_are_refused(shape, step):
    with pytest.raises(GraticuleError, match="; give"):
        kernels.contour_median(np.zeros((4, 4)), np.zeros(shape), step, np.ones((4, 4)))
