"""No byte that the user made, and no last good result, is ever gone."""

import json
import os
import random
import shutil
import threading
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import napari_graticule as gr
from napari_graticule.model.progress import Monitor, watching
from napari_graticule.recipes.batch.output_folder import alone_in


@pytest.fixture
def two(squares):
    squares("in/a.tif", 1)
    squares("in/b.tif", 2)


def files_in(table):
    return pd.read_csv(table)["file"].tolist()


def test_a_failed_file_keeps_its_results_apart_from_the_current_ones(counting, two, squares, tree):
    counting.run_batch("in", "out")
    first = tree("out")
    Path("in/b.tif").write_text("words")
    summary = counting.run_batch("in", "out", settings={"mask.value": 50})
    assert all(tree("out")[name] == first[name] for name in ("b_objects.ome.tif", "b_sizes.csv"))
    assert files_in(summary.tables["sizes"]) == ["a.tif"]
    assert files_in("out/earlier-combined-sizes.csv") == ["b.tif"] * 2
    assert "from an earlier run, with another recipe" in summary.report.read_text("utf-8")
    squares("in/b.tif", 2)
    assert counting.run_batch("in", "out").unchanged == (Path("in/b.tif"),)
    assert tree("out") == first


@pytest.mark.parametrize("inputs", [["in/a.tif", "in/b.tif"], ["mistyped.tif"]])
def test_inputs_out_of_reach_change_no_table(counting, two, tree, inputs):
    counting.run_batch("in", "out")
    first = tree("out")
    Path("in").rename("unplugged")
    summary = counting.run_batch(inputs, "out")
    changed = {name for name, content in first.items() if tree("out")[name] != content}
    assert (changed, summary.tables) == ({"batch-record.json", "batch-report.html"}, {})
    assert "combined-sizes.csv is from an earlier run" in summary.report.read_text("utf-8")


def test_a_bad_setting_renames_the_combined_table(counting, two, tree):
    counting.run_batch("in", "out")
    table = Path("out/combined-sizes.csv").read_bytes()
    assert len(counting.run_batch("in", "out", settings={"mask.value": None}).failed) == 2
    assert not Path("out/combined-sizes.csv").exists()
    assert Path("out/earlier-combined-sizes.csv").read_bytes() == table


def test_files_of_the_user_stay_and_overwrite_only_moves_them(counting, two):
    mine = ("a_sizes.csv", "combined-sizes.csv", "batch-report.html", "batch-recipe.yaml")
    for name in mine:
        Path("in", name).write_text(f"my {name}")
    assert list(counting.run_batch("in", "in", dry_run=True).failed) == [Path("in/a.tif")]
    summary = counting.run_batch("in", "in")
    assert "not written by a batch" in summary.failed[Path("in/a.tif")]
    assert [Path("in", name).read_text() for name in mine] == [f"my {name}" for name in mine]
    assert summary.tables["sizes"].name == "combined-sizes (2).csv"
    assert summary.report.name == "batch-report (2).html"
    assert not counting.run_batch("in", "in", overwrite=True).failed
    assert all(Path("in/batch-set-aside", name).read_text() == f"my {name}" for name in mine)
    assert not list(Path("in").glob("* (2).*"))


def test_a_write_protected_result_holds_back_all_of_its_file(counting, two, tree):
    counting.run_batch("in", "out")
    Path("out/a_sizes.csv").chmod(0o444)
    first = tree("out")
    assert not counting.run_batch("in", "out", settings={"mask.value": 50}).failed  # equal bytes
    summary = counting.run_batch("in", "out", settings={"mask.value": 250}, overwrite=True)
    assert "write-protected" in summary.failed[Path("in/a.tif")]
    assert all(tree("out")[name] == first[name] for name in ("a_objects.ome.tif", "a_sizes.csv"))


def test_an_edit_during_the_run_is_kept(recipe_of, squares):
    @gr.operation()
    def meddling(image: gr.Grey) -> gr.Grey:
        if Path("out/a_same.ome.tif").exists():
            Path("out/a_same.ome.tif").write_text("mine")
        return np.array(image)

    recipe = recipe_of(("same", meddling.name, {"image": "image"}))
    for count in (1, 2):
        squares("a.tif", count)
        summary = recipe.run_batch("a.tif", "out")
    assert "while the batch ran" in summary.failed[Path("a.tif")]
    assert Path("out/a_same.ome.tif").read_text() == "mine"


def test_every_result_keeps_the_recipe_that_made_it(counting, recipe_of, two):
    counting.run_batch("in", "out", settings={"mask.value": 7})
    counting.run_batch("in/b.tif", "out")
    recipe_of(("negative", "invert", {"image": "image"})).run_batch("in", "out")
    record = json.loads(Path("out/batch-record.json").read_text())

    def first_step(place):
        (claim,) = record["written"][place]
        return record["earlier_methods"].get(claim["method"], record)["recipe"]["steps"][0]

    assert [first_step(f"{name}_sizes.csv")["params"]["value"] for name in "ab"] == [7, 100]
    assert first_step("a_negative.ome.tif")["op"] == "invert"


