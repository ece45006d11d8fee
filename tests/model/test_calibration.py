import numpy as np
import pint
import pytest
from napari.layers import Image as Layer
from napari.layers.image._image_utils import guess_rgb

import napari_graticule as gr
from napari_graticule.model.axes import axes_from_labels
from napari_graticule.model.dtypes import saturate
from napari_graticule.model.units import canonical_unit, conversion, parse_quantity


@pytest.mark.parametrize(
    ("shape", "axes"),
    [
        ((5, 6), "yx"),
        ((4, 5, 6), "zyx"),
        ((2, 4, 5, 6), "tzyx"),
        ((2, 3, 4, 5, 6), "tczyx"),
        ((40, 40, 3), "yxs"),
        ((5, 40, 40, 4), "zyxs"),
        ((30, 40, 3), "zyx"),
        ((3, 40, 40), "zyx"),
    ],
)
def test_unlabelled_axes_agree_with_napari(shape, axes):
    assert gr.Image(np.zeros(shape)).axes == axes
    assert guess_rgb(shape) == ("s" in axes)


@pytest.mark.parametrize(
    ("labels", "axes"),
    [
        (("Time", "Y", "X"), "tyx"),
        (("time", "-2", "-1"), "tyx"),
        (("channel", "z", "row", "col"), "czyx"),
        (("-3", "-2", "-1"), None),
        (("y", "y"), None),
    ],
)
def test_axis_labels_name_axes(labels, axes):
    assert axes_from_labels(labels) == axes


@pytest.mark.parametrize(
    ("keywords", "cause"),
    [
        ({"axes": "yx"}, "one letter for each"),
        ({"axes": "qyx"}, "unknown or repeated"),
        ({"axes": "tzx"}, "lack y or x"),
        ({"axes": "yxs"}, "3 or 4 samples"),
        ({"scale": (1, 0, 1)}, "holds a zero"),
        ({"scale": (1, np.nan, 1)}, "finite"),
        ({"scale": (1, 1)}, "one entry for each"),
        ({"units": "parsnip"}, "not a known unit"),
        ({"units": "9**9**9"}, "not a known unit"),
        ({"affine": np.zeros((4, 4))}, "invertible"),
    ],
)
def test_bad_descriptions_are_refused(keywords, cause):
    with pytest.raises(gr.GraticuleError, match=cause):
        gr.Image(np.zeros((4, 5, 6)), **keywords)


def test_short_forms_are_for_the_spatial_axes():
    image = gr.Image(np.zeros((2, 40, 40, 3)), "tyxs", scale=0.5, units="micron")
    assert image.scale == (1, 0.5, 0.5, 1)
    assert image.units == ("pixel", "um", "um", "pixel")
    again = gr.Image(image.data, image.axes, scale=image.scale, units=image.units)
    assert again.calibration == image.calibration


PLACEMENT = {
    "scale": (2, 0.5, 0.25),
    "translate": (1, -3, 7),
    "rotate": 25,
    "shear": [0.1, 0, 0.2],
    "affine": [[1, 0, 0, 2], [0, 0.9, 0.2, 3], [0, -0.1, 1.1, 4], [0, 0, 0, 1]],
}


def test_world_coordinates_equal_naparis():
    data = np.zeros((4, 5, 6))
    grid = gr.Image(data, **PLACEMENT).calibration.grid("zyx")
    layer = Layer(data, **PLACEMENT)
    np.testing.assert_allclose(grid.to_world([3, 1, 2]), layer.data_to_world([3, 1, 2]))


def test_a_shifted_calibration_starts_at_that_pixel():
    whole = gr.Image(np.zeros((4, 5, 6)), **PLACEMENT).calibration
    part = whole.shifted({"y": 2, "x": 3})
    np.testing.assert_allclose(part.matrix @ [1, 0, 0, 1], whole.matrix @ [1, 2, 3, 1])


def test_a_grid_has_one_unit():
    image = gr.Image(np.zeros((2, 2, 2)), scale=(0.002, 300, 0.3), units=("mm", "nm", "um"))
    grid = image.calibration.grid("zyx")
    assert grid.unit == "um"
    np.testing.assert_allclose(grid.spacing, (2, 0.3, 0.3))


def test_an_uncalibrated_z_is_not_multiplied_with_micrometres():
    image = gr.Image(np.zeros((2, 2, 2)), scale=(1, 0.3, 0.3), units=(None, "um", "um"))
    assert (image.calibration.grid("zyx").unit, image.calibration.grid("zyx").pixel_size) == (
        "pixel",
        1,
    )
    assert image.calibration.grid("yx").unit == "um"


def test_a_tilted_slice_keeps_its_pixel_size():
    tilt = [[0.6, -0.8, 0], [0.8, 0.6, 0], [0, 0, 1]]
    grid = gr.Image(np.zeros((2, 2, 2)), scale=(3, 2, 1), rotate=tilt).calibration.grid("yx")
    np.testing.assert_allclose(grid.spacing, (2, 1))


@pytest.mark.parametrize("text", ["um", "µm", "μm", "micron", "Microns", "\\u00B5m", "micrometre"])
def test_micrometres_have_one_spelling(text):
    assert canonical_unit(text) == "um"


@pytest.mark.parametrize("pair", [("nm", "um"), ("inch", "mm"), ("h", "s"), ("foot", "cm")])
def test_conversions_equal_pints(pair):
    expected = pint.get_application_registry().Quantity(1, pair[0]).to(pair[1]).magnitude
    assert conversion(*pair) == pytest.approx(expected)


@pytest.mark.parametrize("text", ["10 µm²", "10um^2", "1e1 um**2", " 10 um2 "])
def test_quantities_are_read_as_people_write_them(text):
    assert parse_quantity(text) == (10, "um", 2)


def test_saturation_rounds_half_up_and_never_wraps():
    values = np.array([-3, 0.5, 1.5, 2.5, 300, np.nan, np.inf])
    assert saturate(values, np.uint8).tolist() == [0, 1, 2, 3, 255, 0, 255]
    assert saturate(np.array([-5, 200], np.int16), np.int8).tolist() == [-5, 127]
    assert saturate(np.array([1e30]), np.int64)[0] > 2**62


@pytest.mark.parametrize(
    "matrix", [[[2, 0, 0.5], [0, -3, 1], [0, 0, 1]], [[0.6, -0.8, 4], [0.9, 0.6, 1], [0, 0, 1]]]
)
def test_resampled_pixels_lie_on_the_old_ones(matrix):
    old = gr.Image(np.zeros((4, 5, 6)), **PLACEMENT).calibration
    layer = Layer(np.zeros((4, 5, 6)), **old.resampled("yx", matrix).placement)
    y, x, _ = np.array(matrix) @ [2, 3, 1]
    np.testing.assert_allclose(layer.data_to_world([1, 2, 3]), (old.matrix @ [1, y, x, 1])[:3])


def test_a_function_is_mapped_over_the_other_axes():
    data = np.arange(2 * 4 * 6 * 3).reshape(2, 4, 6, 3)
    result = gr.Image(data, "txys").map_frames(lambda frame: frame[::2, :1], "yx")
    np.testing.assert_array_equal(result, data[:, :1, ::2])
