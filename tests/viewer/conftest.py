import gc
import os
import sys
import threading
import time
from types import SimpleNamespace

import numpy as np
import pytest

import napari_graticule as gr
from napari_graticule.formats.pictures.samples import sample


@pytest.fixture(scope="session")
def display():
    """Viewer tests need a real window."""
    missing = sys.platform == "linux" and not (
        os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")
    )
    if missing or os.environ.get("QT_QPA_PLATFORM") == "offscreen":
        reason = "there is no display; run the tests under xvfb-run"
        (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


@pytest.fixture(scope="session")
def _window(display, tmp_path_factory):
    import napari
    import napari.settings

    with pytest.MonkeyPatch.context() as patch:
        # The user's own preferences are neither read nor written.
        patch.setattr(napari.settings, "_SETTINGS", None)
        patch.setattr("napari_graticule.viewer.freshness.follower._SETTLING_MILLISECONDS", 10)
        napari.settings.get_settings(tmp_path_factory.mktemp("napari") / "settings.yaml")
        viewer = napari.Viewer()
        viewer.window.resize(900, 700)
        gc.freeze()  # napari collects garbage whenever a layer is removed
        yield viewer
        gc.unfreeze()
        viewer.close()


@pytest.fixture
def viewer(_window, wait):
    """One window for all tests, emptied after each."""
    from qtpy.QtCore import QCoreApplication, QEvent

    from napari_graticule.viewer.layers.shelf import shelf_of

    # Those collections would otherwise walk all that the earlier tests have loaded and compiled.
    gc.collect()
    gc.freeze()
    yield _window
    for widget in list(_window.window.dock_widgets.values()):
        native = getattr(widget, "native", widget)
        _window.window.remove_dock_widget(native)
        native.deleteLater()
    QCoreApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)
    _window.layers.clear()
    for item in [*shelf_of(_window).tables, *shelf_of(_window).models]:
        shelf_of(_window).remove(item)


@pytest.fixture
def wait(display):
    """Let Qt work until a condition holds."""
    from qtpy.QtWidgets import QApplication

    def wait(condition=lambda: True):
        deadline = time.monotonic() + 120  # the first run of a kernel compiles it
        QApplication.processEvents()
        while not condition():
            assert time.monotonic() < deadline, "it never happened"
            time.sleep(0.003)
            QApplication.processEvents()

    return wait


@pytest.fixture
def followed(viewer, wait):
    """Wait until the tables have followed the edits, as far as they do."""
    from napari_graticule.viewer.freshness.follower import follower_of

    return lambda: wait(lambda: not follower_of(viewer).is_busy)


@pytest.fixture
def by_hand_only(monkeypatch):
    """No image is small enough for its tables to follow by themselves."""
    monkeypatch.setattr("napari_graticule.viewer.freshness.follower._MOST_PIXELS", 0)


@pytest.fixture
def docked(viewer):
    """Open an operation's widget, with some controls set."""
    from napari_graticule.viewer.operation.widget import OperationWidget

    def docked(operation, **values):
        operation = gr.registry[operation] if isinstance(operation, str) else operation
        widget = OperationWidget(operation, viewer)
        viewer.window.add_dock_widget(widget, name=f"{operation.name} {id(widget)}")
        for name, value in values.items():
            widget[name].value = value
        return widget

    return docked


@pytest.fixture
def run(wait):
    """Press a widget's Run button and give its message, which is an error only if expected."""

    def run(widget, fails=False):
        getattr(widget.call_button, "native", widget.call_button).click()
        wait(lambda: not widget.run_bar.is_running)
        message = widget.run_bar.message
        assert message.is_error == fails, message.text()
        return message.text()

    return run


@pytest.fixture
def nuclei(viewer):
    return gr.show(sample("nuclei"), viewer=viewer)[0]


@pytest.fixture
def own_registry(monkeypatch):
    """What a test registers is forgotten after it."""
    monkeypatch.setattr(gr.registry, "_operations", dict(gr.registry))


@pytest.fixture
def slow(own_registry):
    """An operation that is half done until it is released or cancelled."""
    state = SimpleNamespace(release=threading.Event(), ended=threading.Event(), thread=None)

    @gr.operation()
    def dawdle(image: gr.Grey) -> gr.Grey:
        state.thread = threading.current_thread()
        try:
            while not state.release.wait(0.005):
                gr.checkpoint(0.5)
        finally:
            state.ended.set()
        return np.array(image)

    state.operation = dawdle
    yield state
    state.release.set()


@pytest.fixture
def mouse(viewer, wait):
    """Clicks and drags on the canvas, at the viewer's coordinates along the shown axes."""
    from qtpy.QtCore import QEvent, QPoint, QPointF, Qt
    from qtpy.QtGui import QMouseEvent
    from qtpy.QtTest import QTest
    from qtpy.QtWidgets import QApplication

    canvas, left = viewer.window._qt_viewer.canvas, Qt.MouseButton.LeftButton

    def spot(place):
        to_screen = canvas.view.scene.node_transform(canvas.view.canvas.scene)
        x, y, _, w = to_screen.map(list(place)[::-1])
        return QPoint(round(x / w), round(y / w))

    def click(place, modifier=Qt.KeyboardModifier.NoModifier):
        wait()
        QTest.mouseClick(canvas.native, left, modifier, spot(place))
        wait()

    def move(place):
        def has_arrived():  # vispy drops a move that comes within 10 ms of another
            at, held = QPointF(spot(place)), QApplication.mouseButtons()
            kind, keys = QEvent.Type.MouseMove, Qt.KeyboardModifier.NoModifier
            event = QMouseEvent(kind, at, at, Qt.MouseButton.NoButton, held, keys)
            QApplication.sendEvent(canvas.native, event)
            near = 2 / viewer.scene.camera.zoom
            return np.allclose(viewer.cursor.position[-2:], place, atol=near)

        wait(has_arrived)

    def drag(*places, release=True):
        wait()
        QTest.mousePress(canvas.native, left, pos=spot(places[0]))
        for place in places[1:]:
            move(place)
        if release:
            let_go(places[-1])

    def let_go(place):
        QTest.mouseRelease(canvas.native, left, pos=spot(place))
        wait()

    return SimpleNamespace(
        canvas=canvas.native, spot=spot, click=click, move=move, drag=drag, let_go=let_go
    )
