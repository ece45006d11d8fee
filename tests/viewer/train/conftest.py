from types import SimpleNamespace

import numpy as np
import pytest

CENTRES = [(y, x) for y in (14, 38, 62) for x in (14, 38, 62)]


@pytest.fixture
def disks():
    """Nine of radius 7, of which those in the last column are twice as bright."""
    y, x = np.indices((76, 76))
    ids = sum((np.hypot(y - cy, x - cx) <= 7) * n for n, (cy, cx) in enumerate(CENTRES, 1))
    noise = np.random.default_rng(0).normal(20, 4, ids.shape)
    image = (noise + 80 * (ids > 0) * (1 + (x > 50))).astype(np.float32)
    return SimpleNamespace(image=image, ids=ids.astype(np.int32), centres=CENTRES)


@pytest.fixture
def dock(viewer, wait):
    made = viewer.window.add_plugin_dock_widget("napari-graticule", "Train")[1]
    wait(made.isVisible)
    window = viewer.window._qt_window
    window.grab()  # the canvas learns its size when it is drawn
    window.setUpdatesEnabled(False)  # no test looks at the screen, and drawing it is slow
    yield made
    window.setUpdatesEnabled(True)
    made.close()


@pytest.fixture
def hand(viewer, dock, mouse, wait):
    """Presses buttons and draws at pixels of the chosen image, and waits for what follows."""
    from napari_graticule.viewer.layers.world import to_world

    def place(pixel):
        layer = dock.image.value
        return to_world(layer, viewer, (*[0] * (layer.ndim - 2), *pixel))[-2:]

    def settle():
        wait(lambda: not dock.is_busy)
        for message in (dock.score, dock.tools.message, dock.run_bar.message):
            assert not message.is_error, message.text()

    def press(title):
        wait()
        classes = dock.tools.classes.buttons if dock.tools.classes else {}
        (dock.buttons | dock.tools.buttons | classes)[title].click()
        settle()

    def drag(*pixels):
        mouse.drag(*map(place, pixels))

    def click(pixel):
        mouse.click(place(pixel))

    def shown():
        settle()
        return dock.live.overlay.layer.data

    return SimpleNamespace(settle=settle, press=press, drag=drag, click=click, shown=shown)
