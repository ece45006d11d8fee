import numpy as np
import pytest
from scipy import ndimage
from skimage.morphology import reconstruction

from napari_graticule import kernels
from napari_graticule.model.errors import GraticuleError

CLIP = {"dilation": np.minimum, "erosion": np.maximum}


def by_skimage(marker, mask, method, connectivity):
    footprint = ndimage.generate_binary_structure(mask.ndim, connectivity)
    return reconstruction(CLIP[method](marker, mask), mask, method, footprint)


@pytest.mark.parametrize("method", CLIP)
def test_equals_skimage(region_cases, method):
    for rng, shape, connectivity in region_cases(80):
        marker, mask = rng.normal(size=(2, *shape)).astype(np.float32)
        found = kernels.reconstruct(marker, mask, method, connectivity)
        np.testing.assert_array_equal(found, by_skimage(marker, mask, method, connectivity))


@pytest.mark.parametrize("method", CLIP)
def test_every_type_and_layout(in_every_form, method):
    images = np.random.default_rng(0).integers(0, 9, (2, 9, 11))
    for marker, mask in zip(*map(in_every_form, images), strict=True):
        found = kernels.reconstruct(marker, mask, method)
        assert found.dtype == mask.dtype.newbyteorder("=")
        expected = by_skimage(marker.astype(float), mask.astype(float), method, 2)
        np.testing.assert_array_equal(found, expected)


@pytest.mark.parametrize("dtype", [np.int8, np.uint16, np.int64, np.uint64])
def test_the_limits_of_a_type_are_exact(dtype):
    low, high = np.iinfo(dtype).min, np.iinfo(dtype).max
    mask = np.array([[high, high - 1, high, low, high]], dtype)
    found = kernels.reconstruct(np.array([[high, low, low, low, low + 1]], dtype), mask)
    assert found.tolist() == [[high, high - 1, high - 1, low, low + 1]]


@pytest.mark.parametrize("shape", [(260, 300), (12, 50, 60)])
@pytest.mark.parametrize("dtype", [np.uint16, np.float64])
def test_levels_percolate_through_noise_and_across_threads(shape, dtype):
    mask = (np.random.default_rng(2).random(shape) * 60000).astype(dtype)
    marker = np.zeros_like(mask)
    marker[..., 25, 20:30] = 60000
    found = kernels.reconstruct(marker, mask, connectivity=1)
    np.testing.assert_array_equal(found, by_skimage(marker, mask, "dilation", 1))


def test_a_spiral_is_filled_to_its_end():
    mask, place, step = np.zeros((401, 401), bool), np.array([200, 200]), np.array([0, 1])
    for turn in range(399):
        end = place + step * 2 * (turn // 2 + 1)
        (top, left), (bottom, right) = np.sort([place, end], axis=0)
        mask[top : bottom + 1, left : right + 1] = True
        place, step = end, np.array([step[1], -step[0]])
    marker = np.zeros_like(mask)
    marker[200, 200] = True
    np.testing.assert_array_equal(kernels.reconstruct(marker, mask), mask)


@pytest.mark.parametrize(("method", "sign"), [("dilation", 1), ("erosion", -1)])
def test_nan_is_a_barrier_and_stays(method, sign):
    marker = sign * np.array([[np.inf, 0, 0, -np.inf, np.nan, 4, 0]])
    mask = sign * np.array([[np.inf, 5, np.nan, 5, 5, 5, 5]])
    expected = sign * np.array([[np.inf, 5, np.nan, -np.inf, np.nan, 4, 4]])
    np.testing.assert_array_equal(kernels.reconstruct(marker, mask, method), expected)


def test_types_are_promoted():
    found = kernels.reconstruct(np.array([[-3, -5]], np.int8), np.array([[200, 200]], np.uint8))
    assert (found.dtype, found.tolist()) == (np.int16, [[-3, -3]])


def test_bad_input():
    with pytest.raises(GraticuleError, match="shape of the marker"):
        kernels.reconstruct(np.ones((2, 3)), np.ones((2, 2)))
    with pytest.raises(GraticuleError, match="did you mean 'erosion'"):
        kernels.reconstruct(np.ones((2, 2)), np.ones((2, 2)), "erode ion")
