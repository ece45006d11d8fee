"""ImageJ's ROIs and QuPath's GeoJSON."""

import json
import zipfile

import numpy as np
import pandas as pd
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from roifile import ROI_OPTIONS, ROI_TYPE, ImagejRoi, roiread
from skimage.measure import points_in_poly

import napari_graticule as gr

SQUARE = np.array([[0, 0], [0, 4], [4, 4], [4, 0]])
BOTH = pytest.mark.parametrize("extension", [".zip", ".geojson"])


def on_plane(vertices, *position):
    return np.column_stack([np.tile(position, (len(vertices), 1)), vertices])


def read_roi(tmp_path, roi):
    (tmp_path / "a.roi").write_bytes(roi.tobytes())
    return gr.read(tmp_path / "a.roi")


@BOTH
@given(arrays(np.uint8, (2, 7, 7), elements=st.integers(0, 2), fill=st.nothing()))
def test_the_outlines_of_labels_hold_exactly_their_pixels(tmp_path, extension, values):
    found = gr.read(gr.write(tmp_path / f"a{extension}", gr.Labels(values * np.int64(70_000))))
    painted = np.zeros(values.shape, int)
    centres = np.argwhere(np.ones((7, 7))) + np.array([1e-3, 1e-5])  # off the joins between rings
    for index, vertices in enumerate(found.data):
        inside = points_in_poly(centres, vertices[:, 1:]).reshape(7, 7)
        painted[int(vertices[0, 0])] += inside * int(found.features["name"][index])
    np.testing.assert_array_equal(painted, values * np.int64(70_000))


def test_shapes_come_back_from_a_roi_set(tmp_path):
    kinds = ["rectangle", "ellipse", "polygon", "path", "line"]
    figures = [SQUARE - 0.5, SQUARE + 0.25, SQUARE[:3] + 40_000, SQUARE * 1.5, SQUARE[:2] - 3]
    data = [on_plane(figure, 0, index) for index, figure in enumerate(figures)]
    names = ["../a", "b", "b", "Größe", "=c"]
    shapes = gr.Shapes(data, "tzyx", shape_types=kinds, features={"name": names})
    path = gr.write(tmp_path / "RoiSet.zip", [shapes, gr.Points([[1.5, 2]])])
    found, points = gr.read_all(path)
    assert (found.axes, found.shape_types, list(found.features["name"])) == ("tzyx", kinds, names)
    np.testing.assert_array_equal(np.vstack(found.data), np.vstack(data))
    assert (points.data.tolist(), found.calibration.placed) == ([[1.5, 2]], False)

    box = roiread(path)[0]
    assert (box.roitype, box.left, box.right, box.z_position) == (ROI_TYPE.RECT, 0, 4, 1)
    with zipfile.ZipFile(path) as archive:
        assert len({name for name in archive.namelist() if "/" not in name}) == 6


@BOTH
def test_a_tilted_ellipse_keeps_its_area(tmp_path, extension):
    corners = np.array([[0, 0], [30, 40], [22, 46], [-8, 6]])
    found = gr.read(
        gr.write(tmp_path / f"a{extension}", gr.Shapes([corners], shape_types="ellipse"))
    )
    assert shapely.Polygon(found.data[0]).area == pytest.approx(np.pi * 25 * 5, rel=1e-3)


@pytest.mark.parametrize(
    ("name", "data", "way_out"),
    [
        ("a.zip", [SQUARE + 70_000], ".geojson"),
        ("a.roi", [SQUARE, SQUARE], ".zip"),
        ("a.geojson", [np.eye(3)], ".graticule"),
    ],
)
def test_what_cannot_be_held_is_refused(tmp_path, refused, name, data, way_out):
    refused(gr.write, tmp_path / name, gr.Shapes(data), saying=way_out)


def test_slice_positions(tmp_path):
    assert read_roi(tmp_path, ImagejRoi.frompoints(SQUARE, position=0)).axes == "yx"
    assert read_roi(tmp_path, ImagejRoi.frompoints(SQUARE, position=4)).data[0][0, 0] == 4
    found = read_roi(tmp_path, ImagejRoi.frompoints(SQUARE, c=1, z=0, t=2))
    assert (found.axes, found.data[0][0, 0], found.features["channel"][0]) == ("tyx", 2, 1)


@pytest.mark.parametrize(
    ("argb", "color"), [(bytes(4), "#ffff00"), (b"\xff\x10\x20\x30", "#102030")]
)
def test_a_roi_is_yellow_unless_it_has_a_colour(tmp_path, argb, color):
    roi = ImagejRoi(roitype=ROI_TYPE.OVAL, right=4, bottom=3, stroke_color=argb)
    assert read_roi(tmp_path, roi).display["edge_color"] == color


def test_a_rounded_rectangle(tmp_path):
    roi = ImagejRoi(roitype=ROI_TYPE.RECT, right=40, bottom=30, rounded_rect_arc_size=20)
    area = shapely.Polygon(read_roi(tmp_path, roi).data[0]).area
    assert area == pytest.approx(40 * 30 - (4 - np.pi) * 10**2, rel=1e-3)


def test_a_composite_with_a_curve(tmp_path):
    path = np.array([0, 0, 0, 2, 15, 60, 30, 0, 4], np.float32)
    roi = ImagejRoi(roitype=ROI_TYPE.RECT, shape_roi_size=len(path), multi_coordinates=path)
    area = shapely.Polygon(read_roi(tmp_path, roi).data[0]).area
    assert area == pytest.approx(2 / 3 * 30 * 30, rel=0.01)  # of a parabola's segment


