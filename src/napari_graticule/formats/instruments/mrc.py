"""MRC and CCP4: maps, tomograms, micrographs and their stacks."""

import math
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_graticule.formats.common.arrays import arranged
from napari_graticule.formats.common.axis_metadata import Findings
from napari_graticule.formats.common.lazy import raw_array
from napari_graticule.formats.common.streams import unpacked
from napari_graticule.formats.format_table import GZIP, extension, stem
from napari_graticule.model.calibration import Calibration
from napari_graticule.model.errors import GraticuleError
from napari_graticule.model.items.item import Item
from napari_graticule.model.items.rasters import Image
from napari_graticule.model.notes import doubt, note

_HEADER = 1024
_MODES = {0: "i1", 1: "i2", 2: "f4", 4: "c8", 6: "u2", 12: "f2", 16: "u1"}
_RGB = 16
_IMOD = 1146047817
_STACKS = (".mrcs", ".st", ".ali")
_STACK_OF_VOLUMES = 401


def read(path: Path) -> list[Item]:
    """The pixels in the file's order, whose axes are named as the header maps them."""
    with path.open("rb") as file:
        head = file.read(_HEADER)
    if zipped := head.startswith(GZIP):
        head = unpacked(path, 0, _HEADER, "gzip", whole=False)
    # The stamp that gives the byte order is often missing, but these numbers are always small.
    order = min("<>", key=lambda sign: int(np.frombuffer(head, f"{sign}u4")[[0, 1, 2, 3]].max()))
    words = np.frombuffer(head, f"{order}i4", 56).tolist()
    reals = np.frombuffer(head, f"{order}f4", 56).astype(str).astype(float)
    shape, mode, group = words[2::-1], words[3], words[22]
    if min(shape) < 1 or words[23] < 0 or not 0 <= mode <= 101:
        raise ValueError("its header makes no sense")
    if mode not in _MODES:
        raise GraticuleError(f"its mode {mode} is not read; convert it with IMOD's newstack.")
    is_unsigned = mode == 0 and (
        not words[39] & 1 if words[38] == _IMOD else reals[19] >= 0 and reals[20] > 127
    )
    dtype = np.dtype(order + ("u1" if is_unsigned else _MODES[mode]))
    stored, offset = shape + [3] * (mode == _RGB), _HEADER + words[23]
    if zipped:
        content = unpacked(path, 0, offset + math.prod(stored) * dtype.itemsize, "gzip")
        data = np.frombuffer(content, dtype, offset=offset).reshape(stored)
        data = data.astype(dtype.newbyteorder("="), copy=False)
    else:
        data = raw_array(path, dtype, offset, stored)

    mapping = words[16:19] if sorted(words[16:19]) == [1, 2, 3] else [1, 2, 3]
    axes = "".join("xyz"[number - 1] for number in mapping[::-1])
    found = _findings(words, reals, axes)
    if axes != "zyx":
        note(f"The sections, rows and columns run along the map's {', '.join(axes)}.")
    elif group >= _STACK_OF_VOLUMES and words[9] > 0 and not shape[0] % words[9]:
        data, axes = data.reshape(-1, words[9], *stored[1:]), "tzyx"
    elif shape[0] == 1:
        data, axes = arranged(data, "zyxs"[: data.ndim], "yxs"[: data.ndim - 1]), "yx"
    elif extension(path) in _STACKS or (group == 0 and words[9] == 1):
        axes = "tyx"  # tilts, particles or the frames of a movie
    placement: Any = dict(found.calibration(axes).placement)
    if set(axes) >= set("zyx") and found.scale:
        placement["affine"] = _skew(reals[13:16], axes)
    calibration = Calibration.of(axes, **placement)
    return [Image(data, calibration=calibration, name=stem(path))]


def _findings(words: list[int], reals: NDArray[np.float64], axes: str) -> Findings:
    found = Findings()
    steps = [cell / max(1, count) for cell, count in zip(reals[10:13], words[7:10], strict=True)]
    if not all(0 < step < math.inf for step in steps[:2]) or set(steps[:2]) == {1}:
        doubt(
            "The header gives no pixel size, or the default of 1 Å, so pixels are counted instead; "
            "set the scale before measuring."
        )
        return found
    starts = dict(zip(axes[::-1], words[4:7], strict=True))
    origin = np.nan_to_num(reals[49:52], posinf=0, neginf=0) * (-1 if words[38] == _IMOD else 1)
    for axis, step, first in zip("xyz", steps, origin, strict=True):
        found.add_step(axis, step if step > 0 else steps[0], "angstrom")
        found.translate[axis] = 0.0 + (first if origin.any() else starts[axis] * step)
    return found


def _skew(degrees: NDArray[np.float64], axes: str) -> NDArray[np.float64] | None:
    """The affine for a unit cell whose angles are not right: a along x, and b in the xy plane."""
    if np.allclose(degrees, 90) or not ((degrees > 0) & (degrees < 180)).all():
        return None
    alpha, beta, gamma = np.cos(np.radians(degrees))
    edges = np.linalg.cholesky([[1, gamma, beta], [gamma, 1, alpha], [beta, alpha, 1]]).T
    where = [axes.index(axis) for axis in "xyz"]
    affine = np.eye(len(axes) + 1)
    affine[np.ix_(where, where)] = edges.round(12)
    return affine
