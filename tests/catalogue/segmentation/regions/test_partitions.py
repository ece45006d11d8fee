import numpy as np
import pytest
from skimage.measure import label

import napari_graticule as gr
from napari_graticule import ops
from napari_graticule.catalogue.segmentation.regions import pyramids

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


@pytest.mark.parametrize("factor", [1.2, 2**0.5, 2])
def test_a_pyramid_of_any_step_has_the_scale_and_place_of_its_level(factor):
    """Smoothing by a variance v raises x² by v, and linear interpolation by at most a quarter."""
    rule = pyramids._Rule("scale_space", factor, 0, 0, np.ones(2))
    level = rule.coarser(np.arange(-20.0, 21)[None] ** 2)[0]
    assert len(level) == np.ceil(41 / factor)
    excess = (level - ((np.arange(len(level)) + 0.5) * factor - 20.5) ** 2)[6:-6] - (factor**2 - 1)
    assert excess.min() > -0.02 and excess.max() < 0.26


def test_finer_steps_part_a_disk_and_the_shared_planes_hold_the_probabilities(monkeypatch):
    options = {"method": "scale_space", "factor": 2**0.5, "count": 400, "softness": 0.5}
    ids, probability = ops.pyramid_linking(noisy(DISK, 0.05), **options)
    assert not set(ids[DISK]) & set(ids[~DISK])
    monkeypatch.setattr(pyramids._Rule, "period", 1000)  # a plane for each root
    np.testing.assert_allclose(
        probability, ops.pyramid_linking(noisy(DISK, 0.05), **options)[1], 1e-5
    )


def test_a_link_costs_its_difference_gradient_and_physical_distance():
    random, sizes = np.random.default_rng(0), np.array([1, 0.5])
    nodes, parents = random.random((8, 10)), random.random((4, 5))
    slopes = np.hypot(*np.gradient(np.pad(parents, 1, "edge"), 2, 1))[1:-1, 1:-1]
    for index, _, cost in pyramids._Rule("burt", 2, 0.3, 0.7, sizes).candidates(nodes, parents):
        for node in np.ndindex(nodes.shape):
            parent = np.unravel_index(index[node], parents.shape)
            away = np.hypot(*((np.array(node) - 0.5) / 2 - parent) * sizes)
            expected = abs(nodes[node] - parents[parent]) + 0.3 * slopes[parent] + 0.7 * away
            assert cost[node] == pytest.approx(expected, rel=1e-5)


def test_by_distance_alone_the_segments_are_the_quadrants():
    ids, _ = ops.pyramid_linking(noisy(DISK, 0.1)[:, :64], distance_weight=100)
    np.testing.assert_array_equal(ids, np.kron([[1, 2], [3, 4]], np.ones((32, 32))))
