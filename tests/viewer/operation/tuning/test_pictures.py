import numpy as np
import pytest
from skimage.filters import threshold_otsu

import napari_graticule as gr
from napari_graticule.formats.pictures.samples import sample


@pytest.fixture
def coins(viewer):
    return gr.show(sample("coins"), viewer=viewer)[0]


def drag(plot, start, end):
    from qtpy.QtCore import Qt
    from qtpy.QtTest import QTest

    start, end = (plot.place_of(*np.atleast_1d(place)).toPoint() for place in (start, end))
    QTest.mousePress(plot.viewport(), Qt.MouseButton.LeftButton, pos=start)
    QTest.mouseMove(plot.viewport(), end)
    QTest.mouseRelease(plot.viewport(), Qt.MouseButton.LeftButton, pos=end)


def opened(docked, settle, name, **values):
    widget = docked(name, **values)
    settle(widget)
    widget.tuning.plot.grab()  # the axes are fitted when it is first drawn
    return widget, widget.tuning.plot


def test_dragging_an_automatic_threshold_makes_it_manual(coins, docked, settle):
    widget, plot = opened(docked, settle, "threshold")
    (mark,) = plot.marks
    assert mark.is_automatic and mark.level == threshold_otsu(coins.data)
    drag(plot, mark.level, 170)
    value = widget["value"].value
    assert widget.method.value == "manual" and value == pytest.approx(170, abs=2)
    np.testing.assert_array_equal(settle(widget).data, coins.data > value)


def test_a_manual_threshold_starts_from_a_sensible_value(viewer, coins, docked, settle, run):
    run(docked("threshold", method="manual"))
    assert (viewer.layers[-1].data == (coins.data > coins.data.mean())).mean() > 0.99
    widget, _ = opened(docked, settle, "threshold", image=coins)
    widget.method.value = "manual"
    assert widget["value"].value == threshold_otsu(coins.data)


def test_windows_stretches_bands_and_lists_have_handles(coins, docked, settle):
    widget, plot = opened(docked, settle, "window_level", level=100, width=80)
    assert [mark.level for mark in plot.marks] == [100, 60, 140]
    drag(plot, 140, 160)
    assert widget["width"].value == pytest.approx(120, abs=4)
    widget, plot = opened(docked, settle, "stretch")
    drag(plot, plot.marks[1].level, 150)
    assert widget.high_percentile.value == pytest.approx(100 * (coins.data <= 150).mean(), abs=1.5)
    widget, plot = opened(docked, settle, "band_threshold")
    low, high = (mark.level for mark in plot.marks)
    assert (widget.low.value, widget.low.inner.value) == (None, low)
    drag(plot, low, 40)
    assert (widget.low.value, widget.high.value) == (pytest.approx(40, abs=2), high)
    widget, plot = opened(docked, settle, "multi_threshold")
    first, second = (mark.level for mark in plot.marks)
    drag(plot, second, 200)
    assert widget["values"].value == [first, pytest.approx(200, abs=2)]


def test_the_histogram_counts_each_way(viewer, docked, settle, tmp_path):
    rgb = gr.show(sample("ihc"), viewer=viewer)[0].data
    widget, plot = opened(docked, settle, "threshold")
    red = np.bincount(rgb[..., 0].ravel(), minlength=256)
    for name, heights in [("channels", red), ("cumulative", red.cumsum()), ("log", None)]:
        widget.tuning.styles[name].click()
        expected = np.log1p(red.cumsum()) if heights is None else heights
        np.testing.assert_allclose(plot.heights["red"], expected)


def test_the_histogram_is_of_the_frame_and_region_in_view(viewer, docked, settle):
    series = np.arange(2 * 40 * 40).reshape(2, 40, 40).astype(np.uint16)
    image = viewer.add_image(series, axis_labels=("t", "y", "x"))
    region = viewer.add_labels(np.tri(40, dtype=int))
    widget, plot = opened(docked, settle, "threshold", image=image, within=region, method="mean")
    viewer.dims.set_current_step(0, 1)
    settle(widget)
    inside = series[1][region.data > 0]
    assert (plot.counts.low, plot.counts.counts.sum()) == (inside.min(), inside.size)
    assert plot.marks[0].level == pytest.approx(inside.mean(), abs=8)


def test_a_curve_is_shaped_by_mouse(viewer, coins, docked, settle, run):
    from qtpy.QtCore import Qt
    from qtpy.QtTest import QTest

    widget, plot = opened(docked, settle, "curve", pairs=[[0, 0], [255, 255]])
    drag(plot, (100, 100), (80, 200))
    pairs = np.array(widget.pairs.value)
    np.testing.assert_allclose(pairs, [[0, 0], [80, 200], [255, 255]], atol=4)
    run(widget)
    np.testing.assert_allclose(viewer.layers[-1].data, np.interp(coins.data, *pairs.T), atol=0.5)
    at = plot.place_of(*pairs[1]).toPoint()
    QTest.mouseDClick(plot.viewport(), Qt.MouseButton.LeftButton, pos=at)
    assert widget.pairs.value == [[0, 0], [255, 255]]


