import xml.etree.ElementTree as ET

import numpy as np
import PIL.Image
import pytest
from qtpy.QtCore import QPointF, Qt
from qtpy.QtTest import QTest

import napari_graticule as gr


def gesture(plot, *places):
    plot.grab()  # the ranges are set when it is drawn
    spots = [plot.mapFromScene(plot.plotItem.vb.mapViewToScene(QPointF(*at))) for at in places]
    QTest.mousePress(plot.viewport(), Qt.MouseButton.LeftButton, pos=spots[0])
    QTest.mouseMove(plot.viewport(), spots[-1])
    QTest.mouseRelease(plot.viewport(), Qt.MouseButton.LeftButton, pos=spots[-1])


def test_a_curve_has_a_line_for_each_channel(shown):
    image = gr.Image(np.array([[[0, 0, 1]], [[2, 2, 2]]], np.uint8), "cyx")
    plot = shown(gr.ops.histogram(image, levels=4)).plots.plot
    lines = {line.name(): line.yData.tolist() for line in plot.listDataItems()}
    assert lines == {"c 0": [2, 1, 0, 0], "c 1": [0, 0, 3, 0]}


def test_plots_select_rows_and_show_the_selection(viewer, shown, squares, choose, click_row, limit):
    labels = gr.Labels(squares, scale=(0.5, 0.5), units="um")
    dock = shown(labels, gr.ops.measure(labels, features=["area", "centroid"]))
    choose(dock, dock.plot_box, "Scatter")
    plot = dock.plots.plot
    assert [plot.getAxis(side).labelText for side in ("bottom", "left")] == dock.model.headers[1:3]
    assert plot.getAxis("bottom").labelText == "area (µm²)"
    gesture(plot, (36, 22.75))
    assert dock.model.selected.tolist() == [1]
    assert viewer.scene.camera.center[-2:] == pytest.approx((22.75, 12.75), abs=0.3)
    gesture(plot, (20, 15), (3.5, 4))
    assert plot.marked.points.tolist() == [[4, 4.75], [16, 11.75]]
    choose(dock, dock.plot_box, "Histogram")
    gesture(plot, (14, 0.5), (36, 0.5))
    assert dock.model.selected.tolist() == [1, 2]
    click_row(dock, 0)
    assert plot.marked.opts["height"][0] == plot.marked.opts["height"].sum() == 1
    limit(dock, "area (µm²)", low="10")
    assert plot.bars.opts["height"].sum() == 2


@pytest.mark.parametrize(
    "values", [[], [np.nan, np.inf], [0.5, 0.5], [1e308, -1e308, 3], [2.0**60]]
)
def test_odd_columns_can_be_plotted(shown, choose, values):
    dock = shown(gr.Table({"a": np.array(values, float)}))
    for kind in ("Scatter", "Histogram"):
        choose(dock, dock.plot_box, kind)
        dock.plots.plot.grab()
    assert dock.plots.plot.bars.opts["height"].sum() == sum(abs(v) < 1e100 for v in values)


def test_a_plot_follows_the_theme_and_saves_text_as_text(viewer, shown, tmp_path):
    hint = {"plot": {"x": "<b>x</b>", "y": ["y"]}}
    plot = shown(gr.Table({"<b>x</b>": [1, 2], "y": [3, 4]}, display=hint)).plots.plot
    shades = []
    for theme in ("light", "dark"):
        viewer.theme = theme
        plot.export(tmp_path / "plot.png")
        shades.append(np.median(PIL.Image.open(tmp_path / "plot.png")))
    assert shades[0] > 200 > 60 > shades[1]
    plot.export(tmp_path / "plot.svg")
    assert "<b>x</b>" in "".join(ET.parse(tmp_path / "plot.svg").getroot().itertext())
    with pytest.raises(gr.GraticuleError, match=r"\.png or \.svg"):
        plot.export(tmp_path / "plot.pdf")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["plot.png", "plot.svg"]
