import math
from itertools import pairwise, product

import numpy as np
import pytest
from scipy.sparse.csgraph import dijkstra
from skimage import data
from skimage.graph import MCP_Geometric
from skimage.measure import find_contours

import napari_graticule as gr
from napari_graticule import ops
from napari_graticule.catalogue.segmentation.contours._backtracking import backtracked
from napari_graticule.catalogue.segmentation.contours._chains import curves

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


def _cheapest_with_bending(costs, spacing, start, end, bending):
    """scipy's search over every pixel with every stride that may have led there."""
    reach = 3 if costs.ndim == 2 else 2
    every = product(range(-reach, reach + 1), repeat=costs.ndim)
    strides = np.array([stride for stride in every if math.gcd(*stride) == 1])
    spans = np.linalg.norm(strides * spacing, axis=1)
    units = strides * spacing / spans[:, None]
    turns = np.arccos((units @ units.T).clip(-1, 1)) ** 2 * 2 / np.add.outer(spans, spans)
    ids = np.arange(costs.size * len(strides)).reshape(*costs.shape, -1)
    graph = np.zeros((ids.size, ids.size))
    for here, (k, stride) in product(np.ndindex(costs.shape), enumerate(strides)):
        line = here + np.rint(np.linspace(0 * stride, stride, abs(stride).max() + 1)).astype(int)
        if (line >= 0).all() and (line < costs.shape).all():
            values, steps = (
                costs[tuple(line.T)],
                np.linalg.norm(np.diff(line, axis=0) * spacing, axis=1),
            )
            mean = np.average((values[1:] + values[:-1]) / 2, weights=steps)
            graph[ids[here], ids[tuple(line[-1])][k]] = spans[k] * mean + bending * turns[:, k]
    return dijkstra(graph, indices=ids[start], min_only=True)[ids[end]].min()


@pytest.mark.parametrize(("shape", "spacing"), [((7, 9), (1.5, 1)), ((2, 3, 4), (3, 1, 1))])
def test_a_path_with_a_cost_of_curvature_is_the_cheapest(shape, spacing):
    costs = np.random.default_rng(0).uniform(0.3, 3, shape) ** 3
    costs.flat[[13, 17]] = np.inf
    start, end = (0,) * len(shape), (*np.subtract(shape[:-1], 1), shape[-1] - 2)
    pixels, cost = gr.kernels.CheapestPaths(costs, spacing).between(start, end, 6)
    assert cost == pytest.approx(_cheapest_with_bending(costs, spacing, start, end, 6))
    assert pixels[[0, -1]].tolist() == [list(start), list(end)]
    assert (np.abs(np.diff(pixels, axis=0)).max(axis=1) == 1).all()
    assert np.isfinite(costs[tuple(pixels.T)]).all()


def test_a_stiff_path_stays_on_its_fibre_where_brighter_ones_cross_it():
    y, x = np.indices((40, 90))
    others = (abs(x - 25) < 2) | (abs(x - 65) < 2) | (abs(y - 8) < 2)
    image = gr.Image(np.maximum(others, 0.65 * (abs(y - 20 - x / 10) < 1.5)))
    ends = gr.Points([(20, 2), (29, 88)])
    plain, stiff = (
        ops.shortest_path(image, ends, "bright_ridges", bend_radius=radius).data[0]
        for radius in (0, 15)
    )
    assert plain[:, 0].min() < 10
    assert np.abs(stiff @ [1, -0.1] - 20).max() < 2  # the fibre is 3 wide, and blurred


def test_a_stiff_path_across_even_ground_is_straight():
    pixels, cost = gr.kernels.CheapestPaths(np.ones((150, 260))).between((5, 5), (125, 245), 50)
    assert cost == pytest.approx(np.hypot(120, 240))
    assert np.abs((pixels - 5) @ [1, -0.5]).max() <= 0.5


@pytest.mark.parametrize(("longest", "size"), [(2.5, 13), (3, 21)])
def test_a_chain_backs_out_of_a_short_dead_end(longest, size):
    """A line of 21 points. The tenth links to a spur of length 3, and not to the eleventh."""
    points = np.array([(0, x) for x in range(21)] + [(y, 9) for y in (1, 2, 3)], float)
    following = np.array([*range(1, 21), -1, 22, 23, -1])
    following[9] = 21
    mended = backtracked(points, following, np.array([(9, 21), (9, 10), (8, 10)]), longest)
    assert max(map(len, curves(points, mended))) == size


def test_backtracking_gives_longer_edges_on_a_noisy_picture():
    image = gr.Image(data.coins()[:160, :184] + np.random.default_rng(0).normal(0, 12, (160, 184)))
    plain, mended = (ops.link_edges(image, 1, backtrack=length, min_size=2) for length in (0, 10))
    lengths = [found.features.length for found in (plain, mended)]
    assert (lengths[1] ** 2).sum() > (lengths[0] ** 2).sum()
    pixels = np.vstack([np.unique(path, axis=0) for path in mended.data])
    assert len(np.unique(pixels, axis=0)) == len(pixels)
    assert max(np.hypot(*np.diff(path, axis=0).T).max() for path in mended.data) <= 4.5
