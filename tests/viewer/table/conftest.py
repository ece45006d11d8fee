import numpy as np
import pytest

import napari_graticule as gr
from napari_graticule.viewer.results.tables import DOCK_NAME


@pytest.fixture
def squares():
    """Sides of 4, 8 and 12 pixels, under ids that are not in a row."""
    ids = np.zeros((60, 80), np.int32)
    ids[8:12, 8:12], ids[20:28, 50:58], ids[40:52, 20:32] = 3, 70_000, 9
    return ids


@pytest.fixture
def shown(viewer, wait):
    """Show items, and give the results dock."""

    def shown(*items):
        gr.show(*items, viewer=viewer)
        wait()
        viewer.reset_view()
        return viewer.window.dock_widgets[DOCK_NAME]

    yield shown
    viewer.dims.ndisplay = 2


@pytest.fixture
def click_row(wait):
    from qtpy.QtCore import Qt
    from qtpy.QtTest import QTest

    def click_row(dock, place, modifier=Qt.KeyboardModifier.NoModifier):
        index = dock.model.index(place, 0)
        dock.view.scrollTo(index)
        spot = dock.view.visualRect(index).center()
        QTest.mouseClick(dock.view.viewport(), Qt.MouseButton.LeftButton, modifier, spot)
        wait()

    return click_row


@pytest.fixture
def choose(wait):
    """Take a box's entry as a user does, and wait for what follows."""

    def choose(dock, box, title):
        box.setCurrentIndex([box.itemText(at) for at in range(box.count())].index(title))
        box.activated.emit(box.currentIndex())
        wait(lambda: not dock.object_bar.run_bar.is_running)

    return choose


@pytest.fixture
def limit(choose):
    from qtpy.QtCore import Qt
    from qtpy.QtTest import QTest

    def limit(dock, header, low="", high=""):
        bar = dock.filter_bar
        choose(dock, bar.column, header)
        for field, text in ((bar.low, low), (bar.high, high)):
            field.clear()
            QTest.keyClicks(field, text)
        QTest.keyClick(bar.high, Qt.Key.Key_Return)

    return limit
