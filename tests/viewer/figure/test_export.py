import re
from xml.etree import ElementTree

import dask.array as da
import numpy as np
import pytest
from PIL import Image as Picture

import napari_graticule as gr
from napari_graticule.viewer.common.docks import open_dock
from napari_graticule.viewer.layers.conversion import to_layer

UM = {"scale": (0.5, 0.25), "units": ("um", "um")}
PLAIN = {"scale_bar": False, "color_bar": False}


def pixels_of(path):
    return np.asarray(Picture.open(path).convert("RGB")).astype(int)


def texts_in(path):
    return [node.text for node in ElementTree.parse(path).iter("{http://www.w3.org/2000/svg}text")]


def box_of(mask):
    """Top, left, bottom and right, as shares of the picture."""
    places = np.argwhere(mask)
    return np.ravel([places.min(axis=0), places.max(axis=0) + 1] / np.array(mask.shape))


def test_pixels_have_their_physical_shape_and_the_scale_bar_its_length(tmp_path):
    dark = gr.Image(np.zeros((100, 400), "uint8"), **UM)  # 50 by 100 µm
    picture = pixels_of(gr.save_figure(tmp_path / "a.png", dark, color_bar=False))
    assert picture.shape[1] == 2 * picture.shape[0]
    bar = (picture.min(axis=2) > 127).sum(axis=1).max()
    assert bar / picture.shape[1] * 100 == pytest.approx(20, abs=0.2)
    assert "20 µm" in texts_in(gr.save_figure(tmp_path / "a.svg", dark))


