import threading

import dask.array as da
import numpy as np
import pytest
from qtpy.QtWidgets import QApplication

import napari_graticule as gr


def press(dock, button, wait):
    button.click()
    wait(lambda: not dock.object_bar.run_bar.is_running)


def test_filters_combine_and_decide_what_is_saved(shown, limit, tmp_path):
    rows = {"area": [100 * 0.1 * 0.1, 2, np.nan, 4], "mean": [9, 8, 7, 1], "kind": list("abcd")}
    dock = shown(gr.Table(rows, {"area": "um^2"}))
    limit(dock, "area (µm²)", high="1")
    assert dock.model.order.tolist() == [0]
    limit(dock, "✓ area (µm²)", low="1.5")
    limit(dock, "mean", low="2")
    assert dock.count.text() == "1 of 4 rows"
    dock.export(tmp_path / "some.csv")
    assert gr.read(tmp_path / "some.csv").data["kind"].tolist() == ["b"]
    assert "1 of 4 rows that pass the filter" in dock.message.text()
    dock.copy()
    assert QApplication.clipboard().text().splitlines()[1:] == ["2.0\t8\tb"]
    for low, high in (("many", ""), ("5", "3"), ("nan", "")):
        limit(dock, "✓ mean", low, high)
        assert dock.message.is_error and dock.model.order.tolist() == [1]
    dock.filter_bar.clear_button.click()
    assert dock.count.text() == "4 rows"


@pytest.mark.parametrize("lazy", [False, True])
def test_colours_differ_by_frame_and_blob_and_go_again(viewer, shown, squares, choose, wait, lazy):
    mask = np.stack([squares > 0, squares == 9]).astype(np.uint8)
    labels = gr.Labels(da.from_array(mask, 25) if lazy else mask, "tyx", scale=(1, 2, 2))
    dock = shown(labels, gr.ops.measure(labels, features=["area"]))
    box = dock.object_bar.color_box
    choose(dock, box, box.itemText(box.count() - 1))
    own, values = viewer.layers
    areas = np.select([squares == 3, squares == 70_000, squares == 9], [64, 256, 576], np.nan)
    np.testing.assert_array_equal(values.data, np.where(mask, areas, np.nan))
    assert list(values.contrast_limits) == [64, 576] and list(values.scale) == [1, 2, 2]
    assert viewer.layers.selection.active is own
    choose(dock, box, "Own colours")
    assert list(viewer.layers) == [own]
    if not lazy:
        choose(dock, box, box.itemText(box.count() - 1))
        viewer.layers.remove(own)
        wait(lambda: not viewer.layers)


@pytest.mark.parametrize("kind", [gr.Points, gr.Shapes])
def test_points_and_shapes_are_coloured_and_dropped(viewer, shown, choose, click_row, wait, kind):
    triangle = np.array([(0, 0), (0, 9), (9, 0)])
    data = triangle if kind is gr.Points else [triangle + 10 * at for at in range(3)]
    features = {"mass": [1, 3, np.nan], "class": ["b", "a", "b"]}
    dock = shown(gr.Table({}), kind(data, features=features, name="own", scale=(2, 2)))
    wait(lambda: dock.tabs.count() == 2)
    dock.tabs.setCurrentIndex(1)
    layer, bar = viewer.layers[0], dock.object_bar
    layer.face_color = ["red", "lime", "blue"]
    purple, yellow = (0.267, 0.005, 0.329), (0.993, 0.906, 0.144)
    for column, colors in (
        ("mass", [purple, yellow, [0.5] * 3]),
        ("class", [yellow, purple, yellow]),
    ):
        choose(dock, bar.color_box, f"Colour by {column}")
        assert layer.face_color[:, :3] == pytest.approx(np.array(colors), abs=0.01)
    choose(dock, bar.color_box, "Own colours")
    assert (layer.face_color[:, :3] == np.eye(3)).all()
    click_row(dock, 1)
    press(dock, bar.drop_button, wait)
    made = viewer.layers["own kept"]
    np.testing.assert_array_equal(made.data, [data[0], data[2]])
    assert made.features["class"].tolist() == ["b", "b"] and len(layer.data) == 3
    wait(lambda: len(dock.model.table) == 2)


@pytest.mark.parametrize("keep", [True, False])
def test_keeping_and_dropping_leave_the_original(viewer, shown, squares, limit, wait, mouse, keep):
    ids = np.stack([squares, squares * (squares < 10), np.where(squares == 9, 3, 0)])
    labels = gr.Labels(ids.copy(), "tyx", name="cells")
    dock = shown(labels, gr.ops.measure(labels, features=["area"]))
    button = dock.object_bar.keep_button if keep else dock.object_bar.drop_button
    press(dock, button, wait)
    assert dock.message.is_error and len(viewer.layers) == 1
    limit(dock, dock.model.headers[-1], high="20")
    press(dock, button, wait)
    old, new = viewer.layers
    np.testing.assert_array_equal(old.data, ids)
    np.testing.assert_array_equal(new.data, ids * ((squares == 3) == keep))
    assert len(dock.model.table) == (2 if keep else 4) and dock.link.objects.layer is new
    viewer.dims.set_point(0, 1)
    mouse.click((10, 10) if keep else (45, 25))
    assert dock.model.table.data["t"][dock.model.selected].tolist() == [1]


def test_kept_shapes_are_numbered_anew(viewer, shown, click_row, wait):
    lines = gr.Shapes([[(at, 0), (at, at)] for at in (3, 6, 9)], shape_types="line")
    dock = shown(lines, gr.ops.measure_shapes(gr.Image(np.ones((12, 12))), lines))
    click_row(dock, 0)
    press(dock, dock.object_bar.drop_button, wait)
    assert dock.model.table.data[["shape", "length"]].to_numpy().tolist() == [[1, 6], [2, 9]]
    click_row(dock, 1)
    assert viewer.scene.camera.center[-2:] == (9, 4.5)


@pytest.mark.parametrize("ending", ["cancel", "remove"])
def test_dropping_can_be_broken_off(viewer, shown, squares, click_row, wait, monkeypatch, ending):
    from napari_graticule.viewer.table import bars

    def dawdle(item):
        while not threading.Event().wait(0.005):
            gr.checkpoint()

    monkeypatch.setattr(bars, "to_layer", dawdle)
    labels = gr.Labels(squares)
    dock = shown(labels, gr.ops.measure(labels))
    click_row(dock, 0)
    dock.object_bar.drop_button.click()
    if ending == "cancel":
        dock.object_bar.run_bar.cancel_button.click()
    else:
        viewer.layers.clear()
    wait(lambda: not dock.object_bar.run_bar.is_running)
    assert [layer.visible for layer in viewer.layers] == [True] * (ending == "cancel")
    assert dock.tabs.tabText(0) == dock.model.table.name and not dock.message.is_error
