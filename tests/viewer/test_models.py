"""A model has no layer, and goes wherever a table does."""

import numpy as np
import pandas as pd
import pytest

import napari_graticule as gr
from napari_graticule.viewer.history.dock import current_recipe
from napari_graticule.viewer.layers.shelf import shelf_of

PLUGIN = "napari-graticule"
RAMP = np.arange(64.0).reshape(8, 8)


@pytest.fixture
def learner(own_registry):
    """A trainer that learns a cut-off, and what applies it."""

    @gr.operation()
    def learn_cut(image: gr.Image, model: gr.Model | None = None, rank: int = 50) -> gr.Model:
        """Learn.

        Parameters
        ----------
        rank
            A percentile.
        """
        settings = {"channels": [""] * image.sizes.get("c", 1)}
        return gr.Model({"cut": [np.percentile(image.data, rank)]}, "cut", settings)

    @gr.operation()
    def count_above(image: gr.Image, model: gr.Model) -> gr.Table:
        return gr.Table({"count": [int((image.data > model.data["cut"][0]).sum())]})

    return learn_cut, count_above


@pytest.fixture
def trained(viewer, learner, docked, run):
    gr.show(gr.Image(RAMP, name="ramp"), viewer=viewer)
    trainer, applier = map(docked, learner)
    run(trainer)
    run(applier)
    return trainer, applier


def count(viewer):
    return shelf_of(viewer).current.data["count"].item()


def test_a_trainers_result_is_offered_and_replaced_by_its_next_run(viewer, trained, run):
    trainer, applier = trained
    assert count(viewer) == 32
    assert trainer["model"].value is None
    trainer["rank"].value = 75
    run(trainer)
    assert list(applier["model"].choices) == shelf_of(viewer).models
    assert len(shelf_of(viewer).models) == 1
    run(applier)
    assert count(viewer) == 16


def test_the_history_retrains_but_its_recipe_takes_the_model_as_given(
    viewer, trained, learner, wait
):
    assert current_recipe(viewer).inputs == ("image", "model")
    assert [step.op for step in current_recipe(viewer).steps] == [learner[1].name]
    steps = viewer.window.add_plugin_dock_widget(PLUGIN, "History")[1].steps
    titles = [steps.list.item(row).text() for row in range(steps.list.count())]
    assert titles == ["Input: ramp", "Learn cut", "Count above"]
    steps.list.setCurrentRow(1)
    steps.form.controls["rank"].value = 25
    wait(lambda: not steps.is_busy)
    assert count(viewer) == 48
    steps.undo()
    wait(lambda: not steps.is_busy)
    assert count(viewer) == 32
    assert [model.data["cut"][0] for model in shelf_of(viewer).models] == [31.5]


def test_a_project_and_a_file_bring_a_model_back(viewer, trained, tmp_path):
    shelf, buttons = shelf_of(viewer), trained[1].model_buttons
    viewer.layers.save(str(tmp_path / "all.graticule"), plugin=PLUGIN)
    gr.write(tmp_path / "one.graticule-model", shelf.models[0])
    shelf.remove(shelf.models[0])
    assert trained[1]["model"].value is None
    viewer.open(tmp_path / "all.graticule", plugin=PLUGIN)
    viewer.open(tmp_path / "one.graticule-model", plugin=PLUGIN)
    buttons.open(tmp_path / "one.graticule-model")
    assert [model.data["cut"][0] for model in shelf.models] == [31.5] * 3
    assert trained[1]["model"].value is shelf.models[2]
    (tmp_path / "bad.graticule-model").write_bytes(b"PK nothing")
    buttons.open(tmp_path / "bad.graticule-model")
    assert buttons.message.is_error
    assert "bad.graticule-model" in buttons.message.text()


def test_a_model_of_several_channels_gets_all_their_layers(viewer, learner, docked, run, tmp_path):
    gr.write(tmp_path / "two.tif", gr.Image(np.stack([RAMP, RAMP + 64]), "cyx"))
    viewer.open(tmp_path / "two.tif", plugin=PLUGIN)
    for operation in learner:
        run(docked(operation))
    assert count(viewer) == 64


def test_a_batch_takes_the_model_along_and_keeps_it(viewer, trained, run, wait, tmp_path):
    gr.show(gr.Model({"cut": [0]}, "cut"), viewer=viewer)  # newer, but not the result's
    (tmp_path / "in").mkdir()
    for shift in (0, 10):
        gr.write(tmp_path / "in" / f"{shift}.tif", gr.Image(RAMP + shift))
    batch = viewer.window.add_plugin_dock_widget(PLUGIN, "Batch")[1]
    batch.inputs["image"].edit.setText(str(tmp_path / "in"))
    batch.output.edit.setText(str(tmp_path / "out"))
    batch.check_button.click()
    wait(lambda: not batch.run_bar.is_running)
    assert not batch.run_bar.message.is_error
    assert not (tmp_path / "out").exists()
    assert "2 of 2 done" in run(batch)
    assert pd.read_csv(tmp_path / "out" / "combined-count_above.csv")["count"].tolist() == [32, 42]
    (kept,) = (tmp_path / "out").glob("*.graticule-model")
    assert gr.read(kept).data["cut"] == [31.5]
    assert "2 already up to date" in run(batch)
