"""Reads what a source stands for."""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from napari_graticule import formats
from napari_graticule.engine.registry import registry
from napari_graticule.formats.common.arrays import is_large, stacked
from napari_graticule.formats.reading import read_slices
from napari_graticule.model.calibration import Calibration, with_timestamps
from napari_graticule.model.errors import GraticuleError, suggest
from napari_graticule.model.items.item import Item
from napari_graticule.model.items.rasters import Image, Labels, Raster, is_lazy
from napari_graticule.model.notes import Note, collecting, doubt, showing_doubts
from napari_graticule.model.units import canonical_unit
from napari_graticule.recipes.batch.inputs.checksums import stamp_of
from napari_graticule.recipes.batch.inputs.dicom_series import slices_of
from napari_graticule.recipes.batch.inputs.files import Classes
from napari_graticule.recipes.batch.inputs.sources import Piece, Source

_COLORS = ("red", "green", "blue")


def load(source: Source, wanted: Classes, run: str, notes: list[Note]) -> Item:
    """In memory, unless it is too large."""
    item = _item(source.pieces[0], wanted, run, notes)
    if source.axes:
        with collecting() as said:
            item = _stack(source, item, wanted, run)
        notes += said
    if source.channel is not None:
        item = _channel(item, source.channel)
    if isinstance(item, Raster) and is_lazy(item.data) and not is_large(item.shape, item.dtype):
        return item._with(data=item.data.compute(scheduler="synchronous"), pyramid=())
    return item


@lru_cache(maxsize=4)
def _listed(path: Path, run: str, stamp: tuple[int, ...]) -> list[Item]:
    """Listing a plate for each of its wells would take longer than the work on them."""
    return items_in(path)


def items_in(path: Path) -> list[Item]:
    """Those of a file, a folder or a DICOM series."""
    slices = slices_of(path)
    return read_slices(path, slices) if slices else formats.read_all(path)


def close_files() -> None:
    """Let go of those that were kept open for their other positions."""
    _listed.cache_clear()


def _item(piece: Piece, wanted: Classes, run: str, notes: list[Note]) -> Item:
    """The first of the most natural class."""
    path = piece.path
    if piece.position is None:
        items = items_in(path)
    else:
        every = _listed(path, run, stamp_of(path))
        items = [one for one in every if str(one.metadata.get("position")) == piece.position]
        if not items:
            raise GraticuleError(f"{path.name} has changed meanwhile; run the batch again.")
    item = next((one for kind in wanted for one in items if isinstance(one, kind)), items[0])
    notes += items[0].notes
    if (alike := sum(type(one) is type(item) for one in items)) > 1:
        notes.append(
            Note(f"{path.name} holds {alike} series or images; only {item.name} was used.")
        )
    return item


def _channel(item: Item, channel: str) -> Item:
    """By its name, or else by its number from 0."""
    if not isinstance(item, Image):
        raise GraticuleError(f"{item.name} is no image, so it has no channels; leave that out.")
    axis = "s" if "s" in item.axes and item.sizes.get("c", 1) == 1 else "c"
    names = list(_COLORS if axis == "s" else item.channel_names)
    numbers = [str(index) for index in range(item.sizes.get(axis, 1))]
    known = {number: int(number) for number in numbers}
    known |= {name.casefold(): index for index, name in enumerate(names)}
    if (index := known.get(channel.casefold())) is None:
        remedy = suggest(channel, [*names, *numbers])
        raise GraticuleError(f"{item.name} has no channel {channel!r}; {remedy}")
    if axis == "s":
        return Image(
            item.data[..., index], item.axes[:-1], calibration=item.calibration, name=item.name
        )
    if axis not in item.axes:
        return item
    picked: Item = registry["select"](item, axis="c", indices=[index])
    return picked


def _stack(source: Source, first: Item, wanted: Classes, run: str) -> Raster:
    if not isinstance(first, Raster):
        raise GraticuleError(
            f"{source.path.name} is no image, so it has no channel, z or t; rename that field."
        )
    places = dict(source.axes)
    for axis in (axis for axis in places if first.sizes.get(axis, 1) > 1):
        raise GraticuleError(
            f"{source.path.name} has an axis {axis} of its own; give that field another name."
        )
    own = "".join(axis for axis in first.axes if axis not in places)
    shape = tuple(first.sizes[axis] for axis in own)
    model = (source.path.name, first.sizes, first.dtype, first.scale, first.units)
    loaders = [partial(_pixels, piece, wanted, run, model, shape) for piece in source.pieces]
    paths = [piece.path for piece in source.pieces]
    data = stacked(loaders, shape, first.dtype, paths if all(map(Path.is_file, paths)) else ())
    data = data.reshape((*map(len, places.values()), *shape))
    stored = "".join(places) + own
    axes = "".join(sorted(stored, key="tczyxs".index))
    data = data.transpose([stored.index(axis) for axis in axes])
    calibration = first.calibration.select(own.removesuffix("s")).select(axes.removesuffix("s"))
    if source.time_unit:
        calibration = _timed(calibration, list(map(float, places["t"])), source.time_unit)
    for axis in ("z", *["t"] * (not source.time_unit)):
        if len(set(np.diff(list(map(float, places.get(axis, ())))).round(6))) > 1:
            times = ", or write {t:min} if they are times" * (axis == "t")
            doubt(f"The numbers for {axis} have gaps, so planes may be missing; add them{times}.")
    if isinstance(first, Labels):
        return Labels(data, axes, calibration=calibration, name=first.name)._with(_kind=first._kind)
    names = places.get("c") or getattr(first, "channel_names", ())
    return Image(data, axes, calibration=calibration, name=first.name, channel_names=names)


def _timed(calibration: Calibration, times: Sequence[float], unit: str) -> Calibration:
    """Its first axis is t."""
    steps = np.diff(times)
    timed = replace(
        calibration,
        scale=(float(np.median(steps)) if len(steps) else 1.0, *calibration.scale[1:]),
        units=(canonical_unit(unit), *calibration.units[1:]),
        translate=(times[0], *calibration.translate[1:]),
    )
    return timed if len(set(steps.round(6))) <= 1 else with_timestamps(timed, times)


def _pixels(piece: Piece, wanted: Classes, run: str, model: Any, shape: tuple[int, ...]) -> Any:
    name, sizes, dtype, scale, units = model
    with showing_doubts():
        item = _item(piece, wanted, run, [])
    if not isinstance(item, Raster):
        raise GraticuleError(f"{piece.path.name} is not an image; leave it out.")
    if item.sizes != sizes or not np.can_cast(item.dtype, dtype):
        raise GraticuleError(
            f"{piece.path.name} is {item.shape} {item.dtype} but {name} is "
            f"{tuple(sizes.values())} {dtype}; make them alike, or rename the field to keep them "
            "apart."
        )
    if item.units != units or not np.allclose(item.scale, scale, rtol=1e-3, atol=0):
        raise GraticuleError(
            f"{piece.path.name} and {name} differ in their pixel size; calibrate them alike."
        )
    return np.asarray(item.data, dtype).reshape(shape)
