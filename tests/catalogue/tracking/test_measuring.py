"""measure_tracks and filter_tracks."""

import dataclasses
import itertools

import numpy as np
import pytest

import napari_graticule as gr
from benchmarks import films

# Track 1 walks the legs of a 3-4-5 triangle with a gap, and divides. So does one daughter.
ROWS = [(1, 0, 0, 0), (1, 1, 6, 0), (1, 3, 6, 8), (2, 4, 6, 9), (2, 5, 6, 11), (3, 4, 5, 8)]
ROWS += [(7, 6, 0, 0), (8, 6, 1, 1)]
FAMILY = gr.Tracks(
    ROWS,
    graph={2: [1], 3: [1], 7: [2], 8: [2]},
    features={"link_confidence": [np.nan, 0.9, 0.6, 1, 0.8, 0.7, 1, 1]},
    scale=(10, 0.5, 0.5),
    units=("s", "um", "um"),
)


def test_a_worked_example_by_track():
    table = gr.ops.measure_tracks(FAMILY)
    rows = table.data.set_index("track")
    expected = {"first_frame": 0, "last_frame": 3, "points": 3, "duration": 30, "path_length": 7}
    expected |= {"displacement": 5, "speed": 7 / 30, "max_speed": 0.3, "straightness": 5 / 7}
    expected |= {"diffusion": 25 / (4 * 30), "parent": 0, "generation": 0, "daughters": 2}
    assert rows.loc[1].to_dict() == pytest.approx(expected | {"min_confidence": 0.6})
    assert rows["parent"].tolist() == [0, 1, 1, 2, 2]
    assert rows["generation"].tolist() == [0, 1, 1, 2, 2]
    assert rows.loc[3, ["speed", "max_speed", "straightness", "diffusion"]].isna().all()
    assert (table.units["speed"], table.units["diffusion"]) == ("um/s", "um^2/s")


def test_a_worked_example_by_step():
    rows = gr.ops.measure_tracks(FAMILY, "steps").data
    columns = ["track", "t", "time", "position_x", "interval", "velocity_y", "velocity_x", "speed"]
    expected = [(1, 1, 10, 0, 10, 0.3, 0, 0.3), (1, 3, 30, 4, 20, 0, 0.2, 0.2)]
    np.testing.assert_allclose(rows[columns], [*expected, (2, 5, 50, 5.5, 10, 0, 0.1, 0.1)])
    assert rows["link_confidence"].tolist() == [0.9, 0.6, 0.8]


def test_bare_tracks_are_measured_in_pixels_and_frames():
    table = gr.ops.measure_tracks(gr.Tracks(ROWS))
    assert (table.data["speed"][0], table.units["speed"]) == (14 / 3, "pixel/frame")


def test_the_mean_squared_displacement_is_that_of_all_pairs():
    random = np.random.default_rng(0)
    rows = np.array([(n, t, *random.normal(size=3)) for n in range(4) for t in range(12)])
    rows, times = rows[random.random(len(rows)) < 0.7], random.uniform(1, 3, 12).cumsum()
    placed = gr.Calibration.of("tzyx", scale=(2, 3, 1, 1), units=("s", "um", "um", "um"))
    tracks = gr.Tracks(rows, calibration=dataclasses.replace(placed, timestamps=tuple(times)))
    table = gr.ops.measure_tracks(tracks, "msd", max_lag=6)
    assert table.data["lag_frames"].tolist() == [1, 2, 3, 4, 5, 6]
    for row in table.data.itertuples():
        pairs = [
            (times[int(b[1])] - times[int(a[1])], (((b - a)[2:] * (3, 1, 1)) ** 2).sum())
            for a, b in itertools.combinations(rows, 2)
            if a[0] == b[0] and b[1] - a[1] == row.lag_frames
        ]
        assert (row.lag, row.msd, row.pairs) == pytest.approx((*np.mean(pairs, axis=0), len(pairs)))


@pytest.mark.parametrize("ndim", [2, 3])
def test_diffusion_is_recovered_from_blinking_points_that_are_badly_placed(ndim):
    """The error of position alone would double the coefficient of single steps."""
    points = films.diffusing(200, 100, 0.7, ndim=ndim, error=0.5, missed=0.05)
    placed = gr.Points(
        points.data, points.axes, scale=(0.05, *[0.1] * ndim), units=("s", *["um"] * ndim)
    )
    table = gr.ops.measure_tracks(gr.ops.track_points(placed), "msd")
    truth = 0.07**2 / (2 * 0.05)
    assert table.notes[0].values["diffusion"] == pytest.approx(truth, rel=0.05)
    slope = np.polyfit(table.data["lag"][:4], table.data["msd"][:4], 1)[0]
    assert slope / (2 * ndim) == pytest.approx(truth, rel=0.05)
    assert not table.doubts


def test_displacements_are_doubted_where_many_links_are_unsure():
    tracks = gr.ops.track_points(films.diffusing(100, 10, 4))
    assert "too low" in gr.ops.measure_tracks(tracks, "msd").doubts[0]


def test_two_points_of_a_track_in_one_frame_are_refused():
    with pytest.raises(gr.GraticuleError, match="track 1 has two points in frame 3"):
        gr.ops.measure_tracks(gr.Tracks([*ROWS, (1, 3, 0, 0)]))


@pytest.mark.parametrize(
    ("condition", "kept", "graph"),
    [
        ("duration >= 0.1 min", [1, 2], {2: [1]}),
        ("generation > 0", [2, 3, 7, 8], {7: [2], 8: [2]}),
        ("speed < 0.15", [2], {}),
    ],
)
def test_tracks_are_kept_by_their_measurements(condition, kept, graph):
    result = gr.ops.filter_tracks(FAMILY, condition)
    rows = np.isin(FAMILY.data[:, 0], kept)
    np.testing.assert_array_equal(result.data, FAMILY.data[rows])
    np.testing.assert_array_equal(result.features, FAMILY.features[rows])
    assert (result.graph, result.calibration) == (graph, FAMILY.calibration)
