"""Turns whatever a user passes into items whose axes and calibration agree."""

import weakref
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cache
from importlib.metadata import entry_points
from typing import Any

import numpy as np

from napari_graticule.engine.arguments import whole_labels
from napari_graticule.engine.layout import cut_to_main
from napari_graticule.model.axes import axes_from_labels
from napari_graticule.model.calibration import Calibration
from napari_graticule.model.errors import GraticuleError
from napari_graticule.model.items.geometry import Points
from napari_graticule.model.items.item import Item, SpatialItem
from napari_graticule.model.items.rasters import Image, Labels, Raster, as_array
from napari_graticule.model.items.table import Table
from napari_graticule.model.notes import note
from napari_graticule.model.units import PIXEL, canonical_unit, conversion
from napari_graticule.spec.declaration import Declaration, Input

# By the id of a plain result, for as long as that lives.
_metadata_of: dict[int, dict[str, Any]] = {}


def keep_metadata(item: Item) -> None:
    """Let this very array or DataFrame bring its metadata, such as a phase, to a later call."""
    _metadata_of[id(item.data)] = item.metadata
    weakref.finalize(item.data, _metadata_of.pop, id(item.data), None)


def _is_from(value: Any, package: str) -> bool:
    """Whether the value's class comes from a package, found out without importing that."""
    return any(cls.__module__.partition(".")[0] == package for cls in type(value).__mro__)


def is_layer(value: Any) -> bool:
    """Whether it is a napari layer, found out without importing napari."""
    return hasattr(value, "as_layer_data_tuple")


@cache
def _layer_converter() -> Callable[[Any], Item]:
    """The viewer offers it as an entry point, so that the engine need not know the viewer."""
    for entry in entry_points(group="napari_graticule.converters", name="layer"):
        converter: Callable[[Any], Item] = entry.load()
        return converter
    raise GraticuleError("Layers cannot be read, as the installation is out of date; reinstall.")


def is_plain(value: Any) -> bool:
    """Whether the value has no axes or calibration of its own."""
    return not (isinstance(value, Item) or is_layer(value) or _is_from(value, "xarray"))


def as_item(value: Any, natural: type[Item] = Image) -> Item:
    """An item for an item, napari layer, xarray, DataFrame or array.

    A plain array becomes the ``natural`` class where its values allow.
    """
    if isinstance(value, Item):
        return value
    if is_layer(value):
        return _layer_converter()(value)
    if _is_from(value, "pandas"):
        return Table(value, metadata=_metadata_of.get(id(value)))
    if _is_from(value, "xarray"):
        return _from_xarray(value)
    if not issubclass(natural, Raster):
        return natural(value)
    image = Image(value, metadata=_metadata_of.get(id(value)))
    if natural is Labels and image.dtype.kind in "biu" and "s" not in image.axes:
        return Labels(image.data)
    return image


def _from_xarray(array: Any) -> Image:
    """Axes from the dimensions' names, and calibration from evenly spaced coordinates."""
    placement: Any = {"scale": [], "translate": [], "units": []}
    for dim in array.dims:
        ticks = np.asarray(array.coords[dim]) if dim in array.coords else np.empty(0)
        steps = np.diff(ticks.astype(float)) if ticks.dtype.kind in "iuf" else np.empty(0)
        even = steps.size > 0 and steps[0] != 0 and np.allclose(steps, steps[0], rtol=1e-3, atol=0)
        placement["scale"].append(float(f"{steps.mean():.12g}") if even else 1.0)
        placement["translate"].append(ticks[0] if even else 0.0)
        attrs = array.coords[dim].attrs if even else {}
        placement["units"].append(canonical_unit(attrs.get("units", attrs.get("unit"))))
    name = None if array.name is None else str(array.name)
    return Image(as_array(array), axes_from_labels(array.dims), name=name, **placement)


def gather(declaration: Declaration, arguments: Mapping[str, Any]) -> dict[str, Item]:
    """The inputs that were given, in the declared order."""
    items: dict[str, Item] = {}
    for entry in declaration.inputs:
        value = arguments.get(entry.name)
        if value is not None:
            items[entry.name] = _accepted(entry, value, next(iter(items.values()), None))
        elif not entry.optional:
            raise GraticuleError(f"the input {entry.name} is missing; choose one.")
    rasters = {name: item for name, item in items.items() if isinstance(item, Raster)}
    if len(rasters) > 1:
        items |= _with_shared_axes(rasters)
        items |= cut_to_main(declaration.framed(items))
        items |= _with_shared_calibration(declaration.framed(items))
    return items


