import numpy as np
import pytest
from scipy import ndimage

import napari_graticule as gr

CORNER = np.array([[0, -1, -1], [1, 1, -1], [0, 1, 0]])
BLOCK = np.pad(np.ones((3, 4), bool), 1)


@pytest.mark.parametrize("shape", [(3, 3), (1, 5), (2, 2), (3, 1, 3)])
def test_hit_or_miss_matches_scipy(shape):
    random = np.random.default_rng(1)
    element = random.integers(-1, 2, shape)
    mask = random.random((40,) * len(shape)) < 0.5
    mask[tuple(slice(5, 5 + size) for size in shape)] = element > 0
    inner = (slice(2, -2),) * mask.ndim
    expected = ndimage.binary_hit_or_miss(np.pad(mask, 2), element > 0, element < 0)[inner]
    assert expected.any()
    np.testing.assert_array_equal(gr.ops.hit_or_miss(mask, element), expected)


def test_corners_are_found_and_thinned_away():
    assert np.argwhere(gr.ops.hit_or_miss(BLOCK)).tolist() == [[1, 4]]
    corners = gr.ops.hit_or_miss(BLOCK, all_turns=True)
    assert np.argwhere(corners).tolist() == [[1, 1], [1, 4], [3, 1], [3, 4]]
    assert np.argwhere(gr.ops.thin(BLOCK, CORNER, iterations=1) != BLOCK).tolist() == [[1, 4]]
    np.testing.assert_array_equal(gr.ops.thicken(BLOCK, CORNER), BLOCK)


def test_golay_l_fits_the_whole_outline_of_a_block():
    outline = BLOCK & ~ndimage.binary_erosion(BLOCK)
    np.testing.assert_array_equal(gr.ops.hit_or_miss(BLOCK, None), outline)


def test_a_typed_element_thickens():
    grown = gr.ops.thicken(np.array([[0, 1, 0, 0, 0, 0]]), [[1, -1, 0]], iterations=3)
    assert grown.tolist() == [[0, 1, 1, 1, 1, 0]]


@pytest.mark.parametrize("connectivity", ["full", "faces"])
def test_golay_l_keeps_the_topology(blobs, topology, connectivity):
    full = connectivity == "full"
    for mask in blobs():
        thinned = gr.ops.thin(mask, connectivity=connectivity)
        thickened = gr.ops.thicken(mask, iterations=None, connectivity=connectivity)
        assert topology(thinned, full) == topology(thickened, full) == topology(mask, full)
        assert (thinned <= mask).all() and (mask <= thickened).all()
        assert thinned.sum() < mask.sum() < thickened.sum()
        np.testing.assert_array_equal(gr.ops.thin(thinned, connectivity=connectivity), thinned)


def test_thickening_is_the_thinning_of_the_background(blobs):
    for mask in blobs(count=3):
        mask, inner = np.pad(mask, 40), np.s_[20:-20, 20:-20]
        dual = gr.ops.thin(~mask, iterations=2, connectivity="faces") == 0
        np.testing.assert_array_equal(gr.ops.thicken(mask, iterations=2)[inner], dual[inner])


@pytest.mark.parametrize("element", [[[0, 2, 0]], [[0, 0]], np.ones((3, 3, 3))])
def test_a_bad_element_is_refused(element):
    with pytest.raises(gr.GraticuleError, match="the element is"):
        gr.ops.thin(BLOCK, element)
