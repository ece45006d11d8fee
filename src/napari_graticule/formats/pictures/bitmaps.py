"""PNG, JPEG, BMP and GIF."""

import io
import json
import struct
import zlib
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import (
    BmpImagePlugin,
    GifImagePlugin,
    ImageOps,
    ImageSequence,
    JpegImagePlugin,
    PngImagePlugin,
)

from napari_graticule.formats.common import own_metadata
from napari_graticule.formats.common.arrays import arranged, exactly, require_room
from napari_graticule.formats.common.colors import colormap, is_lookup_table
from napari_graticule.formats.format_table import stem
from napari_graticule.model.dtypes import is_binary
from napari_graticule.model.errors import GraticuleError
from napari_graticule.model.items.item import Item
from napari_graticule.model.items.rasters import Image, Labels, Raster

# Opened by class, since Pillow's own limit on size has no regard for the memory at hand.
_OPENERS: dict[bytes, Any] = {
    b"BM": BmpImagePlugin.BmpImageFile,
    b"GI": GifImagePlugin.GifImageFile,
    b"\xff\xd8": JpegImagePlugin.JpegImageFile,
}
_ALWAYS_DECODED, _MOST_PIXELS_PER_BYTE = 25_000_000, 4096
_PNG_HEADER_END = 33
# The capitals tell editors to drop this private chunk when they change the pixels.
_PNG_CHUNK = b"grAT"
_JPEG_QUALITY = 95
_JPEG_LONGEST_SIDE = 65500


def read(path: Path) -> list[Item]:
    """A JPEG, BMP or GIF, turned upright; an animation gets a time axis."""
    with path.open("rb") as file:
        opener = _OPENERS.get(file.read(2))
    if opener is None:
        raise ValueError("it does not begin like one")
    with opener(path) as picture:
        # These decoders make up the pixels that a file lacks.
        size = path.stat().st_size
        if picture.width * picture.height > _ALWAYS_DECODED + _MOST_PIXELS_PER_BYTE * size:
            raise ValueError(
                f"it declares {picture.width} × {picture.height} pixels in {size:,} bytes"
            )
        return [_decoded(picture, stem(path))]


def _decoded(picture: Any, name: str) -> Image:
    frames = getattr(picture, "n_frames", 1)
    require_room((frames, picture.height, picture.width, 4), np.uint8)
    mode = "RGBA" if picture.has_transparency_data else "RGB"
    if frames > 1:
        seconds = picture.info.get("duration", 0) / 1000
        colors = np.array(
            [np.array(frame.convert(mode)) for frame in ImageSequence.Iterator(picture)]
        )
        data = _grey_if_possible(colors)
        step: Any = {"scale": (seconds, 1, 1), "units": ("s", None, None)} if seconds else {}
        return Image(data, "tyxs"[: data.ndim], name=name, **step)
    ImageOps.exif_transpose(picture, in_place=True)
    if picture.mode != "P":
        return _plane(np.array(picture.convert("L" if picture.mode in ("1", "L") else mode)), name)
    palette, indices = np.reshape(picture.getpalette(), (-1, 3)), np.array(picture)
    if mode == "RGB" and is_lookup_table(palette, indices):
        return Image(indices, "yx", name=name, display=colormap(palette))
    return _plane(_grey_if_possible(np.array(picture.convert(mode))), name)


def _grey_if_possible(colors: NDArray[Any]) -> NDArray[Any]:
    is_grey = colors.shape[-1] == 3 and (colors == colors[..., :1]).all()
    return colors[..., 0].copy() if is_grey else colors


def _plane(data: NDArray[Any], name: str) -> Image:
    return Image(data, "yxs"[: data.ndim], name=name)


def read_png(path: Path) -> list[Item]:
    """A PNG at its full depth."""
    with PngImagePlugin.PngImageFile(path) as picture:
        if picture.mode == "P" or picture.n_frames > 1:
            return [_decoded(picture, stem(path))]
        require_room((picture.height, picture.width, len(picture.getbands())), np.uint16)
        described = {chunk[0]: chunk[1] for chunk in picture.private_chunks}.get(_PNG_CHUNK)
        picture.verify()
    import imagecodecs  # Pillow would reduce 16-bit colour to 8 bits

    data = imagecodecs.png_decode(path.read_bytes())
    if described and picture.mode == "1":  # our own mask, which the decoder has spread to 255
        data = data.clip(max=1)
    if data.ndim == 3 and data.shape[2] == 2:  # grey with alpha
        data = data[..., [0, 0, 0, 1]] if "A" in picture.mode else data[..., 0].copy()
    return [own_metadata.restore(described, [data], stem(path)) or _plane(data, stem(path))]


def _single_plane(item: Raster, title: str) -> tuple[NDArray[Any], str]:
    axes = "yxs" if "s" in item.axes else "yx"
    if any(size > 1 for axis, size in item.sizes.items() if axis not in axes):
        raise GraticuleError(
            f"{title} holds one plane but this has the axes {item.axes}; save as .tif."
        )
    if item.dtype.kind in "fc":
        raise GraticuleError(
            f"{title} cannot hold {item.dtype} values; save as .tif, or convert to 8 bits first."
        )
    require_room(item.shape, item.dtype)
    return np.asarray(arranged(item.data, item.axes, axes)), axes


def write_png(path: Path, items: list[Raster]) -> None:
    """One plane of 8 or 16 bits, or of 1 for a mask."""
    import imagecodecs

    (item,) = items
    plane, axes = _single_plane(item, "PNG")
    stored = exactly(plane, np.uint8 if item.dtype.itemsize == 1 else np.uint16, "PNG")
    if item.dtype == bool:
        stored = stored * np.uint8(255)
    if isinstance(item, Labels) and is_binary(stored):
        encoded = _one_bit_png(stored)
    else:
        encoded = bytes(imagecodecs.png_encode(stored.ravel().reshape(stored.shape), level=3))
    body = _PNG_CHUNK + json.dumps(own_metadata.describe(item, axes)).encode()
    chunk = struct.pack(">I", len(body) - 4) + body + struct.pack(">I", zlib.crc32(body))
    path.write_bytes(encoded[:_PNG_HEADER_END] + chunk + encoded[_PNG_HEADER_END:])


def _one_bit_png(mask: NDArray[Any]) -> bytes:
    """Other programs show its 1 as white; of 8 bits, the picture would look black."""
    import PIL.Image

    buffer = io.BytesIO()
    PIL.Image.fromarray(mask.astype(bool)).save(buffer, "PNG")
    return buffer.getvalue()


def write_jpeg(path: Path, items: list[Raster]) -> None:
    """One plane of 8 bits, for looking at."""
    import PIL.Image

    plane, axes = _single_plane(items[0], "JPEG")
    stored = exactly(plane, np.uint8, "JPEG") * np.uint8(255 if plane.dtype == bool else 1)
    if "s" in axes and (stored[..., 3:] != 255).any():
        raise GraticuleError("JPEG has no transparency; save as .png.")
    if max(stored.shape) > _JPEG_LONGEST_SIDE:
        raise GraticuleError(f"JPEG ends at {_JPEG_LONGEST_SIDE:,} pixels a side; save as .tif.")
    picture = PIL.Image.fromarray(stored[..., :3] if "s" in axes else stored)
    picture.save(path, "JPEG", quality=_JPEG_QUALITY, subsampling=0)
