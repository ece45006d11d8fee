"""An image as frames with all their channels, which are read a box at a time."""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from napari_graticule import GraticuleError, Image, Labels
from napari_graticule.catalogue.common.items.frames import require_real
from napari_graticule.catalogue.learning._boosting import Array

Box = tuple[slice, ...]
Position = Mapping[str, int]
Region = Mapping[str, slice]

RGB = ("red", "green", "blue")


@dataclass(frozen=True)
class Frames:
    """The frames have the ``spatial`` axes, and follow each other along the ``looped`` ones."""

    image: Image
    spatial: str
    order: tuple[int, ...] = ()
    """Which of the channels the model's first, second and so on are, if not those in turn."""

    def __post_init__(self) -> None:
        require_real(self.image.dtype)
        if isinstance(self.image, Labels):
            raise GraticuleError("the image is a label image; give the picture itself first.")
        if self.image.sizes.get("c", 1) > 1 and "s" in self.image.axes:
            raise GraticuleError("the image has channels that are each in colour; choose one.")

    @classmethod
    def of(cls, image: Image, *, flat: bool = False) -> "Frames":
        """Volumes, unless the image has one slice or is to be taken slice by slice."""
        return cls(image, "yx" if flat or image.sizes.get("z", 1) == 1 else "zyx")

    def reordered(self, order: Sequence[int]) -> "Frames":
        return replace(self, order=tuple(order))

    @property
    def looped(self) -> str:
        return "".join(a for a in "tz" if a in self.image.axes and a not in self.spatial)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.image.sizes[axis] for axis in self.spatial)

    @property
    def is_lazy(self) -> bool:
        return not isinstance(self.image.data, np.ndarray)

    @property
    def is_rgb(self) -> bool:
        return "s" in self.image.axes

    @property
    def channels(self) -> list[str]:
        """Their names, which are empty where there are none."""
        if self.is_rgb:
            return list(RGB)
        count, names = self.image.sizes.get("c", 1), getattr(self.image, "channel_names", ())
        return list(map(str, names)) if len(names) == count else [""] * count

    def positions(self, region: Region | None = None) -> list[Position]:
        """Of all frames, or of those in a region."""
        spans = (self._span(axis, region) for axis in self.looped)
        return [dict(zip(self.looped, at, strict=True)) for at in itertools.product(*spans)]

    def box(self, region: Region | None = None) -> Box:
        """A whole frame, or its part in a region."""
        return tuple(slice(s.start, s.stop) for s in (self._span(a, region) for a in self.spatial))

    def sizes(self, region: Region | None = None) -> tuple[int, ...]:
        """Along the looped and then the spatial axes."""
        return tuple(len(self._span(axis, region)) for axis in self.looped + self.spatial)

    def _span(self, axis: str, region: Region | None) -> range:
        span = range(self.image.sizes[axis])[(region or {}).get(axis, slice(None))]
        if not span or span.step != 1:
            raise GraticuleError("the region holds no block of pixels; choose one in the image.")
        return span

    def whole(self) -> Any:
        """(*looped, channels, *frame) as it is stored, and lazy if the image is."""
        axes, data = self.image.axes, self.image.data
        wanted = f"{self.looped}cs{self.spatial}"
        data = data.transpose([axes.index(axis) for axis in wanted if axis in axes])
        before = (slice(None),) * len(self.looped)
        if self.is_rgb:
            data = data[(*before, *[0] * ("c" in axes), slice(3))]
        elif "c" not in axes:
            data = data[(*before, None)]
        return data

    def view(self, position: Position, box: Box) -> Any:
        """(channels, *box) of one frame."""
        return self.whole()[(*position.values(), slice(None), *box)]

    def placed(self, data: Any, region: Region | None, *, channels: bool = False) -> Any:
        """Data (*looped, [channels], *frame) in the image's order of axes, and its calibration."""
        own = self.image.calibration
        axes = own.axes.replace("c", "")
        if channels:
            at = 1 if axes.startswith("t") else 0
            axes = own.axes if "c" in own.axes else f"{axes[:at]}c{axes[at:]}"
        given = self.looped + "c" * channels + self.spatial
        calibration = own.select(own.axes.replace("c", "")).select(axes)
        if region is not None:
            starts = {a: self._span(a, region).start for a in self.looped + self.spatial}
            calibration = calibration.shifted(starts)
        return data.transpose([given.index(axis) for axis in axes]), calibration


def widened(box: Box, margin: Any, shape: Sequence[int]) -> Box:
    """The box with a margin, as far as the frame allows."""
    sides = zip(box, np.broadcast_to(margin, len(box)).tolist(), shape, strict=True)
    return tuple(slice(max(c.start - by, 0), min(c.stop + by, n)) for c, by, n in sides)


def inside(box: Box, outer: Box) -> Box:
    """Where a box lies within a larger one."""
    pairs = zip(box, outer, strict=True)
    return tuple(slice(own.start - cut.start, own.stop - cut.start) for own, cut in pairs)


def shape_of(box: Box) -> tuple[int, ...]:
    return tuple(cut.stop - cut.start for cut in box)


def volume_of(box: Box) -> int:
    return math.prod(shape_of(box))


def corner_of(box: Box) -> Array:
    return np.array([cut.start for cut in box])


def cuts_of(box: Box, sides: Sequence[int]) -> list[list[slice]]:
    """Along each axis, even parts that are no longer than the sides."""
    cuts = []
    for cut, side in zip(box, sides, strict=True):
        length = cut.stop - cut.start
        count = -(-length // int(side))
        ends = [cut.start + length * index // count for index in range(count + 1)]
        cuts.append([slice(*pair) for pair in itertools.pairwise(ends)])
    return cuts


def tiles_of(box: Box, sides: Sequence[int]) -> Iterator[Box]:
    """In raster order."""
    return itertools.product(*cuts_of(box, sides))
