import numpy as np
import pandas as pd
import pytest

import napari_graticule as gr
from napari_graticule.formats.pictures.samples import sample
from napari_graticule.viewer.layers.shelf import shelf_of
from napari_graticule.viewer.results.tables import DOCK_NAME

PLUGIN = "napari-graticule"


@pytest.fixture
def toolbox(viewer):
    return viewer.window.add_plugin_dock_widget(PLUGIN, "Toolbox")[1]


@pytest.fixture
def history(viewer):
    return viewer.window.add_plugin_dock_widget(PLUGIN, "History")[1]


@pytest.fixture
def recipes(history):
    return history.applying


def top_rows(tree):
    return [tree.topLevelItem(at) for at in range(tree.topLevelItemCount())]


def families_in(tree):
    everything = top_rows(tree)[-1]
    rows = map(everything.child, range(everything.childCount()))
    return {row.text(0): row.childCount() for row in rows}


def pick_from_menu(viewer, *titles):
    menu = viewer.window.layers_menu
    for title in titles:
        action = next(a for a in menu.actions() if a.text().replace("&", "").startswith(title))
        menu = action.menu()
    action.trigger()
    return viewer.window.dock_widgets[f"{titles[-1]} (Graticule)"]


def test_the_main_job(viewer, history, recipes, run, tmp_path):
    gr.write(tmp_path / "first.tif", sample("nuclei"))
    viewer.open(tmp_path / "first.tif", plugin=PLUGIN)
    blur = pick_from_menu(viewer, "Filter", "Smoothing", "Gaussian blur")
    blur.sigma.value = "0.3 um"
    run(blur)
    run(pick_from_menu(viewer, "Segment", "Segmentation", "Segment objects"))
    run(pick_from_menu(viewer, "Measure", "Measurement", "Outlines"))
    run(pick_from_menu(viewer, "Measure", "Measurement", "Measure objects"))
    _, _, labels, outlines = viewer.layers
    viewer.window.dock_widgets[DOCK_NAME].export(tmp_path / "objects.csv")
    saved = pd.read_csv(tmp_path / "objects.csv")
    assert len(saved) == len(outlines.data) == 48  # as many as were simulated
    areas = np.bincount(labels.data.ravel())[1:] * 0.325**2
    np.testing.assert_allclose(saved["area (µm²)"], areas, rtol=1e-5)

    history.save(tmp_path / "count.yaml")
    recipe = gr.Recipe.load(tmp_path / "count.yaml")
    assert [step.op for step in recipe.steps] == ["gaussian", "segment_objects", "measure"]
    flipped = gr.Image(sample("nuclei").data[::-1], scale=0.325, units="um", name="second")
    second = gr.show(flipped, viewer=viewer)[0]
    recipes.load(tmp_path / "count.yaml")
    assert recipes.inputs["image"].value is second
    run(recipes)
    replayed = shelf_of(viewer).current
    assert replayed.name.startswith("second")
    assert replayed.data.area.sum() == pytest.approx(areas.sum(), rel=0.01)


def test_a_recipe_asks_which_layer_each_input_is(viewer, recipes, run):
    recipes.load("count-objects")
    assert "No layer is chosen for image" in run(recipes, fails=True)
    first, second = gr.show(sample("nuclei"), sample("cell"), viewer=viewer)
    assert set(recipes.inputs["image"].choices) == {first, second}
    recipes.inputs["image"].value = first
    run(recipes)
    run(recipes)
    assert [layer.data.shape for layer in viewer.layers[2:]] == [first.data.shape]
    assert len(shelf_of(viewer).tables) == 1


def test_recipe_faults_are_sentences(viewer, nuclei, history, recipes, tmp_path):
    (tmp_path / "bad.yaml").write_text("steps: 3")
    recipes.load(tmp_path / "bad.yaml")
    assert recipes.run_bar.message.is_error and "bad.yaml" in recipes.run_bar.message.text()
    gr.show(gr.ops.threshold(nuclei), viewer=viewer)[0].paint((0, 0), 3)
    history.save(tmp_path / "painted.yaml")
    assert "edited by hand" in history.message.text()
    assert not (tmp_path / "painted.yaml").exists()


def test_the_toolbox_lists_everything_and_works_in_place(viewer, nuclei, toolbox, run):
    counts = families_in(toolbox.tree)
    assert sum(counts.values()) - counts["Protocols"] == len(gr.registry)
    toolbox.search_box.setText("Gaussian BLUR")
    toolbox.search_box.returnPressed.emit()
    blur = toolbox.current
    run(blur)
    assert gr.Recipe.of(viewer.layers[-1]).steps[0].op == "gaussian"
    toolbox.open("median")
    assert blur.native.isHidden() and toolbox.open("gaussian") is blur
    toolbox.search_box.setText("zzzz")
    assert top_rows(toolbox.tree) == []


