"""Puts together the files that their names show to be the planes of one image."""

import itertools
import re
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from napari_graticule.formats.format_table import natural_order, stem
from napari_graticule.model.errors import GraticuleError, suggest
from napari_graticule.recipes.batch.inputs.file_sets import ending_for
from napari_graticule.recipes.batch.inputs.files import Found
from napari_graticule.recipes.batch.inputs.name_patterns import AXES, NamePattern, Reading
from napari_graticule.recipes.batch.inputs.sources import Source, absolute

_Group = list[tuple[Found, Reading]]
_WORDS = {"t": "frame", "c": "channel", "z": "slice"}
_PLANE_NUMBER = re.compile(r"(?<![A-Za-z])(t|time|frame|z|slice)[-_ ]?(\d+)", re.IGNORECASE)
_LEAST_PLANES = 3


def same_key(text: str) -> str:
    """What texts that name the same thing have in common, such as "01" and "1"."""
    return re.sub(r"^0+(?=\d+$)", "", text.strip().casefold())


def channels_among(files: Sequence[Found], pattern: NamePattern) -> list[str]:
    """Those that the names give, in natural order."""
    readings = filter(None, (pattern.read(file.source.path) for file in files))
    return _in_order("c", [one.place["c"] for one in readings if "c" in one.place])


def grouped(files: Sequence[Found], pattern: NamePattern, channel: str | None) -> list[Found]:
    """The images with their fields; of one ``channel``, if given. Misfits get a fault."""
    channels = channels_among(files, pattern)
    if channel is not None and channels:
        wanted = [name for name in channels if same_key(name) == same_key(channel)]
        if not wanted:
            raise GraticuleError(
                f"No file is of the channel {channel!r}; {suggest(channel, channels)}"
            )
        channels = wanted
    fitting, misfits = [], []
    for file in files:
        if reading := pattern.read(file.source.path):
            fitting.append((file, reading))
        else:
            fault = f"Its name does not fit {pattern.text!r}; change the pattern, or leave it out."
            misfits.append(replace(file, fault=fault))
    if not pattern.axes:
        return [replace(f, fields={**own.fields, **f.fields}) for f, own in fitting] + misfits
    groups = _groups(fitting, (_by_fields, _by_all_text))
    return [
        _image(group, pattern, channels, is_dealt=channel is not None) for group in groups
    ] + misfits


def _by_fields(file: Found, reading: Reading) -> Hashable:
    """What a star stands for may differ within an image, as a time of day or a checksum does."""
    texts = tuple(text for key, text in reading.parts if key not in ("*", *AXES))
    return absolute(reading.folder), texts, file.source.pieces[0].position


def _by_all_text(file: Found, reading: Reading) -> Hashable:
    return tuple(text for key, text in reading.parts if key == "*"), reading.extension


def _groups(
    members: _Group, keys: Sequence[Callable[[Found, Reading], Hashable]]
) -> Iterator[_Group]:
    """By the first key, and by the next where two files would have the same place."""
    groups: dict[Hashable, _Group] = defaultdict(list)
    for member in members:
        groups[keys[0](*member)].append(member)
    for group in groups.values():
        is_crowded = len({_key(reading) for _, reading in group}) < len(group)
        yield from _groups(group, keys[1:]) if is_crowded and keys[1:] else [group]


def _key(reading: Reading) -> tuple[str, ...]:
    return tuple(same_key(reading.place[axis]) for axis in "tcz" if axis in reading.place)


def _in_order(axis: str, texts: Sequence[str]) -> list[str]:
    distinct = {same_key(text): text for text in reversed(texts)}.values()
    return sorted(distinct, key=(lambda text: natural_order(Path(text))) if axis == "c" else float)


def _image(group: _Group, pattern: NamePattern, channels: list[str], *, is_dealt: bool) -> Found:
    first, reading = group[0]
    places = {
        axis: channels if axis == "c" else _in_order(axis, [one.place[axis] for _, one in group])
        for axis in pattern.axes
    }
    at = {_key(one): file for file, one in group}
    pieces, fault = [], None
    if len(at) < len(group):
        twin = next(file for file, one in group if at[_key(one)] is not file)
        fault = f"Another file has the same place in it as {twin.path}; leave one out."
    for place in itertools.product(*places.values()):
        if (file := at.get(tuple(map(same_key, place)))) is None:
            where = ", ".join(f"{_WORDS[a]} {text}" for a, text in zip(places, place, strict=True))
            fault = f"It has no file for {where}; add that, or leave the others out."
            break
        pieces.append(file.source.pieces[0])
    axes = tuple((a, tuple(own)) for a, own in places.items() if a != "c" or not is_dealt)
    source = first.source if fault else Source(tuple(pieces), axes, pattern.time_unit)
    name = _shared_name([one for _, one in group]) or absolute(reading.folder).name or "image"
    name += ending_for(first.source.pieces[0].position)
    # Folders above the pattern's tell apart the plates that one glob went through.
    above = first.plain_name.split("/")[: -1 - "".join(t for _, t in reading.parts).count("/")]
    plain = "/".join((*above, name))
    path = reading.folder / (name + reading.extension)
    return Found(path, plain, plain, source, {**reading.fields, **first.fields}, fault)


def _shared_name(readings: Sequence[Reading]) -> str:
    """Without what differs among the files, and the letters that announce it."""
    texts: list[str] = []
    for index, (key, text) in enumerate(readings[0].parts):
        if key in AXES and not readings[0].parts[index - 1][0]:
            texts[-1] = re.sub(r"[-_ .]*[A-Za-z]*$", "", texts[-1], count=1)
            texts = ["".join(texts).rstrip("-_ .")]
        is_shared = key not in AXES and all(one.parts[index][1] == text for one in readings)
        texts.append(text if is_shared else "")
    return "/".join(filter(None, (part.strip("-_ .") for part in "".join(texts).split("/"))))


def hint_at_planes(files: Sequence[Found]) -> str | None:
    """Advice, if the names of all files differ only in what looks like a frame or slice number."""
    names = [stem(file.path) for file in files]
    if len(names) < _LEAST_PLANES or len(set(names)) < len(names):
        return None
    for number in _PLANE_NUMBER.finditer(names[0]):
        start, end = names[0][: number.start(2)], names[0][number.end() :]
        alike = re.compile(rf"{re.escape(start)}\d+{re.escape(end)}")
        if all(map(alike.fullmatch, names)):
            axis = AXES[number[1].lower()]
            pattern = f"*{start[number.start() :]}{{{axis}}}{'*' * bool(end)}"
            return (
                f"The files look like the {_WORDS[axis]}s of one image, and each was taken alone; "
                f"to put them together, give the pattern {pattern!r} for their names."
            )
    return None
