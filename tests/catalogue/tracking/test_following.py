"""track_objects and track_points, against films whose links are known."""

import dataclasses
import threading
import tracemalloc

import dask.array as da
import numpy as np
import pytest

import napari_graticule as gr
from benchmarks import films
from napari_graticule.model.errors import CancelledError
from napari_graticule.model.progress import Monitor, watching


def discs(frames, shape=(60, 90)):
    """A film from a list of {id: (y, x, radius)}."""
    labels, (y, x) = np.zeros((len(frames), *shape), np.uint16), np.indices(shape)
    for frame, objects in zip(labels, frames, strict=True):
        for label, (row, column, radius) in objects.items():
            frame[np.hypot(y - row, x - column) < radius] = label
    return labels


def walkers(count=8):
    return [{1: (15, 10 + 3 * t, 6), 2: (42, 75 - 2 * t, 7)} for t in range(count)]


def track(labels, **params):
    return gr.ops.track_objects(gr.Labels(labels, "tyx"), **params)


def scores(film, **placement):
    labels = gr.Labels(film.shuffled(), "t" + "zyx"[1 - film.labels.ndim :], **placement)
    results = gr.ops.track_objects(labels)
    assert not results[0].doubts
    return films.f1_scores(films.tracked(*results).links(), film.links())


def spans(tracks):
    rows = gr.ops.measure_tracks(tracks).data
    return rows[["first_frame", "last_frame", "parent"]].to_numpy().tolist()


@pytest.fixture(scope="module")
def nuclei():
    return films.nuclei((150, 150), 20, 14, cycle=20, seed=5)


def test_wandering_and_dividing_nuclei_are_followed(nuclei):
    assert len(nuclei.mothers) > 15
    assert scores(nuclei) == (1, 1)


def test_a_volume_with_thick_slices_is_followed_in_physical_space():
    film = films.nuclei((10, 70, 70), 10, 8, spacing=(4, 1, 1), cycle=15, seed=1)
    assert film.mothers
    assert scores(film, scale=(1, 2, 0.5, 0.5), units=("s", "um", "um", "um")) == (1, 1)


def test_the_stage_may_jump_further_than_the_objects_are_apart(nuclei):
    labels = np.pad(nuclei.labels, ((0, 0), (40, 40), (40, 40)))
    labels[7:] = np.roll(labels[7:], (33, -28), (1, 2))
    assert scores(films.Film(labels, nuclei.mothers)) == (1, 1)


def test_neither_the_ids_nor_the_order_of_axes_matter(nuclei):
    cells, tracks = track(nuclei.labels)
    other = nuclei.shuffled(3).astype(np.uint64) << np.uint64(40)
    turned, again = gr.ops.track_objects(gr.Labels(other.transpose(1, 2, 0)[None], "cyxt"))
    np.testing.assert_array_equal(turned.data[0].transpose(2, 0, 1), cells.data)
    np.testing.assert_array_equal(again.data, tracks.data)
    assert again.graph == tracks.graph
    assert again.features.equals(tracks.features)


def test_each_point_is_the_centroid_of_the_object_with_its_tracks_id(nuclei):
    labels = gr.Labels(nuclei.shuffled(), "tyx", scale=(5, 1, 1), units=("min", "um", "um"))
    cells, tracks = gr.ops.track_objects(labels)
    np.testing.assert_array_equal(cells.data > 0, nuclei.labels > 0)
    assert cells.kind == "objects"
    assert cells.calibration == tracks.calibration == labels.calibration
    rows = gr.ops.measure(cells, features=["centroid"]).data.sort_values(["label", "t"])
    np.testing.assert_allclose(rows[["label", "t", "centroid_y", "centroid_x"]], tracks.data)
    np.testing.assert_allclose(rows["time"], 5 * rows["t"])
    starts = np.diff(tracks.data[:, 0], prepend=0) > 0
    unlinked = starts & ~np.isin(tracks.data[:, 0], list(tracks.graph))
    confidence = tracks.features["link_confidence"]
    np.testing.assert_array_equal(confidence.isna(), unlinked)
    assert confidence.dropna().between(0, 1).all()


@pytest.mark.parametrize("values", [np.uint8(255), np.float32(1), True])
def test_a_mask_may_be_an_image(values):
    labels = discs(walkers())
    cells, _ = gr.ops.track_objects(gr.Image((labels > 0) * values, "tyx"))
    np.testing.assert_array_equal(cells.data, labels)
    assert "mask" in cells.notes[0]


