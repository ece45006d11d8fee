import numpy as np
import pytest

import napari_graticule as gr
from napari_graticule import ops


def test_a_joined_computed_and_filtered_table_finds_its_objects(squares, shown, viewer, click_row):
    labels = gr.Labels(squares, scale=(0.5, 0.5), units="um", name="cells")
    rings = ops.object_zones(labels)
    sizes = [ops.measure(each, features=["size"]) for each in (labels, rings)]
    joined = ops.join_tables(*sizes, names="cell, ring")
    table = ops.filter_rows(ops.compute_column(joined, "sum", "area_cell + area_ring"), "sum > 30")
    dock = shown(labels, rings, ops.select_columns(table, "sum, label", ", cell"))
    objects = dock.link.objects
    assert objects.layer is viewer.layers["cells"] and dock.model.headers == ["sum (µm²)", "cell"]
    click_row(dock, 1)
    assert squares[tuple(objects.center(dock.model.selected[0]).astype(int))] == 70_000


def test_rows_without_an_object_leave_the_others_linked(squares, shown):
    labels = gr.Labels(squares)
    sheet = gr.Table({"kind": ["big", "absent"], "dose": [1, 2]})
    kinds = ops.compute_column(ops.measure(labels), "kind", "where(area > 99, 'big', 'small')")
    table = ops.compute_column(ops.join_tables(kinds, sheet, "kind"), "high", "dose > 1")
    dock = shown(labels, table)
    assert dock.link.objects.ids.tolist() == [3, 9, 70_000, -1]
    last = dock.model.columnCount() - 1
    assert [dock.model.index(row, last).data() for row in range(4)] == ["", "False", "", "True"]


def test_children_stay_children_and_stacked_rows_stand_for_nothing(squares, shown, viewer):
    parents, children = gr.Labels(squares), gr.Labels(squares * (squares < 10), name="spots")
    related = ops.relate_objects(parents, children, rows="children")
    dock = shown(parents, children, ops.filter_rows(related, "parent > 0"))
    assert dock.link.objects.layer is viewer.layers["spots"]
    sizes = ops.measure(parents)
    assert shown(ops.stack_tables(sizes, sizes)).link.objects is None


def test_painting_on_a_mask_ends_the_link_of_a_derived_table(
    by_hand_only, squares, shown, viewer, wait
):
    mask = gr.Labels(squares > 0)
    dock = shown(mask, ops.filter_rows(ops.neighbors(mask), "label > 1"))
    assert dock.link.objects.center(0) is not None
    viewer.layers[0].paint((1, 1), 1)
    wait(lambda: dock.link.objects is None)
    wait(dock.outdated.isVisible)


@pytest.mark.parametrize("output", ["parameters", "curve"])
def test_a_fit_is_drawn_on_its_data(shown, output):
    from napari_graticule.viewer.table.row_plot import Dots

    x = np.array([4.0, 0, 2, 1, 3])
    data = gr.Table({"time": x, "size": 2 * x + [0.1, 0.1, -0.4, 0.1, 0.1]}, {"time": "s"})
    plot = shown(ops.fit_curve(data, y="size", output=output)).plots.plot
    (line,) = plot.plotItem.listDataItems()
    np.testing.assert_allclose(line.yData, 2 * line.xData, atol=1e-9)
    assert (np.diff(line.xData) > 0).all() and plot.getAxis("bottom").labelText == "time (s)"
    (dots,) = (i for i in plot.plotItem.items if isinstance(i, Dots) and i is not plot.marked)
    assert sorted(dots.points.tolist()) == sorted(data.data.to_numpy().tolist())
