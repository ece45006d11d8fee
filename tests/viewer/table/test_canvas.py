import dask.array as da
import numpy as np
import pytest
from qtpy.QtCore import QCoreApplication, QEvent, Qt
from qtpy.QtTest import QTest

import napari_graticule as gr

SHIFT, CONTROL = Qt.KeyboardModifier.ShiftModifier, Qt.KeyboardModifier.ControlModifier


def selected(dock, column="label"):
    return dock.model.table.data[column][dock.model.selected].tolist()


def center(viewer):
    return np.array(viewer.scene.camera.center[-2:])


@pytest.mark.parametrize("kind", ["turned", "mask", "pyramid", "other unit"])
def test_a_row_and_its_object_find_each_other(viewer, shown, squares, click_row, mouse, kind):
    place, data, label, factor = {"scale": (0.5, 0.5), "units": "um"}, squares, 9, 1
    if kind == "turned":
        place |= {"rotate": 30, "translate": (100, -40), "scale": (0.5, 1)}
    elif kind == "mask":
        data, label = (squares > 0).astype(np.uint8), 3
    elif kind == "pyramid":
        data = da.from_array(squares, 32)
        place["pyramid"] = [data[::2, ::2]]
    else:
        viewer.add_image(squares, scale=(500, 500), units="nm")
        factor = 1000
    labels = gr.Labels(data, **place)
    dock = shown(labels, gr.ops.measure(labels))
    layer = viewer.layers[-1]
    middle = np.array(layer.data_to_world((45.5, 25.5))) * factor
    mouse.click(middle)
    assert selected(dock) == [label]
    corners = [layer.data_to_world((y, x)) for y in (39.5, 51.5) for x in (19.5, 31.5)]
    drawn = np.unique(dock.link.marks.edges.reshape(-1, 2).round(6), axis=0)
    assert drawn == pytest.approx(np.array(sorted(corners)) * factor, abs=1e-5)
    mouse.click(np.array(layer.data_to_world((5, 70))) * factor)
    assert selected(dock) == [] and not len(dock.link.marks.edges)
    dock.view.sortByColumn(1, Qt.SortOrder.DescendingOrder)
    click_row(dock, 0)
    assert selected(dock) == [label] and center(viewer) == pytest.approx(middle, abs=0.6 * factor)


def test_the_frame_is_drawn_and_goes_with_the_dock(viewer, shown, squares, click_row):
    def orange():
        picture = viewer.screenshot(flash=False)[..., :3].astype(int)
        return (np.abs(picture - (0xF2, 0x8E, 0x1C)).max(axis=-1) < 6).sum()

    callbacks, labels = list(viewer.mouse_drag_callbacks), gr.Labels(squares)
    dock = shown(labels, gr.ops.measure(labels))
    click_row(dock, 1)
    assert orange() > 50 and len(viewer.layers) == 1
    dock.parent().destroyOnClose()
    assert orange() == 0
    dock.deleteLater()
    QCoreApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)
    assert viewer.mouse_drag_callbacks == callbacks


def test_clicks_and_keys_select_as_in_any_list(
    viewer, by_hand_only, shown, squares, click_row, mouse
):
    labels = gr.Labels(squares)
    dock = shown(labels, gr.ops.measure(labels))
    mouse.click((10, 10))
    mouse.click((24, 54), SHIFT)
    assert selected(dock) == [3, 70_000] and dock.count.text() == "3 rows, 2 selected"
    mouse.drag((45, 25), (45, 40))  # this pans
    viewer.layers[0].mode = "fill"
    mouse.click((2, 2))
    assert selected(dock) == [3, 70_000]
    click_row(dock, 0)
    click_row(dock, 2, SHIFT)
    click_row(dock, 1, CONTROL)
    assert selected(dock) == [3, 70_000]
    QTest.keyClick(dock.view, Qt.Key.Key_Up)
    assert selected(dock) == [3] and center(viewer) == pytest.approx((9.5, 9.5), abs=0.6)
    QTest.keyClick(dock.view, Qt.Key.Key_A, CONTROL)
    assert selected(dock) == [3, 9, 70_000]


