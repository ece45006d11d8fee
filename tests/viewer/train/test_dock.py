import dask.array as da
import numpy as np
import pandas as pd
import pytest

import napari_graticule as gr
from napari_graticule.viewer.common.docks import open_dock
from napari_graticule.viewer.layers.shelf import shelf_of
from napari_graticule.viewer.train import examples

PLUGIN = "napari-graticule"


def agreement(classes, disks):
    return np.mean((np.squeeze(classes) == 1) == (disks.ids > 0))


def scribble(hand, dock, shift=(0, 0)):
    """Class 1 on a dim and a bright disk, and class 2 between the rows."""
    hand.press("Regions")
    hand.press(1)
    dock.tools.controls["size"].value = 3
    for stroke in ([(14, 9), (14, 19)], [(38, 57), (38, 67)]):
        hand.drag(*np.add(stroke, shift))
    hand.press(2)
    hand.drag(*np.add([(25, 3), (24, 70), (48, 70), (48, 50)], shift))
    hand.settle()


def test_regions_follow_strokes_and_undo_and_are_applied(viewer, dock, hand, disks):
    assert dock.next_step.text() == "Open an image."
    gr.show(gr.Image(disks.image, name="disks", scale=(0.5, 0.5), units="um"), viewer=viewer)
    hand.settle()
    viewer.fit_to_view()
    scribble(hand, dock)
    assert agreement(hand.shown(), disks) > 0.9
    assert "held out" in dock.score.text()
    scribbles = viewer.layers["disks scribbles"]
    hand.press("Add class")
    dock.tools.classes.edits[3].setText("<b>bright")
    dock.tools.classes.renamed.emit()
    hand.drag((62, 57), (62, 67))
    assert hand.shown()[62, 62] == 3
    scribbles.undo()
    assert hand.shown()[62, 62] == 1
    scribbles.redo()
    hand.settle()
    hand.press("Apply")
    result = viewer.layers[-1]
    assert result.features["class"].tolist() == ["foreground", "background", "<b>bright"]
    assert dock.live.overlay.layer is None
    hand.press(1)
    assert dock.live.overlay.layer.visible
    assert not result.visible
    assert len(shelf_of(viewer).models) == 1


def test_only_the_view_is_predicted_and_nothing_is_left_behind(viewer, dock, hand, disks):
    gr.show(gr.Image(disks.image), viewer=viewer)
    scribble(hand, dock)
    viewer.fit_to_view()
    whole = hand.shown().copy()
    assert whole.shape == (76, 76)
    dock.tick.setChecked(False)
    viewer.scene.camera.zoom *= 4
    dock.tick.setChecked(True)
    for centre in ((20, 20), (55, 50)):
        viewer.scene.camera.center = centre
        part, (top, left) = hand.shown(), dock.live.overlay.layer.translate.astype(int)
        assert part.size < whole.size / 3
        assert top < centre[0] < top + len(part)
        assert np.array_equal(part, whole[top : top + len(part), left : left + part.shape[1]])
    viewer.layers[0].scale, viewer.layers[0].rotate = (2, 2), 30
    hand.settle()
    corners = [layer.data_to_world((75, 75)) for layer in viewer.layers[:2]]
    assert corners[0] == pytest.approx(corners[1])
    dock.hide()
    assert [layer.name for layer in viewer.layers] == ["image", "image scribbles"]
    assert viewer.layers[-1].mode == "pan_zoom"
    assert not len(dock.live.marks.edges)
    on_canvas = viewer.window._qt_viewer.canvas.view.children
    assert "Rectangle" not in [type(node).__name__ for node in on_canvas]  # the brush's backdrop


def test_the_box_is_on_the_least_sure_object_that_is_no_example(disks):
    from napari_graticule.viewer.train.predictions import Sight, _least_sure

    sight = Sight(gr.Image(disks.image), {"y": slice(0, 76), "x": slice(0, 76)}, 6, ())
    confidence = dict.fromkeys(range(1, 10), 0.9) | {2: 0.1, 5: 0.4}
    box = _least_sure(sight, disks.ids, confidence, taught=disks.ids == 2)
    assert box.tolist() == [[29.5, 29.5], [46.5, 46.5]]


