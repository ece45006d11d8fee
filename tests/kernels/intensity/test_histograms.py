import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from napari_graticule import kernels
from napari_graticule.model.errors import GraticuleError


@pytest.mark.parametrize("size", [1, 999, 300_001])
@pytest.mark.parametrize(
    ("dtype", "low", "high"),
    [
        ("?", 0, 1),
        ("u1", 3, 255),
        ("i1", -128, 100),
        ("u2", 0, 65535),
        ("i2", -900, 32767),
        ("i8", -(2**63), -(2**63) + 65535),
        ("u8", 2**64 - 500, 2**64 - 1),
    ],
)
def test_integers_get_a_bin_each(dtype, low, high, size):
    image = np.random.default_rng(0).integers(low, high, (1, size), dtype, endpoint=True)
    found = kernels.histogram(image)
    values, counts = np.unique(image, return_counts=True)
    assert found.exact
    assert (found.low, found.high) == kernels.value_range(image) == (values[0], values[-1])
    assert len(found.counts) == found.high - found.low + 1
    assert found.values[found.counts > 0].tolist() == values.tolist()
    assert_array_equal(found.counts[found.counts > 0], counts, strict=True)
    assert_array_equal(found.upper_edges, found.values)


RNG = np.random.default_rng(0)
BINNED = {
    "floats": RNG.normal(size=5000).astype("f4"),
    "on the edges": np.arange(65537) / 65536 * 0.3,
    "two neighbours": np.array([1, np.nextafter(np.float32(1), 2)], "f4"),
    "widest floats": np.array([-1.7e308, 0, 5, 1.7e308]),
    "tiniest floats": np.array([0, 5e-324, 1e-320]),
    "widest signed": RNG.integers(-(2**63), 2**63 - 1, 5000, "i8"),
    "widest unsigned": RNG.integers(0, 2**64 - 1, 5000, "u8"),
    "far from zero": 2**62 + np.arange(70000),
}


@pytest.mark.parametrize("image", BINNED.values(), ids=BINNED)
def test_edges_select_exactly_the_higher_bins(image):
    found = kernels.histogram(image)
    assert not found.exact
    assert len(found.counts) == 65536
    assert found.counts.sum() == image.size
    at_most = np.searchsorted(np.sort(image), found.upper_edges, "right")
    assert_array_equal(found.counts.cumsum(), at_most)


def test_bins_equal_numpy():
    image = np.random.default_rng(0).normal(size=(400, 400))
    counts, edges = np.histogram(image, 65536)
    found = kernels.histogram(image)
    assert_array_equal(found.counts, counts)
    assert_allclose(found.values, (edges[1:] + edges[:-1]) / 2, atol=1e-12)


def test_tiles_add_up_to_the_whole(filter_cases):
    for _, image, _ in filter_cases(30, ["u1", "i2", "i8", "f4"]):
        whole = kernels.histogram(image)
        left, right = (
            kernels.histogram(tile, (whole.low, whole.high)) for tile in np.array_split(image, 2)
        )
        assert_array_equal((left + right).counts, whole.counts)


@pytest.mark.parametrize("dtype", ["u1", "u8", "i8", "f4"])
@pytest.mark.parametrize(
    ("ends", "inside"), [((3, 5), 3), ((-9, 300), 10), ((-9, -2), 0), ((2, 10**6), 8)]
)
def test_values_outside_a_given_range_are_left_out(dtype, ends, inside):
    assert kernels.histogram(np.arange(10, dtype=dtype), ends).counts.sum() == inside


def test_only_finite_values_count():
    image = np.array([[np.nan, 2.5], [-np.inf, np.inf]])
    found, nothing = kernels.histogram(image), kernels.histogram(image[1])
    assert (found.counts.tolist(), found.values.tolist()) == ([1], [2.5])
    assert kernels.value_range(image) == (2.5, 2.5)
    assert kernels.value_range(image[1]) is None
    assert nothing.counts.size == 0
    assert (nothing + found).counts.tolist() == [1]


def test_bad_ranges_are_refused():
    with pytest.raises(GraticuleError, match="least first"):
        kernels.histogram(np.ones(3), (2, 1))
    with pytest.raises(GraticuleError, match="different bins"):
        kernels.histogram(np.ones(3)) + kernels.histogram(np.zeros(3))
