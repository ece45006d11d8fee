import threading
from typing import Annotated

import dask.array as da
import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

import napari_graticule as gr
from napari_graticule.engine.call import Call
from napari_graticule.engine.operation import declaration_of
from napari_graticule.model.errors import CancelledError
from napari_graticule.model.progress import Monitor, watching


def noise(*shape):
    return np.random.default_rng(1).random(shape, dtype=np.float32)


@pytest.mark.parametrize("axes", ["tzyx", "zcyx", "zyxc", "xyzt", "tcyx"])
def test_only_spatial_axes_are_filtered_in_any_order(axes):
    data = noise(4, 5, 6, 7)
    result = gr.ops.gaussian(gr.Image(data, axes), sigma=1)
    expected = ndimage.gaussian_filter(data, [axis in "zyx" for axis in axes])
    assert result.axes == axes
    np.testing.assert_allclose(result.data, expected, atol=1e-6)


@pytest.mark.parametrize(
    ("sigma", "pixels"),
    [
        (1, (1, 1, 1)),
        ((0, 1, 2), (0, 1, 2)),
        ("1 um", (0.5, 2, 4)),
        ("1000nm", (0.5, 2, 4)),
        (("2 µm", 1, "1 px"), (1, 1, 1)),
    ],
)
def test_lengths_are_pixels_or_physical(sigma, pixels):
    data = noise(6, 9, 9)
    result = gr.ops.gaussian(gr.Image(data, scale=(2, 0.5, 0.25), units="um"), sigma)
    np.testing.assert_allclose(result.data, ndimage.gaussian_filter(data, pixels), atol=1e-6)


def test_a_tuple_follows_the_datas_own_order_of_axes():
    data = noise(8, 9)
    result = gr.ops.gaussian(gr.Image(data, "xy"), (2, 0))
    np.testing.assert_allclose(result.data, ndimage.gaussian_filter(data, (2, 0)), atol=1e-6)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"sigma": "2 um"}, "sigma is in µm but the image has no pixel size"),
        ({"sigma": -1}, "sigma is -1; give at least 0"),
        ({"sigma": np.nan}, "give a finite number"),
        ({"sigma": "wide"}, "text like '2 um'"),
        ({"sigma": (1, 1, 1)}, "spatial axes yx"),
        ({"sigma": 1e9}, "GiB of memory"),
        ({"sigam": 1}, "did you mean 'sigma'"),
        ({"border": "reflekt"}, "did you mean 'reflect'"),
        ({"image": np.zeros(5)}, "1-dimensional"),
        ({"image": "cells.tif"}, "gr.read opens files"),
        ({"image": np.zeros((0, 5))}, "no pixels"),
        ({"image": np.zeros((2, 2), complex)}, "complex"),
        ({"image": gr.Points([[1, 2]])}, "cannot be Points"),
        ({"image": None}, "image is missing"),
    ],
)
def test_bad_input_gets_a_sentence(arguments, message):
    with pytest.raises(gr.GraticuleError, match=f"^gaussian: .*{message}"):
        gr.ops.gaussian(**{"image": noise(5, 5)} | arguments)


def test_what_cannot_fit_is_refused_before_it_starts():
    def never(block):
        raise AssertionError("a tile was read")

    huge = da.zeros((10**6, 10**6), np.uint8, chunks=10**5)
    with pytest.raises(gr.GraticuleError, match="GiB of memory"):
        gr.ops.split_touching(huge.map_blocks(never, meta=huge._meta))


def test_a_photograph_is_never_a_stack():
    red = np.zeros((512, 40, 3), np.uint8)
    red[..., 0] = 200
    np.testing.assert_allclose(gr.ops.gaussian(red, 3), red, atol=1e-3)
    # 0.299 × 200 rounds to 60.
    assert gr.ops.threshold(red, "manual", 59).all()
    assert gr.ops.threshold(red, "manual", 60).tolist() == np.zeros((512, 40)).tolist()


def test_a_2d_mask_applies_to_every_slice_and_frame():
    mask = np.zeros((5, 6), bool)
    mask[:, :3] = True
    markers = np.zeros((2, 3, 5, 6), int)
    markers[:, 0, 0, 0] = 7
    result = gr.ops.watershed(noise(2, 3, 5, 6), markers, mask)
    np.testing.assert_array_equal(result, np.broadcast_to(7 * mask, result.shape))


def test_inputs_of_different_sizes_are_refused():
    with pytest.raises(gr.GraticuleError, match="image has 5 steps along x but labels has 4"):
        gr.ops.measure(np.ones((4, 4), int), noise(4, 5))


def test_a_plain_array_takes_the_axes_and_calibration_of_its_partner():
    labels = np.zeros((2, 4, 4), int)
    labels[:, :2, :2] = 3
    image = gr.Image(noise(2, 4, 4), "tyx", scale=(5, 0.5, 0.5), units=("s", "um", "um"))
    table = gr.ops.measure(labels, image, ["area"])
    assert table.data.to_dict("list") == {
        "t": [0, 1],
        "time": [0, 5],
        "label": [3, 3],
        "area": [1, 1],
    }
    assert table.headers == ["t", "time (s)", "label", "area (µm²)"]


