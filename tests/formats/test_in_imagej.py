"""Real ImageJ opens what we write, and measures what we read. One Java process serves all tests."""

import json
import os
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import tifffile

import napari_graticule as gr

JAR = Path(os.environ.get("IMAGEJ_JAR", "/usr/share/java/ij.jar"))
pytestmark = pytest.mark.skipif(
    not (JAR.is_file() and shutil.which("java")),
    reason="ImageJ is not installed; run scripts/install-system-packages imagej",
)

RAMP = np.arange(2 * 3 * 2 * 6 * 8).reshape(2, 3, 2, 6, 8)
SPACE_AND_TIME = {"scale": (5, 2, 1, 0.25, 0.5), "units": ("s", "um", None, "um", "um")}
RINGS = np.zeros((30, 40), np.int32)
RINGS[2:12, 3:15], RINGS[5:8, 6:9], RINGS[15:28, 20:23], RINGS[20:22, 30:33] = 1, 0, 70000, 70000
GREYS = np.arange(256, dtype=np.uint8).reshape(16, 16)
FIRE = {"name": "ramp", "colors": [[n / 255, 0, 1 - n / 255, 1] for n in range(256)]}
HYPERSTACKS = {
    f"{dtype}{ending}": gr.Image((RAMP % 251).astype(dtype), "tzcyx", **SPACE_AND_TIME)
    for dtype in ("uint8", "uint16", "int16", "int32", "float32")
    for ending in (".tif", ".ome.tif")
}
WRITTEN = HYPERSTACKS | {
    "czyx.ome.tif": gr.Image(RAMP[:, :, 0].astype("u2"), "czyx", scale=(3, 20, 20), units="nm"),
    "objects.tif": gr.Labels(RINGS, scale=0.65, units="um"),
    "objects.ome.tif": gr.Labels(np.stack([RINGS] * 3), scale=(2.5, 0.7, 0.7), units="mm"),
    "mask.tif": gr.Labels(RINGS > 0, scale=0.65, units="um"),
    "mask.ome.tif": gr.Labels(RINGS > 0, scale=0.65, units="um"),
    "bare.ome.tif": gr.Labels(RINGS),
    "palette.tif": gr.Image(GREYS, display={"colormap": FIRE}),
    "palette16.tif": gr.Image(GREYS.astype("u2"), display={"colormap": FIRE}),
}
for ending in (".tif", ".ome.tif"):
    WRITTEN[f"ct{ending}"] = gr.Image(
        GREYS.astype("i2") * 8 - 1000, display={"contrast_limits": [-160, 240]}
    )
    WRITTEN[f"inverted{ending}"] = gr.Image(GREYS, display={"colormap": "gray_r"})
FUNCTIONS = {
    0: (-33792, 1), 1: (1, 0.5, 0.01), 2: (1, 2, 0.1, 1e-3), 3: (1, 2, 0.1, 1e-3, 1e-6),
    4: (2, 0.01), 5: (2, 0.5), 6: (3, 0.2), 7: (0.1, 2, 90, 3), 8: (20, 2, 1.5, 40),
    9: (1, 2, -3), 10: (5, 1.5, 0.8, 300), 11: (4, 0.02, 1), 12: (1, 9, 100, 30),
    13: (4, 0.02, 1), 21: (),
}  # fmt: skip
SHAPES = gr.Shapes(
    [
        np.array([[1.5, 2.5], [1.5, 12.5], [7.5, 12.5], [7.5, 2.5]]),
        np.array([[9.5, 9.5], [9.5, 29.5], [21.5, 29.5], [21.5, 9.5]]),
        np.array([[2.2, 20.1], [3.3, 36.4], [14.6, 30.7]]),
    ],
    shape_types=["rectangle", "ellipse", "polygon"],
    features=pd.DataFrame({"name": ["good 👍", "𠮷田", "plain"]}),
    display={"edge_color": ["#ff0000", "#00ff80", "#0000ff"]},
)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("imagej")
    for name, item in WRITTEN.items():
        gr.write(folder / name, item)
    for number, factors in FUNCTIONS.items():
        header = {"cf": number, "vunit": "OD"} | {f"c{n}": c for n, c in enumerate(factors)}
        tifffile.imwrite(folder / f"function{number}.tif", GREYS, imagej=True, metadata=header)
    header = {"axes": "CYX", "mode": "composite", "unit": "um"}
    tifffile.imwrite(
        folder / "composite.tif",
        np.stack([GREYS] * 5),
        imagej=True,
        metadata=header,
        resolution=(20000, 20000),
        resolutionunit="CENTIMETER",
    )
    gr.write(folder / "outlines.zip", WRITTEN["objects.tif"])
    gr.write(folder / "shapes.zip", SHAPES)
    return folder


