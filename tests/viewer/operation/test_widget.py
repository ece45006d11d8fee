import gc
import threading
import weakref
from collections.abc import Sequence
from typing import Annotated, Literal

import numpy as np
import pandas as pd
import pytest

import napari_graticule as gr
from napari_graticule.engine.operation import declaration_of, run_to_items
from napari_graticule.formats.pictures.samples import sample
from napari_graticule.recipes.examples import example_arguments
from napari_graticule.viewer.layers.shelf import shelf_of
from napari_graticule.viewer.layers.sources import all_sources, item_of


def shown(widget, name):
    return not widget[name].native.isHidden()


def assert_same(got, expected):
    assert type(got) is type(expected)
    if isinstance(expected, gr.Table):
        pd.testing.assert_frame_equal(got.data, expected.data)
        assert got.units == expected.units
        return
    if isinstance(expected, gr.Model):
        np.testing.assert_equal(dict(got.data), dict(expected.data))
        return
    assert (got.axes, got.units) == (expected.axes, expected.units)
    np.testing.assert_allclose(got.calibration.matrix, expected.calibration.matrix, atol=1e-9)
    if isinstance(expected, gr.Shapes | gr.Surface):
        for one, other in zip(got.data, expected.data, strict=True):
            np.testing.assert_allclose(one, other, atol=1e-3)  # napari keeps shapes as float32
    else:
        np.testing.assert_array_equal(got.data, expected.data)


@pytest.mark.parametrize("name", list(gr.registry))
def test_widget_gives_what_the_script_gives(name, _window, run):
    from napari.components import ViewerModel
    from qtpy.QtWidgets import QLabel

    from napari_graticule.viewer import widgets
    from napari_graticule.viewer.results.placement import layer_by_layer

    operation = gr.registry[name]
    declaration, arguments = declaration_of(operation), example_arguments(operation)
    # The widget has the real window's style, but nothing is drawn: that takes most of the time.
    model = ViewerModel()
    shelf = shelf_of(model)
    values = dict.fromkeys(entry.name for entry in declaration.inputs)
    for key, value in arguments.items():
        if key in values:
            added = gr.show(value, viewer=model)
            shelved = shelf.models if isinstance(value, gr.Model) else shelf.tables
            value = (added or shelved)[-1]
        values[key] = value
    widget = getattr(widgets, name.replace(".", "__"))(model)
    widget.native.setParent(_window.window._qt_window)
    widget.native.ensurePolished()
    for key, value in values.items():
        widget[key].value = value
    before = all_sources(model)
    run(widget)
    made = [each for each in all_sources(model)[::-1] if each not in before]
    items = [item_of(each) for each in made]
    items.sort(key=lambda item: item.origin.output)
    for got, expected in zip(
        items, layer_by_layer(run_to_items(operation, arguments)), strict=True
    ):
        assert_same(got, expected)
    for control in widget:
        control.native.show()
    assert widget.native.minimumSizeHint().width() <= 410
    assert not any("_" in label.text() for label in widget._form.findChildren(QLabel))
    widget.native.setParent(None)


def test_every_kind_of_control_holds_its_values(own_registry, nuclei, docked):
    @gr.operation()
    def everything(
        image: gr.Grey,
        count: Annotated[int, gr.Range(1, 9)] = 3,
        tiny: float = 1.5e-9,
        level: gr.Level = -4,
        length: gr.Length | None = None,
        size: gr.Size = 20,
        flag: bool | None = None,
        mode: Literal["a_b", 2] | None = "a_b",
        shape: gr.Footprint = "disk",
        some: Annotated[Sequence[str], gr.Options({"p": "P", "q": "Q"})] = ("q",),
        numbers: gr.Numbers = (1, 2.5),
        matrix: gr.Matrix | None = None,
        text: str = "<b>1</b>",
    ) -> gr.Grey:
        return image

    widget = docked(everything)
    for parameter in declaration_of(everything).parameters:
        assert widget[parameter.name].value == parameter.default
    cube = [[[1, 0], [0, 1]], [[0, 1], [1, 1]]]
    cases = {
        "tiny": [1 / 8, 1e12],
        "length": [2.5, "2 um", [1, "3 nm"], None],
        "size": ["10 um^2", 4],
        "flag": [False, None, True],
        "mode": [2, None],
        "shape": [cube, cube[0], "square"],
        "numbers": [[-1e-7], [3, 4]],
        "matrix": [[[1, 2]], [[1], [0.5]], cube, None],
        "some": [["q", "p"], []],
    }
    for name, values in cases.items():
        for value in values:
            widget[name].value = value
            assert widget[name].value == value
    widget["count"].value = 50
    assert widget["count"].value == 9
    assert widget.flag.native.itemText(0) == "Automatic"


