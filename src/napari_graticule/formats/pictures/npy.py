"""NumPy's own format, which holds values and nothing else."""

from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy

from napari_graticule.formats.common.arrays import pieces
from napari_graticule.formats.common.lazy import raw_array
from napari_graticule.formats.format_table import stem
from napari_graticule.model.errors import GraticuleError
from napari_graticule.model.items.item import Item
from napari_graticule.model.items.rasters import Image, Raster


def read(path: Path) -> list[Item]:
    """The array, as an image."""
    return [Image(array_at(path, 0), name=stem(path))]


def read_header(file: IO[bytes]) -> tuple[tuple[int, ...], bool, np.dtype[Any]]:
    """The shape, whether it is stored by columns, and the type. The values follow."""
    major, _ = npy.read_magic(file)
    return (npy.read_array_header_1_0 if major == 1 else npy.read_array_header_2_0)(file)


def array_at(path: Path, offset: int) -> Any:
    """The array that begins at this byte of a file; lazy if it is large."""
    with path.open("rb") as file:
        file.seek(offset)
        shape, by_columns, dtype = read_header(file)
        start = file.tell()
    if dtype.hasobject:
        raise GraticuleError("it holds Python objects, which could run code; save plain numbers.")
    data = raw_array(path, dtype, start, shape[::-1] if by_columns else shape)
    return data.T if by_columns else data


def write(path: Path, items: list[Raster]) -> None:
    """The values of an image or labels."""
    with path.open("wb") as file:
        write_array(file, items[0].data)


def write_array(file: IO[bytes], data: Any) -> None:
    """Write an array a piece at a time."""
    header = {"descr": npy.dtype_to_descr(data.dtype), "fortran_order": False, "shape": data.shape}
    npy.write_array_header_1_0(file, header)
    for piece in pieces(data) if data.ndim and data.size else [data]:
        file.write(np.asarray(piece, data.dtype).tobytes())
