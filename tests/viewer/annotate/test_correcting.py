import json

import numpy as np

import napari_graticule as gr
from napari_graticule.viewer.layers.shelf import shelf_of

ROWS, COLUMNS = np.indices((60, 120))
LEFT, RIGHT, LONE = (np.hypot(ROWS - 30, COLUMNS - x) < 14 for x in (25, 49, 95))
CLUMPED = (4 * (LEFT | RIGHT) + 9 * LONE).astype(np.uint8)


def show(viewer, data, axes=None, **keywords):
    return gr.show(gr.Labels(data.copy(), axes, **keywords), viewer=viewer)[0]


def test_split_merge_and_delete_are_one_undo_each(viewer, hand):
    layer = show(viewer, CLUMPED, scale=0.3, units="um", rotate=30)
    hand.take("Split")
    hand.click((30, 25))
    split = layer.data.copy()
    assert {split[30, 25], split[30, 49]} == {4, 10} and ((split > 0) == (CLUMPED > 0)).all()
    assert (split[LEFT & (COLUMNS < 36)] == split[30, 25]).all()
    assert (split[RIGHT & (COLUMNS > 38)] == split[30, 49]).all()
    assert "no waist" in hand.click((30, 95), fails=True)
    hand.take("Merge")
    hand.click((30, 37))
    merged = layer.data.copy()
    assert len(np.unique(merged[LEFT | RIGHT])) == 1
    hand.take("Delete")
    hand.click((30, 95))
    np.testing.assert_array_equal(layer.data, merged * ~LONE)
    for earlier in (merged, split, CLUMPED):
        hand.press("Z", control=True)
        np.testing.assert_array_equal(layer.data, earlier)
    assert "no object" in hand.click((30, 72), fails=True)


def test_strokes_cut_and_merge_and_two_clicks_merge(viewer, dock, hand):
    layer = show(viewer, CLUMPED)
    hand.take("Split")
    assert "cuts no object" in hand.drag([(10, 90), (30, 90)], fails=True)
    hand.drag([(10, 90), (30, 90), (50, 90)])
    assert (layer.data[LONE & (COLUMNS < 90)] == 10).all()
    assert (layer.data[LONE & (COLUMNS > 90)] == 9).all() and layer.data[LONE].all()
    hand.take("Merge")
    hand.drag([(30, 100), (30, 85)])
    np.testing.assert_array_equal(layer.data, CLUMPED)
    hand.click((30, 95))
    assert len(dock.trace.points)
    hand.click((30, 25))
    np.testing.assert_array_equal(layer.data, 9 * (CLUMPED > 0))
    assert not len(dock.trace.points)


def test_merging_closes_a_watershed_line(viewer, hand):
    layer = show(viewer, np.select([COLUMNS < 60, COLUMNS > 60], [2, 3]))
    hand.take("Merge")
    hand.drag([(30, 50), (30, 70)])
    assert (layer.data == 2).all()


def test_edits_reach_through_slices_but_not_frames(viewer, hand):
    layer = show(viewer, np.broadcast_to(CLUMPED, (2, 3, *CLUMPED.shape)), "tzyx")
    viewer.dims.current_step = (1, 0, 0, 0)
    hand.take("Delete")
    hand.click((30, 95))
    hand.take("Split")
    hand.drag([(5, 37), (55, 37)])
    assert (layer.data[0] == CLUMPED).all() and not layer.data[1][:, LONE].any()
    assert {*layer.data[1, :, 30, 25], *layer.data[1, :, 30, 49]} == {4, 10}


def test_a_masks_blobs_stay_apart_and_ids_never_wrap(viewer, hand):
    mask = np.zeros((60, 120), np.uint8)
    mask[::3, ::3] = mask[26:35, 26:35] = 1
    blobs = len(gr.ops.measure(mask, features=["size"]))
    layer = show(viewer, mask)
    hand.take("Delete")
    assert "numbered" in hand.click((30, 30))
    assert len(np.unique(layer.data)) - 1 == blobs - 1 > 255 and not layer.data[30, 30]
    layer.undo()
    layer.undo()
    np.testing.assert_array_equal(layer.data, mask)


def test_classes_reach_the_table_and_geojson(viewer, dock, hand, docked, run, tmp_path):
    from qtpy.QtTest import QTest

    layer = show(viewer, CLUMPED)
    look, measure = layer.colormap, docked("measure")
    run(measure)
    dock.parent().raise_()
    hand.take("Classify")
    assert "type its name" in hand.click((30, 25), fails=True)
    QTest.keyClicks(dock.controls["class"], "<b>Tumour")
    for pixel in [(30, 25), (30, 95), (30, 95)]:
        hand.click(pixel)
    assert list(layer.get_color(4)) != list(layer.get_color(9))
    hand.take("Split")
    assert layer.colormap is look
    hand.click((30, 25))
    dock.export(tmp_path / "cells.geojson")
    hand.settle()
    saved = [
        f["properties"] for f in json.loads((tmp_path / "cells.geojson").read_text())["features"]
    ]
    named = {"name": "<b>Tumour"}
    assert [entry.get("classification") for entry in saved] == [named, None, named]
    assert not any("area" in key for entry in saved for key in entry["measurements"])  # outdated
    for _ in range(2):
        run(measure)
        rows = shelf_of(viewer).current.data
        assert rows["class"].fillna("").tolist() == ["<b>Tumour", "", "<b>Tumour"]


def test_a_class_belongs_to_one_frame(viewer, dock, hand):
    layer = show(viewer, np.stack([CLUMPED] * 2), "tyx")
    viewer.dims.set_current_step(0, 1)
    hand.take("Classify")
    dock.controls["class"].setEditText("dividing")
    hand.click((30, 95))
    rows = gr.ops.measure(layer).data.dropna(subset="class")
    assert rows[["t", "label"]].to_numpy().tolist() == [[1, 9]]


def test_undo_takes_back_a_class_and_no_outline(viewer, dock, hand):
    layer = show(viewer, CLUMPED)
    hand.take("Delete")
    hand.click((30, 25))
    after_deleting = layer.data.copy()
    hand.take("Classify")
    for name in ("round", "oval"):
        dock.controls["class"].setEditText(name)
        hand.click((30, 95))
    for is_redo, expected in ((False, ["round"]), (False, []), (True, ["round"])):
        hand.press("Z", control=True, shift=is_redo)
        assert list(layer.features.get("class", [])) == expected
        np.testing.assert_array_equal(layer.data, after_deleting)


def test_napari_brushes_come_first(viewer, hand):
    layer = show(viewer, CLUMPED)
    hand.take("Delete")
    layer.mode, layer.selected_label, layer.brush_size = "paint", 2, 1
    hand.click((30, 95))
    assert np.count_nonzero(layer.data != CLUMPED) == 1


def test_a_tool_behind_another_tab_is_put_down(viewer, dock, hand, docked, wait):
    layer = show(viewer, CLUMPED)
    hand.take("Delete")
    docked("measure")
    wait(lambda: not dock.buttons["Delete"].isChecked())
    hand.click((30, 95))
    np.testing.assert_array_equal(layer.data, CLUMPED)
