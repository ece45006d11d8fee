import heapq
from itertools import count

import numpy as np
import pytest
from scipy import ndimage
from skimage.segmentation import watershed

from napari_graticule import kernels
from napari_graticule.model.errors import CancelledError, GraticuleError
from napari_graticule.model.progress import Monitor, watching


def scattered_markers(rng, shape, density=0.06):
    return np.where(rng.random(shape) < density, rng.integers(1, 6, shape), 0)


def plain_flood(image, markers, mask, structure):
    out, age = np.where(mask, markers, 0), count()
    heap = sorted((image[at], next(age), at) for at in map(tuple, np.argwhere(out)))
    while heap:
        level, _, at = heapq.heappop(heap)
        for near in map(tuple, np.argwhere(structure) - 1 + at):
            within = all(0 <= i < n for i, n in zip(near, image.shape, strict=True))
            if within and mask[near] and not out[near]:
                out[near] = out[at]
                heapq.heappush(heap, (max(level, image[near]), next(age), near))
    return out


def test_equals_skimage(region_cases):
    for rng, shape, connectivity in region_cases(120):
        image, mask = rng.normal(size=shape), rng.random(shape) < rng.uniform(0.4, 1.2)
        markers = scattered_markers(rng, shape)
        expected = watershed(image, markers, connectivity, mask=mask)
        found = kernels.watershed(image, markers, mask, connectivity)
        np.testing.assert_array_equal(found, expected)


def test_ties_go_to_the_first_to_arrive(region_cases):
    for rng, shape, connectivity in region_cases(40):
        image, mask = rng.choice([-70000, 0, 1, 5000], shape), rng.random(shape) < 0.9
        markers = scattered_markers(rng, shape)
        structure = ndimage.generate_binary_structure(len(shape), connectivity)
        found = kernels.watershed(image, markers, mask, connectivity)
        np.testing.assert_array_equal(found, plain_flood(image, markers, mask, structure))


@pytest.mark.parametrize("cover", [0.5, 1])
def test_many_parts_or_one_large_one(cover):
    rng = np.random.default_rng(3)
    image, markers = rng.normal(size=(400, 500)), scattered_markers(rng, (400, 500), 0.01)
    mask = rng.random(image.shape) < cover
    expected = watershed(image, markers, 1, mask=mask)
    np.testing.assert_array_equal(kernels.watershed(image, markers, mask, 1), expected)


def test_dams_keep_labels_apart_and_leave_no_needless_gap(region_cases):
    for rng, shape, connectivity in region_cases(120):
        markers = scattered_markers(rng, shape, 0.1)
        found = kernels.watershed(rng.normal(size=shape), markers, None, connectivity, dams=True)
        structure = ndimage.generate_binary_structure(len(shape), connectivity)
        most = ndimage.maximum_filter(found, footprint=structure)
        least = ndimage.minimum_filter(np.where(found, found, 99), footprint=structure)
        assert (most == least)[found > 0].all()
        assert (most != least)[(found == 0) & (markers == 0)].all()
        assert (found == markers)[(found > 0) & (markers > 0)].all()


def test_a_dam_lies_on_the_ridge():
    image, markers = np.array([[0.0, 1, 2, 3, 9, 0]]), np.array([[4, 0, 0, 0, 0, 2]])
    assert kernels.watershed(image, markers, dams=True).tolist() == [[4, 4, 4, 4, 0, 2]]


def test_every_type_and_layout(in_every_form):
    images, seeds = np.array([[0, 0, 0, 9, 0]] * 2), np.array([[3, 0, 0, 0, 0], [0] * 5])
    for image, markers in zip(in_every_form(images), in_every_form(seeds), strict=True):
        found = kernels.watershed(image, markers, image == 0)
        assert found.dtype == markers.dtype.newbyteorder("=")
        np.testing.assert_array_equal(found, markers[0, 0] * np.array([[1, 1, 1, 0, 0]] * 2))


@pytest.mark.parametrize("dtype", ["u1", "i2", ">f4", "u8"])
def test_any_ids_on_any_image(dtype):
    image, markers = np.array([[0, 1, 9, 3, 2]], dtype), np.array([[2**40, 0, 0, 0, -7]])
    assert kernels.watershed(image, markers).tolist() == [[2**40] * 3 + [-7] * 2]


def test_nan_is_outside():
    image, markers = np.array([[0, 1, np.nan, 1, np.nan]]), np.array([[1, 0, 0, 0, 2]])
    assert kernels.watershed(image, markers).tolist() == [[1, 1, 0, 0, 0]]


def test_cancelling():
    monitor = Monitor()
    monitor.cancelled.set()
    with watching(monitor), pytest.raises(CancelledError):
        kernels.watershed(np.zeros((1, 3)), np.array([[1, 0, 2]]))


def test_shapes_must_agree():
    with pytest.raises(GraticuleError, match="shape of the mask"):
        kernels.watershed(np.ones((2, 2)), np.ones((2, 2), int), np.ones((2, 1)))
