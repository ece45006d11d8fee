"""Small masks side by side, each under its caption."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

_SIDE, _CAPTION, _GAP, _COLUMNS = 256, 20, 4, 5
_PAPER = 64


def thumbnail(image: NDArray[Any]) -> NDArray[Any]:
    """Samples of the image, or of its middle slice, that fill a cell of the sheet."""
    plane = image[len(image) // 2] if image.ndim == 3 else image
    sizes = [max(length * _SIDE // max(plane.shape), 1) for length in plane.shape]
    picks = [np.arange(size) * full // size for size, full in zip(sizes, plane.shape, strict=True)]
    return plane[np.ix_(*picks)]


def contact_sheet(masks: Mapping[str, NDArray[Any]]) -> NDArray[Any]:
    """A grey picture of thumbnails of one size, by their captions."""
    from PIL import Image, ImageDraw, ImageFont

    width = _SIDE + _GAP
    height = len(next(iter(masks.values()))) + _CAPTION + _GAP
    sheet = Image.new("L", (_COLUMNS * width, -(-len(masks) // _COLUMNS) * height), _PAPER)
    pen, font = ImageDraw.Draw(sheet), ImageFont.load_default(_CAPTION - 6)
    for index, (caption, mask) in enumerate(masks.items()):
        left, top = index % _COLUMNS * width, index // _COLUMNS * height
        pen.text((left + _GAP, top + 2), caption, 255, font)
        sheet.paste(Image.fromarray(mask * np.uint8(255)), (left, top + _CAPTION))
    return np.array(sheet)
