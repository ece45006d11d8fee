import numpy as np

import napari_graticule as gr
from napari_graticule.viewer.common.docks import open_dock
from napari_graticule.viewer.table.dock import ResultsTable


def test_a_doubt_shows_in_the_widget_the_table_and_the_history(viewer, wary, docked, run, wait):
    viewer.add_image(np.eye(40, dtype="uint8") * 3)
    widget = docked(wary)
    assert run(widget).startswith("⚠ It is <dark>; use more light.\nIt was looked at.")
    assert widget.run_bar.message.is_doubt
    measuring = docked("measure")
    run(measuring)
    assert not measuring.run_bar.message.is_doubt
    (table,) = (w for w in viewer.window.dock_widgets.values() if isinstance(w, ResultsTable))
    steps = open_dock(viewer, "History").steps
    wait(lambda: steps.list.count() == 3)
    assert [steps.list.item(row).text()[0] == "⚠" for row in range(3)] == [False, True, False]
    for message in (table.doubts, steps.doubts):
        assert message.is_doubt and message.text() == "⚠ Wary: It is <dark>; use more light."


def test_a_layer_keeps_its_kind(viewer):
    (layer,) = gr.show(gr.Labels(np.eye(9, dtype=int)[::2], kind="objects"), viewer=viewer)
    layer.paint((0, 8), 1)
    assert gr.from_layer(layer).kind == "objects"
    assert gr.from_layer(viewer.add_labels(layer.data)).kind == "mask"
