import numpy as np
import pandas as pd
import pytest

import napari_graticule as gr
from napari_graticule.model.calibration import with_timestamps

PLACEMENTS = {
    "bare": {},
    "scaled": {"scale": (30, 0.3, 0.25), "units": ("s", "um", "um"), "translate": (60, 4, -2)},
    "turned": {"scale": (1, 2, 2), "units": ("pixel", "nm", "nm"), "rotate": 30},
    "volume": {"ndim": 4, "scale": (2, 1.5, 0.2, 0.2), "units": ("min", "um", "um", "um")},
    "merging": {"graph": {5: [3, 9], 8: [3]}},
    "only child": {"graph": {5: [3]}},
}


@pytest.mark.parametrize("ending", [".csv", ".tsv", ".geff"])
@pytest.mark.parametrize("kind", PLACEMENTS)
def test_everything_comes_back(tmp_path, family, ending, kind):
    tracks = family(**PLACEMENTS[kind])
    if kind == "scaled":
        tracks.calibration = with_timestamps(tracks.calibration, [0, 31, 58, 95, 120])
    (back,) = gr.read_all(gr.write(tmp_path / f"a{ending}", tracks))
    np.testing.assert_allclose(back.data, tracks.data, 0, 1e-12)
    assert (back.graph, back.calibration, back.notes) == (tracks.graph, tracks.calibration, ())
    assert back.calibration.placed == tracks.calibration.placed
    pd.testing.assert_frame_equal(back.features, tracks.features)
    assert back.features.attrs["units"] == {"speed": "um/s"}


@pytest.mark.parametrize("ending", [".csv", ".geff"])
def test_no_tracks_replace_some(tmp_path, family, ending):
    path = gr.write(tmp_path / f"a{ending}", family())
    gr.write(path, gr.Tracks(np.empty((0, 4)), scale=(2, 1, 1)))
    assert gr.read(path).data.shape == (0, 4)


def test_the_csv_suits_pandas_and_survives_a_spreadsheet(tmp_path, family):
    tracks = gr.Tracks(
        [(1, 0, 10, 20), (2, 1, 12, 24), (3, 1, 8, 16)],
        graph={2: [1], 3: [1]},
        scale=(30, 0.5, 0.25),
        units=("s", "um", "um"),
    )
    rows = pd.read_csv(path := gr.write(tmp_path / "a.csv", tracks))
    assert list(rows) == ["track", "parent", "t", "time (s)", "y (µm)", "x (µm)", "calibration"]
    assert rows.iloc[1, :6].tolist() == [2, 1, 1, 30, 6, 6]
    rows[::-1].to_csv(path, sep=";", decimal=",", index=False, encoding="cp1252")
    np.testing.assert_allclose(gr.read(path).data, tracks.data)
    rows[1:].to_csv(path, index=False)
    left = gr.read(path)
    assert (left.graph, left.scale, left.data[0].tolist()) == ({}, (1, 1, 1), [2, 1, 6, 6])
    assert "pixel size" in left.doubts[0]


def test_a_table_with_the_same_columns_stays_a_table(tmp_path):
    rows = {"track": [1, 1], "parent": [0, 0], "t": [0, 1], "y": [2, 3], "x": [4, 5]}
    (back,) = gr.read_all(gr.write(tmp_path / "a.csv", gr.Table(rows)))
    assert back.data.to_dict("list") == rows


def test_a_place_that_is_no_number_is_refused(tmp_path, refused):
    (path := tmp_path / "a.csv").write_text("track,parent,t,y,x\n1,,0,2,3\n1,,1,,4\n")
    refused(gr.read, path, saying="under 'y' is no number")


def test_a_batch_writes_tracks_as_csv(tmp_path):
    ids = np.zeros((3, 16, 16), np.uint8)
    ids[:, 2:6, 2:6], ids[:, 9:13, 9:13] = 1, 2
    labels = gr.Labels(ids, "tyx", scale=(2, 0.5, 0.5), units=("s", "um", "um"))
    gr.write(tmp_path / "in" / "a.tif", labels)
    _, tracks = gr.ops.track_objects(labels)
    gr.Recipe.of(tracks).run_batch(tmp_path / "in", tmp_path / "out")
    (written,) = (tmp_path / "out").glob("a_*.csv")
    np.testing.assert_allclose(gr.read(written).data, tracks.data)
    (combined,) = (tmp_path / "out").glob("combined-*.csv")
    assert len(gr.read(combined).data) == 6


def test_a_file_that_pandas_saved_again_is_still_tracks(tmp_path, family):
    tracks = family(scale=(30, 0.5, 0.5), units=("s", "um", "um"))
    pd.read_csv(path := gr.write(tmp_path / "a.csv", tracks)).to_csv(path)
    back = gr.read(path)
    np.testing.assert_allclose(back.data, tracks.data)
    assert (back.graph, back.calibration) == (tracks.graph, tracks.calibration)
