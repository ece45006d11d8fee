"""Other people's files, against what independent libraries and ImageJ make of them."""

import csv
import hashlib
import json

import numpy as np
import pydicom
import pytest
import shapely
from skimage.measure import points_in_poly

import napari_graticule as gr

FURTHER = ("rescaled", "palette_applied", "libpng_expanded", "after_exif_transpose")
UNITS = {"mm": "mm", "micron": "um", "micrometer": "um", "\\u00B5m": "um"}


@pytest.fixture(scope="module")
def facts(real_data):
    return json.loads((real_data / "facts.json").read_text())


def as_the_peer_has_it(item, fact):
    data = np.asarray(item.data)
    if fact["axes"].startswith("XYZ"):
        return data.T
    if fact["axes"] == "SYX":
        return np.moveaxis(data, -1, 0)
    return data[..., 2:] if fact["axes"] == "YXS" and fact["shape"][-1] == 2 else data


@pytest.mark.parametrize("folder", ["dicom", "imagej", "jpeg", "nifti", "ome", "png", "tiff"])
def test_values_axes_and_calibration(real_data, facts, folder):
    listed = {name: f for name, f in facts.items() if name.startswith(folder) and "shape" in f}
    assert listed
    for name, fact in listed.items():
        item = gr.read(real_data / name)
        expected = next((fact[key] for key in FURTHER if key in fact), fact)
        if fact.get("mode") == "CMYK":
            expected = fact["as_rgb"]
        data = as_the_peer_has_it(item, fact)
        assert list(data.shape) == expected["shape"], name
        values = np.ascontiguousarray(data, expected["dtype"])
        assert hashlib.sha1(values.tobytes()).hexdigest()[:16] == expected["sha1_le"], name
        assert item.dtype == expected["dtype"] or "rescaled" in fact, name
        assert not item.doubts, name
        if set(fact["axes"]) <= set("TCZYX"):
            assert sorted(item.axes.removesuffix("s")) == sorted(fact["axes"].lower()), name

        if name.endswith(
            "examples_palette.dcm"
        ):  # an ultrasound picture; the facts omit its region
            region = pydicom.dcmread(real_data / name).SequenceOfUltrasoundRegions[0]
            size = {axis: 10 * region[f"PhysicalDelta{axis}"].value for axis in "YX"}
            fact = fact | {"pixel_size": size, "unit": "mm"}
        steps = {axis.lower(): step for axis, step in (fact["pixel_size"] or {}).items()}
        assert item.scale == pytest.approx([steps.get(axis, 1) for axis in item.axes]), name
        unit = fact["unit"]
        unit = unit["x"] if isinstance(unit, dict) else unit[0] if isinstance(unit, list) else unit
        assert item.units[item.axes.index("x")] == UNITS.get(unit, "pixel"), name


@pytest.mark.parametrize(
    "name", ["dicom/RG3_J2KI.dcm", "tiff/miniswhite-1c-1b.tiff", "imagej/blobs.gif"]
)
def test_white_is_zero_is_shown_so(real_data, name):
    assert gr.read(real_data / name).display["colormap"] == "gray_r"


def test_a_dicom_series_is_ordered_by_position(real_data, facts):
    series = gr.read(real_data / "dicom/series_CT5N")
    slices = [fact for name, fact in facts.items() if "series_CT5N" in name]
    slices.sort(key=lambda fact: json.loads(fact["ImagePositionPatient"])[2])
    assert series.data.sum(axis=(1, 2)).tolist() == [fact["rescaled"]["sum"] for fact in slices]
    assert series.scale == pytest.approx((2.5, 0.488281, 0.488281))
    assert series.translate == pytest.approx((-1.2375, -143, -72.2))


def test_ome_zarr_has_its_channels_and_labels(real_data, facts):
    name = "ome/6001240_labels_v0.5.zarr"
    image, labels = gr.read_all(real_data / name)
    assert image.channel_names == ("LaminB1", "Dapi")
    assert image.channel_colors == ("#0000ff", "#ffff00")
    assert isinstance(labels, gr.Labels)
    assert (labels.axes, len(labels.pyramid)) == ("zyx", 3)
    assert labels.data.sum().compute() == facts[name]["labels"]["0"]["sum"]


def pixels_inside(shapes):
    (vertices,), (kind,) = shapes.data, shapes.shape_types
    centres = np.argwhere(np.ones((200, 200)))
    if kind == "ellipse":
        radii = np.ptp(vertices, axis=0) / 2
        return ((((centres - vertices.mean(axis=0)) / radii) ** 2).sum(axis=1) <= 1).sum()
    # ImageJ gives a centre that lies on an edge to the area on its left.
    return points_in_poly(centres + np.array([1e-9, -1e-6]), vertices).sum()


def test_rois_are_as_imagej_sees_them(real_data, tmp_path):
    with (real_data / "imagej/roi/as_imagej_sees_them.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert len(rows) == 18
    for row in rows:
        original = gr.read(real_data / row["file"])
        for item in (original, gr.read(gr.write(tmp_path / "again.zip", original))):
            xy = np.vstack(item.data)[:, ::-1]
            corner = np.array([int(row["x"]), int(row["y"])])
            far = corner + np.array([int(row["width"]), int(row["height"])])
            # Both are the first and last pixel that the figure touches.
            assert np.floor(xy.min(axis=0) + 0.5) == pytest.approx(corner), row
            assert np.abs(xy.max(axis=0) + 0.5 - far).max() <= 1, row
            if row["pixels_inside"]:
                assert pixels_inside(item) == int(row["pixels_inside"]), row


def test_qupath_annotations(real_data, facts):
    name = "geojson/qupath05.geojson"
    shapes = gr.read(real_data / name)
    assert sum(shapely.Polygon(shape).area for shape in shapes.data) == facts[name]["total_area"]
    assert shapes.features["object type"].tolist() == ["annotation"] * 3


def test_results_of_imagej(real_data):
    assert len(gr.read(real_data / "imagej/blobs_analyze_particles.csv")) == 64
    table = gr.read(real_data / "imagej/morpholibj/xy_8bit__mitocheck_incenp_t1.txt")
    assert table.data["Area"][0] == 6.91
