import numpy as np
import pytest
from numpy.testing import assert_array_equal

from napari_graticule import kernels
from napari_graticule.model.errors import GraticuleError


@pytest.mark.parametrize("shape", [(3, 5), (513, 513)])
@pytest.mark.parametrize("table_type", ["u1", "f4"])
@pytest.mark.parametrize(
    ("dtype", "offset"), [("u1", 5), ("i1", -60), ("i2", -9), ("u4", -3), ("i8", 2**40)]
)
def test_lookup_equals_indexing_with_clipping(dtype, offset, table_type, shape):
    rng = np.random.default_rng(0)
    table = rng.integers(0, 255, 100).astype(table_type)
    image = (rng.integers(-4, 110, shape) + offset).astype(dtype)
    expected = table[np.clip(image.astype(np.int64) - offset, 0, 99)]
    assert_array_equal(kernels.lookup(image, table, offset), expected, strict=True)


def test_floats_and_empty_tables_are_refused():
    with pytest.raises(GraticuleError, match="integers"):
        kernels.lookup(np.ones((2, 2)), [1])
    with pytest.raises(GraticuleError, match="one row"):
        kernels.lookup(np.ones((2, 2), int), [])
