import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pydicom
import pytest

import napari_graticule as gr
from napari_graticule.formats.plugins import napari_readers


def taken(recipe, inputs, output="out"):
    summary = recipe.run_batch(inputs, output, dry_run=True)
    return [path.as_posix() for path in (*summary.processed, *summary.unchanged, *summary.failed)]


def write_dicom(name, series, z, **more):
    data = pydicom.Dataset()
    data.update(more)
    data.SOPClassUID = pydicom.uid.SecondaryCaptureImageStorage
    data.SeriesInstanceUID, data.ImagePositionPatient = f"1.2.{series}", [0, 0, z]
    data.SeriesNumber = series
    data.ImageOrientationPatient = [1, 0, 0, 0, 1, 0]
    data.set_pixel_data(np.full((4, 4), 200, np.uint8), "MONOCHROME2", 8)
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    data.save_as(name, enforce_file_format=True)


def test_a_folder_gives_what_suits_the_recipe_in_natural_order(counting, squares, monkeypatch):
    greedy = SimpleNamespace(filename_patterns=["*", "*.scan", "*.txt"])
    monkeypatch.setattr(napari_readers, "readers_for", lambda path: [greedy])
    for name in ("in/a10.tif", "in/a2.tif", "in/no extension", "in/.hidden.tif", "in/sub/b.tif"):
        pixels = squares(name, 1)
    gr.write("in/c.ome.zarr", pixels)
    gr.write("in/table.csv", pd.DataFrame({"a": [1]}))
    gr.write("in/drawn.roi", gr.Points([[1, 2]]))
    for name in ("notes.txt", "Thumbs.db", "d.scan", "e.czi"):
        Path("in", name).write_text("words")
    names = ["a2.tif", "a10.tif", "c.ome.zarr", "d.scan", "e.czi", "no extension"]
    assert taken(counting, "in") == [f"in/{name}" for name in names]
    assert not Path("out").exists()


@pytest.mark.skipif(sys.platform == "win32", reason="a link needs special rights there")
def test_damaged_images_in_a_folder_are_named(counting, squares):
    squares("in/good.tif", 1)
    Path("in/empty.png").touch()
    Path("in/cut.tif").write_bytes(Path("in/good.tif").read_bytes()[:300])
    Path("in/gone.tif").symlink_to("nowhere")
    summary = counting.run_batch("in", "out")
    assert {path.name for path in summary.failed} == {"empty.png", "cut.tif", "gone.tif"}
    assert summary.processed == (Path("in/good.tif"),)


def test_a_dicom_series_is_one_input_and_lone_pictures_are_one_each(counting):
    for z in range(3):
        write_dicom(f"in/patient/ct/IM{z}", 1, z)
        write_dicom(f"in/films/{z}.dcm", 2 + z, 0)
    assert taken(counting, "in") == [*(f"in/films/{z}.dcm" for z in range(3)), "in/patient/ct"]
    for expected in ((Path("in/patient/ct"),), ()):
        assert counting.run_batch("in/patient/ct", "in/patient/ct/out").processed == expected
    assert gr.read("in/patient/ct/out/ct_objects.ome.tif").shape == (3, 4, 4)


def test_each_series_of_a_mixed_folder_is_an_input(counting):
    for index, series in enumerate((1, 2, 1, 2, 2, 3)):
        write_dicom(f"in/IM{index}", series, index)
    Path("in/cut.dcm").write_bytes(Path("in/IM0").read_bytes()[:200])
    assert list(counting.run_batch("in", "out").failed) == [Path("in/cut.dcm")]
    shapes = {path.name: gr.read(path).shape[:-2] for path in Path("out").glob("*.tif")}
    expected = {"series 1": (2,), "series 2": (3,), "IM5": ()}
    assert shapes == {f"{name}_objects.ome.tif": shape for name, shape in expected.items()}
    Path("in/IM4").unlink()
    assert counting.run_batch("in", "out").processed == (Path("in/series 2"),)


