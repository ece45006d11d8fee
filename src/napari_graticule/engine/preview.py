"""A quick look at what an operation would make of a part of its input."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from napari_graticule.engine.call import Call
from napari_graticule.engine.inputs import gather
from napari_graticule.engine.layout import cropped
from napari_graticule.engine.operation import Operation, declaration_of, naming
from napari_graticule.engine.within.items import placed_on
from napari_graticule.model.items.item import Item, SpatialItem
from napari_graticule.model.items.rasters import Raster, is_lazy
from napari_graticule.model.progress import checkpoint
from napari_graticule.spec.absurd_values import blaming
from napari_graticule.spec.declaration import PER_SLICE

#: A range of pixels for each axis of the main input but the RGB samples.
Region = Mapping[str, slice]

# What an operation that needs the whole image is given at most.
_MOST_PIXELS = 2**21


@dataclass(frozen=True)
class Preview:
    """The first result that has a place, held in memory."""

    item: Any
    is_exact: bool
    """Whether a run gives the same there."""
    is_local: bool
    """Whether it is of the very region that was asked for."""


def pixels_in(region: Region) -> int:
    """How many pixels a region holds."""
    return math.prod(span.stop - span.start for span in region.values())


def middle_of(region: Region, most: int) -> dict[str, slice]:
    """The region, with its longest sides cut back evenly until it holds at most so many pixels."""
    lengths = {axis: span.stop - span.start for axis, span in region.items()}
    middle = dict(region)
    for done, axis in enumerate(sorted(lengths, key=lengths.__getitem__)):
        length = min(lengths[axis], max(int(most ** (1 / (len(lengths) - done))), 1))
        start = region[axis].start + (lengths[axis] - length) // 2
        middle[axis], most = slice(start, start + length), most // length
    return middle


def preview(
    operation: Operation, arguments: Mapping[str, Any], region: Region, histograms: dict[Any, Any]
) -> Preview:
    """The result for a region, or for a larger part if the operation is not local.

    ``histograms`` keeps what was counted, and holds for as long as the inputs stay the same.
    """
    declaration = declaration_of(operation)
    with naming(operation.name), blaming(arguments):
        call = Call(declaration, operation.function, arguments)
        if call.is_local:
            return Preview(call.run_region(region, histograms), is_exact=True, is_local=True)
        inputs = gather(declaration, arguments)
        main: Any = next(iter(inputs.values()))
        whole = {axis: slice(0, main.sizes[axis]) for axis in main.calibration.axes}
        if declaration.by_frame:  # frames do not affect each other
            planar = 3 not in declaration.dimensions or arguments.get(PER_SLICE)
            whole |= {axis: region[axis] for axis in whole if axis in ("tcz" if planar else "tc")}
        part = _part_of(whole, region)
        if part != {axis: slice(0, main.sizes[axis]) for axis in whole}:
            parts = {name: _cut(item, main, part) for name, item in inputs.items()}
            call = Call(declaration, operation.function, {**arguments, **parts})
        results = call.run()
        item = next((each for each in results if isinstance(each, SpatialItem)), results[0])
        if is_lazy(item.data):
            checkpoint()
            item = item._with(data=item.data.compute(), pyramid=())
        return Preview(item, is_exact=part == whole, is_local=False)


def _part_of(whole: Region, visible: Region) -> dict[str, slice]:
    """All if it is small; else what is visible, with some slices and frames to each side."""
    if pixels_in(whole) <= _MOST_PIXELS:
        return dict(whole)
    part = {}
    for axis, span in whole.items():
        seen = visible[axis]
        if axis in "tz":
            seen = slice(max(seen.start - 4, span.start), min(seen.stop + 4, span.stop))
        part[axis] = span if axis == "c" else seen
    return middle_of(part, _MOST_PIXELS)


def _cut(item: Item, main: Raster, part: Region) -> Item:
    if not isinstance(item, Raster):
        return placed_on(main, item) if isinstance(item, SpatialItem) else item
    if any(item.sizes[axis] != main.sizes[axis] for axis in "yx"):  # such as a template
        return item
    return cropped(item, {a: s for a, s in part.items() if item.sizes.get(a) == main.sizes[a]})