def test_typing_a_number_clears_auto(nuclei, docked):
    from qtpy.QtTest import QTest

    control = docked("semi_threshold")["value"]
    assert control.value is None
    control.inner.box.selectAll()
    QTest.keyClicks(control.inner.box, "1,25e3")
    assert control.value == 1250
    control.inner.slider.setValue(control.inner.slider.maximum())
    assert control.value == pytest.approx(nuclei.contrast_limits_range[1])


def test_a_margin_can_be_nan(nuclei, docked):
    control = docked("pad")["border_value"]
    control.value = 7
    control.nan.click()
    assert control.value == "nan" and not control.box.isEnabled()
    control.nan.click()
    assert control.value == 7
    control.value = "nan"
    assert control.nan.isChecked()


def test_units_and_axes_follow_the_layer(viewer, docked):
    def offered(quantity):
        return [quantity.units.itemText(at) for at in range(quantity.units.count())]

    flat = viewer.add_labels(np.ones((8, 8), int))
    widget = docked("remove_small")
    assert offered(widget.min_size.quantity) == ["px"] and not shown(widget, "per_slice")
    flat.units = ("nm", "nm")
    assert offered(widget.min_size.quantity) == ["px", "nm²"]
    viewer.add_labels(np.ones((3, 8, 8), int), units=("um",) * 3)
    assert offered(widget.min_size.quantity) == ["px", "µm³"] and shown(widget, "per_slice")
    widget.per_slice.value = True
    assert offered(widget.min_size.quantity) == ["px", "µm²"]


def test_only_what_is_used_is_shown(viewer, nuclei, docked):
    widget = docked("gaussian")
    assert not shown(widget, "border_value")
    widget.border.value = "constant"
    assert shown(widget, "border_value")
    assert "Standard deviation of the blur" in widget.sigma.native.toolTip()
    flooding = docked("watershed")
    assert shown(flooding, "depth")
    flooding.markers.value = viewer.add_points([[1, 1]], units=("um", "um"))
    assert not shown(flooding, "depth")


def test_inputs_follow_the_selection_but_not_to_own_results(viewer, nuclei, docked, run):
    other = gr.show(sample("cell"), viewer=viewer)[0]
    viewer.layers.selection.active = nuclei
    blur = docked("gaussian")
    assert blur.image.value is nuclei
    run(blur)
    blurred, median = viewer.layers[-1], docked("median")
    run(median)
    assert blur.image.value is nuclei and median.image.value is blurred
    run(docked("segment_objects"))
    labels, measure = viewer.layers[-1], docked("measure")
    assert measure.labels.value is labels and measure.image.value is nuclei
    labels.paint((3, 3), 99)
    gr.from_layer(labels)
    assert docked("measure").image.value is nuclei
    viewer.layers.selection.active = other
    assert blur.image.value is other and measure.labels.value is labels
    viewer.layers.move(viewer.layers.index(other), 0)
    other.name = "renamed"
    assert blur.image.value is other and blur.image.current_choice == "renamed"


def test_a_widget_opened_first_takes_the_first_layer(viewer, docked, run):
    widget = docked("gaussian")
    assert "missing" in run(widget, fails=True)
    layer = viewer.add_image(np.ones((8, 8)))
    assert widget.image.value is layer


def test_running_again_updates_only_its_own_untouched_result(viewer, nuclei, docked, run):
    stranger = viewer.add_labels(np.zeros((4, 4), int), name="nuclei threshold", units="um")
    widget = docked("threshold", method="manual", value=500)
    run(widget)
    result = viewer.layers[-1]
    result.name, result.opacity = "mine", 0.2
    widget["value"].value = 900
    assert "The threshold is 900." in run(widget)
    assert list(viewer.layers) == [nuclei, stranger, result] and result.opacity == 0.2
    np.testing.assert_array_equal(result.data, nuclei.data > 900)
    assert gr.Recipe.of(result).steps[0].params["value"] == 900
    result.paint((0, 0), 7)
    run(widget)
    assert len(viewer.layers) == 4 and result.data[0, 0] == 7 and not stranger.data.any()
    second = viewer.layers[-1]
    widget.image.value = viewer.add_image(np.zeros((5, 5)), units="um")
    run(widget)
    assert len(viewer.layers) == 6 and second.data.shape == nuclei.data.shape


@pytest.mark.parametrize(("name", "count"), [("centroids", 3), ("outlines", 3), ("outlines", 225)])
def test_points_and_shapes_are_updated(viewer, docked, run, name, count):
    labels = viewer.add_labels(np.array([[1, 0, 2]]))
    widget = docked(name, features=["size"])
    run(widget)
    labels.data, labels.scale = np.arange(1, count + 1).reshape(3, -1), (2, 2)
    run(widget)
    _, result = viewer.layers
    assert len(result.data) == count and list(result.scale) == [2, 2]
    assert list(result.features.area) == [4] * count


