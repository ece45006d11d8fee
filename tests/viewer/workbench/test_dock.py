import pytest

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
