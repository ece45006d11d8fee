import dask.array as da
import numpy as np
import pytest
from qtpy.QtCore import Qt
from qtpy.QtTest import QTest

import napari_graticule as gr
from napari_graticule.viewer.layers.shelf import shelf_of

VALUES = np.arange(3 * 4 * 8 * 9, dtype=np.uint16).reshape(3, 4, 8, 9)
FLAT = {"scale": (5, 0.5, 0.5), "units": ("s", "um", "um")}
SQUARE = np.array([[1, 1, 1], [1, 1, 5], [1, 5, 5], [1, 5, 1]], float)
OVER_TIME = {
    "image": lambda: gr.Image(VALUES[:, 0], "tyx", **FLAT, rotate=30),
    "colour": lambda: gr.Image(np.ones((3, 8, 9, 3), np.uint8), "tyxs", **FLAT),
    "lazy": lambda: gr.Image(da.from_array(VALUES[:, 0]), "tyx", **FLAT),
    "pyramid": lambda: gr.Image(VALUES[:, 0], "tyx", pyramid=[VALUES[:, 0, ::2, ::2]], **FLAT),
    "labels": lambda: gr.Labels(VALUES[:, 0], "tyx", **FLAT),
    "points": lambda: gr.Points(SQUARE, "tyx", features={"a": [1, 2, 3, 4]}, **FLAT),
    "shapes": lambda: gr.Shapes(
        [SQUARE], "tyx", shape_types=["ellipse"], features={"a": [7]}, **FLAT
    ),
    "no shapes": lambda: gr.Shapes([], "tyx", **FLAT),
    "vectors": lambda: gr.Vectors([[[1, 2, 3], [0, 1, 1]]], "tyx", **FLAT),
    "tracks": lambda: gr.Tracks(
        [[1, 0, 2, 2], [2, 1, 3, 3]], "tyx", graph={2: [1]}, features={"a": [5, 6]}, **FLAT
    ),
}


def stack():
    return gr.Image(VALUES, "tzyx", scale=(5, 2, 0.5, 0.5), units=("s", "um", "um", "um"))


@pytest.fixture
def model(display):
    from napari.components import ViewerModel

    return ViewerModel()


def value_shown(layer, viewer, y=2, x=3):
    return layer.get_value((*viewer.dims.point[:-2], y, x), world=True)


@pytest.mark.parametrize("stack_comes_first", [True, False])
@pytest.mark.parametrize("kind", OVER_TIME)
def test_time_lies_on_the_time_slider_and_the_item_stays_itself(model, kind, stack_comes_first):
    item = OVER_TIME[kind]()
    step = 1 if stack_comes_first else -1
    _, layer = gr.show(*[stack(), item][::step], viewer=model)[::step]
    assert model.dims.nsteps[:2] == (3, 4) and layer.axis_labels == tuple("tzyx")
    back = gr.from_layer(layer)
    assert (back.axes, back.origin, back.metadata) == (item.axes, item.origin, {})
    np.testing.assert_allclose(back.calibration.matrix, item.calibration.matrix, atol=1e-9)
    np.testing.assert_array_equal(back.data, item.data)
    for name in ("shape_types", "graph"):
        assert getattr(back, name, None) == getattr(item, name, None)
    if kind in ("points", "shapes", "tracks"):
        assert back.features["a"].tolist() == item.features["a"].tolist()


def test_layers_in_a_window_follow_a_stack_that_comes_later(viewer, wait):
    layers = gr.show(*(make() for make in OVER_TIME.values()), viewer=viewer)
    gr.show(stack(), viewer=viewer)
    viewer.dims.set_current_step((0, 1), (1, 3))
    wait()
    shown = dict(zip(OVER_TIME, layers, strict=True))
    assert value_shown(shown["labels"], viewer) == VALUES[1, 0, 4, 6]
    assert value_shown(shown["points"], viewer, 0.5, 0.5) is not None
    assert shown["shapes"]._data_view._displayed.tolist() == [True]