def test_layers_drawn_on_a_calibrated_image_are_inputs(viewer, nuclei, docked, run):
    from napari._app_model.actions._file import new_labels, new_points

    new_points(viewer)
    points = viewer.layers[-1]
    points.add([[100, 100], [200, 300]])
    run(docked("watershed", markers=points))
    assert [viewer.layers[-1].data[at] for at in [(100, 100), (200, 300)]] == [1, 2]
    viewer.layers.selection.active = nuclei
    new_labels(viewer)
    viewer.layers[-1].data[:10, :10] = 4
    run(docked("measure"))
    assert shelf_of(viewer).current.data.area[0] == pytest.approx(100 * 0.325**2)


def test_errors_are_plain_sentences_in_place(viewer, docked, run):
    from qtpy.QtCore import Qt

    viewer.add_labels(np.ones((8, 8), int))
    widget = docked("remove_small", min_size="2 um^2")
    assert run(widget, fails=True).startswith("Least size is in µm but the image has no pixel")
    assert widget.run_bar.message.textFormat() == Qt.TextFormat.PlainText
    median = docked("median", shape=[[1]])
    median["shape"].rows.setPlainText("1 x")
    assert "rows of 0 and 1" in run(median, fails=True)
    assert len(viewer.layers) == 1


def test_a_fault_in_an_operation_is_reported(own_registry, nuclei, docked, run, caplog):
    @gr.operation()
    def broken(image: gr.Grey) -> gr.Grey:
        raise ZeroDivisionError("oops")

    assert "ZeroDivisionError: oops" in run(docked(broken), fails=True)
    assert "Traceback" in caplog.text


@pytest.mark.parametrize("ending", ["cancel", "input removed", "dock closed", "destroyed"])
def test_a_run_can_be_ended(viewer, nuclei, docked, wait, slow, ending):
    from qtpy.QtCore import QCoreApplication, QEvent

    from napari_graticule.viewer.operation.widget import OperationWidget

    widget = OperationWidget(slow.operation) if ending == "destroyed" else docked(slow.operation)
    bar = widget.run_bar
    widget.call_button.native.click()
    wait(lambda: bar.progress.value() == bar.progress.maximum() / 2 > 0)
    assert slow.thread is not threading.main_thread()
    if ending == "cancel":
        bar.cancel_button.click()
        assert bar.message.text() == "Cancelled." and widget.call_button.enabled
    elif ending == "input removed":
        viewer.layers.remove(nuclei)
        assert "input was removed" in bar.message.text()
    elif ending == "dock closed":
        widget.native.parent().destroyOnClose()
    else:
        widget.native.deleteLater()
        QCoreApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)
    wait(slow.ended.is_set)
    wait(lambda: not slow.thread.is_alive())
    viewer.layers.selection.clear()
    assert [layer for layer in viewer.layers if layer is not nuclei] == []


def test_closing_the_viewer_ends_the_run(viewer, wait, slow):
    import napari

    from napari_graticule.viewer.operation.widget import OperationWidget

    second = napari.Viewer()
    second.add_image(np.ones((8, 8)))
    widget = OperationWidget(slow.operation, second)
    previewing = OperationWidget(gr.ops.gaussian, second)
    second.window.add_dock_widget(widget)
    second.window.add_dock_widget(previewing, area="left")
    previewing.tuning.tick.click()
    wait(lambda: len(second.layers) == 2)
    widget.call_button.native.click()
    wait(lambda: slow.thread is not None)
    second.close()
    wait(slow.ended.is_set)
    assert len(second.layers) == 0


def test_docks_share_their_space_as_tabs(viewer, docked, wait):
    before = viewer.window._qt_window.size()
    docks = [docked(name).native.parent() for name in ("gaussian", "median", "threshold")]
    wait(lambda: len(docks[0].parent().tabifiedDockWidgets(docks[0])) == 2)
    wait(lambda: not docks[2].visibleRegion().isEmpty())
    assert docks[0].visibleRegion().isEmpty()
    assert docks[0].parent().size() == before


def test_a_closed_widget_can_be_collected_on_any_thread(viewer, docked, wait):
    from qtpy import PYSIDE6
    from qtpy.QtCore import QCoreApplication, QEvent

    if PYSIDE6:
        pytest.skip("PySide6 keeps a widget alive for as long as its signals are connected")
    widget = docked("gaussian")
    reference = weakref.ref(widget)
    widget.native.parent().destroyOnClose()
    del widget
    for _ in range(2):  # first its dock goes, and then the widget
        QCoreApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)
        collector = threading.Thread(target=gc.collect)
        collector.start()
        wait(lambda collector=collector: not collector.is_alive())
    QCoreApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)
    viewer.add_image(np.ones((4, 4)))
    assert reference() is None
