import dask.array as da
import numpy as np
import pytest
from PIL import Image
from skimage import color, data

import napari_graticule as gr
from napari_graticule.catalogue.common.values.color_spaces import SPACES

RGB = data.immunohistochemistry()[:200, :180]


def test_grey_equals_pillow_and_leads_back():
    grey = gr.ops.convert_color(RGB, "gray")
    np.testing.assert_allclose(grey, Image.fromarray(RGB).convert("L"), atol=1)
    np.testing.assert_array_equal(gr.ops.convert_color(grey, "gray", True), np.dstack([grey] * 3))


@pytest.mark.parametrize("space", SPACES)
def test_there_and_back_loses_nothing(space):
    back = gr.ops.convert_color(gr.ops.convert_color(RGB, space), space, inverse=True)
    np.testing.assert_array_equal(back, RGB, strict=True)


@pytest.mark.parametrize("rgb", [RGB, RGB / 255, RGB * 1.0, RGB * np.uint16(257)])
def test_white_is_found_for_any_type(rgb):
    expected = np.moveaxis(color.rgb2lab(RGB), -1, 0)
    np.testing.assert_allclose(gr.ops.convert_color(rgb, "lab"), expected, atol=0.02)


def test_a_lazy_series_stays_lazy_and_calibrated():
    series = gr.Image(da.from_array(np.stack([RGB] * 2), 64), "tyxs", scale=(5, 2, 2))
    result = gr.ops.convert_color(series)
    assert isinstance(result.data, da.Array)
    assert (result.axes, result.scale) == ("tcyx", (5, 1, 2, 2))
    assert result.channel_names == ("hue", "saturation", "value")
    np.testing.assert_allclose(result.data[1, 2], RGB.max(axis=2) / 255, atol=1e-6)


def test_split_and_merge():
    red, green, blue = planes = gr.ops.split_channels(RGB)
    np.testing.assert_array_equal(green, RGB[..., 1])
    np.testing.assert_array_equal(gr.ops.merge_channels(red, green, blue), RGB)
    np.testing.assert_array_equal(gr.ops.merge_channels(planes), RGB)
    np.testing.assert_array_equal(gr.ops.merge_channels(red, third=blue), RGB * [1, 0, 1])
    np.testing.assert_array_equal(gr.ops.merge_channels(*planes, method="channels"), planes)


def test_alpha_survives_split_and_merge():
    image = gr.Image(np.dstack([RGB, RGB[..., 0]]))
    np.testing.assert_array_equal(gr.ops.merge_channels(gr.ops.split_channels(image)), image.data)


def test_what_cannot_be_merged_is_refused():
    plane = RGB[..., 0]
    with pytest.raises(gr.GraticuleError, match="differ in size"):
        gr.ops.merge_channels(plane, plane[1:])
    with pytest.raises(gr.GraticuleError, match="cannot hold 4 channels"):
        gr.ops.merge_channels(plane, plane, plane, plane)


@pytest.mark.parametrize(
    ("stains", "rows"),
    [("h_e", [0, 1]), ("h_dab", [0, 2]), ("h_e_dab", [0, 1, 2]), ("custom", [2, 1])],
)
def test_known_amounts_of_stain_come_back(stains, rows):
    vectors = color.rgb_from_hed[rows]
    amounts = np.random.default_rng(0).random((len(rows), 5, 6))
    density = np.tensordot(amounts, vectors / np.linalg.norm(vectors, axis=1)[:, None], (0, 0))
    result = gr.ops.separate_stains(gr.Image(200 * 10**-density, "yxs"), stains, vectors, 200).data
    np.testing.assert_allclose(result[: len(rows)], amounts, atol=1e-9)
    np.testing.assert_allclose(result[len(rows) :], 0, atol=1e-9)
