import numpy as np
import pytest

import napari_graticule as gr

ROWS = [[3, 2, 9, 9], [1, 1, 5, 6], [2, 2, 1, 1], [1, 0, 5, 5]]


def test_rows_are_sorted_by_id_and_time_with_their_features():
    tracks = gr.Tracks(ROWS, graph={2: 1, 3: [1], 1: []}, features={"row": [0, 1, 2, 3]})
    assert tracks.data[:, :2].tolist() == [[1, 0], [1, 1], [2, 2], [3, 2]]
    assert tracks.features["row"].tolist() == [3, 1, 2, 0]
    assert tracks.graph == {2: [1], 3: [1]}
    assert tracks.axes == "tyx"


@pytest.mark.parametrize(
    ("data", "keywords", "message"),
    [
        ([[1, 0, 5]], {}, "3 columns"),
        ([[1.5, 0, 5, 5]], {}, "no whole number"),
        ([[1, 0, np.nan, 5]], {}, "finite"),
        (ROWS, {"axes": "zyx"}, "give tyx"),
        (ROWS, {"graph": {2: [7]}}, "missing track 7"),
        (ROWS, {"graph": {2: [1], 1: [3], 3: [2]}}, "own ancestor"),
    ],
)
def test_what_is_no_set_of_tracks_is_refused(data, keywords, message):
    with pytest.raises(gr.GraticuleError, match=message):
        gr.Tracks(data, **keywords)


def test_a_project_keeps_tracks_whole(tmp_path):
    placed = {"scale": (30, 0.5, 0.5), "units": ("s", "um", "um")}
    tracks = gr.Tracks(ROWS, graph={2: [1], 3: [1]}, features={"a": [1, 2, 3, 4]}, **placed)
    opened = gr.read(gr.write(tmp_path / "a.graticule", tracks))
    np.testing.assert_array_equal(opened.data, tracks.data)
    assert opened.graph == {2: [1], 3: [1]}
    assert opened.features["a"].tolist() == [4, 2, 3, 1]
    assert opened.calibration == tracks.calibration
