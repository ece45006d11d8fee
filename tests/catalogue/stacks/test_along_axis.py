import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import napari_graticule as gr

VALUES = np.random.default_rng(0).integers(0, 4096, (6, 3, 4, 5, 7)).astype(np.uint16)
STACK = gr.Image(
    VALUES,
    "tczyx",
    scale=(5, 1, 2, 0.5, 0.25),
    units=("s", None, "um", "um", "um"),
    channel_names=("a", "b", "c"),
)
PEERS = {
    "max": np.nanmax,
    "min": np.nanmin,
    "mean": np.nanmean,
    "sum": np.nansum,
    "median": np.nanmedian,
    "std": np.nanstd,
}


@pytest.mark.parametrize(
    ("values", "mean", "median", "mode"),
    [
        ([2, 3, 4, 4, 3, 2, 4, 1, 1, 2, 3, 1, 4], 34 / 13, 3, 4),
        ([2, 3, 4, 4, 3, 2, 4, 1, 1, 2, 3, 1], 2.5, 2.5, 2.5),
        ([1, 1, 1, 1, 1, 8, 1], 2, 1, 1),
        ([np.nan, np.nan, np.nan, 5, 5, 2], 4, 5, 5),
    ],
)
def test_projections_of_worked_examples(values, mean, median, mode):
    stack = np.reshape(values, (-1, 1, 1))
    found = [gr.ops.project(stack, method).item() for method in ("mean", "median", "mode")]
    assert_allclose(found, [mean, median, mode], 1e-6)


@pytest.mark.parametrize("method", PEERS)
def test_projections_match_numpy_along_every_axis(method):
    for index, axis in enumerate("tczyx"):
        expected = PEERS[method](VALUES, index)
        assert_allclose(gr.ops.project(STACK, method, axis).data, expected, 1e-6)


@pytest.mark.parametrize("method", PEERS)
def test_projections_stay_lazy_and_pass_over_nan(method):
    values = VALUES[:, 0, 0] + 1e9
    values[0, 1, 1] = values[3, 2, 2] = np.nan
    result = gr.ops.project(da.from_array(values, (2, 3, 4)), method)
    assert isinstance(result, da.Array)
    assert_allclose(result.compute(), PEERS[method](values, 0), 1e-7)


def test_a_side_view_has_the_slice_spacing():
    view = gr.ops.project(STACK, axis="x")
    assert (view.axes, view.scale, view.channel_names) == ("tcyx", (5, 1, 2, 0.5), ("a", "b", "c"))
    assert view.units == ("s", "pixel", "um", "um")


def test_projected_labels_invent_no_ids():
    labels = gr.Labels(np.reshape([2, 2, 8, 8], (4, 1, 1)))
    mode = gr.ops.project(labels, "mode")
    assert isinstance(mode, gr.Labels) and mode.data.item() == 2
    assert isinstance(gr.ops.project(labels, "mean"), gr.Image)


def test_alpha_is_neither_summed_nor_subtracted():
    film = gr.Image(np.full((2, 1, 1, 4), (1, 2, 3, 255), np.uint8), "tyxs")
    assert_array_equal(gr.ops.project(film, "sum").data, [[[2, 4, 6, 255]]])
    assert_array_equal(gr.ops.frame_difference(film).data[1], [[[0, 0, 0, 255]]])


def test_select_takes_channels_with_their_names():
    two = gr.ops.select(STACK, indices=[2, 0])
    assert_array_equal(two.data, VALUES[:, [2, 0]])
    assert two.channel_names == ("c", "a")
    one = gr.ops.select(STACK, "c", -2)
    assert (one.axes, one.channel_names) == ("tzyx", ("b",))


def test_selected_frames_keep_their_times():
    result = gr.ops.select(STACK, "t", start=1, step=2)
    assert_array_equal(result.data, VALUES[1::2])
    assert (result.translate[0], result.scale[0]) == (5, 10)
    assert "not evenly spaced" in str(gr.ops.select(STACK, "t", [0, 1, 5]).notes[0])


def test_selected_labels_keep_the_rows_of_their_frames():
    features = {"t": [0, 1, 2], "label": [1, 1, 1], "area": [10, 20, 30]}
    labels = gr.Labels(np.ones((3, 2, 2), int), "tyx", features=features)
    rows = gr.ops.select(labels, start=1).features
    assert rows.to_dict("list") == {"t": [0, 1], "label": [1, 1], "area": [20, 30]}


@pytest.mark.parametrize("params", [{"indices": 3}, {"indices": 0.5}, {"start": 3}])
def test_select_refuses_what_is_not_there(params):
    with pytest.raises(gr.GraticuleError, match="along c"):
        gr.ops.select(STACK, **params)


def test_frame_differences():
    film = np.uint8([20, 10, 250]).reshape(3, 1, 1)
    assert gr.ops.frame_difference(film).ravel().tolist() == [0, -10, 240]
    assert gr.ops.frame_difference(film, "reference", -1).ravel().tolist() == [-230, -240, 0]
    assert gr.ops.frame_difference(film, absolute=True).ravel().tolist() == [0, 10, 240]
    with pytest.raises(gr.GraticuleError, match="no t or z axis"):
        gr.ops.frame_difference(film[0])


def test_a_range_of_slices_is_projected():
    assert_array_equal(gr.ops.project(STACK, start=1, stop=3).data, VALUES[:, :, 1:3].max(axis=2))
    assert_array_equal(gr.ops.project(STACK, "sum", "c", start=2).data, VALUES[:, 2])
    with pytest.raises(gr.GraticuleError, match="none of the 4 steps"):
        gr.ops.project(STACK, start=4)
