"""Gives a function each input in the form that its annotation promises."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_graticule import kernels
from napari_graticule.engine.label_kinds import looks_grey, needs_numbering
from napari_graticule.engine.layout import Layout, Position
from napari_graticule.model.color import luminance
from napari_graticule.model.dtypes import float_dtype, is_binary, workable
from napari_graticule.model.errors import GraticuleError
from napari_graticule.model.items.geometry import Points, Shapes
from napari_graticule.model.items.item import Item, SpatialItem
from napari_graticule.model.items.rasters import Labels, Raster, is_lazy
from napari_graticule.model.notes import doubt, note
from napari_graticule.spec.roles import Role


def read_only(array: NDArray[Any]) -> NDArray[Any]:
    """A view through which a function cannot change its input."""
    view = array.view()
    view.flags.writeable = False
    return view


def guarded(item: Item) -> Item:
    """An item whose array cannot be changed."""
    return item._with(data=read_only(item.data)) if isinstance(item.data, np.ndarray) else item


@dataclass(frozen=True)
class Presenter:
    """Converts frames or tiles of one raster input. It holds no pixels, so it travels cheaply."""

    name: str
    role: Role
    has_samples: bool
    blob_connectivity: int | None = None
    """Set if the input is a mask whose blobs are to be numbered."""
    keeps_samples: bool = False

    @classmethod
    def of(cls, name: str, role: Role, item: Raster, connectivity: int) -> "Presenter":
        """Check that the item can play the role."""
        has_samples = "s" in item.axes
        if item.dtype.kind == "c":
            raise GraticuleError(f"{name} holds complex numbers; take their magnitude first.")
        if role is Role.COLOR and not has_samples:
            raise GraticuleError(f"{name} is not in colour; give an RGB image.")
        if has_samples and not role.is_intensity:
            raise GraticuleError(f"{name} is a colour image; threshold or segment it first.")
        if not role.is_intensity and looks_grey(item):
            doubt(f"The {name} input looks like a grey picture; threshold or segment it first.")
        numbered = role in (Role.OBJECTS, Role.MARKERS) and needs_numbering(item)
        if numbered:
            note(
                f"The {name} input is a mask, so each of its blobs counts as one object.", mask=name
            )
        return cls(name, role, has_samples, connectivity if numbered else None)

    def __call__(self, frame: Any, sample: int | None = None) -> NDArray[Any]:
        values = workable(frame)
        if not self.role.is_intensity:
            values = self._ids(values)
        elif self.role is Role.COLOR or (self.has_samples and self.keeps_samples):
            values = values[..., :3]
        elif self.has_samples:
            values = luminance(values) if sample is None else values[..., sample]
        if self.role is Role.REAL:
            values = values.astype(float_dtype(values.dtype), copy=False)
        return read_only(np.ascontiguousarray(values))

    def _ids(self, values: NDArray[Any]) -> NDArray[Any]:
        if values.dtype.kind == "f":
            values = np.where(np.isnan(values), 0, values)
            if not (np.abs(values).max() < 2**62 and (values == np.rint(values)).all()):
                raise GraticuleError(
                    f"{self.name} holds fractions, so it is no mask or label image; "
                    "threshold or segment it first."
                )
            values = values.astype(np.int64)
        if values.dtype.kind == "i" and values.min() < 0:
            raise GraticuleError(
                f"{self.name} holds negative values, so it is no mask or label image; "
                "threshold or segment it first."
            )
        if self.blob_connectivity is not None:
            return kernels.label(values, self.blob_connectivity)[0]
        if self.role is not Role.MASK:
            return values
        return values.view(bool) if is_binary(values) else values != 0


def whole_labels(name: str, item: Raster) -> Labels:
    """Labels, or an image that holds ids, for a function that takes them whole."""
    as_ids = Presenter.of(name, Role.LABEL_MAP, item, 1)
    if isinstance(item, Labels):
        return item
    data = item.data
    if item.dtype.kind == "f":
        data = data.map_blocks(as_ids, dtype=np.int64) if is_lazy(data) else as_ids(data)
    return Labels(data, calibration=item.calibration, name=item.name)._with(origin=item.origin)


class Annotations:
    """Points or shapes, moved onto the pixels of the main input and dealt out to its frames."""

    def __init__(self, name: str, item: Item, role: Role | type[Item], layout: Layout) -> None:
        self._item, self._role, self._layout = item, role, layout
        if not isinstance(item, Points | Shapes):
            return
        axes = item.calibration.axes
        if missing := [axis for axis in layout.spatial if axis not in axes]:
            raise GraticuleError(
                f"{name} has no {missing[0]} coordinate; give 3D {name}, or work slice by slice."
            )
        parts = item.data if isinstance(item, Shapes) else [item.data]
        self._parts = [item.calibration.to_pixels_of(layout.calibration, part) for part in parts]
        self._columns = [axes.index(axis) for axis in layout.spatial]
        for axis in set(layout.looped) & set(axes) if isinstance(item, Shapes) else ():
            if any(np.ptp(np.floor(part[:, axes.index(axis)] + 0.5)) for part in self._parts):
                raise GraticuleError(
                    f"one of the {name} runs along {axis}; draw each within one slice."
                )
        firsts = [part[0] for part in self._parts] if isinstance(item, Shapes) else self._parts[0]
        self._places = np.floor(np.reshape(firsts, (-1, len(axes))) + 0.5)

    def at(self, position: Position) -> Any:
        """What the function gets for one frame. A table or whole image is the same for all."""
        item = self._item
        if not isinstance(item, Points | Shapes):
            return guarded(item)
        rows = self._rows_at(item, position)
        common: Any = {"axes": self._layout.spatial, "features": item.features.iloc[rows]}
        common["metadata"] = {"numbers": rows + 1}
        if isinstance(item, Shapes):
            vertices = [self._parts[row][:, self._columns] for row in rows]
            return Shapes(vertices, shape_types=[item.shape_types[row] for row in rows], **common)
        if self._role is Role.MARKERS:
            return self._painted(self._places[rows][:, self._columns], rows + 1)
        return Points(self._parts[0][rows][:, self._columns], **common)

    def _rows_at(self, item: SpatialItem, position: Position) -> NDArray[np.intp]:
        here = np.ones(len(self._places), dtype=bool)
        for column, axis in enumerate(item.calibration.axes):
            if axis in position:
                here &= self._places[:, column] == position[axis]
        return np.flatnonzero(here)

    def _painted(self, pixels: NDArray[Any], ids: NDArray[Any]) -> NDArray[Any]:
        markers = np.zeros(self._layout.frame_shape, dtype=np.int32)
        inside = ((pixels >= 0) & (pixels < markers.shape)).all(axis=1)
        if not inside.all():
            note(f"{np.count_nonzero(~inside)} of the points lie outside the image.")
        markers[tuple(pixels[inside].astype(np.intp).T)] = ids[inside]
        return read_only(markers)
