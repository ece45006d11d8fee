import numpy as np
import pytest
from skimage.measure import label

import napari_graticule as gr
from napari_graticule import ops

DISK = np.hypot(*(np.indices((64, 70)) - 30)) < 17


def noisy(mask, deviation):
    return mask + np.random.default_rng(0).normal(0, deviation, mask.shape)


@pytest.mark.parametrize("method", ["burt", "scale_space"])
def test_the_noisy_edge_of_maintz(method):
    row = np.array([[6, 6, 6, 0, 4, 22, 16, 26, 26, 16, 26, 38, 18, 28, 16, 28]])
    ids, _ = ops.pyramid_linking(row, method, count=2)
    assert ids[0, :5].tolist() == [1] * 5 and ids[0, 7:9].tolist() == [2, 2]
    if method == "burt":
        assert ids[0, 5:].tolist() == [2] * 11


def test_probabilities_follow_the_strengths_of_the_links():
    _, probability = ops.pyramid_linking(np.array([[0.0, 0, 1, 1]]), count=2, softness=1)
    assert probability[0] == pytest.approx([1 / (1 + np.exp(-1))] * 4)


@pytest.mark.parametrize("count", [4, 100])
def test_no_segment_straddles_a_clear_edge(count):
    ids, _ = ops.pyramid_linking(noisy(DISK, 0.05), count=count)
    assert ids.max() <= count and not set(ids[DISK]) & set(ids[~DISK])


def test_superpixels_are_connected_and_follow_an_edge_that_only_colour_shows():
    image = np.where(DISK[..., None], [200, 100, 50], [50, 145, 50]).astype(np.uint8)
    ids = ops.superpixels(gr.Image(image, "yxs"), size=10, sigma=0).data
    assert ids.min() == 1 and 30 < ids.max() < 60 and label(ids).max() == ids.max()
    assert not set(ids[DISK]) & set(ids[~DISK])


def test_superpixels_of_slices_have_ids_of_their_own():
    ids = ops.superpixels(np.stack([noisy(DISK, 0.1)] * 2), per_slice=True)
    np.testing.assert_array_equal(ids[1], ids[0] + ids[0].max())
