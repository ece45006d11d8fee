import pytest


@pytest.fixture
def settle(viewer, wait):
    """Wait until a widget's histogram and preview have caught up, and give the preview's layer."""

    def settle(widget, fit=True):
        wait(lambda: widget.native.isVisible() and not widget.tuning.is_busy)
        if fit:  # the dock has taken a part of the canvas
            viewer.reset_view()
            wait(lambda: not widget.tuning.is_busy)
        return widget.tuning.live.overlay.layer

    return settle


@pytest.fixture
def previewing(docked, settle):
    """Open a widget and click on Preview."""
    from qtpy.QtCore import QPoint, Qt
    from qtpy.QtTest import QTest

    def previewing(operation, settled=True, **values):
        widget = docked(operation, **values)
        settle(widget)
        tick = widget.tuning.tick
        QTest.mouseClick(tick, Qt.MouseButton.LeftButton, pos=QPoint(8, tick.height() // 2))
        if settled:
            settle(widget)
        return widget

    return previewing