def test_labels_show_in_every_channel_and_can_be_painted(model):
    ids = np.arange(1, 4, dtype=np.uint8)[:, None, None].repeat(8, 1).repeat(9, 2)
    _, labels = gr.show(gr.Image(VALUES, "tcyx"), gr.Labels(ids, "tyx"), viewer=model)
    for t, c in np.ndindex(3, 4):
        model.dims.set_current_step((0, 1), (t, c))
        assert value_shown(labels, model) == t + 1
    labels.brush_size = 1
    labels.paint(labels.world_to_data((2, 3, 4, 4)), 9)
    assert np.argwhere(gr.from_layer(labels).data == 9).tolist() == [[2, 4, 4]]


def test_a_layer_of_another_plugin_is_left_alone(model):
    theirs = model.add_image(VALUES[:, 0], axis_labels=("t", "y", "x"))
    gr.show(gr.Image(VALUES, "tzyx"), viewer=model)
    assert theirs.ndim == 3


def test_a_projection_is_previewed_measured_and_saved(viewer, docked, run, wait, tmp_path):
    gr.show(stack(), viewer=viewer)
    project = docked("project", axis="z", method="min")
    run(project)
    projected = viewer.layers[-1]
    project["method"].value = "max"
    run(project)
    assert viewer.layers[-1] is projected
    for t, z in np.ndindex(3, 4):
        viewer.dims.set_current_step((0, 1), (t, z))
        assert value_shown(projected, viewer) == VALUES[t, :, 4, 6].max()

    threshold = docked("threshold", method="manual", value=540)
    assert threshold["per_slice"].native.isHidden()
    threshold.tuning.tick.click()
    for t, expected in ((2, 1), (0, 0)):
        viewer.dims.set_current_step(0, t)
        wait(lambda: not threshold.tuning.is_busy and threshold.tuning.live.overlay.layer)
        assert value_shown(threshold.tuning.live.overlay.layer, viewer) == expected
    run(threshold)
    run(docked("measure"))
    rows = shelf_of(viewer).current.data
    assert rows["t"].tolist() == [1, 2] and rows["area"].tolist() == [35 / 4, 72 / 4]
    assert rows["mean"][1] == VALUES[2].max(axis=0).mean()
    table = viewer.window.dock_widgets["Results table (Graticule)"]
    wait()
    cell = table.view.visualRect(table.model.index(1, 1)).center()
    QTest.mouseClick(table.view.viewport(), Qt.MouseButton.LeftButton, pos=cell)
    wait(lambda: viewer.dims.current_step[0] == 2)

    projected.save(str(tmp_path / "flat.tif"), plugin="napari-graticule")
    assert gr.read(tmp_path / "flat.tif").sizes == {"t": 3, "y": 8, "x": 9}


def test_objects_drawn_on_a_projection_have_its_axes(model):
    from napari_graticule.viewer.annotate.bench import _blank_on

    _, projected = gr.show(stack(), gr.ops.project(stack(), axis="z"), viewer=model)
    drawn = model.add_layer(_blank_on(projected))
    assert gr.from_layer(drawn).calibration == gr.from_layer(projected).calibration


def test_labels_that_napari_makes_for_a_projection_have_areas(model):
    _, flat = gr.show(stack(), OVER_TIME["image"](), viewer=model)
    model._new_labels()
    drawn = model.layers[-1]
    drawn.data[1, 0, :2, :3] = 1
    assert drawn.data.shape == flat.data.shape
    assert gr.ops.measure(gr.from_layer(drawn)).data["area"].tolist() == pytest.approx([1.5])


def test_a_project_opens_lined_up_and_without_old_reports(viewer, tmp_path, monkeypatch):
    from napari.utils.notifications import notification_manager

    from napari_graticule.viewer.saving.project import save_project

    gr.show(image := stack(), gr.ops.threshold(gr.ops.project(image, axis="z")), viewer=viewer)
    save_project(viewer, tmp_path / "all.graticule")
    viewer.layers.clear()
    monkeypatch.setattr(notification_manager, "records", [])
    viewer.open(tmp_path / "all.graticule", plugin="napari-graticule")
    assert viewer.layers[-1].axis_labels == tuple("tzyx")
    assert not [each for each in notification_manager.records if "threshold" in each.message]