def test_each_echo_of_a_series_is_an_input(counting):
    for echo, z in np.ndindex(2, 3):
        write_dicom(f"scan/{echo}{z}.dcm", 1, z, EchoNumbers=echo + 1, EchoTime=10 + 10 * echo)
    summary = counting.run_batch("scan", "out")
    assert (len(summary.processed), summary.failed) == (2, {})
    assert [gr.read(path).shape for path in Path("out").glob("scan - *.tif")] == [(3, 4, 4)] * 2


def test_our_outputs_are_inputs_only_when_nothing_else_is(counting, squares):
    squares("in/a.tif", 1)
    counting.run_batch("in", "in")
    counting.run_batch("in", "in/first")
    for inputs in ("in", "in/**/*", "in/*"):
        assert taken(counting, inputs) == taken(counting, inputs, "in") == ["in/a.tif"]
    assert taken(counting, list(Path("in").glob("*.tif")), "in") == ["in/a.tif"]
    assert taken(counting, "in/first/*.tif") == ["in/first/a_objects.ome.tif"]


@pytest.fixture
def measuring(recipe_of):
    step = ("sizes", "measure", {"labels": "mask", "image": "raw"}, {"features": ["mean"]})
    return recipe_of(step, inputs=["raw", "mask"])


@pytest.mark.parametrize(
    ("raw", "mask", "patterns"),
    [
        ("r/{}.tif", "m/{}.tiff", ("r", "m")),
        ("r/{}.tif", "m/{}.tiff", ("r/*.tif", "m")),
        ("d/{}_raw.tif", "d/mask of {}.tif", ("d/*_raw.tif", "d/mask of *")),
        ("d/{}/raw.tif", "d/{}/mask.tif", ("d/**/raw.tif", "d/?/mask.*")),
    ],
)
def test_inputs_are_paired_by_name(measuring, squares, raw, mask, patterns):
    for name, value in (("a", 10), ("b", 20), ("c", 30)):
        squares(raw.format(name), 3, value=value)
    for name, count in (("0", 3), ("b", 1), ("c", 2)):
        squares(mask.format(name), count, value=1)
    summary = measuring.run_batch(dict(zip(("raw", "mask"), patterns, strict=True)), "out")
    assert set(summary.failed) == {Path(raw.format("a")), Path(mask.format("0"))}
    assert "No file of the input mask is named 'a'" in summary.failed[Path(raw.format("a"))]
    assert pd.read_csv(summary.tables["sizes"])["mean"].tolist() == [20, 30, 30]


def test_one_named_partner_serves_all_and_two_of_a_name_are_refused(measuring, squares):
    for name in ("r/a.tif", "r/b.tif", "m/a.tif", "m/b.tif", "m/b.tiff"):
        squares(name, 1)
    assert len(measuring.run_batch({"raw": "r", "mask": "m/a.tif"}, "out").processed) == 2
    failed = measuring.run_batch({"raw": "r", "mask": "m"}, "out").failed
    assert list(failed) == [Path("r/b.tif")]
    assert "b.tif" not in Path("out/combined-sizes.csv").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"inputs": {"imag": "a.tif"}}, "did you mean 'image'"),
        ({"inputs": []}, "has no files"),
        ({"inputs": [np.zeros((2, 2))]}, "must be paths"),
        ({"settings": {"mask.valeu": 3}}, "did you mean 'mask.value'"),
        ({"settings": {"connectivity": 3}}, "did you mean 'objects.connectivity'"),
        ({"settings": {"mask.method": "otsoo"}}, r"step 1 \(mask\).*otsu"),
        ({"jobs": 0}, "1 or more"),
        ({"scheduler": ""}, "no address"),
        ({"inputs": "z.ome.zarr", "output": "z.ome.zarr/out"}, "within an input"),
    ],
)
def test_mistakes_are_refused_before_any_work(counting, squares, tree, arguments, message):
    gr.write("z.ome.zarr", squares("a.tif", 1))
    before = tree(".")
    with pytest.raises(gr.GraticuleError, match=message):
        counting.run_batch(**{"inputs": "a.tif", "output": "out"} | arguments)
    assert tree(".") == before