def test_a_click_on_the_contact_sheet_picks_the_method(coins, docked, settle, wait):
    from qtpy.QtCore import Qt
    from qtpy.QtTest import QTest

    widget, _ = opened(docked, settle, "threshold")
    widget.tuning.compare_button.click()
    wait(lambda: not widget.tuning.contact_sheet.latest.is_busy)
    sheet, table = widget.tuning.contact_sheet.sheet, gr.ops.compare_thresholds(coins.data)[0]
    levels = [float(sheet.item(at).text().split(": ")[1]) for at in range(sheet.count())]
    np.testing.assert_allclose(levels, table.threshold, rtol=1e-4)
    at = sheet.visualItemRect(sheet.item(3)).center()
    QTest.mouseClick(sheet.viewport(), Qt.MouseButton.LeftButton, pos=at)
    assert widget.method.value == table.method[3]
    np.testing.assert_array_equal(settle(widget).data, coins.data > table.threshold[3])


def test_comparing_keeps_a_manual_threshold(coins, docked, settle, wait):
    from qtpy.QtGui import QFocusEvent
    from qtpy.QtWidgets import QApplication

    widget, _ = opened(docked, settle, "threshold")
    widget.method.value, widget["value"].value = "manual", 77
    widget.tuning.compare_button.click()
    wait(lambda: not widget.tuning.contact_sheet.latest.is_busy)
    sheet = widget.tuning.contact_sheet.sheet
    QApplication.sendEvent(sheet, QFocusEvent(QFocusEvent.Type.FocusIn))
    assert not widget.tuning.tick.isChecked() and sheet.item(0).text().startswith("Manual")
    sheet.setCurrentRow(1)
    settle(widget)
    assert widget.method.value != "manual"
    sheet.setCurrentRow(0)
    assert (widget.method.value, widget["value"].value) == ("manual", 77)


def test_the_contact_sheet_compares_kinds_of_object(coins, docked, wait):
    widget = docked("segment_objects")
    widget.tuning.compare_button.click()
    wait(lambda: not widget.tuning.contact_sheet.latest.is_busy)
    sheet = widget.tuning.contact_sheet.sheet
    captions = [sheet.item(at).text() for at in range(sheet.count())]
    assert [text.split(":")[0] for text in captions] == ["Blobs", "Stained", "Walled", "Rods"]
    assert captions[0] == "Blobs: 24"
    assert captions[3].endswith("in doubt")
    assert "try" in sheet.item(3).toolTip()
    sheet.setCurrentRow(2)
    assert widget["kind"].value == "walled"


def test_a_kernel_is_typed_with_fractions_and_shown_in_columns(coins, docked):
    from qtpy.QtCore import Qt
    from qtpy.QtTest import QTest

    control = docked("convolve", kernel=[[1, -10], [100, 0.5]]).kernel
    assert control.editor.toPlainText() == "  1 -10\n100 0.5"
    control.editor.clear()
    QTest.keyClicks(control.editor, "1/4 1/2")
    QTest.keyClick(control.editor, Qt.Key.Key_Return)
    QTest.keyClicks(control.editor, "0, -1")
    assert control.value == [[0.25, 0.5], [0, -1]]


def test_split_channels_are_layers_from_which_a_recipe_replays(viewer, docked, run):
    source = gr.show(sample("ihc"), viewer=viewer)[0]
    widget = docked("split_channels")
    run(widget)
    run(widget)
    names = [f"{source.name} {color}" for color in ("blue", "green", "red")]
    assert [layer.name for layer in viewer.layers[1:]] == names
    run(docked("threshold", image=viewer.layers[2], method="manual", value=120))
    other = source.data[::-1]
    (replayed,) = gr.Recipe.of(viewer.layers[-1]).run(gr.Image(other)).values()
    np.testing.assert_array_equal(replayed.data, other[..., 1] > 120)


def test_no_widget_needs_more_than_a_narrow_dock(_window):
    from napari.components import ViewerModel
    from qtpy.QtWidgets import QWidget

    from napari_graticule.viewer.operation.widget import OperationWidget

    model, widths = ViewerModel(), {}
    model.add_image(np.zeros((2, 4, 4)), units=("um",) * 3, name="a long name " * 20)
    styled = QWidget(_window.window._qt_window)
    for name, operation in gr.registry.items():
        widget = OperationWidget(operation, model)
        widget.native.setParent(styled)
        for part in (*(control.native for control in widget), widget.tuning._histogram):
            part.show()
        for part in (*widget._form._labels.values(), *widget.tuning.styles.values()):
            part.show()
        widths[name] = widget.native.minimumSizeHint().width()
    styled.deleteLater()
    assert {name: width for name, width in widths.items() if width > 410} == {}
