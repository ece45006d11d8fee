import tracemalloc

import numpy as np
import pytest
from scipy import ndimage
from skimage import measure

from napari_graticule import kernels
from napari_graticule.model.errors import GraticuleError


def test_parts_are_numbered_as_in_scipy(region_cases):
    for rng, shape, connectivity in region_cases(150):
        mask = rng.random(shape) < rng.random()
        structure = ndimage.generate_binary_structure(len(shape), connectivity)
        expected, count = ndimage.label(mask, structure)
        labels, found = kernels.label(mask, connectivity)
        assert (labels.dtype, found) == (np.int32, count)
        np.testing.assert_array_equal(labels, expected)


def test_equal_values_are_joined_as_in_skimage(region_cases):
    for rng, shape, connectivity in region_cases(150):
        image = rng.integers(0, 4, shape)
        labels, _ = kernels.label(image, connectivity, by_value=True)
        # skimage numbers in another order where an axis has length 1.
        expected = measure.label(np.pad(image, 1), connectivity=connectivity)
        np.testing.assert_array_equal(np.pad(labels, 1), expected)


def test_every_type_and_layout(in_every_form):
    image = np.random.default_rng(0).integers(0, 3, (9, 17))
    for form in in_every_form(image):
        values = form.astype(int)
        np.testing.assert_array_equal(kernels.label(form)[0], measure.label(values > 0))
        np.testing.assert_array_equal(kernels.label(form, by_value=True)[0], measure.label(values))
        np.testing.assert_array_equal(kernels.compact_labels(form)[0], values)


@pytest.mark.parametrize("shape", [(900, 700), (40, 130, 120)])
def test_an_image_shared_among_threads(shape):
    mask = np.random.default_rng(1).random(shape) < 0.45
    np.testing.assert_array_equal(kernels.label(mask, 1)[0], ndimage.label(mask)[0])


@pytest.mark.parametrize("width", [63, 64, 65, 128, 200])
def test_runs_that_cross_or_end_at_a_word_of_the_bitmap(width):
    image = np.random.default_rng(width).choice(3, (40, width), p=[0.1, 0.8, 0.1])
    np.testing.assert_array_equal(kernels.label(image, by_value=True)[0], measure.label(image))
    np.testing.assert_array_equal(kernels.compact_labels(image)[0], image)


def test_any_non_zero_byte_of_a_boolean_is_true():
    assert kernels.label(np.array([[1, 255, 0, 2]], np.uint8).view(bool), by_value=True)[1] == 2


def test_nan_and_negative_zero_are_no_labels():
    dense, ids = kernels.compact_labels(np.array([[np.nan, -0.0, 2.5, -1]]))
    assert (dense.tolist(), ids.tolist()) == ([[0, 0, 2, 1]], [-1, 2.5])


def test_sparse_ids_cost_no_memory():
    labels = np.array([[2**63 + 1, 0, 2**31], [7, 7, 2**63]], np.uint64)
    kernels.compact_labels(labels)
    tracemalloc.start()
    dense, ids = kernels.compact_labels(labels)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert dense.tolist() == [[4, 0, 2], [1, 1, 3]]
    assert ids.tolist() == [7, 2**31, 2**63, 2**63 + 1]
    assert peak < 2**20


@pytest.mark.parametrize("shape", [(0, 3), (3, 0), (2, 0, 2), (2, 2)])
def test_nothing_to_label(shape):
    labels, count = kernels.label(np.zeros(shape, bool))
    assert (labels.shape, labels.any(), count) == (shape, False, 0)


def test_a_connectivity_that_does_not_exist():
    with pytest.raises(GraticuleError, match="Connectivity 3 does not exist in 2D"):
        kernels.label(np.ones((2, 2)), 3)
