import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.spatial.distance import squareform

import napari_graticule as gr
from napari_graticule import ops

GROUPS = np.repeat([0, 1, 2], 20)
CLOUDS = np.array([(0, 0), (30, 5), (10, 40)])[GROUPS] + np.random.default_rng(0).normal(
    size=(60, 2)
)


@pytest.mark.parametrize("method", ["k_means", "fuzzy"])
def test_pixels_are_classed_over_channels_and_alike_in_all_frames(method):
    random = np.random.default_rng(0)
    truth = np.stack([random.integers(0, 3, (9, 10)), np.full((9, 10), 2)])
    values = np.array([(10, 10), (10, 60), (90, 10)])[truth] + random.normal(size=(2, 9, 10, 2))
    values[0, 0, 0, 1], truth[0, 0, 0] = np.nan, -1
    classes = ops.cluster_pixels(gr.Image(np.moveaxis(values, -1, 1), "tcyx"), method=method)
    assert classes.axes == "tyx"
    np.testing.assert_array_equal(classes.data, truth + 1)


def test_a_faint_feature_counts_once_it_is_standardised():
    noise, feature = np.random.default_rng(0).normal(0, 99, (20, 20)), np.tri(20)
    classes = ops.cluster_pixels(noise, feature, count=2, standardize=True)
    np.testing.assert_array_equal(classes == classes[0, 0], feature)
    with pytest.raises(gr.GraticuleError, match="differs"):
        ops.cluster_pixels(noise, feature[1:])


@pytest.mark.parametrize("method", ["k_means", "fuzzy", "single_linkage", "complete_linkage"])
def test_every_method_finds_clear_clouds(method):
    points, _ = ops.cluster_points(gr.Points(CLOUDS), method)
    np.testing.assert_array_equal(points.features["cluster"], GROUPS + 1)


def test_k_means_splits_and_removes_and_gives_physical_centres():
    given = gr.Points(np.vstack([CLOUDS, (200, 200)]), scale=0.5, units="um")
    points, table = ops.cluster_points(given, count=1, radius="4 um", min_size=2)
    assert points.features["cluster"].tolist() == [*(GROUPS + 1), 0]
    np.testing.assert_allclose(
        table.data[["center_y", "center_x"]], CLOUDS.reshape(3, 20, 2).mean(1) / 2
    )
    assert table.units["center_x"] == "um" and table.data["size"].tolist() == [20] * 3


def test_fuzzy_centres_minimise_the_objective():
    xs = np.array([0, 1, 3, 6, 7, 11.0])
    best = minimize(lambda c: (1 / (1 / (xs - c[:, None]) ** 2).sum(axis=0)).sum(), [1.5, 8]).x
    points, table = ops.cluster_points(gr.Points(np.column_stack([0 * xs, xs])), "fuzzy", count=2)
    assert table.data["center_x"].tolist() == pytest.approx(best, abs=1e-3)
    pulls = 1 / (xs - best[:, None]) ** 2
    np.testing.assert_allclose(
        points.features["membership"], pulls.max(0) / pulls.sum(0), atol=1e-3
    )


@pytest.mark.parametrize(
    ("method", "joins", "clusters"),
    [
        ("single_linkage", [[2, 3, 1], [4, 6, 2], [1, 7, 3], [5, 8, 4]], [1, 1, 1, 1, 2]),
        ("complete_linkage", [[2, 3, 1], [1, 4, 3], [5, 6, 5], [7, 8, 10]], [1, 2, 2, 1, 2]),
    ],
)
def test_the_dendrogram_of_maintz(method, joins, clusters):
    distances = np.triu(squareform([7, 9, 3, 10, 1, 8, 4, 2, 5, 6]))
    points, table = ops.cluster_points(gr.Points(CLOUDS[:5]), method, count=2, distances=distances)
    assert table.data[["first", "second", "distance"]].to_numpy().tolist() == joins
    assert points.features["cluster"].tolist() == clusters


def test_frames_are_clustered_apart():
    given = gr.Points([(0, 0, 0), (0, 0, 1), (0, 0, 9), (1, 0, 9), (2, 0, 0), (2, 0, 2)], "tyx")
    points, table = ops.cluster_points(given, "single_linkage", radius=2)
    assert points.features["cluster"].tolist() == [1, 1, 2, 1, 1, 1]
    assert table.data["t"].tolist() == [0, 0, 2]
