from functools import partial

import pytest
from qtpy.QtWidgets import QFileDialog

import napari_graticule as gr
from napari_graticule.viewer.common.busy import BusySign
from napari_graticule.viewer.common.docks import PLUGIN, open_dock


@pytest.fixture
def workbench(viewer):
    return open_dock(viewer, "Workbench")


def test_pages_are_made_on_first_use_and_docks_lead_to_them(viewer, workbench):
    assert list(workbench.pages) == ["Toolbox"]
    history = open_dock(viewer, "History")
    assert workbench.tabs.tabText(workbench.tabs.currentIndex()) == "History"
    workbench.tabs.setCurrentIndex(1)
    assert list(workbench.pages) == ["Toolbox", "History", "Annotate"]
    assert open_dock(viewer, "History") is history and history.isVisibleTo(workbench)
    assert list(viewer.window.dock_widgets) == ["Workbench (Graticule)"]


def test_a_page_still_opens_by_itself_and_is_then_the_one_in_use(viewer, workbench):
    alone = viewer.window.add_plugin_dock_widget(PLUGIN, "History")[1]
    assert type(alone).__name__ == "HistoryPanel" and open_dock(viewer, "History") is alone
    assert "History" not in workbench.pages


def test_leaving_the_annotate_page_puts_its_tool_down(viewer, nuclei, workbench, wait):
    annotate = workbench.open("Annotate")
    wait(annotate.isVisible)
    annotate.buttons["Delete"].click()
    workbench.open("Toolbox")
    assert not annotate.buttons["Delete"].isChecked()


def test_long_work_shows_and_ends_with_the_workbench(viewer, nuclei, workbench, slow, wait):
    widget = workbench.open("Toolbox").open(slow.operation.name)
    wait(lambda: workbench.window().findChild(BusySign))
    sign = workbench.window().findChild(BusySign)
    wait(sign.isHidden)
    widget.call_button.native.click()
    wait(sign.isVisible)
    workbench.parent().destroyOnClose()
    wait(slow.ended.is_set)
    wait(sign.isHidden)
    assert list(viewer.layers) == [nuclei]


def test_run_and_cancel_stay_where_they_are(viewer, nuclei, workbench, wait, run):
    widget = workbench.open("Toolbox").open("threshold")
    buttons = (widget.call_button.native, widget.run_bar.cancel_button)

    def places():
        for _ in range(5):  # a change of size takes a turn of the event loop for each layout
            wait()
        return [(each.mapTo(workbench, each.rect().center()), each.size()) for each in buttons]

    wait(widget.native.isVisible)
    before = places()
    widget.tuning.tick.click()
    wait(lambda: widget.tuning.message.text())
    assert places() == before
    assert run(widget) and places() == before


def test_every_page_fits_a_small_screen_beside_a_table(viewer, nuclei, workbench, wait):
    gr.show(gr.ops.measure(gr.ops.threshold(nuclei), nuclei), viewer=viewer)
    toolbox, window = workbench.open("Toolbox"), workbench.window()
    operations = [partial(toolbox.open, name) for name in ("measure", "threshold", "convolve")]
    tabs = [partial(workbench.tabs.setCurrentIndex, at) for at in range(workbench.tabs.count())]
    for show in (*operations, *tabs):
        show()
        for _ in range(5):
            wait()
        least = window.minimumSizeHint()
        assert least.width() <= 1366 and least.height() <= 700  # beside title bar and task bar


def test_save_project_is_in_reach(viewer, nuclei, workbench, tmp_path, monkeypatch):
    monkeypatch.setattr(QFileDialog, "exec", lambda d: d.setDirectory(str(tmp_path)) or True)
    workbench.save_button.click()
    assert gr.read(tmp_path / "nuclei.graticule").scale == (0.325, 0.325)


def test_tools_says_that_a_layer_is_out_of_date_and_updates_it(viewer, workbench, wait):
    drawn = gr.Labels([[1, 0, 0], [0, 0, 0]], name="drawn")
    source, result = gr.show(drawn, gr.ops.label(drawn), viewer=viewer)
    card = workbench.open("Toolbox").card
    wait(lambda: card.layer is result)
    assert card.update_button.isHidden()
    source.brush_size = 1
    source.paint((1, 2), 1)
    wait(lambda: "Out of date: “drawn” changed" in card.calibration_line.whole_text)
    card.update_button.click()
    wait(lambda: result.data[1, 2] == 2 and card.update_button.isHidden())


def test_cancel_takes_no_other_buttons_place(viewer, nuclei, workbench, slow, wait):
    batch, history = workbench.open("Batch"), workbench.open("History")
    for page, bar, other in (
        ("Batch", batch.run_bar, batch.check_button),
        ("History", history.steps.run_bar, history.steps.redo_button),
    ):
        workbench.open(page)
        wait(other.isVisible)
        wait()
        place = other.mapTo(bar, other.rect().center())
        bar.start(slow.release.wait, id)
        wait()
        assert not bar.cancel_button.geometry().contains(place)
        bar.cancel()