def test_a_project_lets_one_go_on_with_channels_and_two_images(
    viewer, dock, hand, disks, wait, tmp_path
):
    noise = np.random.default_rng(1).normal(20, 4, disks.image.shape).astype(np.float32)
    for name in "ab":
        gr.write(tmp_path / f"{name}.tif", gr.Image(np.stack([noise, disks.image]), "cyx"))
    viewer.open(tmp_path / "a.tif", plugin=PLUGIN)
    scribble(hand, dock)
    dock.tools.classes.edits[1].setText("disk")
    dock.tools.classes.renamed.emit()
    viewer.open(tmp_path / "b.tif", plugin=PLUGIN)
    assert agreement(hand.shown(), disks) > 0.9
    assert [layer.name for layer in viewer.layers if layer.visible] == [
        "b C1",
        "b C2",
        "prediction",
    ]
    before = len(dock.model.data["sample_ids"])
    hand.press(1)
    hand.drag((62, 9), (62, 19))
    hand.settle()
    count = len(dock.model.data["sample_ids"])
    assert count > before
    assert dock.model.name == "a regions model"
    dock.image.value.name = "renamed"
    viewer.layers.save(str(tmp_path / "work.graticule"), plugin=PLUGIN)
    viewer.layers.clear()
    shelf_of(viewer).remove(dock.model)
    dock.close()
    again = type(dock)(viewer)
    viewer.window.add_dock_widget(again, name="again")
    viewer.open(tmp_path / "work.graticule", plugin=PLUGIN)
    wait(lambda: again.model is not None and not again.is_busy)
    assert (again.task.title, again.tools.classes.names[1]) == ("Regions", "disk")
    assert len(again.model.data["sample_ids"]) == count
    assert len(again.model.settings["channels"]) == 2
    assert shelf_of(viewer).models == [again.model]
    again.close()


@pytest.mark.parametrize("axes", ["zyx", "tcyx"])
def test_stacks_show_the_plane_in_view(viewer, dock, hand, disks, axes):
    stack = np.stack([disks.image, disks.image, np.roll(disks.image, 12, axis=1)])
    stack = np.stack([stack, stack], axis=1) if "c" in axes else stack
    gr.show(gr.Image(stack, axes, scale=(9,) * (len(axes) - 2) + (1, 1)), viewer=viewer)
    viewer.dims.set_current_step(0, 0)
    scribble(hand, dock)
    viewer.dims.set_current_step(0, 2)
    hand.settle()
    layer, point = dock.live.overlay.layer, viewer.dims.point[:-2]
    assert layer.data.shape[0] == 1
    assert layer.get_value((*point, 38, 50), world=True) == 1
    assert layer.get_value((*point, 26, 38), world=True) == 2


def test_a_large_lazy_image_gets_examples_by_the_part(viewer, dock, hand, disks, monkeypatch):
    monkeypatch.setattr(examples, "MOST_PIXELS", 2**16)
    monkeypatch.setattr(examples, "_PART_PIXELS", 2**16)
    gr.show(gr.Image(da.from_array(np.tile(disks.image, (2, 20)), 152)), viewer=viewer)
    camera = viewer.scene.camera
    camera.zoom, camera.center = min(viewer.canvas.size) / 90, (38, 38 + 760)
    scribble(hand, dock, (0, 760))
    camera.center = (38, 38 + 1140)
    hand.drag((50, 1143), (50, 1200))
    hand.settle()
    parts = [each.region["x"] for each in examples.all_examples(viewer, "scribbles")]
    assert len(parts) == 2
    assert parts[0].stop == parts[1].start
    layer = dock.live.overlay.layer
    assert [layer.get_value((y, 1178), world=True) for y in (38, 26)] == [1, 2]


