import numpy as np
import pytest

from napari_graticule import GraticuleError, kernels


def test_one_value_for_each_box_that_fits():
    levels = np.array([[0, 1, 3, -1, -1]])
    found = kernels.local_cooccurrence(levels, (1, 3), [(0, 1)], "contrast")
    np.testing.assert_array_equal(found, [[2.5, 4, np.nan]])


@pytest.mark.parametrize(("levels", "size"), [([[0.5]], 1), ([[1024]], 1), ([[1]], 3)])
def test_refuses_what_is_not_levels_or_does_not_fit(levels, size):
    with pytest.raises(GraticuleError):
        kernels.local_cooccurrence(levels, size, [(0, 1)], "energy")
