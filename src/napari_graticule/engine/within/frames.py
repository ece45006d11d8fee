"""Limits an operation to a mask or to drawn shapes, without its function knowing.

A local operation reads across the region's edge. Any other sees the region alone: an image is cut
to the box around it, where the pixels outside mirror those inside, and labels are cleared outside.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_graticule import kernels
from napari_graticule.engine.arguments import read_only
from napari_graticule.model import notes
from napari_graticule.model.color import luminance
from napari_graticule.model.errors import GraticuleError
from napari_graticule.model.items.geometry import (
    Points,
    Shapes,
    Surface,
    Vectors,
    joined_display,
)
from napari_graticule.model.items.rasters import Raster
from napari_graticule.model.items.table import Table
from napari_graticule.spec.declaration import WITHIN, Declaration
from napari_graticule.spec.roles import Role

Array = NDArray[Any]
Box = tuple[slice, ...]


def require_pixels(region: Array) -> None:
    """An empty region is most likely one that is still to be drawn."""
    if not region.any():
        raise GraticuleError(
            "within covers no pixel of the image; draw on the image, or leave it out."
        )


def box_around(inside: Array) -> Box:
    """The least block that holds a region, which must not be empty."""
    axes = range(inside.ndim)
    filled = [np.flatnonzero(inside.any(axis=tuple(set(axes) - {axis}))) for axis in axes]
    return tuple(slice(int(places[0]), int(places[-1]) + 1) for places in filled)


def stand_ins(inside: Array) -> Array:
    """For each pixel, the flat index of itself or, outside, of its mirror image in the region."""
    from scipy import ndimage

    nearest = ndimage.distance_transform_edt(~inside, return_distances=False, return_indices=True)
    places: Any = np.indices(inside.shape, np.int32, sparse=True)
    opposite = [2 * there - here for there, here in zip(nearest, places, strict=True)]
    mirrored: Any = np.ravel_multi_index(opposite, inside.shape, mode="clip")
    return np.where(inside.ravel()[mirrored], mirrored, np.ravel_multi_index(nearest, inside.shape))


@dataclass(frozen=True)
class Limited:
    """A function of one frame or tile that also takes the region, as ``within``."""

    declaration: Declaration
    function: Callable[..., Any]
    is_local: bool
    keeps_outside: bool
    """Whether a result in grey or colour has the main input's values outside, as against 0."""

    def __call__(self, **arguments: Any) -> tuple[Any, ...]:
        declaration, inside = self.declaration, arguments.pop(WITHIN.name)
        roles: dict[str, Any] = {e.name: e.role for e in declaration.inputs if e != WITHIN}
        main, box = arguments[next(iter(roles))], tuple(slice(0, size) for size in inside.shape)
        measures = Role.OBJECTS in roles.values() and not any(
            isinstance(role, Role) for role in declaration.outputs
        )
        if not inside.any():
            return self._without_region(arguments, inside)
        if not self.is_local:
            if next(iter(roles.values())).is_intensity:
                box = box_around(inside)
            arguments |= self._narrowed(arguments, roles, inside, box, measures)
        given_ids = any(r is Role.MARKERS and arguments[n] is not None for n, r in roles.items())
        results = []
        for role, result in declaration.paired_with_outputs(self.function(**arguments)):
            if isinstance(role, Role):
                result = self._joined(role, result, main, inside, box)
                if role is Role.NEW_LABELS and not given_ids:
                    result = kernels.compact_labels(result)[0]
            elif not measures:
                result = _lying_in(_moved(result, [span.start for span in box]), inside)
            results.append(result)
        return tuple(results)

    def _without_region(self, arguments: dict[str, Any], inside: Array) -> tuple[Any, ...]:
        """Nothing new, in the types and columns that the other frames and tiles have."""
        declaration = self.declaration
        main = arguments[declaration.inputs[0].name]
        if (histogram := declaration.histogram_argument) and arguments[histogram.name] is not None:
            arguments[histogram.name] = kernels.histogram(main)
        with notes.collecting():
            returned = self.function(**arguments)
        return tuple(
            self._joined(role, result, main, inside, ())
            if isinstance(role, Role)
            else _emptied(result, inside)
            for role, result in declaration.paired_with_outputs(returned)
        )

    def _narrowed(
        self,
        arguments: Mapping[str, Any],
        roles: Mapping[str, Any],
        inside: Array,
        box: Box,
        whole_objects: bool,
    ) -> dict[str, Any]:
        start, inside = [span.start for span in box], inside[box]
        fills = next(iter(roles.values())).is_intensity and not inside.all()
        sources = stand_ins(inside) if fills else None
        narrowed = {}
        for name, role in roles.items():
            value = arguments[name]
            if value is None:
                # An operation that can keep to a mask by itself does so exactly.
                narrowed[name] = read_only(inside) if (name, role) == ("mask", Role.MASK) else None
            elif not isinstance(role, Role):
                narrowed[name] = _moved(value, np.negative(start))
            else:
                value = value[box]
                if role is Role.OBJECTS and whole_objects:
                    value = _mostly_inside(value, inside)
                elif not role.is_intensity:
                    value = value * inside
                elif sources is not None:
                    value = value.reshape(inside.size, *value.shape[inside.ndim :])[sources]
                narrowed[name] = read_only(np.ascontiguousarray(value))
        if name := self.declaration.grid_argument or "":
            grid = arguments[name]
            in_frame = tuple(np.add(grid.start, start).tolist())
            narrowed[name] = replace(grid, start=in_frame, offset=grid.to_world(start))
        return narrowed

    def _joined(self, role: Role, result: Array, main: Array, inside: Array, box: Box) -> Array:
        keeps = self.keeps_outside and role.is_intensity
        in_color = result.ndim > inside.ndim
        if main.ndim > inside.ndim and not in_color:
            main = luminance(main)
        dtype = np.result_type(result, main) if keeps else result.dtype
        joined = np.zeros(inside.shape + result.shape[inside.ndim :], dtype)
        if keeps:
            joined[...] = main[..., None] if main.ndim < joined.ndim else main
        np.copyto(joined[box], result, where=inside[box][..., None] if in_color else inside[box])
        return joined


