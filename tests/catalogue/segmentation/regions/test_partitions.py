import numpy as np
import pytest
from skimage.measure import label

import napari_graticule as gr
from napari_graticule import ops
from napari_graticule.catalogue.segmentation.regions import random_walker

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
    ids, probability = ops.pyramid_linking(noisy(DISK, 0.05), count=count)
    assert ids.max() <= count and not set(ids[DISK]) & set(ids[~DISK])
    assert 0 < probability.min() <= probability.max() <= 1


def test_superpixels_are_connected_and_follow_an_edge_that_only_colour_shows():
    image = np.where(DISK[..., None], [200, 100, 50], [50, 145, 50]).astype(np.uint8)
    ids = ops.superpixels(gr.Image(image, "yxs"), size=10, sigma=0).data
    assert ids.min() == 1 and 30 < ids.max() < 60 and label(ids).max() == ids.max()
    assert not set(ids[DISK]) & set(ids[~DISK])


def test_superpixels_of_slices_have_ids_of_their_own():
    ids = ops.superpixels(np.stack([noisy(DISK, 0.1)] * 2), per_slice=True)
    np.testing.assert_array_equal(ids[1], ids[0] + ids[0].max())


def test_the_walker_agrees_with_the_absorbing_chain():
    image, markers = np.random.default_rng(3).random((7, 8)), np.zeros((7, 8), int)
    markers[0, 0], markers[6, 2], markers[3, 7] = 4, 9, 2
    places, values = np.argwhere(image > -1), image.ravel()
    gaps = np.abs(places[:, None] - places)
    touch, squares = gaps.sum(axis=-1) == 1, np.subtract.outer(values, values) ** 2
    weights = touch * (np.exp(-2 * squares / squares[touch].mean()) + 1e-6)
    weights /= np.where(gaps[..., 0], 4, 1)
    seeds = np.flatnonzero(markers)
    weights[seeds] = np.eye(56)[seeds]
    ends = np.linalg.matrix_power(weights / weights.sum(axis=1, keepdims=True), 2**30)
    ids = ops.random_walker(gr.Image(image, scale=(2, 1)), markers, sigma=0).data
    np.testing.assert_array_equal(ids.ravel(), markers.ravel()[ends.argmax(axis=1)])


@pytest.mark.parametrize("inside", [DISK, np.linalg.norm(np.indices((15, 16, 17)) - 7, axis=0) < 5])
def test_coarse_to_fine_gives_nearly_the_exact_walk(inside, monkeypatch):
    markers = np.zeros(inside.shape, int)
    markers[..., 0], markers[tuple(np.argwhere(inside).mean(axis=0).astype(int))] = 1, 2
    exact = ops.random_walker(noisy(inside, 0.1), markers)
    assert ((exact == 2) == inside).mean() > 0.95
    monkeypatch.setitem(random_walker._SOLVED_WHOLE, inside.ndim, 600)
    assert (ops.random_walker(noisy(inside, 0.1), markers) == exact).mean() > 0.99
