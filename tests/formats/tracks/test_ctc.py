import numpy as np
import pytest
import tifffile

import napari_graticule as gr


@pytest.fixture
def tracked():
    """Track 1 is missed in frame 1 and then divides; 5 is the only child of 4, after a gap."""
    moments = [(1, 0), (1, 2), (2, 3), (3, 3), (4, 0), (5, 2)]
    ids = np.zeros((4, 8, 20), np.int32)
    for track, t in moments:
        ids[t, 2:5, 3 * track : 3 * track + 3] = track
    placed = {"scale": (5, 0.5, 0.5), "units": ("min", "um", "um")}
    rows = [(track, t, 3, 3 * track + 1) for track, t in moments]
    return gr.Labels(ids, "tyx", **placed), gr.Tracks(rows, graph={2: 1, 3: 1, 5: 4}, **placed)


def test_gaps_become_parent_links_and_come_back(tmp_path, tracked):
    folder = gr.write(tmp_path / "01_RES", tracked, format="ctc")
    lines = ["1 0 0 0", "2 3 3 6", "3 3 3 6", "4 0 0 0", "5 2 2 4", "6 2 2 1"]
    assert (folder / "res_track.txt").read_text().splitlines() == lines
    frame = tifffile.imread(folder / "mask002.tif")
    assert (frame.dtype, np.unique(frame).tolist()) == (np.uint16, [0, 5, 6])
    for back, given in zip(gr.read_all(folder), tracked, strict=True):
        np.testing.assert_array_equal(back.data, given.data)
        assert (back.calibration, back.notes) == (given.calibration, ())
    assert gr.read(folder / "res_track.txt").graph == tracked[1].graph
    (folder / "graticule.json").unlink()
    assert gr.read(folder / "res_track.txt").graph == {2: [1], 3: [1]}


def test_large_volumes_with_large_ids_stay_lazy(tmp_path, all_is_large):
    ids = np.zeros((2, 3, 6, 7), np.int32)
    ids[:, 1, 2, 3] = 70_000
    labels, tracks = gr.read_all(gr.write(tmp_path / "a.ctc", gr.Labels(ids, "tzyx")))
    np.testing.assert_array_equal(labels.data.compute(), ids)
    assert tracks.data.tolist() == [[70_000, 0, 1, 2, 3], [70_000, 1, 1, 2, 3]]


def test_only_our_own_folder_is_replaced(tmp_path, tracked, refused):
    folder = gr.write(gr.write(tmp_path / "a.ctc", tracked), tracked)
    (folder / "notes.md").write_text("mine")
    refused(gr.write, folder, tracked, saying="in the way")


def test_what_the_format_cannot_say_is_refused(tmp_path, tracked, refused):
    (labels, tracks), path = tracked, tmp_path / "a.ctc"
    refused(gr.write, path, tracks, saying="give both")
    refused(gr.write, path, gr.Labels(labels.data), saying="no time series")
    refused(gr.write, path, [labels, gr.Tracks([(9, 0, 1, 1)])], saying="track 9 has no object")
    merging = gr.Tracks(tracks.data, graph={2: [1, 5]})
    refused(gr.write, path, [labels, merging], saying="several parents")
    assert not list(tmp_path.iterdir())


def test_lost_last_frames_and_a_damaged_calibration_are_doubted(tmp_path, tracked):
    labels = gr.Labels(np.ones((3, 4, 4), int), "tyx")
    folder = gr.write(tmp_path / "a.ctc", labels)
    (folder / "mask002.tif").unlink()
    assert "up to frame 2, but the label images end with frame 1" in gr.read(folder).doubts[0]
    (gr.write(folder, tracked) / "graticule.json").write_text("{")
    assert "graticule.json is damaged" in gr.read(folder).doubts[0]


def test_damage_is_named(tmp_path, tracked, refused):
    folder = gr.write(tmp_path / "a.ctc", tracked)
    (folder / "res_track.txt").write_text("1 0 0 0\n")
    assert "only in the images" in gr.read(folder).doubts[0]
    (folder / "mask001.tif").unlink()
    refused(gr.read, folder, saying="frame 1 is missing")
    (folder / "res_track.txt").write_text("1 0 0 0\n2 0 0\n")
    refused(gr.read, folder, saying="line 2")


@pytest.mark.parametrize("name", ["epidermis", "bacteria"])
def test_real_ground_truth_has_the_links_that_geff_finds(tmp_path, real_data, links, name):
    from geff.convert import from_ctc_to_geff

    source = real_data / "tracks" / name
    labels, tracks = gr.read_all(source)
    (flat := tmp_path / "flat").mkdir()
    for path in (source / "man_track.txt", *(source / "masks").iterdir()):
        (flat / path.name).write_bytes(path.read_bytes())
    for folder in (flat, gr.write(tmp_path / "ours.ctc", [labels, tracks])):
        from_ctc_to_geff(folder, folder.with_suffix(".geff"))
        assert links(gr.read(folder.with_suffix(".geff"))) == links(tracks)
    assert not tracks.doubts
