"""What a user might paint and outline on some coins, on which the operations are shown."""

from functools import cache
from typing import Any

import numpy as np

from napari_graticule import Image, Labels, Model, registry
from napari_graticule.catalogue.common.drawn_examples import Load

_CENTRES = np.array([(54, 44), (56, 100), (51, 155)]) / 4
_RADII = (5.5, 4.7, 5.7)


def small_coins(load: Load) -> Image:
    return Image(load("coins").data[:160:4, :184:4], name="coins")


def _distances(load: Load) -> Any:
    rows, columns = np.indices(small_coins(load).shape)
    return np.array([np.hypot(rows - y, columns - x) for y, x in _CENTRES])


def outlined(load: Load) -> Labels:
    """The upper row of coins."""
    inside = _distances(load) <= np.reshape(_RADII, (-1, 1, 1))
    return Labels((inside.argmax(axis=0) + 1) * inside.any(axis=0), name="examples")


def scribbled(load: Load) -> Labels:
    """A line between the rows of coins, and a ring on each of the upper ones."""
    classes = 2 * (np.abs(_distances(load) - 3) < 0.6).any(axis=0)
    classes[[3, 22]] = classes[3:22, 18] = 1
    names = {"label": [1, 2], "class": ["table", "coin"]}
    return Labels(classes, features=names, kind="classes", name="scribbles")


@cache
def pixel_classifier(load: Load) -> Model:
    model: Model = registry["train_pixel_classifier"](small_coins(load), scribbled(load))
    return model


@cache
def segmenter(load: Load) -> Model:
    model: Model = registry["train_segmenter"](small_coins(load), outlined(load))
    return model