def _accepted(entry: Input, value: Any, main: Item | None) -> Item:
    item = as_item(value, entry.accepts[0])
    if Points in entry.accepts and is_plain(value) and _lists_points(item, main):
        item = Points(value)
    if not isinstance(item, entry.accepts):
        wanted = " or ".join(cls.__name__ for cls in entry.accepts)
        raise GraticuleError(f"{entry.name} cannot be {type(item).__name__}; give {wanted}.")
    if isinstance(item, Raster):
        if 0 in item.shape:
            raise GraticuleError(f"{entry.name} has no pixels; give an image that is not empty.")
        if entry.role is Labels:
            return whole_labels(entry.name, item)
    elif isinstance(item, SpatialItem) and isinstance(main, SpatialItem):
        return _with_axes_of(item, main)
    return item


def _lists_points(item: Item, main: Item | None) -> bool:
    """Whether a plain array is rows of coordinates, as against an image like the main input."""
    if not (isinstance(item, Raster) and isinstance(main, Raster) and len(item.shape) == 2):
        return False
    plane = (main.sizes["y"], main.sizes["x"])
    return item.shape != plane and 2 <= item.shape[1] <= len(main.calibration.axes)


def _with_axes_of(item: SpatialItem, other: SpatialItem) -> SpatialItem:
    """Unnamed axes line up with the other item's last ones, as they do in the viewer."""
    own, theirs = item.calibration, other.calibration.axes
    letters = theirs[-len(own.axes) :]
    if not own.guessed_axes or len(letters) != len(own.axes) or not set("yx") <= set(letters):
        return item
    return item._with(calibration=_renamed(own, letters))


def _renamed(calibration: Calibration, axes: str) -> Calibration:
    return replace(calibration, axes=axes, axis_labels=tuple(axes), timestamps=())


def _with_shared_axes(rasters: dict[str, Raster]) -> dict[str, Raster]:
    """Let unlabelled arrays take the axes of a labelled one whose shape they match."""
    guide = min(rasters.values(), key=lambda item: item.calibration.guessed_axes)
    own = guide.calibration.axes
    spatial = "".join(axis for axis in own if axis in "zyx")
    candidates = (guide.axes, own, own.replace("c", ""), spatial)

    def fitted(item: Raster) -> Raster:
        for axes in candidates if item.calibration.guessed_axes else ():
            letters = axes.removesuffix("s")
            if item.shape != tuple(guide.sizes[axis] for axis in axes) or axes == item.axes:
                continue
            if len(letters) == len(item.calibration.axes):
                return item._with(calibration=_renamed(item.calibration, letters))
            return item._with(calibration=Calibration.of(letters), _rgb=axes.endswith("s"))
        return item

    return {name: fitted(item) for name, item in rasters.items()}


def _with_shared_calibration(rasters: dict[str, Raster]) -> dict[str, Raster]:
    """Arrays are paired pixel by pixel, so the first calibrated one speaks for all."""
    calibrated = {
        name: item.calibration
        for name, item in rasters.items()
        if item.calibration.is_calibrated(item.calibration.spatial_axes)
    }
    if not calibrated:
        return rasters
    (guide_name, guide), *others = calibrated.items()
    for name, other in others:
        if not _lie_alike(guide, other):
            note(
                f"{guide_name.capitalize()} and {name} differ in pixel size or position; they were "
                f"paired pixel by pixel, with the calibration of {guide_name}."
            )
    main_name, main = next(iter(rasters.items()))
    if main_name == guide_name:
        return rasters
    calibration = guide.extended(main.calibration, main.calibration.axes)
    return rasters | {main_name: main._with(calibration=calibration)}


def _lie_alike(one: Calibration, other: Calibration) -> bool:
    first, second = one.grid("yx"), other.grid("yx")
    factor = 1.0 if PIXEL in (first.unit, second.unit) else conversion(second.unit, first.unit)
    corners = [(0, 0), (0, 1000), (1000, 0)]
    return factor is not None and np.allclose(
        first.to_world(corners), second.to_world(corners) * factor, 0, first.spacing.min() / 2
    )
