from itertools import pairwise

import numpy as np
import pytest
from skimage.graph import MCP_Geometric
from skimage.measure import find_contours

import napari_graticule as gr
from napari_graticule import ops

RADII = np.hypot(*(np.indices((64, 70)) - 30.2))
DISK = RADII < 18


def segments(paths):
    pairs = (pair for path in paths for pair in pairwise(path))
    return {frozenset(tuple(end.round(6)) for end in pair) for pair in pairs}


def test_isophotes_agree_with_scikit_image():
    image = gr.kernels.gaussian(np.random.default_rng(0).normal(size=(40, 50)), 3)
    image[20, 20:23] = np.nan
    ours, theirs = ops.isophotes(image, values=[0.01], sigma=0), find_contours(image, 0.01)
    assert len(ours) == len(theirs) and segments(ours) == segments(theirs)


def test_isophotes_of_a_cone_are_circles_of_physical_length():
    lines = ops.isophotes(gr.Image(RADII, scale=0.5, units="um"), values=[10, 20], sigma=0)
    assert lines.features["value"].tolist() == [10, 20]
    assert lines.features["length"].tolist() == pytest.approx([10 * np.pi, 20 * np.pi], 1e-3)


@pytest.mark.parametrize(("value", "cut_off"), [(0.4, [(0, 1), (1, 0)]), (0.6, [(0, 0), (1, 1)])])
def test_a_saddle_goes_by_its_centre(value, cut_off):
    lines = ops.isophotes(np.eye(2), values=[value], sigma=0)
    assert sorted(tuple(line.mean(axis=0).round()) for line in lines) == cut_off


@pytest.mark.parametrize("dark", [False, True])
def test_filled_edges_give_a_ring_on_a_slope(dark):
    ring = (RADII < 26) & (RADII > 11)
    image = (-1 if dark else 1) * (ring + np.linspace(0, 2, 70))
    assert (ops.fill_edges(image, sigma=1.5, dark=dark) != ring).sum() < 0.03 * ring.sum()


def test_the_edge_of_a_disk_is_one_clockwise_loop():
    (loop,) = ops.link_edges(DISK * 100.0)
    assert (loop[0] == loop[-1]).all()
    assert np.abs(np.hypot(*(loop - 30.2).T) - 18).max() < 1
    assert np.unwrap(np.arctan2(*(loop - 30.2).T))[[0, -1]] @ [-1, 1] == pytest.approx(2 * np.pi)


def test_gaps_are_bridged_within_the_radius_and_corners_within_the_angle():
    image = np.zeros((30, 60))
    image[15:] = 100
    image[15, 30] = np.nan
    assert [len(ops.link_edges(image, sigma=1, radius=r)) for r in (4, 14)] == [2, 1]
    square = np.pad(np.ones((20, 20)), 10)
    assert [len(ops.link_edges(square, sigma=1, max_angle=a)) for a in (10, 90)] == [4, 1]


@pytest.mark.parametrize("spacing", [(2, 1), (3, 1, 1)])
def test_paths_agree_with_scikit_image(spacing):
    costs = np.random.default_rng(0).uniform(0.1, 9, (12,) * len(spacing))
    start, end = (1,) * len(spacing), (10,) * len(spacing)
    search = MCP_Geometric(costs, sampling=spacing)
    totals, _ = search.find_costs([start])
    path = ops.shortest_path(gr.Image(costs, scale=spacing), gr.Points([start, end]), "cost")
    np.testing.assert_array_equal(path.data[0], search.traceback(end))
    assert path.features["cost"][0] == pytest.approx(totals[end])
    finder = gr.kernels.CheapestPaths(costs, spacing)
    for pixel in np.random.default_rng(1).integers(0, 12, (20, len(spacing))):
        assert finder.between(start, pixel)[1] == pytest.approx(totals[tuple(pixel)])


@pytest.mark.parametrize(
    ("method", "image"),
    [
        ("edges", DISK),
        ("bright_ridges", np.abs(RADII - 18) < 1),
        ("dark_ridges", np.abs(RADII - 18) > 1),
    ],
)
def test_a_closed_path_follows_the_circle(method, image):
    clicks = gr.Points([(12, 30), (39, 46), (39, 15)])
    path = ops.shortest_path(gr.Image(image), clicks, method, closed=True)
    assert path.shape_types == ["polygon"]
    assert np.abs(np.hypot(*(path.data[0] - 30.2).T) - 18).max() < 1.2
    assert path.features["length"][0] == pytest.approx(36 * np.pi, 0.07)


@pytest.mark.parametrize(
    ("costs", "end", "why"),
    [([1, np.nan, 1], 2, "cut the points off"), ([1, -1, 1], 2, "negative"), ([1], 5, "off the")],
)
def test_impossible_paths_are_refused(costs, end, why):
    with pytest.raises(gr.GraticuleError, match=why):
        ops.shortest_path(np.array([costs]), gr.Points([(0, 0), (0, end)]), "cost")
