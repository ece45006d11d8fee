"""Output folders that a release wrote are honoured. They are never written again."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import napari_graticule as gr


@pytest.fixture(params=["version-1", "version-2"])
def recipe(request, tmp_path, monkeypatch):
    """That of a stored batch on two files with one and two squares, in a folder that has moved."""
    shutil.copytree(Path(__file__).parent / request.param / "batch", tmp_path / "moved")
    monkeypatch.chdir(tmp_path / "moved")
    return gr.Recipe.load("out/batch-recipe.yaml")


def test_its_results_are_replaced_and_its_corrections_kept(recipe):
    labels = gr.write("out/b_objects.ome.tif", gr.Labels(np.ones((8, 16), np.uint8))).read_bytes()
    Path("out/combined-sizes.csv").write_text("mine")
    summary = recipe.run_batch("in", "out", settings={"mask.value": 250})
    assert (len(summary.processed), summary.corrected) == (2, (Path("in/b.tif"),))
    assert pd.read_csv(summary.tables["sizes"]).to_numpy().tolist() == [["b.tif", 1, 128]]
    assert Path("out/b_objects.ome.tif").read_bytes() == labels
    assert b"mine" in [path.read_bytes() for path in Path("out").rglob("combined-sizes.csv")]


def test_a_plate_with_combined_steps_gives_its_stored_answer(tmp_path, monkeypatch):
    """Its wells have squares of 4 and 9 pixels, one of 16, and none."""
    shutil.copytree(Path(__file__).parent / "version-2" / "plate", tmp_path / "moved")
    monkeypatch.chdir(tmp_path / "moved")
    stored = pd.read_csv("out/combined-wells.csv")
    expected = [["A01", 0, 2, 13], ["A02", 1, 1, 16], ["A03", 10, 0, 0]]
    assert stored[["well", "dose", "count", "sum"]].to_numpy().tolist() == expected
    recipe = gr.Recipe.load("out/batch-recipe.yaml")
    summary = recipe.run_batch("in", "out", names="{well}_s{site}", plate_map="map.csv")
    assert (summary.tables["wells"].name, summary.warnings) == ("combined-wells.csv", ())
    pd.testing.assert_frame_equal(pd.read_csv(summary.tables["wells"])[list(stored)], stored)


def test_results_that_stay_keep_their_recipe(recipe):
    recipe.run_batch("in/a.tif", "out", settings={"mask.value": 250})
    record = json.loads(Path("out/batch-record.json").read_text())
    earlier = record["earlier_methods"][record["written"]["b_sizes.csv"][0]["method"]]
    assert earlier["recipe"]["steps"][0]["params"]["value"] == 100