def test_objects_from_outlines_to_a_batchs_table(viewer, dock, hand, disks, run, tmp_path):
    gr.show(gr.Image(disks.image, name="disks"), viewer=viewer)
    hand.press("Brush")
    dock.tools.controls["size"].value = 1
    turn = np.linspace(0, 1.85 * np.pi, 12)  # a hand does not quite close it
    hand.drag(*np.column_stack([14 + 6.7 * np.sin(turn), 14 + 6.7 * np.cos(turn)]))
    outlines = viewer.layers["disks outlines"]
    assert np.mean((outlines.data == 1) == (disks.ids == 1)) > 0.99
    outlines.undo()
    assert not outlines.data.any()
    outlines.redo()
    dock.tools.buttons["Wand"].click()
    hand.click((14, 38))
    hand.press("Accept")
    dock.tools.offer.setCurrentText("Segment objects")
    dock.tools.offer.activated.emit(0)
    hand.settle()
    hand.drag((3, 27), (57, 73))
    hand.settle()
    assert dock.tools.message.text() == "Accepted 3 objects."
    assert {outlines.data[centre] for centre in disks.centres} == {0, 1, 2, 3, 4, 5}
    assert "All outlined" in dock.next_step.text()
    dock.tools.buttons["All outlined"].click()
    hand.drag((1, 1), (26, 74))
    hand.drag((52, 1), (74, 74))
    hand.click((62, 26))
    hand.settle()
    assert len(viewer.layers["disks all outlined"].data) == 1
    assert len(np.unique(dock.live.prediction.objects.data)) == 10
    assert dock.live.overlay.layer.get_color(1).tolist() == [0, 1, 1, 1]  # not the guess's yellow
    middle = dock.live.marks.edges.mean(axis=(0, 1)).round().astype(int)
    assert disks.ids[tuple(middle)] in (4, 7, 8, 9)  # one that is no example

    (tmp_path / "in").mkdir()
    gr.write(tmp_path / "in" / "six.tif", gr.Image(disks.image[:50].T * 3))
    dock.buttons["Batch…"].click()
    batch = open_dock(viewer, "Batch")
    batch.inputs["image"].edit.setText(str(tmp_path / "in"))
    batch.output.edit.setText(str(tmp_path / "out"))
    run(batch)
    areas = pd.read_csv(tmp_path / "out" / "combined-measure.csv").filter(like="area").squeeze()
    assert areas.tolist() == pytest.approx([np.pi * 7**2] * 6, rel=0.25)


def test_a_flat_outline_among_solid_objects_is_doubted(viewer, dock, hand):
    z, y, x = np.indices((9, 24, 48))
    ids = sum((np.hypot(z - 4, np.hypot(y - 12, x - 12 * n)) < 3.6) * n for n in (1, 2, 3))
    image = np.random.default_rng(0).normal(100 * (ids > 0), 4).astype(np.float32)
    gr.show(gr.Image(image, "zyx"), gr.Labels(ids, "zyx"), viewer=viewer)
    viewer.dims.set_current_step(0, 4)
    hand.press("Accept")
    hand.drag((4, 4), (20, 30))
    hand.settle()
    assert np.array_equal(viewer.layers["image outlines"].data, ids * (ids < 3))
    assert "one slice" not in dock.score.text()
    hand.press("Brush")
    hand.drag((12, 34), (12, 38))
    hand.settle()
    assert "1 of 3 examples lie in one slice" in dock.score.text()


def test_objects_are_sorted_by_marks_and_by_the_classes_that_they_have(viewer, dock, hand, disks):
    given = pd.DataFrame({"label": [1, 4], "class": ["dim", "dim"]})
    gr.show(gr.Image(disks.image), gr.Labels(disks.ids, features=given), viewer=viewer)
    hand.press("Object classes")
    hand.press(1)
    for centre in ((14, 62), (38, 62)):
        hand.click(centre)
    assert [hand.shown()[centre] for centre in disks.centres] == [3, 3, 1] * 3
    hand.press("Apply")
    assert shelf_of(viewer).current.data["class"].tolist() == ["dim", "dim", "positive"] * 3
    dock.buttons["Batch…"].click()
    assert open_dock(viewer, "Batch").steps.text().startswith("Measure objects → Classify objects")


