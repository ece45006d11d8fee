import ast
import runpy
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import yaml

import napari_graticule as gr
from napari_graticule.formats.pictures.samples import sample


@pytest.fixture
def launch(tmp_path, monkeypatch):
    """Run a recipe's script as the main program, in this process."""

    def launch(recipe, *arguments):
        script = tmp_path / "analysis.py"
        script.write_text(recipe.to_script(), encoding="utf-8")
        monkeypatch.setattr(sys, "argv", [str(script), *map(str, arguments)])
        runpy.run_path(str(script), run_name="__main__")

    return launch


def recipe_with(tmp_path, inputs, steps, outputs):
    content = {"graticule": 1, "inputs": inputs, "steps": steps, "outputs": outputs}
    (tmp_path / "recipe.yaml").write_text(yaml.safe_dump(content))
    return gr.Recipe.load(tmp_path / "recipe.yaml")


def test_a_script_from_3d_and_time_gives_the_same_results(tmp_path):
    volume = sample("nuclei_3d").data[:, :40, :60]
    scale, units = (5, 2, 0.3, 0.3), ("s", "um", "um", "um")
    movie = gr.Image(np.stack([volume, volume[::-1]]), "tzyx", scale=scale, units=units)
    labels = gr.ops.label(gr.ops.threshold(gr.ops.gaussian(movie, sigma="0.5 um")))
    table = gr.ops.measure(labels, movie, features=["size", "mean"])
    gr.write(tmp_path / "movie.v2.ome.tif", movie)
    (tmp_path / "count.py").write_text(gr.Recipe.of(labels, table).to_script(), encoding="utf-8")
    command = [sys.executable, "count.py", "movie.v2.ome.tif", "-o", "out"]
    subprocess.run(command, cwd=tmp_path, check=True)
    written = gr.read(tmp_path / "out/movie.v2_label.ome.tif")
    np.testing.assert_array_equal(written.data, labels.data)
    assert (written.axes, written.scale) == ("tzyx", scale)
    rows = gr.read(tmp_path / "out/movie.v2_measure.csv")
    assert set(rows.data.t) == {0, 1}
    pd.testing.assert_frame_equal(rows.data, table.data, check_dtype=False)


def test_several_inputs_and_a_third_partys_step_with_two_results(tmp_path, launch, monkeypatch):
    monkeypatch.setattr(gr.registry, "_operations", dict(gr.registry))

    @gr.operation()
    def both(image: gr.Real, other: gr.Real, weights: gr.Numbers = (1,)) -> tuple[gr.Real, gr.Real]:
        return image + other, (image - other) * sum(weights)

    first, second = (gr.Image(np.full((4, 5), value, np.uint8)) for value in (7, 2))
    files = [
        gr.write(tmp_path / name, item) for name, item in [("a.tif", first), ("b.tif", second)]
    ]
    results = both(first, second, weights=[-1e-7, 1e-7] * 30 + [3])
    launch(gr.Recipe.of(*results), *files, "-o", tmp_path)
    assert (gr.read(tmp_path / "a_both.ome.tif").data == 9).all()
    assert (gr.read(tmp_path / "a_both.2.ome.tif").data == 15).all()


def test_names_and_text_stay_text(tmp_path, launch, monkeypatch):
    monkeypatch.setattr(gr.registry, "_operations", dict(gr.registry))
    heard = []

    @gr.operation()
    def listen(image: gr.Grey, text: str = "") -> gr.Grey:
        heard.append(text)
        return image + 1

    names = ["class", "gr", "2 µm", "ﬁ", "fi", "f-i", "f i", "細胞", "1", "_", "analyze", "None"]
    texts = ['"); print("', "it's", "'''\"\"\"", "a\nb\\", "{stem} %s", "\u2028\x00é", "#"] * 2
    steps = [
        {"id": name, "op": listen.name, "inputs": {"image": before}, "params": {"text": text}}
        for before, name, text in zip(["folder", *names], names, texts, strict=False)
    ]
    recipe = recipe_with(tmp_path, ["folder"], steps, names)
    launch(recipe, gr.write(tmp_path / "in.tif", np.zeros((3, 3), np.uint8)), "-o", tmp_path)
    assert heard == texts[: len(names)]
    for count, name in enumerate(names, start=1):
        assert gr.read(tmp_path / f"in_{name}.ome.tif").data[0, 0] == count


def test_it_reads_as_plain_calls():
    script = gr.Recipe.of(gr.ops.threshold(gr.ops.gaussian(sample("coins"), sigma=3))).to_script()
    body = next(node for node in ast.parse(script).body if isinstance(node, ast.FunctionDef)).body
    blur, cut = (ast.unparse(statement) for statement in body[:2])
    assert blur.startswith("gaussian = gr.ops.gaussian(image, sigma=3")
    assert cut.startswith("threshold = gr.ops.threshold(gaussian, method='otsu'")
    assert " value=" not in cut  # only a manual threshold has one


def test_faults_end_in_a_sentence_and_inputs_are_kept(tmp_path, launch):
    labels = gr.ops.threshold(sample("coins"))
    recipe = gr.Recipe.of(gr.ops.watershed(gr.Image(labels.data), mask=gr.Labels(labels.data)))
    with pytest.raises(SystemExit, match=r"absent\.tif"):
        launch(recipe, tmp_path / "absent.tif", tmp_path / "absent.tif", "-o", tmp_path)
    files = [gr.write(tmp_path / name, labels) for name in ("a.tif", "a_watershed.ome.tif")]
    with pytest.raises(SystemExit, match="would replace an input"):
        launch(recipe, *files, "-o", tmp_path)