def test_outlines_lie_on_their_objects_whatever_their_pixels(tmp_path):
    ids = np.zeros((25, 50), int)
    ids[5:15, 10:30] = 4
    coarse = gr.Labels(ids, scale=(2, 2), translate=(0.75, 0.875), units=("um", "um"))
    image = gr.Image(np.zeros((100, 400), "uint8"), **UM)
    picture = pixels_of(gr.save_figure(tmp_path / "a.png", image, coarse, **PLAIN))
    np.testing.assert_allclose(box_of(picture[..., 0] > 127), [0.2, 0.2, 0.6, 0.6], atol=0.005)
    assert not picture[picture.shape[0] * 2 // 5, picture.shape[1] * 2 // 5].any()


def test_channels_add_up_within_their_contrast_limits(tmp_path):
    def channel(value, colormap, **look):
        look |= {"contrast_limits": (100, 300), "colormap": colormap, "blending": "additive"}
        return gr.Image(np.full((8, 8), value, "uint16"), display=look)

    layers = channel(150, "red"), channel(200, "green", gamma=2), channel(900, "blue")
    picture = pixels_of(gr.save_figure(tmp_path / "a.png", *layers, **PLAIN))
    np.testing.assert_allclose(picture[99, 99], [255 / 4, 255 / 4, 255], atol=1)


def test_only_the_points_and_shapes_of_the_slice_are_drawn(tmp_path):
    stack = gr.Image(da.zeros((3, 50, 50), dtype="uint8"), "zyx")
    points = gr.Points([[0, 9.5, 9.5], [2, 39.5, 24.5]], "zyx")
    line = gr.Shapes([[[0, 1, 1], [0, 48, 48]]], "zyx", shape_types="line")
    path = gr.save_figure(tmp_path / "a.png", stack, points, line, at={"z": 2}, **PLAIN)
    box = box_of(pixels_of(path).max(axis=2) > 127)
    np.testing.assert_allclose((box[:2] + box[2:]) / 2, [0.8, 0.5], atol=0.005)


def test_a_montage_has_captions_and_names_stay_text(tmp_path):
    names = ("<DAPI>", "$a_b$ & c")
    film = np.arange(50 * 2 * 64, dtype="uint16").reshape(50, 2, 8, 8)
    film = gr.Image(film, "tcyx", scale=(5, 1, 1, 1), units=("s", "", "um", "um"))
    film.channel_names = names
    over_time = texts_in(gr.save_figure(tmp_path / "t.svg", film, montage="t"))
    assert [text for text in over_time if re.fullmatch(r"\d+ s", text)] == [
        f"{5 * frame} s" for frame in range(0, 50, 3)
    ]
    by_channel = texts_in(gr.save_figure(tmp_path / "c.svg", film, montage="c", color_bar=False))
    assert {*names, "Merge"} <= set(by_channel)


def test_a_curve_has_its_units(tmp_path):
    rows = {"time": [0, 1, 0, 1], "mean": [3, 4, 5, 6], "label": [7, 7, 9, 9]}
    table = gr.Table(rows, {"time": "s"}, display={"plot": {"x": "time", "y": ["mean"]}})
    texts = texts_in(gr.save_figure(tmp_path / "a.svg", table))
    assert {"time (s)", "mean", "label = 7", "label = 9"} <= set(texts)


@pytest.mark.parametrize(
    ("name", "item", "options", "saying"),
    [
        ("a.jpg", np.eye(4), {}, "end it in"),
        ("a.png", np.eye(4), {"montage": "t"}, "no t axis"),
        ("a.png", np.zeros((2, 5, 5)), {"at": {"z": 2}}, "2 along z"),
        ("a.png", gr.Points([[1, 1]]), {}, "needs an image"),
        ("a.png", gr.Table({"a": [1]}), {}, "no curve"),
    ],
)
def test_what_cannot_be_drawn_is_refused(tmp_path, name, item, options, saying):
    with pytest.raises(gr.GraticuleError, match=saying):
        gr.save_figure(tmp_path / name, item, **options)
    assert not list(tmp_path.iterdir())


def test_the_dock_saves_what_is_in_view(viewer, wait, tmp_path):
    stack = np.zeros((2, 400, 400), "uint8")
    stack[1, :200, :200] = 90
    viewer.add_image(stack, contrast_limits=(0, 180))
    viewer.add_image(np.full((400, 400), 255, "uint8"), visible=False)
    dock = open_dock(viewer, "Figure")
    wait()
    viewer.dims.set_current_step(0, 1)
    viewer.scene.camera.center, viewer.scene.camera.zoom = (100, 100), 20
    for tick in (dock.scale_bar, dock.color_bar):
        tick.setChecked(False)
    dock.save(tmp_path / "a.png")
    wait(lambda: not dock.run_bar.is_running)
    np.testing.assert_allclose(pixels_of(tmp_path / "a.png")[2:-2, 2:-2], 127.5, atol=1)


@pytest.mark.parametrize("output", ["parameters", "curve"])
def test_a_dose_response_is_drawn_on_a_logarithmic_axis_with_its_control(tmp_path, output):
    dose = np.array([0, 1, 10, 100, 1000, 10_000])
    table = gr.Table({"dose": dose, "y": dose / (dose + 50) / 2}, {"dose": "nM"})
    fit = gr.ops.fit_curve(table, "dose", "y", "logistic", output=output)
    texts = texts_in(gr.save_figure(tmp_path / "a.svg", fit))
    assert texts[:7] == ["0", "1", "10", "100", "1000", "10000", "dose (nM)"]


def test_each_frame_has_a_curve_of_its_own(tmp_path):
    film = gr.Image(np.arange(128, dtype="uint8").reshape(2, 8, 8), axes="tyx")
    texts = texts_in(gr.save_figure(tmp_path / "a.svg", gr.ops.histogram(film)))
    assert {"t = 0", "t = 1"} <= set(texts)


def test_a_thin_strip_has_its_scale_bar_underneath(tmp_path):
    strip = gr.Image(np.full((4, 1000), 255, "uint8"), display={"contrast_limits": (0, 255)})
    dark = pixels_of(gr.save_figure(tmp_path / "a.png", strip, color_bar=False)).max(axis=2) < 99
    assert dark.sum(axis=1).max() == pytest.approx(dark.shape[1] * 200 / 1000, abs=2)


def test_long_limits_of_a_colour_bar_stay_on_the_page(tmp_path):
    image = gr.Image(np.zeros((8, 8)), display={"contrast_limits": (-1.2345e-05, 1.2345e-05)})
    assert pixels_of(gr.save_figure(tmp_path / "a.png", image))[-120:, [0, 1, 2, -1]].min() == 255


def test_a_layer_with_a_slider_for_channels_has_a_panel_for_each(tmp_path):
    image = gr.Image(np.ones((2, 8, 8)), axes="cyx", channel_names=("DAPI", "GFP"), name="cells")
    path = gr.save_figure(tmp_path / "a.svg", to_layer(image), montage="c", scale_bar=False)
    assert [text for text in texts_in(path) if text.isalpha()] == ["DAPI", "GFP", "cells"]
