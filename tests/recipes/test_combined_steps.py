import numpy as np
import pytest

import napari_graticule as gr

RECIPE = """graticule: 2
inputs: [image]
steps:
  - {id: mask, op: threshold, inputs: {image: image}, params: {method: manual, value: 1}}
  - {id: cells, op: measure, inputs: {labels: mask, image: image}, params: {features: [mean]}}
outputs: [mask, cells]
combined:
  steps:
    - {id: results, op: summarize, inputs: {table: cells}, params: {by: "well, site"}}
    - {id: fit, op: fit_curve, inputs: {table: results}, params: {x: dose, y: median}}
  outputs: [results, fit]
"""
PIXELS = np.array([[10, 0, 20, 0, 90], [0] * 5], np.uint8)


@pytest.fixture
def load(tmp_path):
    def load(text):
        (tmp_path / "recipe.yaml").write_text(text)
        return gr.Recipe.load(tmp_path / "recipe.yaml")

    return load


def test_only_combined_steps_make_a_file_version_2(load, tmp_path):
    load(RECIPE).save(saved := tmp_path / "saved.yaml")
    assert saved.read_text().startswith("graticule: 2\n")
    assert gr.Recipe.load(saved) == load(RECIPE)
    load(RECIPE.partition("combined")[0]).save(saved)
    assert saved.read_text().startswith("graticule: 1\n")
    assert "combined" not in saved.read_text()


def test_one_image_gets_as_far_as_it_can(load, caplog, capsys):
    recipe, script = load(RECIPE), {}
    exec(recipe.to_script(), script)
    for results in (recipe.run(gr.Image(PIXELS)), script["analyze"](gr.Image(PIXELS))):
        assert list(results) == ["mask", "cells", "results"]
        assert results["results"].data[["count", "median"]].to_numpy().tolist() == [[3, 20]]
    assert "no column 'dose'" in caplog.text
    assert "no column 'dose'" in capsys.readouterr().err
    assert recipe.run(PIXELS)["results"]["median"].tolist() == [20]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("graticule: 2", "graticule: 1", "begin the recipe with 'graticule: 2'"),
        ("[mask, cells]", "[mask]", r"combined step 1 \(results\).*'cells' is not combined"),
        ("table: cells", "table: mask", "'mask' is not combined"),
        ("id: fit", "id: mask", "already in use"),
        ("[results, fit]", "[result]", "did you mean 'results'"),
        ("op: fit_curve", "opp: fit_curve", "combined step 2 cannot have the key 'opp'"),
        ("  outputs: [results, fit]", "", "combined lacks 'outputs'"),
        ("y: median", "why: median", "combined step 2"),
    ],
)
def test_mistakes_are_named_on_loading(load, old, new, message):
    with pytest.raises(gr.GraticuleError, match=message):
        load(RECIPE.replace(old, new))
