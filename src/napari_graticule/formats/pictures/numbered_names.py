"""What the numbers in the names of a run of files say about their order and their axes."""

import re
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from napari_graticule.formats.format_table import extension, stem
from napari_graticule.model.errors import GraticuleError
from napari_graticule.model.notes import doubt

# Of three numbers with dots between them, as in a date, none is a decimal.
_NUMBER = r"(?<!\d\.)\d+\.\d+(?!\.?\d)|\d+"
_AXES = {
    **dict.fromkeys(("t", "time", "tp", "timepoint", "frame"), "t"),
    **dict.fromkeys(("z", "slice", "plane"), "z"),
    **dict.fromkeys(("c", "ch", "channel"), "c"),
}
_PLACES = (
    "pos",
    "position",
    "site",
    "well",
    "field",
    "fld",
    "fov",
    "xy",
    "scene",
    "tile",
    "series",
)
_WELL = re.compile(r"[ABD-H](0[1-9]|1\d|2[0-4])")  # a C is as likely a channel
_MICRO_MANAGER_1 = re.compile(r"img_(\d{9})_(.*)_(\d{3})")


@dataclass
class Run:
    """The files of one image."""

    position: str
    """What sets it apart from the other runs of such names, such as "pos2"; or nothing."""
    labels: list[str]
    """A letter for each axis along which the files lie; empty for one that has no name."""
    paths: NDArray[np.object_]
    """Along those axes; None for a file that is missing."""

    def along(self, axis: str) -> list[Path | None]:
        """The files along an axis, at the start of the others; none if it has no such axis."""
        picks = tuple(slice(None) if label == axis else 0 for label in self.labels)
        return list(self.paths[picks]) if axis in self.labels else []


@dataclass
class _Field:
    """One of the numbers in the names, with its value in each."""

    word: str
    texts: list[str]
    values: list[float]

    @property
    def axis(self) -> str:
        return _AXES.get(self.word.lower(), "")

    @property
    def is_place(self) -> bool:
        return self.word.lower() in _PLACES or all(map(_WELL.fullmatch, self.texts))


def pattern_of(path: Path) -> str:
    """What the names of one run have in common."""
    return re.sub(f"-?(?:{_NUMBER})", "0", stem(path).casefold()) + extension(path)


def runs_of(paths: list[Path], taken: str) -> list[Run]:
    """The images that files of one pattern form, if each file has the ``taken`` axes itself."""
    fields = _varying(paths)
    named = [field for field in fields if field.axis and field.axis not in taken]
    apart = [field for field in fields if field.is_place]
    # Another number tells images apart if the axes do not, as the 7 in "cell7_t3" does.
    for field in (field for field in fields if named and not field.axis and not field.is_place):
        if not _tell_apart([*apart, *named], len(paths)):
            apart.append(field)
    groups = defaultdict(list)
    for index in sorted(range(len(paths)), key=lambda n: [field.values[n] for field in fields]):
        groups[" ".join(field.texts[index] for field in fields if field in apart)].append(index)
    rest = [field for field in fields if field not in apart]
    return [
        Run(name, *_layout([paths[n] for n in kept], [_of(field, kept) for field in rest], taken))
        for name, kept in groups.items()
    ]


def _varying(paths: list[Path]) -> list[_Field]:
    names = [_MICRO_MANAGER_1.sub(r"t\1_\2_z\3", stem(path)) for path in paths]
    for number in (_NUMBER, r"\d+"):  # 1.1 beside 1.10 shows that the dot only separates
        rows = [list(re.finditer(rf"([^\W\d_]*)[ _=]?(-*)({number})", name)) for name in names]
        if len(set(map(len, rows))) > 1:
            continue
        fields = []
        for found in zip(*rows, strict=True):
            dashes = min(len(one[2]) for one in found)  # one that all have is no minus
            values = [float(one[3]) * (-1 if len(one[2]) > dashes else 1) for one in found]
            if len(set(values)) > 1:
                fields.append(_Field(found[0][1], [one[0].strip(" _-") for one in found], values))
        if _tell_apart(fields, len(paths)):
            return fields
    return []


def _tell_apart(fields: list[_Field], count: int) -> bool:
    return len(set(zip(*(field.values for field in fields), strict=True))) == count


def _of(field: _Field, kept: list[int]) -> _Field:
    return _Field(field.word, [field.texts[n] for n in kept], [field.values[n] for n in kept])


def _layout(
    paths: list[Path], fields: list[_Field], taken: str
) -> tuple[list[str], NDArray[np.object_]]:
    """The axes that names such as "cell_t3_z12" spell out, or else one without a name."""
    if len(paths) == 1:
        return [], np.array(paths[0], dtype=object)
    fields = [field for field in fields if len(set(field.values)) > 1]
    named = [field for field in fields if field.axis and field.axis not in taken]
    if len({field.axis for field in named}) < len(named) or not _tell_apart(named, len(paths)):
        counting = [field for field in fields if _tell_apart([field], len(paths))]
        if counting:
            _check_gaps(counting[0])
        elif fields:
            doubt(
                "Several numbers in the file names change, and the names do not say along which "
                "axes, so all files are in one stack; name them like cell_t3_z12."
            )
        return [""], np.array(paths, dtype=object)
    for field in named:
        if field.axis != "c":
            _check_gaps(field)
    places = [np.unique(field.values, return_inverse=True)[1] for field in named]
    shape = [int(place.max()) + 1 for place in places]
    if np.prod(shape, dtype=float) > 2 * len(paths):
        raise GraticuleError(
            f"its names call for {' × '.join(map(str, shape))} files but it has {len(paths)}; "
            "open the files one by one."
        )
    grid = np.full(shape, None, dtype=object)
    grid[tuple(places)] = paths
    if missing := [place for place in np.ndindex(*shape) if grid[place] is None]:
        first = ", ".join(f"{f.axis} = {n}" for f, n in zip(named, missing[0], strict=True))
        doubt(
            f"{len(missing)} of {grid.size} files are missing, first at {first}, and their planes "
            "are zero; add them, or select the rest."
        )
    return [field.axis for field in named], grid


def _check_gaps(field: _Field) -> None:
    gaps = np.diff(np.unique(field.values))
    if np.ptp(gaps) > 0.25 * gaps.min():  # depths and times in names are rounded
        doubt("The numbers in the file names have gaps; check that no plane is missing.")