@pytest.fixture(scope="module")
def seen(folder):
    """What ImageJ makes of each file, by its name."""
    program = Path(__file__).with_name("OpenInImageJ.java")
    options = ["-Djava.awt.headless=true", f"-Duser.home={folder}", "-XX:TieredStopAtLevel=1"]
    command = ["java", *options, "-cp", JAR, program, *sorted(folder.iterdir())]
    done = subprocess.run(command, capture_output=True, text=True, timeout=600, check=False)
    assert done.returncode == 0, done.stdout + done.stderr
    rows = [json.loads(line) for line in done.stdout.splitlines() if line.startswith("{")]
    return {row["file"]: row for row in rows}


@pytest.mark.parametrize("name", WRITTEN)
def test_imagej_finds_our_values_and_calibration(seen, name):
    item, found = WRITTEN[name], seen[name]
    assert found["sizes"] == [item.sizes.get(axis, 1) for axis in "xyczt"]
    order = [item.axes.index(axis) for axis in "tzcyx" if axis in item.axes]
    assert found["values"] == item.data.transpose(order).ravel().tolist()
    steps = dict(zip(item.axes, item.scale, strict=True))
    assert found["steps"] == pytest.approx(
        [steps.get(a, 1) for a in "xyz"] + [steps.get("t", 0)], 1e-5
    )
    assert found["unit"].replace("µ", "u") == item.units[-1]


@pytest.mark.parametrize("ending", [".tif", ".ome.tif"])
def test_imagej_shows_what_we_show(seen, ending):
    assert seen[f"ct{ending}"]["range"] == [-160, 240]
    assert seen[f"mask{ending}"]["range"] == [0, 1]
    assert (seen[f"inverted{ending}"]["inverted"], seen[f"ct{ending}"]["inverted"]) == (True, False)
    assert seen["palette.tif"]["colors"] == seen["palette16.tif"]["colors"] == ["#ff0000"]


@pytest.mark.parametrize("number", FUNCTIONS)
def test_we_read_the_calibrated_values_that_imagej_measures(seen, folder, number):
    name = f"function{number}.tif"
    np.testing.assert_allclose(gr.read(folder / name).data.ravel(), seen[name]["values"], 1e-5)


def test_we_read_a_composite_as_imagej_does(seen, folder):
    image, found = gr.read(folder / "composite.tif"), seen["composite.tif"]
    assert list(image.channel_colors) == found["colors"]
    assert image.scale[-1] == pytest.approx(found["steps"][0]) == 0.5


def test_imagej_finds_the_pixels_of_our_outlines(seen):
    for label, roi in zip((1, 70000), seen["outlines.zip"]["rois"], strict=True):
        assert sorted(roi["inside"]) == np.argwhere(label == RINGS).tolist()


def test_imagej_finds_the_areas_names_and_colours_of_our_shapes(seen):
    rois = seen["shapes.zip"]["rois"]
    assert [roi["name"] for roi in rois] == SHAPES.features["name"].tolist()
    assert [roi["color"] for roi in rois] == SHAPES.display["edge_color"]
    assert [len(roi["inside"]) for roi in rois] == pytest.approx([60, np.pi * 60, 95.2], 0.02)