def test_inputs_that_lie_apart_are_pointed_out():
    labels = gr.Labels(np.full((4, 4), 2), scale=2)
    assert not gr.ops.measure(labels, gr.Image(noise(4, 4), scale=2)).notes
    assert "differ in pixel size" in gr.ops.measure(labels, gr.Image(noise(4, 4), scale=3)).notes[0]


def test_slices_that_are_labelled_apart_share_no_id():
    mask = np.zeros((2, 3, 1, 3), bool)
    mask[..., ::2] = True
    result = gr.ops.label(mask, per_slice=True)
    assert result[..., ::2].reshape(2, -1).tolist() == [[1, 2, 3, 4, 5, 6]] * 2


def test_xarray_gives_axes_and_calibration():
    microns = {"units": "µm"}
    coords = {"y": ("y", 3 + 0.5 * np.arange(4), microns), "x": ("x", 0.5 * np.arange(5), microns)}
    result = gr.ops.median(xr.DataArray(noise(2, 4, 5), dims=("time", "y", "x"), coords=coords))
    assert (result.axes, result.scale, result.translate) == ("tyx", (1, 0.5, 0.5), (0, 3, 0))
    assert result.units == ("pixel", "um", "um")


@given(
    chunks=st.tuples(st.integers(1, 4), st.integers(2, 12), st.integers(2, 12)),
    radius=st.tuples(st.integers(0, 5), st.integers(0, 4), st.integers(0, 4)),
    border=st.sampled_from(["reflect", "nearest", "constant", "wrap", "linear"]),
)
def test_any_tiles_give_the_whole_result(chunks, radius, border):
    data = (noise(4, 11, 12) * 200).astype(np.uint8)
    lazy = gr.ops.median(da.from_array(data, chunks), radius, border=border)
    np.testing.assert_array_equal(lazy.compute(), gr.ops.median(data, radius, border=border))


def test_lazy_results_read_only_the_tiles_that_are_asked_for():
    read = []

    def tile(block, block_id):
        read.append(block_id)
        return block

    source = da.from_array(noise(3, 60, 60), (1, 20, 20))
    result = gr.ops.gaussian(gr.Image(source.map_blocks(tile, meta=source._meta), "tyx"), 1)
    assert not read
    result.data[1, :5, :5].compute()
    assert sorted(read) == [(1, 0, 0), (1, 0, 1), (1, 1, 0), (1, 1, 1)]


def test_a_region_lies_where_it_belongs_and_uses_whole_statistics():
    data = noise(5, 20, 20) * np.linspace(0, 1, 20, dtype=np.float32)
    arguments = {"image": gr.Image(da.from_array(data, 7), scale=(2, 1, 0.5))}
    call = Call(declaration_of(gr.ops.threshold), gr.ops.threshold.function, arguments)
    part = call.run_region({"z": slice(3, 4), "x": slice(4, 9)})
    np.testing.assert_array_equal(part.data, gr.ops.threshold(data)[3:4, :, 4:9])
    assert part.translate == (6, 0, 2)


def test_progress_rises_to_one_and_cancel_stops_between_frames():
    image, fractions = gr.Image(noise(4, 8, 8), "tyx"), []
    with watching(Monitor(fractions.append)):
        gr.ops.gaussian(image)
    assert fractions == sorted(fractions)
    assert {0.25, 0.5, 1} <= set(fractions)
    stop = threading.Event()
    with watching(Monitor(lambda _: stop.set(), cancelled=stop)), pytest.raises(CancelledError):
        gr.ops.gaussian(image)


def test_a_value_that_the_method_ignores_is_pointed_out():
    notes = gr.ops.threshold(gr.Image(noise(3, 3)), value=0.5).notes
    assert notes[0] == "value has no effect with this method."


def test_a_hidden_parameter_cannot_cause_an_error():
    @gr.operation()
    def fill(
        image: gr.Grey, on: bool = False, width: Annotated[gr.Length, gr.When(on=True)] = 1
    ) -> gr.Grey:
        return np.full(image.shape, width[0])

    assert fill(noise(1, 1), width="2 um").tolist() == [[1]]
    with pytest.raises(gr.GraticuleError, match="no pixel size"):
        fill(noise(1, 1), on=True, width="2 um")


def test_a_number_may_stand_for_an_optional_image():
    assert gr.ops.arithmetic(np.full((1, 1), 10, np.uint8), 20, "subtract").tolist() == [[-10]]


def test_a_grey_picture_in_the_place_of_labels_is_pointed_out():
    grey = (noise(40, 40) * 255).astype(np.uint8)
    assert "looks like a grey picture" in gr.ops.measure(gr.Image(grey)).notes[0]
    assert not gr.ops.measure(gr.Image(grey.repeat(3, axis=1))).notes
