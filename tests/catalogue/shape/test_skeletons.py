import numpy as np
import pytest
from scipy import ndimage
from skimage import draw as lines
from skimage import measure

import napari_graticule as gr

COUNTS = ["branches", "ends", "junctions", "loops"]


def test_a_cross_on_unequal_spacing():
    mask = np.zeros((21, 31), bool)
    mask[8, 2:29] = mask[1:20, 10] = True
    labels = gr.Labels(mask, scale=(2, 0.5), translate=(100, 0), units="um")
    table, points = gr.ops.analyze_skeleton(labels)
    row = table.data.iloc[0]
    assert row[["length", "longest_branch", *COUNTS]].tolist() == [49, 22, 4, 4, 1, 0]
    assert points.data.tolist() == [[1, 10], [8, 2], [8, 28], [19, 10], [8, 10]]
    assert points.features.branches.tolist() == [1, 1, 1, 1, 4]
    branches = gr.ops.analyze_skeleton(labels, "branches")[0].data
    assert branches.length.tolist() == branches.chord.tolist() == [22, 14, 9, 4]
    assert set(branches.kind) == {"junction to end"}
    assert branches.loc[0, ["start_y", "start_x", "end_y", "end_x"]].tolist() == [116, 5, 138, 5]


@pytest.mark.parametrize("ndim", [2, 3])
def test_lengths_of_straight_lines(ndim):
    for end in np.random.default_rng(0).integers(15, 50, (12, ndim)):
        mask = np.zeros(end + 1, bool)
        mask[lines.line_nd([0] * ndim, end, endpoint=True)] = True
        smoothed, steps = (
            gr.ops.analyze_skeleton(mask, method=m)[0] for m in ("smoothed", "steps")
        )
        assert smoothed.length[0] == pytest.approx(np.linalg.norm(end), rel=0.01)
        moves = np.diff(np.transpose(lines.line_nd([0] * ndim, end, endpoint=True)), axis=0)
        assert steps.length[0] == pytest.approx(np.linalg.norm(moves, axis=1).sum())
        assert smoothed.loc[0, COUNTS].tolist() == [1, 2, 0, 0]


def test_a_thick_ring(draw):
    mask = draw(lambda x, y: abs(np.hypot(x, y) - 30) < 3)
    (row,) = gr.ops.analyze_skeleton(mask, "branches")[0].itertuples()
    assert (row.kind, row.chord) == ("ring", 0) and np.isnan(row.tortuosity)
    assert row.length == pytest.approx(60 * np.pi, rel=0.015)


def test_a_staircase_has_no_junctions():
    mask = np.eye(30, dtype=bool) | np.eye(30, k=1, dtype=bool)
    table = gr.ops.analyze_skeleton(mask)[0]
    assert table.loc[0, COUNTS].tolist() == [1, 2, 0, 0]
    assert table.length[0] == pytest.approx(29 * 2**0.5, abs=1.5)


@pytest.mark.parametrize("angle", [0, 22, 45, 135])
@pytest.mark.parametrize("width", [1.4, 2.8, 4.2, 7])
def test_a_bar_keeps_its_length(draw, angle, width):
    table = gr.ops.analyze_skeleton(
        draw(lambda x, y: (abs(x) < 40) & (abs(y - 0.2) < width / 2), angle=angle)
    )[0]
    assert table.loc[0, COUNTS].tolist() == [1, 2, 0, 0]
    assert table.length[0] == pytest.approx(80 - width, abs=3)


def test_objects_that_touch_and_lone_pixels():
    labels = np.zeros((9, 30), np.int64)
    labels[2, 1:21], labels[3, 1:11], labels[7, 7] = 2**40, 5, 9
    table = gr.ops.analyze_skeleton(labels)[0]
    assert table[["label", "length", "ends"]].to_numpy().tolist() == [
        [5, 9, 2],
        [9, 0, 0],
        [2**40, 19, 2],
    ]