def test_features_stay_with_their_objects():
    labels = np.array([0, 7, 3])[discs(walkers(3))]
    features = {"label": [3, 7], "class": ["slow", "fast"]}
    cells, _ = gr.ops.track_objects(gr.Labels(labels, "tyx", features=features))
    rows = gr.ops.measure(cells).data
    assert set(zip(rows["label"], rows["class"], strict=True)) == {(1, "fast"), (2, "slow")}


def test_only_what_is_within_a_region_is_followed():
    labels = discs(walkers())
    region = gr.Shapes([[(5, 0), (5, 89), (40, 0)]])
    cells, tracks = track(labels, within=region)
    np.testing.assert_array_equal(cells.data, labels == 1)
    np.testing.assert_allclose(tracks.data, [(1, t, 15, 10 + 3 * t) for t in range(8)])


def test_a_gap_is_closed_up_to_its_limit():
    frames = walkers(10)
    del frames[4][1], frames[5][1]
    assert spans(track(discs(frames))[1]) == [[0, 9, 0], [0, 9, 0]]
    assert spans(track(discs(frames), max_gap=2)[1]) == [[0, 9, 0], [0, 9, 0]]
    assert spans(track(discs(frames), max_gap=1)[1]) == [[0, 3, 0], [0, 9, 0], [6, 9, 0]]


def test_empty_frames_are_stepped_over():
    labels = discs(walkers(10))
    labels[[0, 4, 5, 9]] = 0
    np.testing.assert_array_equal(track(labels)[0].data, labels)
    assert spans(track(labels, max_gap=1)[1]) == [[1, 3, 0]] * 2 + [[6, 8, 0]] * 2


def test_a_film_without_objects_has_no_tracks():
    cells, tracks = track(np.zeros((3, 8, 8), np.uint8))
    assert tracks.data.shape == (0, 4)
    assert not cells.data.any()
    assert not len(gr.ops.track_points(gr.Points(np.empty((0, 3)), "tyx")).data)
    for output in ("tracks", "steps", "msd"):
        assert not len(gr.ops.measure_tracks(gr.ops.filter_tracks(tracks), output))


@pytest.mark.parametrize("step", [0, 1, 12])
def test_a_lone_object_is_followed_whether_it_rests_or_outruns_its_size(step):
    labels = discs([{1: (30, 8 + step * t, 4)} for t in range(6)])
    assert spans(track(labels)[1]) == [[0, 5, 0]]


def test_one_that_moves_among_resting_ones_is_followed():
    resting = {n: (8, 12 * n - 16, 4) for n in range(2, 8)}
    labels = discs([resting | {1: (40, 8 + 7 * t, 4)} for t in range(8)])
    assert spans(track(labels)[1]) == [[0, 7, 0]] * 7


def test_no_link_is_longer_than_max_distance():
    labels = gr.Labels(discs(walkers(4)), "tyx", scale=0.5, units="um")
    tracks = gr.ops.track_objects(labels, max_distance="1.25 um")[1]
    assert sorted(spans(tracks)) == sorted([[0, 3, 0]] + [[t, t, 0] for t in range(4)])


def dividing():
    frames = walkers(10)
    for t in range(5, 10):
        y, x, _ = frames[t].pop(2)
        frames[t] |= {3: (y - 7, x, 5), 4: (y + 7, x, 5)}
    return frames


def test_divisions_can_be_ruled_out():
    assert spans(track(discs(dividing()))[1]) == [[0, 9, 0], [0, 4, 0], [5, 9, 2], [5, 9, 2]]
    assert not track(discs(dividing()), divisions=False)[1].graph


@pytest.mark.parametrize(("frame", "label"), [(4, 2), (5, 3)])
def test_a_division_is_found_although_one_of_the_three_was_missed(frame, label):
    frames = dividing()
    del frames[frame][label], frames[2][1]
    assert track(discs(frames))[1].graph == {3: [2], 4: [2]}


def test_an_object_that_is_cut_in_two_for_a_moment_has_not_divided():
    labels = discs(walkers(10))
    labels[4:6, 44:][labels[4:6, 44:] == 2] = 3
    assert spans(track(labels)[1]) == [[0, 9, 0], [0, 9, 0], [4, 5, 0]]


