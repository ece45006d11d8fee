"""Whether an input is a mask, objects or classes, and which of these each result is."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from napari_graticule import kernels
from napari_graticule.engine.graphs.tiling import Tile, Tiling, Work
from napari_graticule.model.items.item import Item
from napari_graticule.model.items.label_kinds import Kind, LateGuess, only_value
from napari_graticule.model.items.rasters import Image, Labels, Raster, is_lazy
from napari_graticule.spec.declaration import Declaration
from napari_graticule.spec.markers import call_with
from napari_graticule.spec.roles import Role

_MASK_VALUES = (1, 255, 65535)
_MOST_LOADED = 2**26
_ROWS_JUDGED = 32
_LEAST_PAIRS = 32
_LEAST_GREY_LEVELS = 8


def is_mask(item: Raster) -> bool:
    """Whether its blobs are its objects. Lazy data of unknown kind is read, with progress."""
    return bool(_mask_value(item))


def _mask_value(item: Raster) -> float:
    """What the foreground of a mask holds, and 0 for anything else."""
    known = known_kind(item)
    if isinstance(known, LateGuess):
        return known.value(_only_value_in_tiles)
    if known != "mask":
        return 0
    return 1 if is_lazy(item.data) else only_value(item.data) or 1


def needs_numbering(item: Raster) -> bool:
    """Whether it is a mask, unless that is one object cut from others, which keeps its id."""
    value = _mask_value(item)
    spatial = [item.axes.index(axis) for axis in item.calibration.spatial_axes]
    is_vast = is_lazy(item.data) and math.prod(item.shape[at] for at in spatial) > _MOST_LOADED
    if not value or value in _MASK_VALUES or is_vast:
        return bool(value)
    frames = np.moveaxis(item.data > 0, spatial, list(range(-len(spatial), 0)))
    places = np.ndindex(frames.shape[: -len(spatial)])
    return any(kernels.label(np.asarray(frames[place]))[1] > 1 for place in places)


def known_kind(item: Raster) -> Kind | LateGuess:
    """The kind, or for lazy data of unknown kind the means to find it."""
    stated = item._kind if isinstance(item, Labels) else None
    if isinstance(stated, LateGuess):
        return stated
    if stated is None and is_lazy(item.data):
        return LateGuess(item.data)
    if isinstance(item, Labels):
        return item.kind
    return "mask" if only_value(item.data) else "objects"


def _only_value_in_tiles(data: Any) -> float:
    """Labels mostly show what they are in their middle tile, which spares a pass over the rest."""
    found: set[Any] = set()
    for part in (data.blocks[tuple(count // 2 for count in data.numblocks)], data):
        found.update(*Tiling({"ids": part}, {}, part.chunks).each(Work(_foreground_ends)))
        if len(found) > 1:
            return 0
    return float(max(found, default=0))


def _foreground_ends(tile: Tile, frames: Any) -> list[Any]:
    values = frames["ids"][frames["ids"] > 0]
    return [values.min().item(), values.max().item()] if values.size else []


def looks_grey(item: Raster) -> bool:
    """Whether values of unknown kind change from pixel to pixel as brightness does, not as ids."""
    if is_lazy(item.data) or (isinstance(item, Labels) and item._kind is not None):
        return False
    plane = item.data[tuple(slice(None) if a in "yx" else n // 2 for a, n in item.sizes.items())]
    rows = plane[:: max(len(plane) // _ROWS_JUDGED, 1)]
    pairs = (rows[:, 1:] > 0) & (rows[:, :-1] > 0)
    steps = pairs & (rows[:, 1:] != rows[:, :-1])
    if rows.shape[1] < _LEAST_PAIRS or pairs.sum() < _LEAST_PAIRS or steps.sum() < pairs.sum() / 8:
        return False
    if steps.sum() > pairs.sum() / 2:
        return len(np.unique(rows)) > _LEAST_GREY_LEVELS
    # In a smooth picture, a row moves between adjacent values; ids that touch are hardly ever so,
    # unless they number a grid, where they only rise.
    rises = np.diff(rows.astype(float), axis=1)[steps]
    is_gradual = (
        min(np.mean((rises > 0) & (rises <= 2)), np.mean((rises < 0) & (rises >= -2))) > 0.3
    )
    return bool(is_gradual and len(np.unique(rows)) > 4 * _LEAST_GREY_LEVELS)


def with_kinds(
    declaration: Declaration,
    inputs: Mapping[str, Item],
    params: Mapping[str, Any],
    results: Sequence[Item],
) -> tuple[Item, ...]:
    """The results, each label image with the kind that follows from the declaration."""
    return tuple(
        result._with(_kind=_kind_of(declaration, output, inputs, params))
        if isinstance(result, Labels) and (result._kind is None or isinstance(output, Role))
        else result
        for output, result in zip(declaration.outputs, results, strict=False)
    )


def _kind_of(
    declaration: Declaration,
    output: Role | type[Item],
    inputs: Mapping[str, Item],
    params: Mapping[str, Any],
) -> Kind | LateGuess | None:
    stated: Any = declaration.label_kind
    stated = call_with(stated, params) if callable(stated) else stated
    first = declaration.inputs[0]
    main = inputs[first.name]
    if output is Role.MASK:
        return "mask"
    if stated not in (None, "same"):
        return stated
    if not isinstance(main, Raster):
        return None
    if stated == "same" or output is Image:
        return known_kind(main)
    if output is Role.NEW_LABELS or (output, first.role) == (Role.LABEL_MAP, Role.OBJECTS):
        return "objects"
    if output in (Role.OBJECTS, Role.LABEL_MAP):
        return known_kind(main) if first.role in (Role.OBJECTS, Role.LABEL_MAP) else None
    if output is Labels:
        return None
    # Labels that went through as grey values. A mask that is combined with ids takes on those.
    greys = [e.name for e in declaration.inputs if isinstance(e.role, Role) and e.role.is_intensity]
    kinds = [known_kind(item) for n, item in declaration.framed(inputs).items() if n in greys]
    return next((kind for kind in kinds if kind != "mask"), known_kind(main))
