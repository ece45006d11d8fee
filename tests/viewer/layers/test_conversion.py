import subprocess
import sys

import dask.array as da
import numpy as np
import pandas as pd
import pytest
from napari import layers
from napari.components import ViewerModel

import napari_graticule as gr
from napari_graticule.viewer.layers.conversion import to_layer
from napari_graticule.viewer.layers.shelf import shelf_of

PLACE = {
    "scale": (0.5, 0.25),
    "translate": (7, -3),
    "rotate": 30,
    "shear": [0.2],
    "affine": [[1, 0.1, 4], [0, 2, 5], [0, 0, 1]],
    "units": ("um", "um"),
    "axis_labels": ("row", "col"),
}


@pytest.fixture
def model():
    return ViewerModel()


def two_squares():
    image = np.zeros((40, 50), np.uint8)
    image[5:15, 5:15] = image[20:30, 30:45] = 200
    return image


def test_every_result_lies_on_its_source(model):
    source = model.add_image(two_squares(), **PLACE)
    mask, on = gr.ops.threshold(source), {"calibration": gr.from_layer(source).calibration}
    results = [gr.ops.gaussian(source), mask, gr.ops.centroids(mask), gr.ops.outlines(mask)]
    results.append(gr.Vectors([[[1, 2], [3, 4]]], **on))
    results.append(gr.Surface(([[0, 0], [0, 9], [9, 0]], [[0, 1, 2]]), **on))
    shown = gr.show(*results, viewer=model)
    assert [type(layer).__name__ for layer in shown] == [type(r).__name__ for r in results]
    for layer in shown:
        for pixel in [(0, 0), (13, 2), (5, 41)]:
            np.testing.assert_allclose(layer.data_to_world(pixel), source.data_to_world(pixel))
        assert (layer.units, layer.axis_labels) == (source.units, source.axis_labels)
    np.testing.assert_allclose(shown[2].data, [[9.5, 9.5], [24.5, 37]])


@pytest.mark.parametrize("seed", range(6))
def test_calibration_agrees_with_napari_in_3d(seed):
    random = np.random.default_rng(seed)
    layer = layers.Image(
        np.zeros((4, 5, 6)),
        scale=random.uniform(0.2, 3, 3) * random.choice([-1, 1], 3),
        translate=random.normal(size=3),
        rotate=tuple(random.uniform(0, 90, 3)),
        shear=random.normal(size=3),
    )
    item = gr.from_layer(layer)
    again = gr.show(item, viewer=ViewerModel())[0]
    expected = layer.data_to_world((1, 2, 3))
    np.testing.assert_allclose((item.calibration.matrix @ (1, 2, 3, 1))[:3], expected)
    np.testing.assert_allclose(again.data_to_world((1, 2, 3)), expected)


def test_multiscale_is_read_at_full_resolution():
    full = two_squares()
    item = gr.from_layer(layers.Image([da.from_array(full), da.from_array(full[::2, ::2])]))
    np.testing.assert_array_equal(item.data, full)
    assert gr.show(item, viewer=ViewerModel())[0].multiscale


@pytest.mark.parametrize(
    ("keywords", "axes", "guessed"),
    [
        ({}, "zyx", True),
        ({"axis_labels": ("Time", "Y", "X")}, "tyx", False),
        ({"units": ("s", "um", "um")}, "tyx", False),
    ],
)
def test_axes_come_from_the_labels(keywords, axes, guessed):
    item = gr.from_layer(layers.Image(np.zeros((3, 8, 8)), **keywords))
    assert (item.axes, item.calibration.guessed_axes) == (axes, guessed)
    again = gr.from_layer(gr.show(item, viewer=ViewerModel())[0])
    assert (again.axes, again.calibration.guessed_axes) == (axes, guessed)


def test_rgb_is_stated_and_never_guessed(model):
    stack = gr.Image(np.zeros((64, 64, 3), np.uint8), "zyx")
    tiny = gr.Image(np.zeros((4, 4, 3), np.uint8), "yxs")
    shown = gr.show(stack, tiny, viewer=model)
    assert [layer.rgb for layer in shown] == [False, True]
    assert [gr.from_layer(layer).axes for layer in shown] == ["zyx", "yxs"]


def test_label_features_map_through_index_and_keep_their_units(model):
    table = gr.Table({"label": [7, 3], "area": [70.0, 30.0]}, {"area": "um^2"})
    layer = gr.show(gr.Labels([[3, 7], [0, 0]], features=table.data), viewer=model)[0]
    assert "area: 30" in layer.get_status((0, 0), world=False)["coordinates"]
    features = gr.from_layer(layer).features
    assert features.to_dict("list") == {"label": [7, 3], "area": [70.0, 30.0]}
    assert features.attrs["units"] == {"area": "um^2"}


def test_label_features_without_index_count_from_zero():
    layer = layers.Labels(np.array([[1, 2]]), features={"kind": ["none", "a", "b"]})
    assert gr.from_layer(layer).features.set_index("label").kind[2] == "b"