def test_two_that_are_taken_for_one_for_a_while_keep_their_tracks():
    labels = discs([{1: (22, 10 + 3 * t, 7), 2: (35, 10 + 3 * t, 6)} for t in range(16)])
    labels[5:11] = labels[5:11] > 0
    cells, tracks = track(labels)
    np.testing.assert_array_equal(cells.data, labels)
    assert not tracks.graph


def test_timestamps_say_how_far_things_have_moved():
    """In a row of equal discs, the long interval takes each to where the next one would be."""
    times = np.array([0, 1, 2, 3, 4, 9, 10, 11])
    row = [{n: (8, 16 * n + 4 * time, 4) for n in range(1, 9)} for time in times]
    film = gr.Labels(discs(row, (16, 200)), "tyx", units=("s", "um", "um"))
    stamped = dataclasses.replace(film.calibration, timestamps=tuple(times.tolist()))
    cells, tracks = gr.ops.track_objects(gr.Labels(film.data, calibration=stamped))
    np.testing.assert_array_equal(cells.data, film.data)
    np.testing.assert_allclose(gr.ops.measure_tracks(tracks, "steps").data["speed"], 4)


def test_a_lazy_film_is_never_held_whole_and_stays_lazy():
    def frame(block_id):
        return discs([{1: (20, 10 + block_id[0], 6), 2: (45, 40, 6)}]).repeat(8, 1).repeat(8, 2)

    lazy = da.map_blocks(frame, chunks=((1,) * 30, (480,), (720,)), dtype=np.uint16)
    track(lazy[:3])  # so that no import or compiling is counted
    tracemalloc.start()
    cells, tracks = track(lazy)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < lazy.nbytes / 4
    assert isinstance(cells.data, da.Array)
    np.testing.assert_array_equal(cells.data[21], lazy[21])
    assert spans(tracks) == [[0, 29, 0]] * 2


def test_progress_rises_and_the_run_can_be_cancelled(nuclei):
    seen = []
    with watching(Monitor(seen.append)):
        track(nuclei.labels)
    assert len(set(seen)) > 20
    assert seen == sorted(seen)
    stop = threading.Event()
    monitor = Monitor(lambda fraction: fraction > 0.6 and stop.set(), cancelled=stop)
    with watching(monitor), pytest.raises(CancelledError):
        track(nuclei.labels)


@pytest.mark.parametrize(
    ("labels", "words"),
    [
        (gr.Labels(discs(walkers()), "zyx"), "none is time; if z is time, change the axes to tyx"),
        (gr.Labels(discs(walkers()), scale=(2, 1, 1), units="um"), "if z is time"),
        (gr.Labels(discs(walkers())[0]), "none is time; give a time series"),
        (gr.Labels(np.ones((2, 2, 4, 4), int), "tcyx"), "2 channels; select the one"),
        (gr.Labels(discs(walkers()), "tyx", kind="classes"), "holds classes"),
        (gr.Labels(-discs(walkers()).astype(int), "tyx"), "negative values"),
        (gr.Image(discs(walkers()) / 3, "tyx"), "holds fractions"),
    ],
)
def test_what_cannot_be_tracked_is_refused(labels, words):
    with pytest.raises(gr.GraticuleError, match=words):
        gr.ops.track_objects(labels)


def test_the_first_axis_without_a_name_is_time():
    rows = [(1, t, 15, 10 + 3 * t) for t in range(8)] + [(2, t, 42, 75 - 2 * t) for t in range(8)]
    cells, tracks = gr.ops.track_objects(gr.Labels(discs(walkers()), scale=(2, 0.5, 0.5)))
    assert (cells.axes, tracks.axes, tracks.scale) == ("tyx", "tyx", (2, 0.5, 0.5))
    assert "taken for time" in tracks.notes[0] and not tracks.doubts
    bare = gr.ops.track_objects(discs(walkers()))[1], gr.ops.track_points(np.array(rows)[:, 1:])
    for each in (tracks, *bare):
        np.testing.assert_allclose(each.data, rows, atol=1e-9)


def test_objects_that_were_found_in_a_volume_are_doubted():
    mask = gr.ops.threshold(gr.Image(100 * discs(walkers()).clip(0, 1)))
    (doubt,) = gr.ops.track_objects(gr.ops.label(mask))[1].doubts
    assert "label took the frames for the slices" in doubt
    for planes in (mask, gr.ops.label(mask, per_slice=True)):
        assert not gr.ops.track_objects(planes)[1].doubts
    with pytest.raises(gr.GraticuleError, match="run As time series"):
        gr.ops.track_points(gr.ops.centroids(gr.ops.label(mask)))


