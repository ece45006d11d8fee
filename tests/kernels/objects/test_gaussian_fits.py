import numpy as np
import pytest
from numpy.testing import assert_allclose

from napari_graticule import GraticuleError, kernels


def test_overlapping_spots_on_a_slope_are_recovered_around_a_gap():
    truth = np.array([(14.3, 12.6, 1.4, 1.8, 80), (16.1, 18.2, 1.6, 1.5, 50)])
    y, x = np.indices((30, 32))
    spots = sum(
        h * np.exp(-(((y - a) / s) ** 2 + ((x - b) / t) ** 2) / 2) for a, b, s, t, h in truth
    )
    image = spots + 10 + 0.5 * x - 0.2 * y
    image[14, 13] = np.nan
    start = [(14, 13, 1.5, 1.5, 40), (16, 18, 1.5, 1.5, 40)]
    rows, picture = kernels.fit_gaussians(image, start, 1.5, noise=0.01, sweeps=12)
    assert_allclose(rows, truth, rtol=2e-3)
    assert_allclose(picture, spots, atol=0.2)


@pytest.mark.parametrize("row", [(1, 1, 1), (1, 1, 0, 1, 5), (1, np.nan, 1, 1, 5)])
def test_bad_rows_are_refused(row):
    with pytest.raises(GraticuleError):
        kernels.fit_gaussians(np.zeros((9, 9)), [row], 1)
