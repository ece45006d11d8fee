"""Where data lies in the world, in napari's terms."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, TypedDict, Unpack

import numpy as np
from numpy.typing import ArrayLike, NDArray

from napari_graticule.model.axes import SPATIAL
from napari_graticule.model.errors import GraticuleError
from napari_graticule.model.grid import Grid
from napari_graticule.model.units import PIXEL, canonical_unit, conversion

Matrix = tuple[tuple[float, ...], ...]


class Placement(TypedDict, total=False):
    """The keywords that place an item. A shorter sequence or smaller matrix is for x, y and z."""

    scale: float | Sequence[float] | None
    units: Any
    translate: Sequence[float] | None
    rotate: float | ArrayLike | None
    shear: ArrayLike | None
    affine: ArrayLike | None
    axis_labels: Sequence[str] | None


@dataclass(frozen=True)
class Calibration:
    """world = affine(rotate · shear · scale · pixel + translate), over all axes but RGB samples.

    A matrix is None where it changes nothing. Build one with :meth:`of`.
    """

    axes: str
    scale: tuple[float, ...]
    units: tuple[str, ...]
    translate: tuple[float, ...]
    rotate: Matrix | None
    shear: Matrix | None
    affine: Matrix | None
    axis_labels: tuple[str, ...]
    guessed_axes: bool = field(default=False, compare=False)
    """Nobody named the axes, so another input of the same shape may."""
    placed: bool = field(default=True, compare=False)
    """False for bare coordinates, which count the pixels of whichever image they are used with."""
    timestamps: tuple[float, ...] = ()
    """The time of each frame in the unit of t, where frames are not evenly spaced."""
    patient_plane: Matrix | None = field(default=None, compare=False)
    """Of a single slice: from the world's z, y, x and 1 to DICOM's patient coordinates, in mm."""

    @classmethod
    def of(
        cls, axes: str, *, guessed_axes: bool = False, **given: Unpack[Placement]
    ) -> Calibration:
        """Check the keywords and fill in what is missing."""
        if unknown := set(given) - set(Placement.__annotations__):
            raise TypeError(f"unexpected keyword argument {unknown.pop()!r}")
        if not given:
            count = len(axes)
            ones, pixels, zeros = (1.0,) * count, (PIXEL,) * count, (0.0,) * count
            return cls(axes, ones, pixels, zeros, None, None, None, (*axes,), guessed_axes, False)
        scale = _numbers(axes, given.get("scale"), 1.0, "scale")
        if 0 in scale:
            raise GraticuleError(f"The scale {scale} holds a zero; give each pixel a size.")
        units = _per_axis(axes, given.get("units"), [PIXEL] * len(axes), "units")
        labels = _per_axis(axes, given.get("axis_labels"), list(axes), "axis_labels")
        return cls(
            axes=axes,
            scale=scale,
            units=tuple(map(canonical_unit, units)),
            translate=_numbers(axes, given.get("translate"), 0.0, "translate"),
            rotate=_matrix(axes, _rotation(given.get("rotate")), "rotate"),
            shear=_matrix(axes, _shear(given.get("shear")), "shear"),
            affine=_matrix(axes, given.get("affine"), "affine", homogeneous=True),
            axis_labels=tuple(map(str, labels)),
            guessed_axes=guessed_axes,
            placed=any(value is not None for value in given.values()),
        )

    @property
    def placement(self) -> Placement:
        """The keywords that give this calibration, as napari's layers take them too."""
        values: Any = {key: getattr(self, key) for key in Placement.__annotations__}
        matrices = [key for key in ("rotate", "shear", "affine") if values[key] is not None]
        values |= {key: np.array(values[key]) for key in matrices}
        return values

    @property
    def matrix(self) -> NDArray[np.float64]:
        """The homogeneous matrix from pixel to world coordinates."""
        linear = np.diag(self.scale)
        for factor in (self.shear, self.rotate):
            if factor is not None:
                linear = np.array(factor) @ linear
        matrix = np.eye(len(self.axes) + 1)
        matrix[:-1, :-1], matrix[:-1, -1] = linear, self.translate
        return matrix if self.affine is None else np.array(self.affine) @ matrix

    @property
    def spatial_axes(self) -> str:
        """ "yx" or "zyx"."""
        return "".join(axis for axis in SPATIAL if axis in self.axes)

    def is_calibrated(self, axes: str) -> bool:
        """Whether any of these axes has a size or unit of its own."""
        own = self.select(axes)
        return set(own.units) != {PIXEL} or not np.array_equal(own.matrix, np.eye(len(axes) + 1))

    def select(self, axes: str) -> Calibration:
        """The calibration for other axes, or another order. New axes are uncalibrated."""
        if axes == self.axes:
            return self
        shared = [axis for axis in axes if axis in self.axes]
        old = [self.axes.index(axis) for axis in shared]
        new = [axes.index(axis) for axis in shared]

        def vector(values: tuple[Any, ...], defaults: Sequence[Any]) -> tuple[Any, ...]:
            known = dict(zip(self.axes, values, strict=True))
            return tuple(known.get(axis, defaults[index]) for index, axis in enumerate(axes))

        def square(values: Matrix | None, extra: list[int]) -> Matrix | None:
            if values is None:
                return None
            matrix = np.eye(len(axes) + len(extra))
            source, target = old + extra, new + extra
            matrix[np.ix_(target, target)] = np.array(values)[np.ix_(source, source)]
            return _frozen(matrix)

        return replace(
            self,
            axes=axes,
            scale=vector(self.scale, [1.0] * len(axes)),
            units=vector(self.units, [PIXEL] * len(axes)),
            translate=vector(self.translate, [0.0] * len(axes)),
            axis_labels=vector(self.axis_labels, axes),
            rotate=square(self.rotate, []),
            shear=square(self.shear, []),
            affine=square(self.affine, [-1]),
            timestamps=self.timestamps if "t" in axes else (),
        )

    def extended(self, other: Calibration, axes: str) -> Calibration:
        """The calibration for the given axes, taking those that this one lacks from the other."""
        mine, theirs = self.select(axes), other.select(axes)
        merged: dict[str, Any] = {
            key: tuple(
                getattr(mine if axis in self.axes else theirs, key)[index]
                for index, axis in enumerate(axes)
            )
            for key in ("scale", "units", "translate", "axis_labels")
        }
        timed = mine if "t" in self.axes else theirs
        return replace(mine, timestamps=timed.timestamps, **merged)

    def shifted(self, start: Mapping[str, float]) -> Calibration:
        """The calibration of a crop whose first pixel has these coordinates."""
        offset = [start.get(axis, 0) for axis in self.axes]
        translate = replace(self, affine=None).matrix @ [*offset, 1]
        stamps = self._timestamps_from(start.get("t", 0), 1)
        return replace(
            self, translate=tuple(translate[:-1].tolist()), placed=True, timestamps=stamps
        )

    def _timestamps_from(self, first: float, stride: float) -> tuple[float, ...]:
        """Those of every so many frames, as far as they are known."""
        if not self.timestamps or (first, stride) == (0, 1):
            return self.timestamps
        last = len(self.timestamps) - 1 if stride > 0 else 0
        count = int((last - first) / stride + 1e-9) + 1
        return tuple(frame_times(self, first + stride * np.arange(count)).tolist())

    def resampled(self, axes: str, matrix: ArrayLike) -> Calibration:
        """The calibration of new pixels, given the homogeneous matrix from them to the old ones."""
        where = [*map(self.axes.index, axes), -1]
        to_old = np.eye(len(self.axes) + 1)
        to_old[np.ix_(where, where)] = matrix
        own = replace(self, affine=None).matrix @ to_old
        moved = replace(self, translate=tuple(own[:-1, -1].tolist()), placed=True)
        factors = np.diag(to_old)[:-1]
        if self.timestamps and "t" in axes:
            t = self.axes.index("t")
            moved = replace(moved, timestamps=self._timestamps_from(to_old[t, -1], factors[t]))
        if np.array_equal(to_old[:-1, :-1], np.diag(factors)):
            return replace(moved, scale=tuple((factors * self.scale).tolist()))
        rotation, upper = np.linalg.qr(own[:-1, :-1])
        signs = np.sign(np.diag(upper))
        scale = np.abs(np.diag(upper))
        shear = (signs[:, None] * upper / scale).round(12)
        return replace(
            moved,
            scale=tuple(scale.tolist()),
            rotate=_frozen(rotation * signs),
            shear=_frozen(shear),
        )

    def grid(self, axes: str, position: Mapping[str, int] | None = None) -> Grid:
        """The pixels along some spatial axes, at a position along the others.

        Axes whose units do not compare, such as µm beside pixels, are all counted in pixels.
        """
        own = [self.axes.index(axis) for axis in axes]
        unit = self.units[own[-1]]
        factors = [conversion(other, unit) for other in self.units]
        if any(factors[index] is None for index in own):
            return Grid(axes, np.eye(len(axes)), np.zeros(len(axes)), PIXEL)
        matrix = self.shifted(position or {}).matrix[:-1] * np.array([[f or 1] for f in factors])
        steps = matrix[:, own]
        if np.allclose(np.delete(steps, own, axis=0), 0, atol=1e-12 * np.abs(steps).max()):
            return Grid(axes, steps[own], matrix[own, -1], unit)
        # A tilted slice is measured within its own plane.
        return Grid(axes, np.linalg.cholesky(steps.T @ steps).T, np.zeros(len(axes)), unit)

    def to_pixels_of(self, other: Calibration, coordinates: ArrayLike) -> NDArray[np.float64]:
        """Rows of pixel coordinates, moved through the world onto another item's pixels."""
        points = np.asarray(coordinates, dtype=float).reshape(-1, len(self.axes))
        if not self.placed:
            return points
        target = other.select(self.axes)
        pairs = zip(self.units, target.units, strict=True)
        factors = np.diag([*(conversion(mine, theirs) or 1.0 for mine, theirs in pairs), 1.0])
        matrix = np.linalg.solve(target.matrix, factors @ self.matrix)
        return points @ matrix[:-1, :-1].T + matrix[:-1, -1]


