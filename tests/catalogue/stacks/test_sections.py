from dataclasses import replace

import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import napari_graticule as gr

VALUES = np.random.default_rng(0).integers(0, 4096, (4, 2, 3, 9, 11)).astype(np.uint16)
PLACED = {"scale": (1, 1, 2, 0.5, 0.5), "units": ("s", None, "um", "um", "um")}
STACK = gr.Image(VALUES, "tczyx", channel_names=("a", "b"), **PLACED)


def line(*vertices, **keywords):
    return gr.Shapes([vertices], shape_types="path", **keywords)


def test_a_level_line_takes_the_rows_of_its_band():
    lazy = gr.Image(da.from_array(VALUES, 4), calibration=STACK.calibration)
    made = gr.ops.kymograph(lazy, line((4, 2), (4, 8)), width="1.5 um", slices="mean")
    assert (made.axes, made.scale[1:], made.units[1:]) == ("cyx", (1, 0.5), ("s", "um"))
    assert_allclose(made.data, VALUES[..., 3:6, 2:9].mean(axis=(2, 3)).swapaxes(0, 1), rtol=1e-6)
    made = gr.ops.kymograph(STACK, line((4, 2), (4, 8)), width=3, method="max")
    assert_array_equal(made.data, VALUES[..., 3:6, 2:9].max(axis=(2, 3)).swapaxes(0, 1))
    assert made.channel_names == ("a", "b")


def test_a_line_in_a_volume_stays_in_its_slice_and_is_blank_outside():
    made = gr.ops.kymograph(STACK, line((3, 0, 1, 6, 5), (3, 0, 1, 10, 5), axes="tczyx"))
    assert_array_equal(made.data[..., :3], VALUES[:, :, 1, 6:, 5].swapaxes(0, 1))
    assert np.isnan(made.data[..., 3:]).all()


@pytest.mark.parametrize("even", [True, False])
@pytest.mark.parametrize("interval", [0.2, 60])
def test_a_velocity_is_read_along_a_bent_path_on_unequal_pixels(even, interval):
    times = interval * np.cumsum(np.ones(20) if even else np.tile([0.5, 1, 1, 2], 5))
    path, velocity = np.array([(1, 1), (7, 9), (3, 12)]), 0.55 / interval
    at = [np.interp(velocity * times, (0, 10, 15), along)[:, None, None] for along in path.T]
    y, x = np.ogrid[:9:0.3, :14:0.1]
    placed = gr.Calibration.of("tyx", scale=(interval, 0.3, 0.1), units=("s", "um", "um"))
    placed = replace(placed, timestamps=() if even else tuple(times))
    film = gr.Image(np.exp(-((y - at[0]) ** 2 + (x - at[1]) ** 2) / 2), calibration=placed)
    made = gr.ops.kymograph(film, line(*path / (0.3, 0.1)))
    assert_allclose(made.scale, (interval, 0.1))
    assert 1 / 4 <= made.calibration.matrix[0, 0] / made.calibration.matrix[1, 1] <= 4
    ends = np.array([(row, made.data[row].argmax()) for row in (18, 2)])
    in_world = ends @ made.calibration.matrix[:2, :2].T
    for drawn in (
        line(*ends),
        line(*in_world, units=made.units),
        line(*ends, scale=made.scale, units=made.units),
    ):
        table = gr.ops.measure_kymograph(made, drawn)
        assert table.data["velocity"][0] == pytest.approx(velocity, rel=0.03)
    assert "velocity (µm/s)" in list(table.headers)


def test_each_segment_has_a_velocity_with_a_sign():
    made = gr.Image(np.zeros((40, 40)), scale=(2, 0.5), units=("s", "um"))
    rows = gr.ops.measure_kymograph(made, line((0, 10), (10, 30), (15, 30), (35, 10), (35, 5))).data
    assert_allclose(rows["velocity"], [0.5, 0, -0.25, np.nan])
    assert_allclose(rows["start_time"], [0, 20, 30, 70])
    picture = gr.Image(made.data, scale=0.5, units="um")
    assert "no kymograph" in gr.ops.measure_kymograph(picture, line((0, 0), (5, 5))).doubts[0]


@pytest.mark.parametrize(
    ("shapes", "keywords", "cause"),
    [
        (gr.Shapes([]), {}, "no shapes"),
        (line((2, 2), (2, 2)), {}, "no length"),
        (line((50, 2), (50, 8)), {}, "outside"),
        (line((2, 2), (2, 8)), {"line": 2}, "no line 2"),
        (line((2, 2), (2, 1e15)), {}, "shorter"),
    ],
)
def test_lines_that_cannot_be_followed_are_refused(shapes, keywords, cause):
    with pytest.raises(gr.GraticuleError, match=cause):
        gr.ops.kymograph(STACK, shapes, **keywords)


def test_reslicing_swaps_axes_with_their_steps():
    stack = gr.Image(da.from_array(VALUES[0, 0]), scale=(2, 0.5, 0.25), units="um")
    top, left = gr.ops.reslice(stack), gr.ops.reslice(stack, axis="x")
    assert isinstance(top.data, da.Array)
    assert_array_equal(top.data, VALUES[0, 0].transpose(1, 0, 2))
    assert_array_equal(left.data, VALUES[0, 0].transpose(2, 0, 1))
    assert (top.scale, left.scale) == ((0.5, 2, 0.25), (0.25, 2, 0.5))


def test_a_cut_keeps_time_channels_and_ids():
    cut = gr.ops.reslice(STACK, line((1, 3), (7, 3)))
    assert (cut.axes, cut.scale) == ("tcyx", (1, 1, 2, 0.5))
    assert_array_equal(cut.data, VALUES[..., 1:8, 3])
    ids = gr.ops.reslice(gr.Labels(VALUES[0, 0]), line((1.3, 2), (1.3, 8)))
    assert isinstance(ids, gr.Labels)
    assert_array_equal(ids.data, VALUES[0, 0, :, 1, 2:9])
