import numpy as np
import pytest
from scipy.spatial.distance import cdist
from skimage import measure

import napari_graticule as gr


def dots(places, shape):
    labels = np.zeros(shape, int)
    labels[tuple(np.int64(places).T)] = np.arange(len(places)) + 1
    return labels


@pytest.mark.parametrize("shape", [(40, 50), (8, 14, 16)])
def test_distances_equal_brute_force(shape):
    random, spacing = np.random.default_rng(0), (2.1, 0.7, 0.3)[-len(shape) :]
    labels = 7 * measure.label(random.random(shape) < 0.15, connectivity=1)
    rows = gr.ops.neighbor_distances(gr.Labels(labels, scale=spacing)).data
    pixels = {label: np.argwhere(labels == label) * spacing for label in rows["label"]}
    centers = {label: own.mean(axis=0, keepdims=True) for label, own in pixels.items()}
    for kind, places in (("center", centers), ("boundary", pixels)):
        for label, distance, other in rows[
            ["label", f"{kind}_distance", f"{kind}_neighbor"]
        ].to_numpy():
            rest = np.vstack([own for key, own in places.items() if key != label])
            assert distance == pytest.approx(cdist(places[label], rest).min())
            assert distance == pytest.approx(cdist(places[label], places[other]).min())


def test_the_three_patterns():
    random, shape = np.random.default_rng(1), (400, 400)
    patterns = {
        "even": np.indices((10, 10)).reshape(2, -1).T * 40 + 20,
        "random": random.uniform(0, 400, (100, 2)),
        "clustered": np.repeat(random.uniform(50, 350, (5, 2)), 20, 0)
        + random.normal(0, 9, (100, 2)),
    }
    rows = {
        name: gr.ops.neighbor_distances(dots(at, shape)).iloc[0] for name, at in patterns.items()
    }
    assert [row["pattern"] for row in rows.values()] == list(patterns)
    assert rows["even"]["clark_evans"] == pytest.approx(40 / np.sqrt(400**2 / (4 * 100)))


def test_random_points_in_a_thin_slab_are_not_taken_for_even():
    places = np.random.default_rng(0).uniform(0, (6, 300, 300), (400, 3))
    row = gr.ops.neighbor_distances(dots(places, (6, 300, 300))).iloc[0]
    assert row["clark_evans"] > 1.2 and row["pattern"] == "random"


def test_a_lone_object_has_no_neighbour():
    row = gr.ops.neighbor_distances(np.array([[0, 5]])).iloc[0]
    assert np.isnan(row["boundary_distance"]) and row["center_neighbor"] == 0


def test_ids_do_not_choose_among_equally_near_neighbours():
    dots = np.zeros((12, 12), int)
    dots[1::4, 1::4] = np.arange(1, 10).reshape(3, 3)
    renamed = np.array([0, 4, 9, 2, 7, 5, 1, 8, 3, 6])
    plain, other = (gr.ops.neighbor_distances(d).set_index("label") for d in (dots, renamed[dots]))
    for column in ("center_neighbor", "boundary_neighbor"):
        assert other[column][renamed[1:]].tolist() == renamed[plain[column]].tolist()