def test_a_stack_becomes_a_film_and_a_film_stays_one():
    stack = gr.Image(da.ones((5, 8, 9)), scale=(1, 0.5, 0.5), units=("pixel", "um", "um"))
    film = gr.ops.as_time_series(stack)
    assert (film.axes, film.scale, film.units) == ("tyx", stack.scale, stack.units)
    assert isinstance(film.data, da.Array)
    assert not gr.ops.as_time_series(film).notes


def test_points_need_whole_frames():
    with pytest.raises(gr.GraticuleError, match="none is time"):
        gr.ops.track_points(gr.Points([(1, 2)]))
    with pytest.raises(gr.GraticuleError, match="not the number of a frame"):
        gr.ops.track_points(gr.Points([(0.5, 1, 2)], "tyx"))


@pytest.mark.parametrize("ndim", [2, 3])
def test_blinking_points_among_false_ones_are_followed(ndim):
    points = films.diffusing(80, 20, 1, ndim=ndim, error=0.3, missed=0.08, false=0.05)
    tracks = gr.ops.track_points(points)
    assert films.right_links(tracks)[1] > 0.97
    assert not tracks.doubts
    order = np.random.default_rng(0).permutation(len(points.data))
    again = gr.ops.track_points(gr.Points(points.data[order], points.axes))
    np.testing.assert_array_equal(again.data, tracks.data)


@pytest.mark.parametrize(
    "move",
    [lambda z, t: z + (19 + 8j) * t, lambda z, t: (z - 100 - 100j) * np.exp(0.12j * t)],
    ids=["drift", "whirl"],
)
def test_points_are_followed_in_a_flow_that_is_faster_than_their_spacing(move):
    points = films.diffusing(100, 12, 0.5)
    t, y, x = points.data.T
    moved = move(y + 1j * x, t)
    rows = np.column_stack([t, moved.real, moved.imag])
    tracks = gr.ops.track_points(gr.Points(rows, "tyx", features=points.features))
    assert films.right_links(tracks)[1] > 0.97


def test_points_that_cross_keep_their_course():
    t = np.arange(12.0)
    paths = [np.column_stack([t, 30 + sign * 4 * (t - 5.5), 5 * t + sign / 4]) for sign in (1, -1)]
    tracks = gr.ops.track_points(gr.Points(np.vstack(paths), "tyx"))
    np.testing.assert_array_equal(tracks.data[:, 1:], np.vstack(paths))


def test_points_in_a_plane_of_a_volume_or_on_one_spot_are_followed():
    rows = [(t, 3, 5, x) for t in range(5) for x in (0, 0, *range(10, 90, 10))]
    tracks = gr.ops.track_points(gr.Points(rows, "tzyx"))
    assert spans(tracks) == [[0, 4, 0]] * 10


def test_confidence_is_about_the_share_of_right_links():
    tracks = gr.ops.track_points(films.diffusing(200, 20, 2.5))
    right, confidence = films.right_links(tracks)[0], tracks.features["link_confidence"]
    for low, high in ((0, 0.7), (0.7, 0.95), (0.95, 1)):
        chosen = confidence.between(low, high)
        assert right[chosen].mean() == pytest.approx(confidence[chosen].mean(), abs=0.08)
    assert (~right[confidence.nsmallest(10).index]).sum() >= 4


def test_steps_as_long_as_the_spacing_are_doubted():
    (doubt,) = gr.ops.track_points(films.diffusing(100, 10, 9)).doubts
    assert "move so far for their spacing" in doubt


def test_tracks_that_keep_breaking_off_are_doubted():
    (doubt,) = gr.ops.track_points(films.diffusing(30, 8, 2), max_distance=1).doubts
    assert "continue a track" in doubt


def test_a_single_frame_is_doubted():
    assert "Only one frame" in track(discs(walkers(1)))[0].doubts[0]


@pytest.mark.parametrize(
    ("name", "frames", "least"),
    [("epidermis", slice(None), (0.965, 0.78)), ("bacteria", slice(34, None, 2), (0.92, 0.82))],
)
def test_real_cells_are_followed(real_data, name, frames, least):
    found = scores(films.published(real_data / "tracks" / name, frames))
    assert found[0] >= least[0]
    assert found[1] >= least[1]