@pytest.mark.parametrize(
    "edit",
    [
        lambda layer: layer.paint((1, 1), 5),
        lambda layer: setattr(layer, "data", layer.data.copy()),
        lambda layer: layer.data.__setitem__((0, 0), 9),
    ],
    ids=["painted", "replaced", "written into"],
)
def test_history_ends_with_an_edit(model, edit):
    source = model.add_image(two_squares())
    layer = gr.show(gr.ops.threshold(gr.ops.gaussian(source)), viewer=model)[0]
    recipe = gr.Recipe.of(gr.ops.measure(layer, source))
    assert [step.op for step in recipe.steps] == ["gaussian", "threshold", "measure"]
    assert recipe.inputs == ("image",)
    edit(layer)
    assert gr.Recipe.of(gr.ops.measure(layer, source)).inputs == ("labels", "image")
    assert gr.from_layer(layer).origin is gr.from_layer(layer).origin


def test_a_later_change_of_scale_is_respected(model):
    layer = gr.show(gr.ops.threshold(gr.Image(two_squares())), viewer=model)[0]
    layer.scale, layer.units = (2, 3), ("um", "um")
    table = gr.ops.measure(layer, features=["area"])
    np.testing.assert_allclose(table.data.area, [600, 900])
    assert table.units["area"] == "um^2"


def test_points_in_world_coordinates_find_their_pixels(model):
    image = model.add_image(two_squares(), scale=(2, 2))
    points = model.add_points([[50, 70], [20, 20]])
    regions = gr.ops.watershed(image, points, gr.ops.threshold(image)).data
    assert (regions[25, 35], regions[10, 10]) == (1, 2)


def test_bare_coordinates_are_laid_on_the_image(model):
    image = model.add_image(two_squares(), **PLACE)
    points = gr.show(gr.Points([[3, 4]]), viewer=model)[0]
    np.testing.assert_allclose(points.data_to_world((3, 4)), image.data_to_world((3, 4)))


def test_show_takes_dicts_arrays_and_tables(model):
    results = {"mask": two_squares(), "rows": pd.DataFrame({"a": [1]})}
    shown = gr.show(results, np.ones((4, 4), ">u2"), viewer=model)
    assert [layer.name for layer in shown] == ["mask", "image"]
    assert [table.name for table in shelf_of(model).tables] == ["rows"]


def test_empty_results_can_be_shown(model):
    nothing = gr.Labels(np.zeros((2, 8, 8), int))
    shown = gr.show(gr.ops.centroids(nothing), gr.ops.outlines(nothing), viewer=model)
    assert [(len(layer.data), gr.from_layer(layer).axes) for layer in shown] == [(0, "zyx")] * 2


def test_results_take_the_colormap_and_points_suit_the_size(model):
    source = model.add_image(two_squares(), colormap="magma")
    assert gr.show(gr.ops.gaussian(source), viewer=model)[0].colormap.name == "magma"
    small, large = gr.show(gr.Points([[9, 40]]), gr.Points([[9, 4000]]), viewer=model)
    assert 1 < small.size[0] < 8 and 20 < large.size[0] < 200


def test_tracks_without_a_row_are_refused():
    with pytest.raises(gr.GraticuleError, match="no tracks to show"):
        to_layer(gr.Tracks([]))


def test_converting_loads_no_qt():
    code = (
        "import sys, napari_graticule.viewer.layers.conversion, napari_graticule.viewer.manifest;"
        "sys.exit(any(name.endswith('QtWidgets') for name in sys.modules))"
    )
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def drawn_at_centre(viewer, wait):
    wait()
    picture = viewer.screenshot(canvas_only=True, flash=False)
    return picture[picture.shape[0] // 2, picture.shape[1] // 2, :3].astype(int)


@pytest.mark.parametrize(("low", "expected"), [(0, (200, 100, 50)), (-200, (255, 191, 159))])
def test_float_rgb_is_drawn_on_its_own_scale(viewer, wait, low, expected):
    picture = np.full((40, 40, 3), (200, 100, 50), np.float32)
    picture[0, 0] = low
    gr.show(gr.Image(picture, "yxs"), viewer=viewer)
    np.testing.assert_allclose(drawn_at_centre(viewer, wait), expected, atol=2)


def test_holes_are_left_open(model):
    ring = np.ones((20, 20), int)
    ring[3:7, 3:7] = ring[10:15, 9:16] = 0
    layer = gr.show(gr.ops.outlines(gr.Labels(ring)), viewer=model)[0]
    shape = layer._data_view.shapes[0]
    a, b, c = np.moveaxis(shape._face_vertices[shape._face_triangles], 1, 0)
    drawn = np.abs(np.linalg.det(np.stack([b - a, c - a], axis=1))).sum() / 2
    assert drawn == pytest.approx(ring.sum())


def test_tracks_keep_their_lineage_and_time_comes_first():
    layer = layers.Tracks([[2, 1, 3, 3], [1, 0, 2, 2]], graph={2: [1]}, features={"a": [5, 6]})
    tracks = gr.from_layer(layer)
    assert (tracks.axes, tracks.graph) == ("tyx", {2: [1]})
    assert tracks.features.to_dict("list") == {"a": [6, 5]}
    again = to_layer(tracks)
    assert again.data.tolist() == [[1, 0, 2, 2], [2, 1, 3, 3]]
    assert (again.graph, again.features["a"].tolist()) == ({2: [1]}, [6, 5])
