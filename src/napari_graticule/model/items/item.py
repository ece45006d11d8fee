"""What all data has in common."""

from __future__ import annotations

import copy
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, Self, Unpack

from napari_graticule.model.axes import checked_axes, default_axes
from napari_graticule.model.calibration import Calibration, Matrix, Placement, carried_over
from napari_graticule.model.errors import GraticuleError
from napari_graticule.model.notes import Note, doubts_in
from napari_graticule.model.provenance import Origin, Source

if TYPE_CHECKING:
    import pandas as pd


class Description(Placement, total=False):
    """The keywords that every item with a place in the world takes."""

    name: str | None
    calibration: Calibration | None
    display: Mapping[str, Any] | None
    metadata: Mapping[str, Any] | None


class Item:
    """Data with a name and a history."""

    data: Any

    def __init__(
        self,
        name: str | None = None,
        display: Mapping[str, Any] | None = None,
        metadata: Mapping[str, Any] | None = None,
    ) -> None:
        self.name = name or type(self).__name__.lower()
        #: How to show it, as plain values under the keywords of napari's layers.
        self.display = dict(display or {})
        self.metadata = dict(metadata or {})
        #: What the operation that made it had to say.
        self.notes: tuple[Note, ...] = ()
        self.origin: Origin = Source(self.name)

    @property
    def doubts(self) -> tuple[Note, ...]:
        """Those of its notes that warn that it may be wrong."""
        return doubts_in(self.notes)

    def _with(self, **attributes: Any) -> Self:
        """A shallow copy with some attributes set, unchecked. The history stays as it is."""
        clone = copy.copy(self)
        vars(clone).update(attributes)
        return clone


class SpatialItem(Item):
    """Data with axes and a place in the world."""

    def __init__(
        self, ndim: int, axes: str | Sequence[str] | None, **keywords: Unpack[Description]
    ) -> None:
        rest: Any = dict(keywords)
        super().__init__(*(rest.pop(key, None) for key in ("name", "display", "metadata")))
        base = rest.pop("calibration", None)
        if axes is not None:
            letters = checked_axes(axes, ndim)
        else:
            letters = default_axes(ndim) if base is None else checked_axes(base.axes, ndim)
        if "s" in letters:
            raise GraticuleError(f"Only images have RGB samples; drop s from the axes {letters!r}.")
        if base is None:
            self.calibration = Calibration.of(letters, guessed_axes=axes is None, **rest)
        elif rest:
            changed = Calibration.of(letters, **base.select(letters).placement | rest)
            self.calibration = carried_over(changed, base)
        else:
            self.calibration = base.select(letters)

    def _per_axis(self, values: tuple[Any, ...], for_samples: Any) -> tuple[Any, ...]:
        return (*values, for_samples) if self.axes.endswith("s") else values

    @property
    def axes(self) -> str:
        """One letter per axis, such as "zyx"."""
        return self.calibration.axes

    @property
    def scale(self) -> tuple[float, ...]:
        """The step along each axis."""
        return self._per_axis(self.calibration.scale, 1.0)

    @property
    def units(self) -> tuple[str, ...]:
        """The unit along each axis; "pixel" where there is none."""
        return self._per_axis(self.calibration.units, "pixel")

    @property
    def translate(self) -> tuple[float, ...]:
        """Where the first pixel lies, before the affine."""
        return self._per_axis(self.calibration.translate, 0.0)

    @property
    def axis_labels(self) -> tuple[str, ...]:
        """What the viewer calls each axis."""
        return self._per_axis(self.calibration.axis_labels, "s")

    @property
    def rotate(self) -> Matrix | None:
        """The rotation matrix, or None."""
        return self.calibration.rotate

    @property
    def shear(self) -> Matrix | None:
        """The shear matrix, or None."""
        return self.calibration.shear

    @property
    def affine(self) -> Matrix | None:
        """The homogeneous matrix that is applied last, or None."""
        return self.calibration.affine

    def _summary(self) -> str:
        return f"{len(self.data)} entries"

    def __repr__(self) -> str:
        steps = zip(self.calibration.scale, self.calibration.units, strict=True)
        scale = " × ".join(f"{step:.4g} {unit}" for step, unit in steps)
        return f"<{type(self).__name__} {self.name!r}: {self._summary()}, {self.axes}, {scale}>"


def feature_frame(features: Any, rows: int | None) -> pd.DataFrame:
    """Features as a DataFrame, with their units (if any) in ``attrs["units"]``."""
    import pandas as pd

    if features is None:
        return pd.DataFrame(index=range(rows or 0))
    frame = pd.DataFrame(features)
    # A named index, such as that of a grouping, is data.
    frame = frame.reset_index(drop=any(n is None or n in frame for n in frame.index.names))
    frame.attrs = dict(getattr(features, "attrs", {}))
    if rows is not None and len(frame) != rows:
        if len(frame.columns):
            raise GraticuleError(
                f"There are {len(frame)} rows of features for {rows} entries; give one for each."
            )
        return pd.DataFrame(index=range(rows))
    return frame
