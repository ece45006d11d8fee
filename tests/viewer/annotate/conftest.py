from types import SimpleNamespace

import pytest


@pytest.fixture
def dock(viewer):
    return viewer.window.add_plugin_dock_widget("napari-graticule", "Annotate")[1]


@pytest.fixture
def hand(viewer, dock, mouse, wait):
    """Uses the tools at pixels of the lowest layer, and waits for what they do."""
    from qtpy.QtCore import Qt
    from qtpy.QtTest import QTest

    from napari_graticule.viewer.layers.world import to_world

    keys, buttons = Qt.KeyboardModifier, Qt.MouseButton

    def place(pixel):
        layer = viewer.layers[0]
        return to_world(layer, viewer, (*[0] * (layer.ndim - 2), *pixel))[-2:]

    def settle(fails=False):
        wait(lambda: not dock.queue.is_busy)
        assert dock.message.is_error == fails, dock.message.text()
        return dock.message.text()

    def take(title, **settings):
        QTest.mouseClick(dock.buttons[title], buttons.LeftButton)
        for name, value in settings.items():
            dock.controls[name].value = value
        wait()
        viewer.fit_to_view()

    def click(pixel, shift=False, fails=False):
        mouse.click(place(pixel), keys.ShiftModifier if shift else keys.NoModifier)
        return settle(fails)

    def other_click(pixel, double=False):
        send = QTest.mouseDClick if double else QTest.mouseClick
        which = buttons.LeftButton if double else buttons.RightButton
        send(mouse.canvas, which, pos=mouse.spot(place(pixel)))
        if double:
            mouse.let_go(place(pixel))
        return settle()

    def move(pixel):
        mouse.move(place(pixel))
        settle()

    def drag(pixels, fails=False):
        mouse.drag(*map(place, pixels))
        return settle(fails)

    def press(key, control=False, shift=False):
        held = keys.ControlModifier if control else keys.NoModifier
        held = held | keys.ShiftModifier if shift else held
        QTest.keyClick(mouse.canvas, getattr(Qt.Key, f"Key_{key}"), held)
        return settle()

    return SimpleNamespace(**{f.__name__: f for f in (
        place, settle, take, click, other_click, move, drag, press
    )})  # fmt: skip
