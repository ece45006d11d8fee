import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import tifffile

import napari_graticule as gr
from napari_graticule.cli import main


@pytest.fixture
def graticule(capsys, monkeypatch, tmp_path):
    """Runs the command in a folder of its own, without a display; gives its status and output."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("napari_graticule.cli.commands._has_display", lambda: False)

    def run(*words):
        with pytest.raises(SystemExit) as stopped:
            main([str(word) for word in words])
        return stopped.value.code, "".join(capsys.readouterr())

    return run


def write_disks(path, count):
    """A calibrated ImageJ TIFF of disks with a radius of 5 µm."""
    rows, columns = np.indices((60, 200))
    disks = [np.hypot(rows - 30, columns - 30 - 40 * index) <= 10 for index in range(count)]
    path.parent.mkdir(exist_ok=True)
    pixels = (20 + 200 * np.any(disks, axis=0)).astype(np.uint8)
    tifffile.imwrite(path, pixels, imagej=True, resolution=(2, 2), metadata={"unit": "um"})
    return path


def test_run_writes_labels_and_areas_for_each_file(graticule, tmp_path):
    write_disks(tmp_path / "a" / "cells.tif", 2)
    write_disks(tmp_path / "b" / "cells.tif", 3)
    assert graticule("run", "count-objects", "a", "b/*.tif", "-o", "out")[0] == 0
    for folder, count in (("a", 2), ("b", 3)):
        areas = pd.read_csv(f"out/{folder}/cells_measurements.csv")["area (µm²)"]
        assert areas.tolist() == pytest.approx([np.pi * 25] * count, rel=0.08)
        labels = gr.read(f"out/{folder}/cells_objects.ome.tif")
        assert (type(labels), labels.scale, labels.data.max()) == (gr.Labels, (0.5, 0.5), count)


def test_a_bad_file_is_named_and_the_rest_go_on(graticule, tmp_path):
    (tmp_path / "bad.tif").write_text("not a picture")
    write_disks(tmp_path / "good.tif", 1)
    status, output = graticule("run", "count-objects", "bad.tif", "good.tif", "-o", "out")
    assert status == 1
    assert "Error: bad.tif" in output
    assert (tmp_path / "out" / "good_measurements.csv").exists()


def test_an_input_is_never_overwritten(graticule, tmp_path):
    write_disks(tmp_path / "a.tif", 1)
    in_the_way = write_disks(tmp_path / "a_objects.ome.tif", 2)
    before = in_the_way.read_bytes()
    status, output = graticule("run", "count-objects", "a.tif", in_the_way.name, "-o", ".")
    assert (status, in_the_way.read_bytes()) == (1, before)
    assert "one of the inputs" in output


def test_run_takes_named_inputs_settings_and_a_dry_run(graticule, tmp_path):
    write_disks(tmp_path / "in" / "a=b.tif", 2)
    words = ["run", "count-objects", "image=in", "-o", "out"]
    words += ["--set", "measurements.features=[mean]", "--set", "objects.diameter=10 um"]
    status, output = graticule(*words, "--dry-run")
    assert (status, (tmp_path / "out").exists()) == (0, False)
    assert "1 of 1 would be processed" in output
    assert "a=b.tif: 2 objects" in graticule(*words)[1]
    assert list(pd.read_csv("out/combined-measurements.csv")) == ["file", "label", "mean"]
    assert "1 already up to date" in graticule(*words)[1]


def test_blobs_and_a_calibrated_volume(graticule, real_data):
    volume = "xyz_8bit__mitotic_plate_calibrated"
    for path, folder in (("blobs.tif", "out"), (f"hyperstacks/{volume}.tif", "3d")):
        assert graticule("run", "count-objects", real_data / "imagej" / path, "-o", folder)[0] == 0
    # ImageJ finds 64 particles without splitting; six of them have a waist and may be cut.
    assert 64 <= len(pd.read_csv("out/blobs_measurements.csv")) <= 70
    unsplit = gr.ops.segment_objects(gr.read(real_data / "imagej" / "blobs.tif"), split=False)
    assert unsplit.data.max() == 64
    volumes = pd.read_csv(f"3d/{volume}_measurements.csv")["volume (µm³)"]
    voxels = np.count_nonzero(tifffile.imread(f"3d/{volume}_objects.ome.tif"))
    assert volumes.sum() == pytest.approx(voxels * 3 * 0.0851964**2, rel=1e-4)


def test_the_demo_writes_results_and_an_overlay(graticule):
    assert graticule("demo")[0] == 0
    assert len(pd.read_csv("graticule-demo/coins_measurements.csv")) == pytest.approx(24, abs=1)
    overlay = gr.read("graticule-demo/coins_overlay.png").data
    assert 0.01 < (np.ptp(overlay, axis=-1) > 0).mean() < 0.1


def test_list(graticule):
    records = json.loads(graticule("list", "--json")[1])
    assert {record["name"]: record["category"] for record in records}["gaussian"] == "Smoothing"
    assert "segment_objects" in graticule("list")[1]


def test_info(graticule, tmp_path):
    output = graticule("info", write_disks(tmp_path / "[bold]a.tif", 1))[1]
    for fact in ("[bold]a", "yx", "60 × 200", "uint8", "y 0.5 µm, x 0.5 µm"):
        assert fact in output


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["lsit"], "did you mean 'list'"),
        ([], "no display"),
        (["info", "absent.tif"], "absent.tif"),
        (["run", "count-objects", "*.tif", "-o", "out"], "no image files"),
        (["run", "count-objects", "imge=a", "-o", "out"], "did you mean 'image'"),
        (["run", "count-objects", "a", "-o", "out", "--set", "split"], "step.param=value"),
        (["run", "count-objects", "a", "-o", "out", "--set", "objects.split=[1"], "cannot be read"),
    ],
)
def test_mistakes_get_a_sentence(graticule, words, message):
    status, output = graticule(*words)
    assert status == 1
    assert message in output


def modules_loaded_by(code):
    script = f"import sys\ntry:\n    {code}\nfinally:\n    print(*sys.modules, file=sys.stderr)"
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    )
    return {name.partition(".")[0] for name in done.stderr.split()}


def test_importing_loads_nothing_heavy():
    heavy = {"numba", "cv2", "scipy", "pandas", "dask", "pint", "skimage", "napari"}
    assert not modules_loaded_by("import napari_graticule") & (heavy | {"numpy"})
    assert not modules_loaded_by("import napari_graticule as gr; list(gr.registry)") & heavy


def test_a_run_loads_no_qt(tmp_path):
    write_disks(tmp_path / "a.tif", 1)
    (tmp_path / "for a plugin.unknown").write_text("words")
    words = ["run", "count-objects", str(tmp_path), "-o", str(tmp_path)]
    loaded = modules_loaded_by(f"from napari_graticule.cli import main; main({words!r})")
    assert not loaded & {"qtpy", "PyQt6", "PySide6", "napari", "magicgui"}
