"""What a user might draw on a corner of the coins, for the operations that need it."""

from collections.abc import Callable
from typing import Any

import numpy as np

from napari_graticule import Image, Points, Shapes

Load = Callable[[str], Any]
_CENTRES = np.array([(54, 44), (56, 100), (51, 155), (124, 45), (125, 103), (127, 153)])


def six_coins(load: Load) -> Image:
    return Image(load("coins").data[:160, :184], name="coins")


def clicks_on_coins(load: Load) -> Points:
    return Points(_CENTRES, name="clicks")


def clicks_on_a_rim(load: Load) -> Points:
    return Points([(29, 155), (62, 175), (62, 135)], name="clicks")


def circles_around_coins(load: Load) -> Shapes:
    return Shapes([[centre, (25, 25)] for centre in _CENTRES[2:4]], shape_types="ellipse")


def scribbles(load: Load) -> Shapes:
    """One line that winds through the background, and a dash on each coin."""
    around = [(90, 4), (10, 4), (10, 180), (90, 180), (90, 4), (155, 4), (155, 180), (90, 180)]
    dashes = [[centre - 8, centre + 8] for centre in _CENTRES]
    return Shapes([around, *dashes], shape_types="path", name="scribbles")