@pytest.mark.parametrize("top", [1, 5])
def test_a_row_moves_to_its_frame_and_slice(viewer, shown, click_row, mouse, top):
    ids = np.zeros((2, 9, 30, 30), np.uint8)
    ids[0, 1:4, 5:10, 5:10] = ids[1, 5:8, 18:25, 12:19] = top
    labels = gr.Labels(ids, "tzyx", scale=(5, 2, 1, 1))
    dock = shown(labels, gr.ops.measure(labels))
    click_row(dock, 1)
    assert viewer.dims.point[:2] == (5, 12) and tuple(center(viewer)) == (21, 15)
    viewer.dims.set_point(1, 0)
    assert not len(dock.link.marks.edges)
    viewer.dims.set_point(0, 0)
    viewer.dims.ndisplay = 3
    viewer.reset_view()
    mouse.click((4, 7, 7))
    assert selected(dock, "t") == [0] and dock.link.marks.edges.shape == (12, 2, 3)
    click_row(dock, 1)
    assert viewer.scene.camera.center == pytest.approx((12, 21, 15))


def test_flat_labels_take_their_frame_from_the_image(viewer, shown, squares, click_row, mouse):
    labels, image = gr.Labels(squares), gr.Image(np.ones((4, 60, 80)), "tyx", scale=(3, 1, 1))
    dock = shown(image, labels, gr.ops.measure(labels, image))
    click_row(dock, 7)
    assert viewer.dims.point[0] == 6
    viewer.reset_view()
    mouse.click((10, 10))
    assert (selected(dock, "t"), selected(dock)) == ([2], [3])


def test_shapes_and_children_are_found(viewer, shown, squares, click_row, mouse):
    boxes = gr.Shapes([[(5, 5), (5, 15), (15, 15), (15, 5)], [(30, 40), (30, 60), (50, 50)]])
    dock = shown(boxes, gr.ops.measure_shapes(gr.Image(squares), boxes))
    mouse.click((35, 50))
    assert selected(dock, "shape") == [2] and set(viewer.layers[0].selected_data) == {1}
    click_row(dock, 0)
    assert tuple(center(viewer)) == (10, 10)
    parents, children = gr.Labels(np.full((60, 80), 3)), gr.Labels(squares, name="spots")
    shown(parents, children, gr.ops.relate_objects(parents, children, rows="children"))
    assert dock.object_bar.layer_box.currentText() == "spots"


def test_the_selected_layer_s_features_are_a_tab(viewer, shown, click_row, mouse, wait):
    places = [(0, 10, 10), (3, 20, 40), (3, 40, 15)]
    dock = shown(gr.Table({"a": [1]}), gr.Points(places, features={"mass": [5, 6, 7]}, name="p"))
    wait(lambda: dock.tabs.count() == 2)
    dock.tabs.setCurrentIndex(1)
    layer = viewer.layers["p"]
    click_row(dock, 1)
    assert viewer.dims.point[0] == 3 and set(layer.selected_data) == {1}
    viewer.reset_view()
    viewer.scene.camera.zoom /= 2
    layer.mode = "select"
    mouse.click((40, 15))
    assert selected(dock, "mass") == [7]
    layer.remove_selected()
    wait(lambda: len(dock.model.table) == 2)
    viewer.layers.clear()
    wait(lambda: dock.model.headers == ["a"])


def test_a_table_never_points_at_other_objects(
    viewer, by_hand_only, shown, squares, docked, run, wait, choose
):
    image = gr.show(gr.Image(squares.clip(0, 20)), viewer=viewer)[0]
    widget = docked("threshold", method="manual", value=1)
    run(widget)
    mask = viewer.layers[-1]
    dock = shown(gr.ops.measure(mask, image))
    mask.name = "renamed"
    wait(lambda: dock.object_bar.layer_box.currentText() == "renamed")
    widget["value"].value = 5
    run(widget)
    wait(lambda: dock.link.objects is None)
    assert "“renamed” changed" in dock.outdated.text.text()
    choose(dock, dock.object_bar.layer_box, "renamed")
    dock.link.go_to(2)
    assert "not in “renamed”" in dock.message.text()
    viewer.layers.remove(mask)
    wait(lambda: dock.link.objects is None)


def test_painted_labels_stay_linked(viewer, shown, squares, click_row, wait):
    labels = gr.Labels(squares)
    dock = shown(labels, gr.ops.measure(labels))
    click_row(dock, 0)
    viewer.layers[0].data_setitem((np.array([10]), np.array([15])), 3)
    wait(lambda: dock.link.marks.edges[..., 1].max() == 15.5)