def test_a_projection_is_learned_beside_its_stack(viewer, dock, hand, disks):
    stack = gr.Image(np.broadcast_to(disks.image, (2, 3, 76, 76)), "tzyx")
    gr.show(stack, gr.ops.project(stack, axis="z"), viewer=viewer)
    dock.image.value = viewer.layers[1]
    viewer.dims.set_current_step((0, 1), (0, 2))
    scribble(hand, dock)
    assert agreement(hand.shown(), disks) > 0.9
    hand.press("Apply")
    assert gr.from_layer(viewer.layers[-1]).sizes == {"t": 2, "y": 76, "x": 76}


def test_training_goes_on_from_a_model_file_and_a_project_keeps_that(
    viewer, dock, hand, disks, wait, tmp_path
):
    strokes = np.zeros_like(disks.ids)
    strokes[14, 9:20], strokes[38, 57:68], strokes[25:27] = 1, 1, 2
    names = pd.DataFrame({"label": [1, 2], "class": ["disk", "glass"]})
    first = gr.ops.train_pixel_classifier(gr.Image(disks.image), gr.Labels(strokes, features=names))
    path = gr.write(tmp_path / "first.graticule-model", first)
    gr.show(gr.Image(disks.image), viewer=viewer)
    dock.starts[dock.task].open(path)
    assert "holds no segmenter" in dock.run_bar.message.text()
    hand.press("Regions")
    dock.starts[dock.task].open(path)
    assert agreement(hand.shown(), disks) > 0.9
    assert dock.tools.classes.names == {1: "disk", 2: "glass"}
    assert dock.buttons["Apply"].isEnabled()
    hand.press(1)
    hand.drag((62, 9), (62, 19))
    hand.settle()
    count = np.count_nonzero(strokes) + np.count_nonzero(viewer.layers["image scribbles"].data)
    assert len(dock.model.data["sample_ids"]) == count
    assert dock.model not in dock.starts[dock.task].box.choices

    viewer.layers.save(str(tmp_path / "work.graticule"), plugin=PLUGIN)
    viewer.layers.clear()
    for model in shelf_of(viewer).models[:]:
        shelf_of(viewer).remove(model)
    hand.settle()
    assert dock.model is None
    viewer.open(tmp_path / "work.graticule", plugin=PLUGIN)
    hand.settle()
    assert len(dock.model.data["sample_ids"]) == count
    assert len(shelf_of(viewer).models) == 2
    dock.starts[dock.task].box.value = None
    hand.settle()
    assert dock.model is None  # one class alone is painted


def test_a_part_grows_for_an_outline_at_its_edge(viewer, dock, hand, disks, monkeypatch):
    monkeypatch.setattr(examples, "MOST_PIXELS", 2**16)
    monkeypatch.setattr(examples, "_PART_PIXELS", 2**16)
    gr.show(gr.Image(np.tile(disks.image, (1, 20)), scale=(2, 2)), viewer=viewer)
    dock.tick.setChecked(False)
    camera = viewer.scene.camera
    camera.zoom, camera.center = min(viewer.canvas.size) / 180, (76, 2 * 802)
    hand.press("Brush")
    (part,) = examples.all_examples(viewer, "outlines")
    edge = part.region["x"].start
    part.layer.data_setitem(tuple(np.mgrid[31:46, :9].reshape(2, -1)), 1)
    hand.settle()
    assert "cuts 1 of its outlines" in dock.score.text()
    camera.center = (76, 2 * edge)
    dock.tools.controls["size"].value = 1
    hand.drag(*np.add([(8, 6), (8, -6), (20, -6), (20, 6), (8, 6)], (0, edge)))
    hand.settle()
    (part,) = examples.all_examples(viewer, "outlines")
    expected = np.zeros((76, 1520))
    expected[31:46, edge : edge + 9], expected[8:21, edge - 6 : edge + 7] = 1, 2
    assert np.array_equal(part.layer.data, expected[:, part.region["x"]])
    assert part.layer.data_to_world((0, 0))[1] == 2 * part.region["x"].start
    assert "cuts" not in dock.score.text()
