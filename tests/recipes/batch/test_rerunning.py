import errno
import hashlib
import json
import os
import shutil
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import napari_graticule as gr
from napari_graticule.recipes.batch.output_names import names_for
from napari_graticule.recipes.batch.progress_bar import Tally
from napari_graticule.recipes.batch.work import State


@pytest.fixture
def three(squares):
    for count, name in enumerate("abc", start=1):
        squares(f"in/{name}.tif", count)


def stems(paths):
    return "".join(path.stem for path in paths)


def test_only_what_changed_is_redone(counting, three, squares, tree):
    def redone(**options):
        planned = counting.run_batch("in", "out", dry_run=True, **options).processed
        assert counting.run_batch("in", "out", **options).processed == planned
        return stems(planned)

    def times_of_files():
        return {path: path.stat().st_mtime_ns for path in Path("out").glob("[!.]*")}

    assert redone() == "abc"
    first, times = tree("out"), times_of_files()
    os.utime("in/a.tif")
    assert redone() == ""
    assert times == times_of_files()
    Path("out/a_objects.ome.tif").unlink()
    Path("out/c_sizes.csv").unlink()
    Path("out/combined-sizes.csv").unlink()
    assert (redone(), tree("out")) == ("ac", first)
    before = Path("in/b.tif").stat()
    squares("in/b.tif", 5)
    os.utime("in/b.tif", ns=(before.st_atime_ns, before.st_mtime_ns))
    assert redone() == "b"
    assert len(pd.read_csv("out/combined-sizes.csv")) == 1 + 5 + 3
    assert redone(settings={"mask.value": 250}) == "abc"
    assert pd.read_csv("out/combined-sizes.csv").empty
    assert gr.Recipe.load("out/batch-recipe.yaml").steps[0].params["value"] == 250


def test_the_record_has_the_recipe_versions_and_checksums(counting, three):
    counting.run_batch("in", "out")
    record = json.loads(Path("out/batch-record.json").read_text())
    assert [step["op"] for step in record["recipe"]["steps"]] == ["threshold", "label", "measure"]
    assert record["versions"]["numpy"] == np.__version__
    source = record["files"][1]["inputs"]["image"]
    assert source["sha256"] == hashlib.sha256(Path("in/b.tif").read_bytes()).hexdigest()
    Path("out/batch-record.json").write_text("{")
    with pytest.raises(gr.GraticuleError, match=r"batch-record\.json: it is damaged"):
        counting.run_batch("in", "out")


def test_names_stay_when_inputs_come_go_and_move(counting, squares):
    def rows():
        return {p.as_posix(): len(pd.read_csv(p)) for p in Path("out").rglob("*_sizes.csv")}

    for count, name in enumerate(("d/a/x.tif", "d/b/x.tif", "d/a/x.tiff", "d/x.tif"), start=1):
        squares(name, count)
    counting.run_batch("mistyped/x.tif", "out")
    counting.run_batch("d/a/x.tif", "out")
    counting.run_batch("d/b/x.tif", "out")
    assert rows() == {"out/x_sizes.csv": 1, "out/b/x_sizes.csv": 2}
    assert len(counting.run_batch("d/**/x.*", "out").processed) == 2
    named = rows()
    assert sorted(named.values()) == [1, 2, 3, 4]
    assert (named["out/x_sizes.csv"], named["out/b/x_sizes.csv"]) == (1, 2)
    assert not counting.run_batch("d/b", "out").processed
    assert set(pd.read_csv("out/combined-sizes.csv")["file"]) == {"x.tif"}
    shutil.move("d", "moved")
    assert not counting.run_batch("moved/**/x.*", "out").processed
    assert rows() == named


def test_no_two_outputs_share_a_name_even_where_case_is_ignored():
    files = ["a.tif", "a_b.tif", "A.png", "a.tif.png", "combined-x.tif", "é.tif", "e\u0301.tif"]
    endings = ["_c.csv", "_b_c.csv"]
    names = names_for([Path("/d", name) for name in files], {}, endings, ["combined-x_c.csv"])
    outputs = [(name + end).lower() for name in names.values() for end in endings]
    outputs = [name.replace("e\u0301", "é") for name in (*outputs, "combined-x_c.csv")]
    assert len(set(outputs)) == 2 * len(files) + 1


def test_an_input_in_the_way_stays_an_input(counting, squares):
    squares("a.tif", 1)
    squares("a_objects.ome.tif", 2)
    before = Path("a_objects.ome.tif").read_bytes()
    for _ in range(2):
        assert "one of the inputs" in counting.run_batch(".", ".").failed[Path("a.tif")]
        assert Path("a_objects.ome.tif").read_bytes() == before


@pytest.mark.parametrize("fail", [lambda: 1 / 0, sys.exit])
def test_any_exception_fails_only_its_file(recipe_of, three, fail):
    @gr.operation()
    def touchy(image: gr.Grey) -> gr.Grey:
        return fail() if np.count_nonzero(image) == 32 else np.array(image)

    summary = recipe_of(("same", touchy.name, {"image": "image"})).run_batch("in", "out")
    assert (stems(summary.processed), stems(summary.failed)) == ("ac", "b")


def test_a_full_disk_at_any_write_stops_the_batch_and_leaves_whole_files(
    counting, squares, tree, monkeypatch
):
    squares("in/a.tif", 1)
    squares("in/b.tif", 2)
    counting.run_batch("in", "whole")
    whole, writes = tree("whole"), 1 + 2 + 2 * 7 + 2 * 2 + 1
    for room in range(writes):
        left = iter(range(room))

        def fsync(handle, left=left):
            if next(left, None) is None:
                os.ftruncate(handle, os.fstat(handle).st_size - 5)
                raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

        with monkeypatch.context() as patch:
            patch.setattr(os, "fsync", fsync)
            with pytest.raises(gr.GraticuleError, match=r"is full|no space left"):
                counting.run_batch("in", f"out{room}")
        for name, content in tree(f"out{room}").items():
            assert "batch-record" in name or "journal" in name or content == whole[name]
        counting.run_batch("in", f"out{room}")
        assert tree(f"out{room}") == whole


@pytest.mark.parametrize("name", ["a.ome.tif", "a.graticule", "a.geojson"])
def test_equal_saves_are_equal_whatever_the_clock_says(name, monkeypatch):
    labels = gr.Labels(np.eye(4, dtype=np.uint8))
    first = gr.write(name, labels).read_bytes()
    monkeypatch.setattr(time, "time", lambda: 1e9)
    assert gr.write(name, labels).read_bytes() == first


def test_the_time_left_goes_by_the_files_that_took_work():
    tally = Tally(104, clock=iter([50, 53, 56]).__next__)
    for state in (State.UNCHANGED, *[State.PROCESSED] * 3):
        tally.add(state)
    assert str(tally) == "4 of 104, about 5 min left"