def _mostly_inside(labels: Array, inside: Array) -> Array:
    """Objects are measured whole or not at all, as a cut one would give a wrong size."""
    numbers = kernels.compact_labels(labels)[0]
    sizes = np.bincount(numbers.ravel())
    kept = 2 * np.bincount(numbers[inside], minlength=len(sizes)) >= sizes
    return np.asarray(labels * kept[numbers])


def _moved(item: Any, by: Any) -> Any:
    if isinstance(item, Points):
        return item._with(data=item.data + by)
    if isinstance(item, Shapes):
        return item._with(data=[vertices + by for vertices in item.data])
    if isinstance(item, Vectors):
        return item._with(data=item.data + np.array([by, np.zeros(len(by))]))
    if isinstance(item, Surface):
        return item._with(data=(item.data[0] + by, *item.data[1:]))
    return item


def _lying_in(item: Any, inside: Array) -> Any:
    """The points, arrows and triangles that lie in the region, and the shapes that mostly do."""

    def covered(coordinates: Array) -> Array:
        pixels = np.floor(coordinates + 0.5).astype(np.intp).clip(0, np.array(inside.shape) - 1)
        return np.asarray(inside[tuple(pixels.T)])

    if isinstance(item, Surface):
        vertices, faces, values = item.data
        return item._with(data=(vertices, faces[covered(vertices)[faces].all(axis=1)], values))
    kept: Any
    if isinstance(item, Shapes):
        # An ellipse is stored as the box around it, whose sides it touches in their middles.
        outlines = [
            (vertices + np.roll(vertices, 1, axis=0)) / 2 if kind == "ellipse" else vertices
            for vertices, kind in zip(item.data, item.shape_types, strict=True)
        ]
        rows = np.flatnonzero([covered(outline).mean() >= 0.5 for outline in outlines])
        types = [item.shape_types[row] for row in rows]
        kept = item._with(data=[item.data[row] for row in rows], shape_types=types)
    elif isinstance(item, Points | Vectors):
        rows = np.flatnonzero(covered(item.data if isinstance(item, Points) else item.data[:, 0]))
        kept = item._with(data=item.data[rows])
    else:
        return item
    kept.features = item.features.iloc[rows].reset_index(drop=True)
    kept.display = joined_display([item], rows)
    return kept


def _emptied(item: Any, inside: Array) -> Any:
    if isinstance(item, Table):
        return item._with(data=item.data.iloc[:0])
    if isinstance(item, Raster):
        return item._with(data=np.zeros_like(item.data))
    return _lying_in(item, inside)