def frame_times(calibration: Calibration, frames: ArrayLike) -> NDArray[np.float64]:
    """When some frames were taken. Before and after the timestamps, the usual step goes on."""
    indices, clock = np.asarray(frames, dtype=float), calibration.grid("t")
    if not (stamps := calibration.timestamps):
        return clock.to_world(indices[:, None])[:, 0]
    known = indices.clip(0, len(stamps) - 1)
    times: NDArray[np.float64] = np.interp(known, np.arange(len(stamps)), stamps)
    return times + (indices - known) * float(clock.matrix[0, 0])


def with_timestamps(calibration: Calibration, times: ArrayLike) -> Calibration:
    """The calibration with a time for each frame, if it has frames."""
    stamps = _finite(times, "list of timestamps").ravel().tolist()
    return replace(calibration, timestamps=tuple(stamps) if "t" in calibration.axes else ())


def carried_over(new: Calibration, old: Calibration) -> Calibration:
    """A calibration built from keywords gets what those lack; timestamps only if t is unchanged."""
    new = replace(new, patient_plane=old.patient_plane)
    if not old.timestamps or "t" not in new.axes:
        return new
    before, after = old.grid("t"), new.grid("t")
    ends = [[0], [1]]
    same = before.unit == after.unit and np.allclose(before.to_world(ends), after.to_world(ends))
    return replace(new, timestamps=old.timestamps) if same else new


