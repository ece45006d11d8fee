"""A short film for the examples: discs that wander, one of which divides."""

from typing import Any

import numpy as np

from napari_graticule import Image, Labels, Points, Tracks

_STARTS = np.array([(14, 12), (16, 50), (44, 14), (46, 48)])
_STEPS = np.array([(1, 2.5), (2, -1), (0.5, 2), (-1.5, 2)])
_FRAMES, _DIVISION = 6, 3


def _rows() -> Any:
    """Track, frame, y and x."""
    rows = []
    for t in range(_FRAMES):
        places = dict(enumerate(_STARTS + t * _STEPS + np.sin(t + _STARTS), 1))
        if t >= _DIVISION:
            mother, apart = places.pop(4), np.array([0, 3 + t])
            places |= {5: mother - apart, 6: mother + apart}
        rows += [(track, t, *place) for track, place in places.items()]
    return np.array(rows)


def wandering_discs(load: Any) -> Labels:
    film = np.zeros((_FRAMES, 64, 80), np.uint8)
    y, x = np.ogrid[:64, :80]
    for track, t, row, column in _rows():
        film[int(t)][np.hypot(y - row, x - column) < (5 if track > 4 else 7)] = 1
    return Labels(film, "tyx", name="discs", kind="mask")


def unnamed_stack(load: Any) -> Image:
    return Image(200 * wandering_discs(load).data, name="stack")


def wandering_points(load: Any) -> Points:
    return Points(_rows()[:, 1:], "tyx", name="spots")


def wandering_tracks(load: Any) -> Tracks:
    return Tracks(_rows(), graph={5: [4], 6: [4]}, name="tracks")