@pytest.mark.parametrize(("shape", "sigma"), [((70, 70), 0), ((70, 70), 1.5), ((20, 22, 24), 1)])
def test_loops_follow_the_euler_number(blobs, shape, sigma):
    mask = blobs(shape, sigma=sigma)
    mask = ndimage.binary_fill_holes(mask) if mask.ndim == 3 else mask
    table, points = gr.ops.analyze_skeleton(gr.Labels(mask))
    parts = measure.regionprops(measure.label(mask))
    assert table.data.loops.tolist() == [1 - part.euler_number for part in parts]
    branches = gr.ops.analyze_skeleton(mask, "branches")[0]
    assert branches.length.sum() == pytest.approx(table.data.length.sum())
    assert points.features.branches.sum() == 2 * (branches.kind != "ring").sum()


@pytest.mark.parametrize("spacing", [(1, 0.1, 0.1), (2, 0.3, 0.3), (1, 2, 1), (0.1, 1)])
def test_lengths_of_lines_and_rings_on_unequal_spacing(spacing):
    random, steps = np.random.default_rng(0), np.array(spacing) / max(spacing)

    def length(pixels):
        mask = np.zeros(np.ptp(pixels, axis=0) + 1, bool)
        mask[tuple((pixels - pixels.min(axis=0)).T)] = True
        return gr.ops.analyze_skeleton(gr.Labels(mask, scale=steps))[0].data.length.sum()

    for _ in range(6):
        axes = np.linalg.qr(random.normal(size=(len(steps),) * 2))[0]
        end = np.rint(20 * axes[0] / steps).astype(int)
        line = np.transpose(lines.line_nd(0 * end, end, endpoint=True))
        assert length(line) == pytest.approx(np.linalg.norm(end * steps), rel=0.015)
    turns = np.linspace(0, 2 * np.pi, 5000)[:, None]
    ring = 8 * (np.cos(turns) * axes[0] + np.sin(turns) * axes[1])
    assert length(np.rint(ring / steps).astype(int)) == pytest.approx(16 * np.pi, rel=0.025)


def turned_places(spacing, seed):
    """Physical coordinates along three random axes at right angles."""
    shape = [int(28 / step) for step in spacing]
    places = np.moveaxis(np.indices(shape), 0, -1) * spacing - 13.9
    turn = np.linalg.qr(np.random.default_rng(seed).normal(size=(3, 3)))[0]
    return np.moveaxis(places @ turn, -1, 0)


@pytest.mark.parametrize("spacing", [(0.4, 0.4, 0.4), (0.8, 0.4, 0.4), (2, 0.3, 0.3)])
@pytest.mark.parametrize("radii", [(2, 2), (1.2, 3)])
def test_a_tube_is_one_branch_whatever_its_voxels_and_section(spacing, radii):
    for seed in range(3):
        along, a, b = turned_places(spacing, seed)
        caps = (abs(along) - 10).clip(0) / max(radii)
        tube = caps**2 + (a / radii[0]) ** 2 + (b / radii[1]) ** 2 < 1
        row = gr.ops.analyze_skeleton(gr.Labels(tube, scale=spacing))[0].data.iloc[0]
        assert row[COUNTS].tolist() == [1, 2, 0, 0]
        # No shorter than its axis, and no longer than from tip to tip, give or take a slice.
        assert 20 - 2 < row.length < 20 + 2 * max(radii) + 1


@pytest.mark.parametrize("spacing", [(0.4, 0.4, 0.4), (1.5, 0.3, 0.3)])
def test_true_side_branches_stay(spacing):
    for seed in range(3):
        u, v, w = turned_places(spacing, seed)
        tree = (np.hypot(v, w) < 2) & (abs(u) < 12)
        tree |= (np.hypot(u + 5, w) < 1.5) & (v > 0) & (v < 10)
        tree |= (np.hypot(u - 4, v) < 1.2) & (w > 0) & (w < 6)
        row = gr.ops.analyze_skeleton(gr.Labels(tree, scale=spacing))[0].data.iloc[0]
        assert row[COUNTS].tolist() == [5, 4, 2, 0]


def test_the_short_spurs_of_a_given_skeleton_stay():
    mask = np.zeros((5, 9, 30), bool)
    mask[2, 4, 1:29] = mask[2, 5:7, 10] = mask[2, 2:4, 20] = True
    assert gr.ops.analyze_skeleton(gr.Labels(mask, scale=(4, 1, 1)))[0].data.ends[0] == 4