def test_the_toolbox_learns_of_new_operations(own_registry, viewer, nuclei, toolbox, wait, run):
    def define(factor):
        @gr.operation(category="My own")
        def scaled_up(image: gr.Real) -> gr.Grey:
            return image * factor

        return scaled_up

    name = define(2).name
    wait(lambda: "My own" in families_in(toolbox.tree))
    first = toolbox.open(name)
    define(3)
    wait(lambda: toolbox.current is not first)
    run(toolbox.current)
    np.testing.assert_array_equal(viewer.layers[-1].data, nuclei.data * 3)


def test_the_table_sorts_copies_and_exports(viewer, tmp_path):
    from qtpy.QtCore import Qt
    from qtpy.QtTest import QTest
    from qtpy.QtWidgets import QApplication

    rows = {"area": [10.0, np.nan, 9.123456789], "kind": ["=1+1", "b", "c"]}
    gr.show(gr.Table(rows, {"area": "um^2"}), viewer=viewer)
    dock = viewer.window.dock_widgets[DOCK_NAME]
    dock.view.sortByColumn(0, Qt.SortOrder.AscendingOrder)
    assert [dock.model.index(row, 0).data() for row in range(3)] == ["9.12346", "10", "nan"]
    dock.copy()
    lines = QApplication.clipboard().text().splitlines()
    assert lines[:3] == ["area (µm²)\tkind", "9.123456789\tc", "10.0\t'=1+1"]
    dock.model.select([1])
    QTest.keyClick(dock.view, Qt.Key.Key_C, Qt.KeyboardModifier.ControlModifier)
    assert QApplication.clipboard().text().splitlines()[1:] == ["nan\tb"]
    for name in ("sorted.csv", "sorted.xlsx"):
        dock.export(tmp_path / name)
        back = gr.read(tmp_path / name)
        assert list(back.data.kind[::2]) == ["c", "b"] and back.units == {"area": "um^2"}
    dock.export(tmp_path / "table.png")
    assert dock.message.is_error


def test_only_visible_cells_of_a_long_table_are_read(viewer, wait, monkeypatch):
    from qtpy.QtCore import Qt

    from napari_graticule.viewer.table.rows import TableModel

    read, original = set(), TableModel.data
    monkeypatch.setattr(
        TableModel, "data", lambda self, at, *role: read.add(at.row()) or original(self, at, *role)
    )
    gr.show(gr.Table({"label": np.arange(100_000)}), viewer=viewer)
    dock = viewer.window.dock_widgets[DOCK_NAME]
    dock.view.sortByColumn(0, Qt.SortOrder.DescendingOrder)
    wait()
    assert dock.model.index(0, 0).data() == "99999" and len(read) < 500


def test_tables_outlive_their_dock(viewer):
    gr.show(gr.Table({"a": [1]}), viewer=viewer)
    viewer.window.dock_widgets[DOCK_NAME].parent().destroyOnClose()
    gr.show(gr.Table({"a": [2]}), viewer=viewer)
    dock = viewer.window.dock_widgets[DOCK_NAME]
    assert [dock.tabs.tabText(at) for at in range(2)] == ["table", "table [1]"]
    dock.tabs.setCurrentIndex(0)
    assert dock.model.index(0, 0).data() == "1"


def test_launching_survives_a_bad_file(viewer, tmp_path, monkeypatch):
    from napari_graticule.viewer import launch

    errors = []
    monkeypatch.setattr(launch, "show_error", errors.append)
    (tmp_path / "bad.tif").write_bytes(b"II*\0 cut short")
    gr.write(tmp_path / "good.tif", sample("cell")).rename(tmp_path / "good")
    launch.furnish(viewer, [tmp_path / "bad.tif", tmp_path / "good"], [sample("nuclei")])
    assert [layer.scale[0] for layer in viewer.layers] == pytest.approx([0.107, 0.325])
    assert len(errors) == 1 and "bad.tif" in errors[0]
    assert "Workbench (Graticule)" in viewer.window.dock_widgets


def test_the_save_dialog_adds_the_suffix(viewer, tmp_path, monkeypatch):
    from qtpy.QtWidgets import QFileDialog

    def accept(dialog):
        dialog.setDirectory(str(tmp_path))
        return True

    monkeypatch.setattr(QFileDialog, "exec", accept)
    gr.show(gr.Table({"a": [1]}, name="../odd"), viewer=viewer)
    viewer.window.dock_widgets[DOCK_NAME]._ask_and_export()
    assert [path.name for path in tmp_path.iterdir()] == ["___odd.csv"]


def test_copied_text_is_no_formula_behind_a_tab_or_an_apostrophe(viewer):
    gr.show(gr.Table({"kind": ["\t=1+1", "'=1+1"]}), viewer=viewer)
    model = viewer.window.dock_widgets[DOCK_NAME].model
    assert model.as_text(model.order).splitlines() == ["kind", '"\'\t=1+1"', "''=1+1"]
