from itertools import pairwise

import numpy as np
import pandas as pd
import pytest

import napari_graticule as gr


@pytest.fixture
def family():
    """Track 3 divides into 5 and 8, which skips a frame; 9 is alone."""

    def make(ndim=3, graph=None, **placement):
        moments = [(3, 0), (3, 1), (5, 2), (5, 3), (8, 2), (8, 4), (9, 1)]
        places = np.random.default_rng(0).uniform(0, 50, (7, ndim - 1))
        features = pd.DataFrame(
            {
                "speed": [np.nan, 0.5, 1.25, 2, 3, 4, np.nan],
                "x": range(7),
                "fate": ["=a", "b, c", None, "µ", "d", "e", "f"],
                "is bright": [True, False] * 3 + [True],
            }
        )
        features.attrs["units"] = {"speed": "um/s"}
        rows = np.column_stack([moments, places])
        return gr.Tracks(rows, graph=graph or {5: [3], 8: [3]}, features=features, **placement)

    return make


@pytest.fixture
def links():
    """Each link as the frames and places of its ends, so that ids do not matter."""

    def of(tracks):
        rows = {}
        for track, *vertex in tracks.data.round(6).tolist():
            rows.setdefault(track, []).append(tuple(vertex))
        within = {pair for own in rows.values() for pair in pairwise(own)}
        pairs = ((child, parent) for child, own in tracks.graph.items() for parent in own)
        return within | {(rows[parent][-1], rows[child][0]) for child, parent in pairs}

    return of
