import dask.array as da
import numpy as np
import pytest
from qtpy.QtCore import Qt
from qtpy.QtTest import QTest

import napari_graticule as gr
from napari_graticule.viewer.layers.shelf import shelf_of


@pytest.fixture
def opened(viewer, wait):
    def opened(title):
        dock = viewer.window.add_plugin_dock_widget("napari-graticule", title)[1]
        wait(lambda: dock.isVisible() and not dock.is_busy)
        viewer.reset_view()
        return dock

    return opened


def test_the_histogram_follows_the_layer_and_its_frame(viewer, opened, wait):
    frames = np.random.default_rng(0).integers(0, 256, (2, 40, 50), np.uint8)
    dock = opened("Live histogram")
    assert "no image" in dock.message.text()
    layer = gr.show(gr.Image(frames, "tyx", scale=(4, 1, 1)), viewer=viewer)[0]
    viewer.dims.set_point(0, 4)
    wait(lambda: not dock.is_busy)
    counts = np.bincount(frames[1].ravel(), minlength=256)
    assert (dock.plot.heights[""] == counts).all() and "All 2,000" in dock.message.text()
    for name in ("log", "cumulative"):
        dock.styles[name].click()
    assert dock.plot.heights[""] == pytest.approx(np.log1p(counts.cumsum()))
    dock.plot.grab()
    start, end = (dock.plot.place_of(level, 100).toPoint() for level in (255, 150))
    QTest.mousePress(dock.plot.viewport(), Qt.MouseButton.LeftButton, pos=start)
    QTest.mouseMove(dock.plot.viewport(), end)
    QTest.mouseRelease(dock.plot.viewport(), Qt.MouseButton.LeftButton, pos=end)
    assert layer.contrast_limits[1] == pytest.approx(150, abs=2)
    viewer.add_image(np.full((40, 50, 3), (1, 2, 3), np.uint8))
    wait(lambda: not dock.is_busy)
    for name in ("cumulative", "channels"):
        dock.styles[name].click()
    assert [heights.argmax() for heights in dock.plot.heights.values()] == [1, 2, 3]
    viewer.layers.clear()
    wait(lambda: not dock.is_busy)
    assert dock.plot.counts is None and not dock.plot.legend.items


@pytest.mark.parametrize("rotate", [0, 40])
def test_the_profile_follows_a_line_while_it_is_dragged(viewer, opened, wait, mouse, rotate):
    z, y, _ = np.indices((3, 80, 100), dtype=float)
    ramp = da.from_array(1000 * z + y, 40)
    place = {"scale": (2, 0.5, 0.5), "units": "um", "translate": (0, 7, 3)}
    turn = np.radians(rotate)
    place["rotate"] = [[1, 0, 0], [0, np.cos(turn), -np.sin(turn)], [0, np.sin(turn), np.cos(turn)]]
    image = gr.show(gr.Image(ramp, pyramid=[ramp[:, ::2, ::2]], **place), viewer=viewer)[0]
    viewer.dims.set_point(0, 2)

    def at(row, column):
        return image.data_to_world((1, row, column))[1:]

    def plotted():
        wait(lambda: not dock.is_busy)
        (line,) = dock.plot.listDataItems()
        return [line.yData[0], line.yData[-1], line.xData[-1]]

    dock = opened("Live line profile")
    dock.draw_button.click()
    mouse.drag(at(10, 20), at(20, 30), at(40, 60))
    assert plotted() == pytest.approx([1010, 1040, 25], abs=0.5)
    assert dock.plot.getAxis("bottom").labelText == "distance (µm)"
    viewer.layers[-1].mode = "select"
    mouse.drag(at(25, 40), at(26, 40), at(46, 40), release=False)
    assert plotted() == pytest.approx([1030, 1060, 25], abs=1.5)
    mouse.let_go(at(46, 40))
    viewer.dims.set_point(0, 4)
    assert plotted()[0] == pytest.approx(2030, abs=1.5)
    viewer.layers[-1].translate = (500, 500)
    wait(lambda: "outside" in dock.message.text())
    viewer.layers[-1].translate = image.translate[1:]
    plotted()
    dock.table_button.click()
    assert shelf_of(viewer).current.units["distance"] == "um"
    viewer.layers.remove(image)
    wait(lambda: not dock.is_busy)
    assert not dock.plot.listDataItems() and dock.table is None
