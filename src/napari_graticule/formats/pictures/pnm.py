"""PBM, PGM and PPM. Pillow would stretch their values to 8 bits, so the samples are read here."""

import re
from pathlib import Path

import numpy as np
from PIL import PpmImagePlugin

from napari_graticule.formats.common.arrays import require_room
from napari_graticule.formats.common.lazy import raw_array
from napari_graticule.formats.common.text import read_text
from napari_graticule.formats.format_table import stem
from napari_graticule.model.items.item import Item
from napari_graticule.model.items.rasters import Image

TEXT_LIMIT = 256 * 2**20
_HEADER = re.compile(rb"P([2356])" + rb"(?:\s|#[^\r\n]*+)++(\d+)" * 3 + rb"\s")
_LONGEST_HEADER = 2**16


def read(path: Path) -> list[Item]:
    """The picture, with the values as they are stored."""
    with path.open("rb") as file:
        header = _HEADER.match(file.read(_LONGEST_HEADER))
    if header is None:
        with PpmImagePlugin.PpmImageFile(path) as picture:
            require_room(picture.size, np.uint8)
            return [Image(np.array(picture.convert("L")), "yx", name=stem(path))]
    kind, width, height, white = map(int, header.groups())
    shape = (height, width, 3) if kind in (3, 6) else (height, width)
    dtype = np.dtype(np.uint8 if white < 256 else np.uint16)
    if kind in (5, 6):
        data = raw_array(path, dtype.newbyteorder(">"), header.end(), shape)
    else:
        words = re.sub(r"#.*", " ", read_text(path, TEXT_LIMIT)).split()[4:]
        data = np.array(list(map(int, words)), dtype).reshape(shape)
    display = {"contrast_limits": [0, max(1, white)]}
    return [Image(data, "yxs"[: len(shape)], name=stem(path), display=display)]
