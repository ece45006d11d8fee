import numpy as np
import pytest

import napari_graticule as gr


@pytest.fixture
def film():
    """Squares that move right: 1 throughout, 2 and then 3 with a gap, 4 dividing into 5 and 6.

    A square's side is 5, and its height is 5 + t.
    """
    lanes = {
        1: (8, 0, 6),
        2: (24, 0, 2),
        3: (24, 3, 6),
        4: (46, 0, 3),
        5: (40, 3, 6),
        6: (54, 3, 6),
    }
    ids, rows = np.zeros((6, 64, 64), np.uint8), []
    for track, (y, first, stop) in lanes.items():
        for t in range(first, stop):
            ids[t, y - 2 : y + 3 + t, 6 + 8 * t : 11 + 8 * t] = track
            rows.append((track, t, y + t / 2, 8 + 8 * t))
    special = {(1, 0): np.nan, (2, 0): np.nan, (3, 3): np.nan, (4, 0): np.nan}
    special |= {(1, 4): 0.7, (6, 3): 0.2, (4, 1): 0.85}
    features = {"link_confidence": [special.get(row[:2], 0.99) for row in rows]}
    placed = {"scale": (10, 0.5, 0.5), "units": ("s", "um", "um")}
    return (
        gr.Labels(ids, "tyx", name="cells", kind="objects", **placed),
        gr.Tracks(rows, graph={5: [4], 6: [4]}, features=features, **placed),
    )