def test_a_second_batch_waits_for_the_first(counting, two):
    waiting = threading.Event()

    def second():
        with watching(Monitor(on_status=lambda text: "Waiting" in text and waiting.set())):
            counting.run_batch("in", "out")

    thread = threading.Thread(target=second)
    with alone_in(Path("out")):
        thread.start()
        assert waiting.wait(120)
        assert not Path("out/batch-record.json").exists()
    thread.join()
    assert len(files_in("out/combined-sizes.csv")) == 3


def killed_at(moment, run, monkeypatch):
    """Leave the folder as it is before the run's so-manieth change of a file, as a kill would."""
    left = [moment]

    def spying(function):
        def spy(*arguments, **keywords):
            left[0] -= 1
            if left[0] == -1:
                shutil.copytree("out", "frozen")
            return function(*arguments, **keywords)

        return spy

    with monkeypatch.context() as patch:
        for name in ("replace", "rename", "unlink", "fsync"):
            patch.setattr(os, name, spying(getattr(os, name)))
        run()
    if Path("frozen").exists():
        Path("out").rename(f"finished-{len(list(Path().iterdir()))}")
        Path("frozen").rename("out")


@pytest.mark.parametrize("seed", range(9))
def test_nothing_is_lost_in_any_sequence_of_events(counting_then, squares, tree, monkeypatch, seed):
    chance, out = random.Random(seed), Path("out")
    totals = [("totals", "summarize", {"table": "sizes"}, {"columns": "area", "by": "file"})]
    is_answered = seed >= 6
    counting, names = counting_then(*totals * is_answered), "{letter}" if is_answered else None
    out.mkdir()
    counts = dict.fromkeys("ab", 2)  # None while an input cannot be read
    mine, corrected, good = {}, {}, {}
    for name, count in counts.items():
        squares(f"in/{name}.tif", count)

    def run(value):
        settings = {"mask.value": value}
        return counting.run_batch(["in/a.tif", "in/b.tif"], out, settings=settings, names=names)

    def rows(name, value):
        return corrected.get(name, counts[name] if value < 200 else 0)

    for turn in range(30):
        event = chance.choice(["run", "run", "kill", "kill", "input", "correct", "write", "undo"])
        name, value = chance.choice("ab"), chance.choice([100, 100, 250, None])
        labels = f"{name}_objects.ome.tif"
        if event == "input":
            counts[name] = chance.choice([None, 1, 2, 3])
            squares(f"in/{name}.tif", counts[name] or 0)
            if counts[name] is None:
                chance.choice([Path.unlink, lambda p: p.write_text("?")])(Path(f"in/{name}.tif"))
        elif event == "correct" and (out / labels).exists() and labels not in mine:
            ids = np.zeros((16, 320), np.uint16)
            ids[0, : 4 + turn] = np.arange(1, 5 + turn)
            mine[labels] = gr.write(out / labels, gr.Labels(ids)).read_bytes()
            corrected[name] = 4 + turn
        elif event == "write":
            place = chance.choice(["combined-sizes.csv", "batch-recipe.yaml", "batch-report.html"])
            place = chance.choice([place, "earlier-combined-sizes.csv", f"{name}_sizes.csv"])
            if is_answered:
                answers = ["combined-totals.csv", "earlier-combined-totals.csv", "batch-counts.csv"]
                place = chance.choice([place, chance.choice(answers)])
            if place.endswith("_sizes.csv") and (out / place).exists() and place not in mine:
                (out / place).chmod(0o444)
            elif place not in mine:
                (out / place).write_text(f"turn {turn}")
            mine[place] = (out / place).read_bytes()
        elif event == "undo" and mine:
            place = chance.choice(sorted(mine))
            (out / place).chmod(0o644)
            (out / place).unlink()
            del mine[place]
            good.pop(place, None)
            corrected.pop(place.removesuffix("_objects.ome.tif"), None)
        elif event == "kill":
            before = tree(out)
            killed_at(chance.randrange(60), lambda value=value: run(value), monkeypatch)
            for place in good:  # it is the earlier result, or a whole new one
                if tree(out)[place] != before[place]:
                    good[place] = tree(out)[place]
                    assert value and counts[place[0]]
                    found = gr.read(out / place).data
                    assert (len(found) if ".csv" in place else found.max()) == rows(place[0], value)
        elif event == "run":
            summary = run(value)
            done = [one for one in "ab" if Path(f"in/{one}.tif") not in summary.failed]
            is_free = {
                one: value and counts[one] and f"{one}_sizes.csv" not in mine for one in "ab"
            }
            assert {one for one in "ab" if is_free[one]} <= set(done)
            for place in (
                f"{one}_{end}" for one in done for end in ("objects.ome.tif", "sizes.csv")
            ):
                good[place] = (out / place).read_bytes()
            expected = [f"{one}.tif" for one in done for _ in range(rows(one, value))]
            if done and not any(
                mine.get(f"{one}_sizes.csv", b"").startswith(b"turn") for one in done
            ):
                assert files_in(summary.tables["sizes"]) == expected
                assert {path.stem for path in summary.corrected} == corrected.keys() & done
                if is_answered:
                    found = gr.read(summary.tables["totals"]).data[["file", "count"]]
                    assert found.to_numpy().tolist() == [[f"{n}.tif", rows(n, value)] for n in done]
        now = tree(out)
        assert {place: now.get(place) for place in good | mine} == good | mine, (turn, event)
