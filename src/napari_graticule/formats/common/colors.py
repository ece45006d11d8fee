"""Palettes and channel colours."""

import zlib
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

_GREYS = np.repeat(np.arange(256), 3).reshape(256, 3)
_SMOOTH_STEP = 16
_UNUSED_COLORS = 64


def hex_color(rgb: ArrayLike) -> str:
    """ "#rrggbb" for red, green and blue from 0 to 255."""
    return "#" + bytes(np.asarray(rgb, dtype=np.uint8)[:3]).hex()


def rgb_of(color: str) -> tuple[int, ...]:
    """Red, green and blue from 0 to 255 for "#rrggbb" or a colour's name, and else white."""
    from PIL import ImageColor

    try:
        return tuple(ImageColor.getrgb(color)[:3])
    except ValueError:
        return (255, 255, 255)


def colormap(palette: NDArray[Any]) -> dict[str, Any]:
    """The display settings for rows of red, green and blue from 0 to 255."""
    if np.array_equal(palette, _GREYS):
        return {}
    if np.array_equal(palette, _GREYS[::-1]):
        return {"colormap": "gray_r"}
    colors = np.column_stack([palette / 255, np.ones(len(palette))])
    # napari keeps one colormap per name, so different palettes need different names.
    name = f"palette {zlib.crc32(colors.tobytes()):08x}"
    return {
        "colormap": {"name": name, "colors": colors.tolist()},
        "contrast_limits": [0, max(1, len(palette) - 1)],
    }


def is_lookup_table(palette: NDArray[Any], indices: NDArray[Any]) -> bool:
    """Whether a palette only colours the indices, as against having been fitted to a picture.

    A lookup table has 256 entries, and is a smooth ramp or has many colours that are not used.
    """
    if len(palette) != 256:
        return False
    distinct = len(np.unique(palette, axis=0))
    if distinct > 128 and np.abs(np.diff(palette.astype(int), axis=0)).max() <= _SMOOTH_STEP:
        return True
    used = int(np.count_nonzero(np.bincount(indices.ravel())))
    return distinct - used >= max(_UNUSED_COLORS, used)
