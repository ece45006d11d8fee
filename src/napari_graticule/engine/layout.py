"""Which axes a function sees and which the engine loops over."""

import itertools
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from napari_graticule.model.axes import ORDER
from napari_graticule.model.calibration import Calibration
from napari_graticule.model.errors import GraticuleError
from napari_graticule.model.items.rasters import Raster
from napari_graticule.model.notes import note
from napari_graticule.model.provenance import Made
from napari_graticule.model.units import PIXEL
from napari_graticule.spec.declaration import Declaration

#: Of the tiles into which data is cut that has none of its own.
TILE_SIDE = 2048

Position = Mapping[str, int]

_ON_THE_GRID = 0.01  # pixels; files round their positions


def cropped(item: Raster, spans: Mapping[str, slice]) -> Raster:
    """A block of an item, where it lies. Along an axis of length 1 it stays as it is."""
    own = {axis: span for axis, span in spans.items() if item.sizes.get(axis, 1) > 1}
    return item._with(
        data=item.data[tuple(own.get(axis, slice(None)) for axis in item.axes)],
        calibration=item.calibration.shifted({axis: span.start for axis, span in own.items()}),
        pyramid=(),
    )


def cut_to_main(rasters: Mapping[str, Raster]) -> dict[str, Raster]:
    """The later inputs that cover more of the main input's grid, cut to where that lies."""
    cut = {}
    for name, other in list(rasters.items())[1:]:
        main_name, main = next(iter(rasters.items()))
        if starts := _starts_within(main, other):
            spans = {axis: slice(at, at + main.sizes[axis]) for axis, at in starts.items()}
            cut[name] = cropped(other, spans)
            note(f"{name.capitalize()} was cut to the part on which {main_name} lies.")
    return cut


def _starts_within(main: Raster, other: Raster) -> dict[str, int] | None:
    """The other's pixel under the main input's first, if it is larger and on the same grid."""
    axes = "".join(
        axis
        for axis in "tzyx"
        if axis in main.axes
        and other.sizes.get(axis, 0) > (0 if axis in "yx" else 1)
        and (axis != "t" or main.sizes[axis] > 1)  # a single frame applies to all
    )
    size, room = (np.array([item.sizes[axis] for axis in axes]) for item in (main, other))
    own, theirs = main.calibration.select(axes), other.calibration.select(axes)
    # Unrelated arrays all start at the origin, which says nothing of where they belong.
    has_place = own.is_calibrated(axes) or (own.placed and isinstance(main.origin, Made))
    alike = [unit == PIXEL for unit in own.units] == [unit == PIXEL for unit in theirs.units]
    if (size == room).all() or not (has_place and alike):
        return None
    corners = np.vstack([np.zeros(len(axes)), np.diag(size)])
    offsets = own.to_pixels_of(theirs, corners) - corners
    start = np.rint(offsets[0]).astype(int)
    if (
        np.abs(offsets - start).max() > _ON_THE_GRID
        or (start < 0).any()
        or any(start + size > room)
    ):
        return None
    return dict(zip(axes, start.tolist(), strict=True))


@dataclass(frozen=True)
class Layout:
    """The inputs' axes taken together. RGB samples are not among them."""

    calibration: Calibration
    sizes: Mapping[str, int]
    spatial: str
    """The axes of a frame: "yx" or "zyx"."""

    @classmethod
    def of(
        cls, declaration: Declaration, rasters: Mapping[str, Raster], per_slice: bool
    ) -> "Layout":
        """A frame has the main input's spatial axes; the axes that others add are looped over."""
        (main_name, main), *others = rasters.items()
        calibration = main.calibration
        sizes = {axis: main.sizes[axis] for axis in calibration.axes}
        for name, other in others:
            for axis in other.calibration.axes:
                length, known = other.sizes[axis], sizes.get(axis)
                if known is None or (known == 1 and axis in "tc"):
                    sizes[axis] = length
                elif length != known and (length != 1 or axis in "yx"):
                    raise GraticuleError(
                        f"{name} has {length} steps along {axis} but {main_name} has {known}; "
                        "give inputs of the same size, or the cropped one first."
                    )
            if set(sizes) != set(calibration.axes):
                in_order = "".join(axis for axis in ORDER if axis in sizes)
                theirs = other.calibration.axes
                axes = theirs if set(theirs) == set(sizes) else in_order
                calibration = calibration.extended(other.calibration, axes)
        spatial = main.calibration.spatial_axes
        if per_slice or 3 not in declaration.dimensions:
            spatial = "yx"
        if len(spatial) not in declaration.dimensions:
            raise GraticuleError(f"{main_name} has no z axis; give a 3D image.")
        return cls(calibration, {axis: sizes[axis] for axis in calibration.axes}, spatial)

    @property
    def looped(self) -> str:
        """The axes along which frames follow each other, slowest first."""
        return "".join(axis for axis in ORDER if axis in self.sizes and axis not in self.spatial)

    @property
    def frame_shape(self) -> tuple[int, ...]:
        return tuple(self.sizes[axis] for axis in self.spatial)

    @property
    def looped_shape(self) -> tuple[int, ...]:
        return tuple(self.sizes[axis] for axis in self.looped)

    @property
    def frame_count(self) -> int:
        return math.prod(self.looped_shape)

    def positions(self) -> Iterator[Position]:
        """The place of each frame."""
        for indices in itertools.product(*map(range, self.looped_shape)):
            yield dict(zip(self.looped, indices, strict=True))

    def frame_of(self, item: Raster, position: Position) -> Any:
        """An item's data at a position, with the frame's axes and then any RGB samples."""
        sizes = item.sizes
        index = tuple(
            min(position[axis], sizes[axis] - 1) if axis in position else slice(None)
            for axis in item.axes
        )
        left = [axis for axis in item.axes if axis not in position]
        frame = item.data[index].transpose([left.index(axis) for axis in "zyxs" if axis in left])
        shape = self.frame_shape + item.shape[len(item.calibration.axes) :]
        return frame if frame.shape == shape else np.broadcast_to(frame, shape)

    def in_own_order(self, stacked: Any) -> Any:
        """Frames that are stacked along the looped axes, with the axes back as they came."""
        axes = self.looped + self.spatial
        order = [axes.index(axis) for axis in self.calibration.axes]
        return stacked.transpose(order + list(range(len(axes), stacked.ndim)))
