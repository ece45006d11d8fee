"""Tracks that a release wrote must keep opening. The files are never written again."""

from pathlib import Path

import numpy as np
import pytest

import napari_graticule as gr

FOLDER = Path(__file__).parent / "version-2" / "tracks"

# Track 3 skips a frame and divides into 5 and 8. Track 9 is the only child of 4, after a gap.
ROWS = [[3, 0, 1, 1], [3, 2, 1, 2], [4, 0, 4, 1], [5, 3, 1, 1], [8, 3, 1, 4], [9, 2, 4, 5]]


@pytest.mark.parametrize("name", ["tracks.csv", "tracks.geff", "tracks.ctc/res_track.txt"])
def test_places_lineage_and_calibration(name):
    tracks = gr.read(FOLDER / name)
    np.testing.assert_allclose(tracks.data, ROWS)
    assert tracks.graph == {5: [3], 8: [3], 9: [4]}
    assert (tracks.scale, tracks.units) == ((2, 0.5, 0.25), ("min", "um", "um"))
    assert (tracks.translate, tracks.calibration.timestamps) == ((0, 10, -3), (0, 2, 4, 7))
    assert not tracks.notes


@pytest.mark.parametrize("name", ["tracks.csv", "tracks.geff"])
def test_features(name):
    features = gr.read(FOLDER / name).features
    assert list(features) == ["link_confidence", "area", "fate"]
    np.testing.assert_array_equal(features["link_confidence"], [np.nan, 0.5, np.nan, 1, 0.75, 0.25])
    assert features["area"].tolist() == [1.125] * 6
    assert features["fate"].tolist() == ["a", "=b", "c, d", "µ", "e", "f"]
    assert features.attrs["units"] == {"area": "um^2"}


def test_the_challenges_labels():
    expected = np.zeros((4, 6, 7))
    for track, t, y, x in ROWS:
        expected[t, y - 1 : y + 2, x - 1 : x + 2] = track
    labels = gr.read(FOLDER / "tracks.ctc")
    np.testing.assert_array_equal(labels.data, expected)
    assert (labels.axes, labels.scale) == ("tyx", (2, 0.5, 0.25))
