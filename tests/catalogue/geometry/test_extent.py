import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import napari_graticule as gr

VALUES = np.arange(3 * 20 * 30).reshape(3, 20, 30)
VOLUME = gr.Image(VALUES, scale=(2, 0.5, 0.5), units="um")


def test_crop_by_physical_numbers():
    result = gr.ops.crop(VOLUME, start="2 um", size=(9, "3 um", 4))
    assert_array_equal(result.data, VALUES[1:, 4:10, 4:8])


@pytest.mark.parametrize(
    ("kind", "vertices"),
    [
        ("rectangle", [[1.8, 2.8], [5.2, 7.2]]),
        ("polygon", [[1.8, 2.8], [5.2, 4], [3, 7.2]]),
        ("ellipse", [[3.5, 5], [1.7, 2.2]]),
    ],
)
def test_crop_by_a_shape_in_the_world_keeps_all_slices(kind, vertices):
    shapes = gr.Shapes([vertices], shape_types=kind, scale=1, units="um")
    assert_array_equal(gr.ops.crop(VOLUME, shapes).data, VALUES[:, 4:11, 6:15])


def test_crop_by_shapes_on_one_or_several_slices():
    line = np.array([[1, 2, 3], [1, 5, 9]])
    one, two = (gr.Shapes(x, shape_types="line") for x in ([line], [line, line + np.eye(3)[0]]))
    assert_array_equal(gr.ops.crop(VOLUME, one).data, VALUES[:, 2:6, 3:10])
    assert_array_equal(gr.ops.crop(VOLUME, two).data, VALUES[1:, 2:6, 3:10])


def test_crop_beside_the_image_is_refused():
    with pytest.raises(gr.GraticuleError, match="none of the 20 pixels along y"):
        gr.ops.crop(VOLUME, start=(0, 20, 0))


@pytest.mark.parametrize(
    ("border", "mode"),
    [("constant", "constant"), ("reflect", "symmetric"), ("nearest", "edge"), ("wrap", "wrap")],
)
def test_pad_matches_numpy(border, mode):
    expected = np.pad(VALUES[0], [(1, 3), (2, 3)], mode)
    assert_array_equal(gr.ops.pad(VALUES[0], (1, 2), 3, border), expected, strict=True)


@pytest.mark.parametrize("axis", "zyx")
def test_flip_moves_the_content_and_not_the_layer(axis):
    result = gr.ops.flip(VOLUME, axis)
    assert_array_equal(result.data, np.flip(VALUES, "zyx".index(axis)))
    assert result.calibration == VOLUME.calibration


def test_flipped_channels_keep_their_names():
    image = gr.Image(VALUES, "cyx", channel_names="rgb")
    assert gr.ops.flip(image, "c").channel_names == ("b", "g", "r")


@pytest.mark.parametrize(
    ("name", "params"),
    [("pad", {"width": 1e300}), ("resize", {"factor": 1e300}), ("resize", {"size": 1e6})],
)
def test_a_huge_result_is_refused(name, params):
    with pytest.raises(gr.GraticuleError, match="memory"):
        gr.registry[name](VOLUME, **params)


def test_set_calibration_by_numbers():
    volume = gr.ops.set_calibration(gr.Image(VALUES), pixel_size=300, unit="nm", slice_spacing=900)
    assert (volume.scale, volume.units) == ((900, 300, 300), ("nm",) * 3)
    film = gr.ops.set_calibration(VOLUME, axes="tyx", frame_interval=5, time_unit="min")
    assert (film.axes, film.scale, film.units) == ("tyx", (5, 0.5, 0.5), ("min", "um", "um"))
    assert gr.ops.set_calibration(VOLUME, axes="cyx").units[0] == "pixel"


def test_set_calibration_by_a_drawn_line():
    line = gr.Shapes([[[1, 1], [4, 5]]], shape_types="line", scale=1, units="um")  # 10 pixels
    result = gr.ops.set_calibration(VOLUME, line, length=25)
    assert_allclose(result.scale, (2, 2.5, 2.5))
    with pytest.raises(gr.GraticuleError, match="give its length"):
        gr.ops.set_calibration(VOLUME, line)


def test_set_calibration_allows_for_an_affine():
    labels = gr.Labels(np.ones((2, 5), int), affine=np.diag([3, 7, 1]))
    table = gr.ops.measure(gr.ops.set_calibration(labels, pixel_size=2), features=["area"])
    assert_allclose(table.data["area"], 40)
