"""Plugins that are broken, clash or are missing."""

import json

import numpy as np
import pytest

import napari_graticule as gr
from napari_graticule.cli import main
from napari_graticule.formats import can_read
from napari_graticule.recipes.library import built_in_names

NEGATE = "@gr.operation()\ndef negate(image: gr.Real) -> gr.Real:\n    return -image\n"
HALF = '@gr.measurement()\ndef half(size):\n    "Half."\n    return size / 2\n'
READ = '@gr.reader(".abc")\ndef read(path) -> gr.Image:\n    return gr.Image([[{}]])\n'


def recipe_file(folder, op, params="{}", takes="image"):
    path = folder / "steps.yaml"
    step = f"{{id: a, op: {op}, inputs: {{{takes}: raw}}, params: {params}}}"
    path.write_text(f"graticule: 1\ninputs: [raw]\nsteps: [{step}]\noutputs: [a]")
    return path


@pytest.mark.parametrize(
    ("ending", "cause"),
    [
        ("import absent_library", "No module named 'absent_library'"),
        ("raise SystemExit(3)", "SystemExit: 3"),
        ("@gr.operation\ndef bare(): ...", "has no brackets"),
    ],
)
def test_one_that_fails_half_way_leaves_nothing_and_is_reported_once(
    fake_plugin, tmp_path, caplog, ending, cause
):
    offer = 'gr.add_recipe(__name__, "steps.yaml")\n'
    folder = fake_plugin(
        "flawed",
        a=f"from flawed import b\n{NEGATE}{HALF}{READ.format(1)}{offer}{ending}",
        b=NEGATE.replace("negate", "sound"),
        c="from flawed import a",
    )
    recipe = recipe_file(folder, "flawed.negate")
    fake_plugin("other", a=NEGATE)
    for _ in range(2):
        assert {name for name in gr.registry if "." in name} >= {"flawed.sound", "other.negate"}
        assert "flawed.negate" not in gr.registry and "flawed.half" not in gr.measurements
    (tmp_path / "x.abc").write_text("x")
    assert not can_read(tmp_path / "x.abc") and "flawed.steps" not in built_in_names()
    (record,) = caplog.records
    assert "flawed.a" in record.message and cause in record.message
    with pytest.raises(gr.GraticuleError, match=f"the plugin 'flawed', which did not.*{cause}"):
        gr.Recipe.load(recipe)


def test_a_clash_costs_only_the_later_addition(fake_plugin, tmp_path, caplog):
    later = NEGATE.replace("-image", "image") + NEGATE.replace("negate", "spared")
    fake_plugin("first", a=NEGATE + READ.format(1), b=later)
    fake_plugin("second", a=READ.format(2) + NEGATE)
    assert {"first.spared", "second.negate"} <= set(gr.registry)
    assert gr.registry["first.negate"](np.ones((1, 1))) == -1
    (tmp_path / "x.abc").write_text("x")
    assert gr.read(tmp_path / "x.abc").data == 1
    assert [record.message for record in caplog.records] == [
        "Part of first.b is left out, as the name first.negate is taken by first.a; change either.",
        "Part of second.a is left out, as the extension .abc is taken by first.a; change either.",
    ]


def test_ctrl_c_during_an_import_is_not_a_fault(fake_plugin):
    folder = fake_plugin("slow", a="raise KeyboardInterrupt")
    with pytest.raises(KeyboardInterrupt):
        list(gr.registry)
    (folder / "a.py").write_text(f"import napari_graticule as gr\n{NEGATE}")
    assert "slow.negate" in gr.registry


def test_a_plugin_that_prints_does_not_spoil_the_listing(fake_plugin, capsys):
    fake_plugin("chatty", a=f"print('hello')\n{NEGATE}")
    with pytest.raises(SystemExit):
        main(["list", "--json"])
    assert "chatty.negate" in [entry["name"] for entry in json.loads(capsys.readouterr().out)]


@pytest.mark.parametrize(
    ("step", "remedy"),
    [
        (["absent.blur"], "install the plugin 'absent'"),
        (["measure", "{features: [absent.girth]}", "labels"], "install the plugin 'absent'"),
        (["main.never_defined"], "run the notebook or script"),
        (["present.negat"], "did you mean 'present.negate'"),
        (["negate"], "did you mean 'present.negate'"),
    ],
)
def test_a_recipe_names_what_is_missing(fake_plugin, tmp_path, step, remedy):
    fake_plugin("present", a=NEGATE)
    with pytest.raises(gr.GraticuleError, match=remedy):
        gr.Recipe.load(recipe_file(tmp_path, *step))


def test_a_notebooks_additions_reach_other_processes_and_a_fault_does_not(
    fake_plugin, tmp_path, capfd, caplog
):
    fake_plugin("flawed", a="1 / 0")
    notebook = {"__name__": "__main__", "gr": gr}
    exec(NEGATE + READ.format("float(path.read_text())"), notebook)
    (tmp_path / "in").mkdir()
    for value in (3, 4):
        (tmp_path / "in" / f"{value}.abc").write_text(str(value))
    recipe = gr.Recipe.of(notebook["negate"](gr.Image([[1.0]])))
    summary = recipe.run_batch(tmp_path / "in", tmp_path / "out", jobs=2)
    assert not summary.failed
    assert [gr.read(tmp_path / "out" / f"{v}_negate.ome.tif").data.item() for v in "34"] == [-3, -4]
    assert len(caplog.records) == 1 and "flawed" not in capfd.readouterr().err


def test_a_batch_is_redone_after_a_notebooks_measurement_has_changed(fake_plugin, tmp_path):
    source = gr.write(tmp_path / "a.ome.tif", gr.Labels([[1, 1, 1, 1]]))
    steps = recipe_file(tmp_path, "measure", "{features: [main.half]}", "labels")
    for divisor in (2, 4):
        exec(HALF.replace("2", str(divisor)), {"__name__": "__main__", "gr": gr})
        summary = gr.Recipe.load(steps).run_batch(source, tmp_path / "out")
        assert gr.read(summary.tables["a"]).data["main.half"].tolist() == [4 / divisor]
