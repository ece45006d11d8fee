"""Sorts DICOM frames into the images to which they belong."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from napari_graticule.formats.medical.dicom_frames import Frame
from napari_graticule.model.notes import doubt

_SAME_PLACE = 1e-3  # mm
_SAME_DIRECTION, _SAME_SIZE = 5e-3, 1e-3
_LAYOUT = ("SeriesInstanceUID", "Rows", "Columns", "PhotometricInterpretation")
_COMPONENTS = {"M": "magnitude", "P": "phase", "R": "real", "I": "imaginary"}


def _component(frame: Frame) -> str:
    if stated := frame.get("ComplexImageComponent"):
        return str(stated).lower()
    kinds = frame.get("ImageType") or ()
    return next((_COMPONENTS[kind] for kind in kinds[2:] if kind in _COMPONENTS), "")


# What tells apart the volumes of one series that show the same place, in words for their names.
_CONTRASTS: tuple[Callable[[Frame], str], ...] = (
    lambda frame: f"echo {frame.number('EchoNumbers'):g}",
    lambda frame: f"TE {frame.number('EffectiveEchoTime') or frame.number('EchoTime'):g} ms",
    _component,
    lambda frame: f"stack {frame.get('StackID')}",
)


def grouped(frames: Iterable[Frame]) -> list[tuple[str, list[Frame]]]:
    """The frames of each image with a name for it, the one with the most frames first."""
    series: dict[Any, list[list[Frame]]] = defaultdict(list)
    for frame in _without_copies(frames):
        groups = series[(*map(frame.header.get, _LAYOUT), frame.shares_header and frame.path)]
        if (group := next((one for one in groups if _lie_alike(one[0], frame)), None)) is None:
            groups.append(group := [])
        group.append(frame)
    named = [
        (f"series {group[0].number('SeriesNumber'):.0f}", sorted(group, key=_in_order))
        for groups in series.values()
        for group in groups
    ]
    for contrast in _CONTRASTS:
        named = [part for name, group in named for part in _split(name, group, contrast)]
    named.sort(key=lambda pair: -len(pair[1]))
    counts = Counter(name for name, _ in named)
    return [
        (f"{name} ({index})" if counts[name] > 1 else name, group)
        for index, (name, group) in enumerate(named, start=1)
    ]


def _without_copies(frames: Iterable[Frame]) -> list[Frame]:
    """A file that was copied twice would pass for a second moment."""
    kept: dict[Any, Frame] = {}
    for frame in frames:
        own = [frame.header.get(keyword) for keyword in ("SOPInstanceUID", "InstanceNumber")]
        place = None if frame.position is None else tuple(frame.position)
        is_known = None not in own and place is not None
        kept.setdefault((*own, place, frame.index) if is_known else frame, frame)
    return list(kept.values())


def _lie_alike(one: Frame, other: Frame) -> bool:
    if one.directions is None or other.directions is None:
        parallel = one.directions is other.directions
    else:
        parallel = bool(np.abs(one.directions - other.directions).max() <= _SAME_DIRECTION)
    pairs = zip(one.spacing or [0, 0], other.spacing or [0, 0], strict=True)
    return parallel and all(abs(mine - theirs) <= _SAME_SIZE * mine for mine, theirs in pairs)


def _in_order(frame: Frame) -> tuple[float, ...]:
    moment = frame.number("TemporalPositionIdentifier") or frame.number("TemporalPositionIndex")
    counts = (frame.number(keyword) for keyword in ("InstanceNumber", "AcquisitionNumber"))
    return moment, *counts, frame.number("TriggerTime"), (frame.index is None and frame.clock) or 0


def _split(
    name: str, frames: list[Frame], contrast: Callable[[Frame], str]
) -> list[tuple[str, list[Frame]]]:
    parts = defaultdict(list)
    for frame in frames:
        parts[contrast(frame)].append(frame)
    # Where no place is shown twice, the slices of one volume merely differ in this.
    if len(parts) == 1 or len(_places(frames)) == len(frames):
        return [(name, frames)]
    return [(f"{name} {words}".strip(), part) for words, part in parts.items()]


def _places(frames: list[Frame]) -> list[list[Frame]]:
    """The frames at each place along the normal, or nothing if some have no place."""
    directions = frames[0].directions
    if directions is None or any(frame.position is None for frame in frames):
        return []
    depths = np.array([frame.position for frame in frames]) @ directions[0]
    order = np.argsort(depths, kind="stable")
    places = np.split(order, np.flatnonzero(np.diff(depths[order]) > _SAME_PLACE) + 1)
    return [[frames[index] for index in sorted(place)] for place in places]


def by_position(frames: list[Frame]) -> list[list[Frame]]:
    """The frames at each place along the normal, or nothing if they make no regular grid."""
    places = _places(frames)
    if len({len(place) for place in places}) > 1:
        doubt(
            "Some slices are repeated or missing, so all are in one stack in the order of their "
            "numbers; copy the whole series again."
        )
        return []
    return places
