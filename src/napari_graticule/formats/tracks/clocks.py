"""Frames and a calibration for the times and coordinates that another program has stored."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from napari_graticule.formats.tracks.links import Array
from napari_graticule.model.calibration import Calibration, with_timestamps
from napari_graticule.model.errors import GraticuleError
from napari_graticule.model.units import PIXEL, canonical_unit, conversion

_SLACK = 0.02  # of a frame, as times are often rounded
_MOST_FRAMES = 10**6


@dataclass(frozen=True)
class Clock:
    """Each row's frame, and what the frames mean."""

    frames: Array
    step: float = 1.0
    start: float = 0.0
    unit: str = PIXEL
    timestamps: tuple[float, ...] = ()


def known_unit(unit: str | None, like: str) -> str:
    """Our spelling of a unit that compares with another, and otherwise "pixel"."""
    try:
        own = canonical_unit(unit)
    except GraticuleError:  # such as "frame"
        return PIXEL
    return own if conversion(own, like) else PIXEL


def clock_of(frames: Array | None, times: Array | None, unit: str | None) -> Clock:
    """From a column of frames, one of times, or both."""
    unit = known_unit(unit, "s")
    if times is None or (unit == PIXEL and frames is not None):
        assert frames is not None
        return Clock(frames)
    if frames is None:
        if unit == PIXEL and (times == np.rint(times)).all() and times.min(initial=0) >= 0:
            return Clock(times)
        frames = _frames_at(times)
    known, first = np.unique(frames, return_index=True)
    moments = times[first]
    if len(known) < 2 or (np.diff(moments) <= 0).any():
        return Clock(frames)
    step = float(f"{np.ptp(moments) / np.ptp(known):.12g}")
    start = float(moments[0] - known[0] * step)
    is_even = np.allclose(moments, start + known * step, 0, _SLACK * step)
    if is_even or known[-1] > _MOST_FRAMES:
        return Clock(frames, step, start if abs(start) > _SLACK * step else 0.0, unit)
    every = np.arange(known[-1] + 1)
    stamps = np.interp(every, known, moments) + (every - known[0]).clip(None, 0) * step
    return Clock(frames, step, start, unit, tuple(stamps.tolist()))


def _frames_at(times: Array) -> Array:
    """Even steps may skip frames, also at the start. Otherwise each time is a frame."""
    moments, ranks = np.unique(times, return_inverse=True)
    if len(moments) < 2:
        return ranks
    strides = np.diff(moments) / np.diff(moments).min()
    if not np.allclose(strides, np.rint(strides), _SLACK, 0) or strides.sum() > _MOST_FRAMES:
        return ranks
    frames = np.append(0, np.rint(strides).cumsum())
    skipped = moments[0] * frames[-1] / np.ptp(moments)
    is_on_beat = 0 < skipped < _MOST_FRAMES and abs(skipped - round(skipped)) < _SLACK
    return np.asarray(frames[ranks] + round(skipped) * is_on_beat)


def calibration_for(clock: Clock, units: Sequence[str | None]) -> Calibration:
    """For coordinates in these units. Bare ones count the pixels and frames of any image."""
    axes, lengths = "t" + "zyx"[-len(units) :], [known_unit(unit, "m") for unit in units]
    if set(lengths) == {PIXEL} and (clock.step, clock.start, clock.timestamps) == (1, 0, ()):
        return Calibration.of(axes)
    calibration = Calibration.of(
        axes,
        scale=(clock.step, *[1.0] * len(units)),
        translate=(clock.start, *[0.0] * len(units)),
        units=(clock.unit, *lengths),
    )
    return with_timestamps(calibration, clock.timestamps)