def _positions(axes: str, count: int, what: str) -> list[int]:
    """Which axes a value with so many entries is for."""
    if count == len(axes):
        return list(range(count))
    spatial = [index for index, axis in enumerate(axes) if axis in SPATIAL]
    if count != len(spatial):
        raise GraticuleError(
            f"The {what} is for {count} axes but the data has the axes {axes!r}; "
            "give one entry for each."
        )
    return spatial


def _per_axis(axes: str, given: Any, defaults: list[Any], what: str) -> list[Any]:
    if given is None:
        return defaults
    if not isinstance(given, list | tuple | np.ndarray):
        given = [given] * sum(axis in SPATIAL for axis in axes)
    entries = dict(zip(_positions(axes, len(given), what), given, strict=True))
    return [entries.get(index, default) for index, default in enumerate(defaults)]


def _finite(given: Any, what: str) -> NDArray[np.float64]:
    try:
        values = np.asarray(given, dtype=float)
    except (TypeError, ValueError):
        values = np.array(np.nan)
    if not np.isfinite(values).all():
        raise GraticuleError(f"The {what} is {given!r}; give finite numbers.")
    return values


def _numbers(axes: str, given: Any, default: float, what: str) -> tuple[float, ...]:
    return tuple(_finite(_per_axis(axes, given, [default] * len(axes), what), what).tolist())


def _rotation(given: Any) -> Any:
    """A matrix for an angle in degrees."""
    if given is None or np.ndim(given) > 0:
        return given
    angle = np.radians(_finite(given, "rotate"))
    return [[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]]


def _shear(given: Any) -> Any:
    """A matrix for napari's vector of the entries above the diagonal."""
    if given is None or np.ndim(given) != 1:
        return given
    size = round((1 + np.sqrt(1 + 8 * len(given))) / 2)
    if size * (size - 1) != 2 * len(given):
        return given
    matrix = np.eye(size)
    matrix[np.triu_indices(size, 1)] = _finite(given, "shear")
    return matrix


def _matrix(axes: str, given: Any, what: str, *, homogeneous: bool = False) -> Matrix | None:
    if given is None:
        return None
    values = _finite(given, what)
    if values.ndim != 2 or len(values) != len(values.T) or np.linalg.det(values) == 0:
        raise GraticuleError(f"The {what} cannot be undone; give a square, invertible matrix.")
    count = len(values) - homogeneous
    in_plane = count == 2 and len(axes) > 2
    where = sorted(map(axes.index, "yx")) if in_plane else _positions(axes, count, what)
    where += [-1] * homogeneous
    matrix = np.eye(len(axes) + homogeneous)
    matrix[np.ix_(where, where)] = values
    return _frozen(matrix)


def _frozen(matrix: NDArray[np.float64]) -> Matrix | None:
    if np.array_equal(matrix, np.eye(len(matrix))):
        return None
    return tuple(map(tuple, matrix.tolist()))
