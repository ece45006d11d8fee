import numpy as np
import pytest
from scipy import ndimage, spatial

import napari_graticule as gr
from napari_graticule.catalogue.common.objects.nearest import nearest_object


def scattered(shape, count, seed=0):
    labels = np.zeros(shape, np.uint16)
    places = np.random.default_rng(seed).choice(labels.size, count, replace=False)
    labels.flat[places] = 3 * np.arange(1, count + 1)
    return labels


@pytest.mark.parametrize(
    ("shape", "scale"), [((20, 24), (1.73, 0.51)), ((6, 9, 8), (2.13, 1, 0.37))]
)
def test_zones_are_those_of_the_physically_nearest_object(shape, scale):
    labels = scattered(shape, 6)
    tree = spatial.KDTree(np.argwhere(labels) * scale)
    pixels = np.moveaxis(np.indices(shape), 0, -1) * scale
    distance = tree.query(pixels)[0]
    zones = gr.ops.influence_zones(gr.Labels(labels, scale=scale)).data
    owners = tree.data[np.argsort(labels[labels > 0])][zones // 3 - 1]
    np.testing.assert_allclose(np.linalg.norm(owners - pixels, axis=-1), distance)
    np.testing.assert_allclose(nearest_object(labels, scale)[1], distance)


def test_the_skiz_runs_midway_and_parts_all_objects():
    assert gr.ops.influence_zones(np.array([[1, 0, 0, 0, 1]]), "skiz").tolist() == [[0, 0, 1, 0, 0]]
    lines = gr.ops.influence_zones(labels := scattered((60, 70), 7), "skiz")
    assert sorted(ndimage.label(lines == 0)[0][labels > 0]) == list(range(1, 8))
    assert not gr.ops.influence_zones(np.zeros((4, 5), int), "skiz").any()


@pytest.mark.parametrize("shape", [(20, 24), (7, 9, 8)])
@pytest.mark.parametrize("seed", range(5))
def test_the_hull_holds_the_centres_within_a_triangulation(shape, seed):
    labels = scattered(shape, 7, seed)
    pixels = np.moveaxis(np.indices(shape), 0, -1)
    expected = spatial.Delaunay(np.argwhere(labels)).find_simplex(pixels, tol=1e-9) >= 0
    hull = gr.ops.convex_hull(labels, together=True)
    np.testing.assert_array_equal(hull, expected)
    np.testing.assert_array_equal(gr.ops.convex_hull(hull, together=True), hull)


def test_each_object_gets_its_hull_and_keeps_its_pixels():
    labels = np.array([[5, 0, 2, 0, 5], [5, 0, 0, 0, 5], [5, 5, 5, 5, 5], [7, 0, 0, 7, 0]])
    expected = [[5, 5, 2, 5, 5], [5] * 5, [5] * 5, [7, 7, 7, 7, 0]]
    assert gr.ops.convex_hull(labels).tolist() == expected
    assert gr.ops.convex_hull(np.array([[1, 0, 0, 1]])).tolist() == [[1, 0, 0, 1]]


@pytest.mark.parametrize(("outer", "inner"), [(1, 2), (2, 1)])
def test_background_in_two_hulls_goes_to_the_nearer_object(outer, inner):
    labels = np.zeros((15, 15), np.uint8)
    labels[[0, 0, 14, 14], [0, 14, 0, 14]], labels[7, [0, 14]] = outer, inner
    hulls = gr.ops.convex_hull(gr.Labels(labels)).data
    assert (hulls[7] == inner).all() and (np.delete(hulls, 7, axis=0) == outer).all()
