import numpy as np
import pytest
from scipy import ndimage, stats

import napari_graticule as gr


def test_the_worked_summary():
    areas = [10, 12, 4, 10, 12]
    table = gr.Table({"label": range(6), "area": [*areas, np.nan]}, {"area": "um^2"})
    (row,) = gr.ops.summarize(table).data.to_dict("records")
    assert (row.pop("measurement"), row.pop("unit")) == ("area", "um^2")
    assert row == pytest.approx(
        {"count": 5, "mean": 9.6, "variance": 8.64, "std": 8.64**0.5, "sample_std": 10.8**0.5}
        | {"sem": stats.sem(areas), "min": 4, "median": 10, "max": 12, "sum": 48}
        | {"quartile_lower": 10, "quartile_upper": 12}
    )


def test_channels_are_kept_apart_unless_pooled():
    table = gr.Table({"c": [0, 0, 1], "kind": ["a", "b", "b"], "mean": [1, 3, 8], "x": [0, 0, 0]})
    means = [gr.ops.summarize(table, "mean", by).data["mean"].tolist() for by in (None, "", "kind")]
    assert means == [[2, 8], [4], [1, 5.5]]
    for columns, message in (("kind", "does not hold numbers"), ("area", "no column 'area'")):
        with pytest.raises(gr.GraticuleError, match=message):
            gr.ops.summarize(table, columns)


def test_the_three_ways_to_count():
    labels = np.zeros((11, 21), int)
    labels[0, 3], labels[4, 0], labels[5, 5:7], labels[10, 4], labels[3, 20] = range(1, 6)
    item = gr.Labels(labels, scale=0.5, units="um")
    tables = [gr.ops.count_objects(item, way) for way in ("counting_frame", "all", "whole")]
    rows = [table.data.iloc[0] for table in tables]
    assert [row["count"] for row in rows] == [3, 5, 1]
    assert [row["density"] for row in rows] == pytest.approx([3 / 50, 5 / 57.75, 1 / 57.75])
    assert rows[0][["total", "touching_border", "area_fraction"]].tolist() == [5, 4, 6 / 231]
    assert tables[0].units == {"frame_area": "um^2", "density": "1/um^2"}


@pytest.mark.parametrize("ndim", [2, 3])
def test_frames_side_by_side_count_each_object_once(ndim):
    side, margin = 8, 16
    mask = np.random.default_rng(0).random((3 * side,) * ndim) < (0.3 if ndim == 2 else 0.06)
    labels, count = ndimage.label(np.pad(mask, margin), np.ones((3,) * ndim))
    windows = (
        labels[tuple(slice(at * side, (at + 1) * side + 2 * margin) for at in place)]
        for place in np.ndindex((3,) * ndim)
    )
    assert sum(gr.ops.count_objects(part, margin=margin)["count"][0] for part in windows) == count


def test_every_table_of_angles_is_known_as_one():
    signature = gr.ops.radial_signature(gr.Labels(np.pad(np.ones((4, 4), int), 2)))
    assert "angles wrap around" in gr.ops.summarize(signature).notes[0]


@pytest.mark.parametrize("size", [(1, 1), (2, 5), (4, 3)])
def test_a_guard_frame_gives_every_size_the_same_chance(size):
    """One frame for each place in which a hook can lie, also partly outside."""
    hook = np.ones(size, int)
    hook[1:, 1:] = 0
    scenes = np.zeros((14 * 16, 20, 24), int)
    for scene, (y, x) in zip(scenes, np.ndindex(14, 16), strict=True):
        scene[y + 1 : y + 1 + size[0], x + 1 : x + 1 + size[1]] = hook
    seen = gr.Labels(scenes[:, 5:14, 6:16], "tyx", kind="objects")
    kept, table = gr.ops.guard_frame(seen, (4, 5))
    areas = kept.data.sum(axis=(1, 2))
    assert areas[areas > 0].tolist() == [hook.sum()] * (4 * 4)
    assert table.data.density.sum() == pytest.approx(1)


def test_a_guard_frame_fits_the_widest_object_and_has_a_physical_size():
    ids = np.zeros((8, 20, 30), int)
    ids[1:3, 1:4, 1:4], ids[2:5, 8:13, 9:19], ids[4:6, 15:, 3:6] = 3, 7, 9
    labels = gr.Labels(ids, scale=(2, 0.5, 0.25), units="um")
    kept, table = gr.ops.guard_frame(labels)
    np.testing.assert_array_equal(kept.data, ids * (ids == 7))
    assert table.data.iloc[0].tolist() == pytest.approx([3, 1, 266, 1 / 266])  # 4 × 14 × 19 voxels
    assert table.units["density"] == "1/um^3" and not kept.doubts


def test_a_guard_frame_doubts_a_narrow_margin_and_refuses_a_huge_one():
    ids = np.zeros((20, 20), int)
    ids[:8, 5:9] = 1
    assert "widen the margin" in gr.ops.guard_frame(gr.Labels(ids), 4)[0].doubts[0]
    with pytest.raises(gr.GraticuleError, match="frame is empty"):
        gr.ops.guard_frame(ids, 19)
