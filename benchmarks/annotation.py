"""How quickly the canvas tools answer on a 4096² uint16 image: python -m benchmarks.annotation

It needs a display. The canvas is not drawn, as that is the graphics driver's time.
"""

import statistics
import time
from collections.abc import Callable
from functools import partial

import numpy as np
from napari.components import ViewerModel
from qtpy.QtWidgets import QApplication

import napari_graticule as gr
from benchmarks.common import hardware
from benchmarks.viewer import wait
from napari_graticule.viewer.annotate import tools
from napari_graticule.viewer.annotate.canvas import Gesture
from napari_graticule.viewer.annotate.dock import AnnotateDock

SIDE, PITCH, RADIUS = 4096, 256, 50


def main() -> None:
    """Print the median time from a gesture to its effect, on a grid of noisy pairs of disks."""
    application = QApplication.instance() or QApplication([])
    rows, columns = np.indices((PITCH, PITCH))
    pair = np.hypot(rows - 128, abs(columns - 128) - 40) < RADIUS
    noise = np.random.default_rng(0).normal(1000, 60, (SIDE, SIDE))
    viewer = ViewerModel()
    gr.show((noise + 1000 * np.tile(pair, (SIDE // PITCH,) * 2)).astype(np.uint16), viewer=viewer)
    dock = AnnotateDock(viewer)
    centers = [np.array([128.0 + PITCH * count, 2 * PITCH + 88]) for count in range(1, 10)]
    around = np.array([(np.sin(a), np.cos(a)) for a in np.linspace(0, 2 * np.pi, 60)]) * RADIUS

    def report(title: str, actions: list[Callable[[], None]]) -> None:
        times = []
        for action in actions:
            start = time.perf_counter()
            action()
            wait(lambda: not dock.queue.is_busy)
            times.append(1000 * (time.perf_counter() - start))
            if dock.message.is_error:
                raise SystemExit(f"{title}: {dock.message.text()}")
        print(f"{title:28}{statistics.median(times):6.0f} ms")

    def use(kind: type[tools.Tool], strokes: list[np.ndarray]) -> None:
        dock.choose(kind)
        tool = dock._hand.tool
        report(kind.title, [partial(tool.act, Gesture(np.atleast_2d(s), False)) for s in strokes])

    print(hardware())
    use(tools.Wand, centers)
    use(tools.Split, centers)
    use(tools.Merge, [np.array([center, center + np.array([0, 80])]) for center in centers])
    use(tools.Delete, centers)
    use(tools.Snap, [center + (0, 40) + around * (1.05, 1.85) for center in centers])
    dock.choose(tools.LiveWire)
    wire = dock._hand.tool
    wire.act(Gesture(centers[0] + around[15:16], False))
    report("Live wire, around an object", [partial(wire.hover, centers[0] + at) for at in around])
    away = [centers[0] + (step, step) for step in range(60, 700, 10)]
    report("Live wire, up to 1000 px", [partial(wire.hover, at) for at in away])
    application.processEvents()


if __name__ == "__main__":
    main()
