"""The colour of a slide where there is no tissue."""

import math
from typing import Any

import numpy as np

from napari_graticule import GraticuleError, doubt, note

_MOST_PIXELS = 2**20
_NEARLY_AS_BRIGHT, _LEAST_SHARE = 0.95, 0.05


def glass_color(rgb: Any) -> Any:
    """The median colour of the pixels that are within 5% of the 99th percentile of brightness."""
    step = math.ceil(math.sqrt(rgb.size / 3 / _MOST_PIXELS))
    sample = rgb[tuple(slice(None, None, step if n > 8 * step else 1) for n in rgb.shape[:-1])]
    pixels = np.asarray(sample, np.float64).reshape(-1, 3)
    pixels = pixels[np.isfinite(pixels).all(axis=1) & (pixels > 0).all(axis=1)]
    if not len(pixels):
        raise GraticuleError("the image has no bright pixel to take for glass; give white.")
    brightness = pixels.sum(axis=1)
    empty = brightness >= _NEARLY_AS_BRIGHT * np.percentile(brightness, 99)
    color = np.median(pixels[empty], axis=0)
    note(f"The glass is ({', '.join(f'{v:.5g}' for v in color)}).", white=color.tolist())
    if empty.mean() < _LEAST_SHARE:
        doubt("There is hardly any empty glass; give white, as measured on an empty field.")
    return color
