import pandas as pd
import pytest

import napari_graticule as gr
from napari_graticule.cli import main
from napari_graticule.viewer.common.docks import open_widgets
from napari_graticule.viewer.layers.shelf import shelf_of
from tests.recipes.simulated_assays import Field, bleaching, migration, scratch

FIELD = Field()


def channels(other):
    """With the nuclei last, so that only their name tells them."""
    return [gr.ops.merge_channels(other, FIELD.nuclei(), method="channels")]


#: What is typed into the Toolbox, the files' content, and the channel of each input.
JOBS = {
    "foci-per-nucleus": ("53BP1", lambda: channels(FIELD.foci(range(12))), "foci=foci"),
    "nucleus-cytoplasm-ratio": ("translocation", lambda: channels(FIELD.signal(2)), "signal=GFP"),
    "cells-from-nuclei": ("cells from nuclei", lambda: channels(FIELD.signal(1)), "cells=GFP"),
    "percent-positive": ("percent positive", lambda: channels(FIELD.marker(4)), "marker=EdU"),
    "percent-positive-dab": ("IHC", lambda: [FIELD.section(4)], None),
    "wound-closure": ("wound healing", lambda: [scratch()], None),
    "track-nuclei": ("nuclear tracking", lambda: migration(frames=6)[:1], None),
    "frap": ("frap", bleaching, None),
}


@pytest.fixture
def toolbox(viewer):
    from napari_graticule.viewer.toolbox.dock import Toolbox

    viewer.window.add_dock_widget(toolbox := Toolbox(viewer))
    return toolbox


@pytest.mark.parametrize("name", JOBS)
def test_the_toolbox_and_the_command_give_the_same_numbers(name, viewer, toolbox, run, tmp_path):
    words, make, channel = JOBS[name]
    files = [tmp_path / each for each in ("a.ome.tif", "a.geojson")]
    files = [gr.write(path, item) and path for path, item in zip(files, make(), strict=False)]
    toolbox.search_box.setText(words)
    toolbox.search_box.returnPressed.emit()
    assert list(toolbox._protocols) == [name]
    for path in files:
        viewer.open(path, plugin="napari-graticule")
    run(page := toolbox.open_protocol(name))
    assert not page.run_bar.message.is_doubt

    inputs = [
        f"{key}={path}" for key, path in zip(gr.Recipe.load(name).inputs, files, strict=False)
    ]
    options = ["--channel", "nuclei=DAPI", "--channel", channel] if channel else []
    with pytest.raises(SystemExit) as end:
        main(["run", name, *inputs, "-o", str(tmp_path / "out"), *options])
    assert not end.value.code
    paths = set((tmp_path / "out").glob("combined-*.csv"))
    if name == "track-nuclei":
        paths.remove(of_tracks := tmp_path / "out" / "combined-tracks.csv")
        *_, layer = (layer for layer in viewer.layers if hasattr(layer, "graph"))
        assert pd.read_csv(of_tracks)[["track", "t"]].values.tolist() == layer.data[:, :2].tolist()
    written = [gr.read(path).data for path in paths]
    assert len(written) == len(shelf_of(viewer).tables)
    for table in shelf_of(viewer).tables:
        shown = table.data.select_dtypes("number").reset_index(drop=True)
        (same,) = (
            rows
            for rows in written
            if set(shown) <= set(rows)
            and len(rows) == len(shown)
            and shown.columns[-1] == rows.select_dtypes("number").columns[-1]
        )
        pd.testing.assert_frame_equal(shown, same[list(shown)], check_dtype=False)


def test_a_choice_stays_and_the_steps_can_be_tuned(viewer, toolbox, run):
    page = toolbox.open_protocol("percent-positive")
    assert "No layer is chosen" in run(page, fails=True)
    marker, nuclei = gr.show(FIELD.marker(0), FIELD.nuclei(), viewer=viewer)
    marker.name = "green"
    assert "two groups" in run(page) and page.run_bar.message.is_doubt
    gr.show(FIELD.marker(3), viewer=viewer)
    assert [box.value for box in page.inputs.values()] == [nuclei, marker]

    page.tune_button.click()
    widgets = open_widgets(viewer)
    (history,) = (widget for widget in widgets if type(widget).__name__ == "HistoryPanel")
    assert [step.op for step in history.recipe().steps][-2:] == ["threshold_column", "summarize"]


def test_a_protocol_of_one_image_takes_the_selected_one(viewer, toolbox):
    marker, nuclei = gr.show(FIELD.marker(0), FIELD.nuclei(), viewer=viewer)
    box = toolbox.open_protocol("count-objects").inputs["image"]
    assert box.value is nuclei
    viewer.layers.selection.active = marker
    assert box.value is marker


def test_channels_are_swapped_by_one_choice_after_a_wrong_guess(viewer, toolbox, run):
    signal, nuclei = gr.show(FIELD.signal(2), FIELD.nuclei(), viewer=viewer)
    signal.name, nuclei.name = "first", "second"
    page = toolbox.open_protocol("nucleus-cytoplasm-ratio")
    run(page)
    wrong = list(viewer.layers)[2:]
    for name, expected in (("nuclei", [nuclei, signal]), ("signal", [nuclei, nuclei])):
        page.inputs[name].choose(nuclei)
        page.inputs[name].native.activated.emit(0)
        assert [box.value for box in page.inputs.values()] == expected
    run(page)
    assert wrong and not any(layer.visible for layer in wrong) and viewer.layers[-1].visible