def test_a_spline_through_a_square_is_nearly_a_circle(tmp_path):
    roi = ImagejRoi.frompoints(SQUARE * 10)
    roi.options |= ROI_OPTIONS.SPLINE_FIT
    radii = np.linalg.norm(read_roi(tmp_path, roi).data[0] - 19.5, axis=1)
    np.testing.assert_allclose(radii, 20 * np.sqrt(2), rtol=0.03)


DONUT = shapely.box(0, 0, 10, 10) - shapely.box(2, 2, 4, 4) | shapely.box(20, 0, 22, 2)
CELL = {
    "type": "Feature",
    "geometry": DONUT.__geo_interface__ | {"plane": {"c": -1, "z": 2, "t": 0}},
    "nucleusGeometry": shapely.box(5, 6, 7, 8).__geo_interface__,
    "properties": {
        "objectType": "cell",
        "classification": {"names": ["Tumor", "Positive"], "color": [200, 0, 0]},
        "measurements": {"area (µm²)": 2.5, "skew": "NaN"},
    },
}


@pytest.mark.parametrize(
    "text",
    [
        json.dumps(CELL),
        json.dumps([CELL], indent=2),
        json.dumps(
            {"features": [CELL, {"type": "Feature", "geometry": None}], "type": "FeatureCollection"}
        ),
    ],
)
def test_qupaths_cells(tmp_path, text):
    (tmp_path / "a.geojson").write_text(text, encoding="utf-16")
    cells, nuclei = gr.read_all(tmp_path / "a.geojson")
    assert (cells.axes, cells.data[0][0, 0], cells.display["edge_color"]) == ("zyx", 2, "#c80000")
    assert cells.features["class"][0] == "Tumor: Positive"
    assert cells.features.attrs["units"] == {"area": "um^2"}
    assert nuclei.data[0].min(axis=0).tolist() == [5.5, 4.5]

    (again,) = json.loads(gr.write(tmp_path / "b.geojson", cells).read_text())["features"]
    assert shapely.geometry.shape(again["geometry"]).equals(DONUT)
    assert again["geometry"]["plane"]["z"] == 2
    assert again["properties"]["measurements"] == {"area (µm²)": 2.5}


def test_older_qupath_and_other_geometries(tmp_path):
    parts = [shapely.MultiPoint([(1, 2), (3, 4)]), shapely.LineString([(0, 0, 9), (1, 1, 9)])]
    feature = {
        "type": "Feature",
        "geometry": shapely.GeometryCollection(parts).__geo_interface__,
        "properties": {
            "classification": {"name": "Stroma", "colorRGB": -16776961},
            "measurements": [{"name": "mean", "value": 4}],
        },
    }
    (tmp_path / "a.json").write_text(json.dumps([feature]))
    lines, points = gr.read_all(tmp_path / "a.json")
    assert (lines.shape_types, points.data.tolist()) == (["line"], [[1.5, 0.5], [3.5, 2.5]])
    assert points.features.to_dict("list") == {"class": ["Stroma"] * 2, "mean": [4, 4]}
    assert points.display["face_color"] == "#0000ff"


def test_labels_bring_their_measurements_as_valid_polygons(tmp_path, rng):
    values = rng.integers(0, 3, (30, 30))
    labels = gr.Labels(values, features={"label": [2, 1], "mean": [20.0, 10.0]})
    features = json.loads(gr.write(tmp_path / "a.geojson", labels).read_text())["features"]
    for label, feature in zip((1, 2), features, strict=True):
        figure = shapely.geometry.shape(feature["geometry"])
        assert (figure.is_valid, figure.area) == (True, (values == label).sum())
        assert feature["properties"]["measurements"] == {"label": label, "mean": 10 * label}


def test_cells_go_back_to_qupath_with_their_nuclei_and_colours(tmp_path):
    def square(start, side):
        corners = np.array([[0, 0], [1, 0], [1, 1], [0, 1], [0, 0]]) * side + start
        return {"type": "Polygon", "coordinates": [corners.tolist()]}

    tumor = {"name": "Tumor", "color": [200, 0, 0]}
    said = [{"classification": tumor}, {"classification": tumor, "color": [1, 2, 3]}, {}]
    cells = [
        {
            "type": "Feature",
            "geometry": square(10 * n, 10),
            "properties": {"objectType": "cell"} | own,
        }
        | ({"nucleusGeometry": square(10 * n + 2, 3)} if n else {})
        for n, own in enumerate(said)
    ]
    (tmp_path / "a.geojson").write_text(json.dumps(cells))
    items = gr.read_all(tmp_path / "a.geojson")
    written = json.loads(gr.write(tmp_path / "b.geojson", items[::-1]).read_text())["features"]
    assert [cell["properties"] for cell in written[:2]] == [
        cell["properties"] for cell in cells[:2]
    ]
    nuclei = [cell.get("nucleusGeometry") for cell in written]
    assert [own and np.min(own["coordinates"]) for own in nuclei] == [None, 12, 22]
    alone = json.loads(gr.write(tmp_path / "c.geojson", items[1]).read_text())["features"]
    assert [one["properties"]["objectType"] for one in alone] == ["detection"] * 2


def test_names_beyond_16_bits_come_back(tmp_path):
    names = pd.DataFrame({"name": ["👍", "𠮷田 1"], "class": ["🦠", "b"]})
    found = gr.read(gr.write(tmp_path / "a.zip", gr.Points([[1, 2], [3, 4]], features=names)))
    assert found.features[["name", "class"]].to_dict() == names.to_dict()
