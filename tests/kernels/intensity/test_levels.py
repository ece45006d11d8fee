import numpy as np
import pytest

from napari_graticule import kernels


@pytest.mark.parametrize(
    "row",
    [
        np.array([False, True]),
        np.array([0, 1, 254, 255], "u1"),
        np.array([-128, -1, 0, 127], "i1"),
        np.array([2**53, 2**53 + 1, 2**64 - 1], "u8"),
        np.array([0.1, -0.5, np.nan, np.inf, -np.inf, 3e38], "f4"),
    ],
)
def test_levels_are_compared_as_exactly_as_python_does(row):
    values = row.tolist()
    for level in 0.1, -0.5, 0, 254.5, 255, -999, 2.0**53, 1e300, -1e300, np.inf, -np.inf, np.nan:
        above, below = (kernels.exceeds(row[None], level, invert=flag) for flag in (False, True))
        assert above.dtype == np.uint8
        assert above[0].tolist() == [value > level for value in values]
        assert below[0].tolist() == [value <= level for value in values]
