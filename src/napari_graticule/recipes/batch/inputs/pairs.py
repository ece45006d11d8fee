"""Puts together the files that go through a recipe with each other."""

import glob
import os
import re
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from operator import attrgetter
from pathlib import Path

from napari_graticule.model.errors import GraticuleError, suggest
from napari_graticule.recipes.batch.inputs.files import Found

_Paths = str | os.PathLike[str] | Sequence[str | os.PathLike[str]]
Inputs = _Paths | Mapping[str, _Paths]


@dataclass(frozen=True)
class Case:
    """A file with its partners, or with the reason why it has none."""

    path: Path
    sources: Mapping[str, Path]
    """The file for each input of the recipe; empty if this one is not of the first input."""
    fault: str | None = None


def split_words(words: Sequence[str], names: Sequence[str]) -> dict[str, list[str]]:
    """Sort a command line's "name=PATTERN" by input. The rest belong to the first."""
    given = defaultdict(list)
    for word in words:
        named = re.fullmatch(r"(\w[\w -]*)=(.+)", word, re.DOTALL)
        is_path = named is None or os.path.lexists(word)
        if named and not is_path and (named[1] in names or not glob.glob(word)):  # noqa: PTH207
            given[named[1]].append(named[2])
        else:
            given[names[0]].append(word)
    return dict(given)


def patterns_by_input(inputs: Inputs, names: Sequence[str]) -> dict[str, list[str]]:
    """The patterns for every input, in the recipe's order."""
    given = inputs if isinstance(inputs, Mapping) else {names[0]: inputs}
    for name in given:
        if name not in names:
            raise GraticuleError(f"The recipe has no input {name!r}; {suggest(name, names)}")
    patterns = {}
    for name in names:
        paths = given.get(name, ())
        is_one = isinstance(paths, str) or not hasattr(paths, "__iter__")
        listed: list[object] = [paths] if is_one else list(paths)  # type: ignore[arg-type]
        patterns[name] = [os.fspath(one) for one in listed if isinstance(one, str | os.PathLike)]
        if len(patterns[name]) < len(listed):
            raise GraticuleError(f"The input {name} must be paths; use run() for data in memory.")
        if not patterns[name] or not all(patterns[name]):
            raise GraticuleError(f"The input {name} has no files; give them as {name}=PATTERN.")
    return patterns


def paired(found: Mapping[str, Sequence[Found]], common: Mapping[str, Path]) -> list[Case]:
    """Pair by the files' own names or by what the wildcards matched, whichever pairs more.

    The ``common`` files serve every case, as a flat field does.
    """
    if len(found) == 1:
        ((name, files),) = found.items()
        return [Case(file.path, {name: file.path, **common}) for file in files]
    ways = (_paired_by(attrgetter(key), found, common) for key in ("plain_name", "matched_name"))
    return max(ways, key=lambda cases: sum(case.fault is None for case in cases))


def _paired_by(
    key_of: Callable[[Found], str], found: Mapping[str, Sequence[Found]], common: Mapping[str, Path]
) -> list[Case]:
    groups: dict[str, dict[str, list[Path]]] = defaultdict(lambda: {name: [] for name in found})
    for name, files in found.items():
        for file in files:
            groups[key_of(file)][name].append(file.path)
    main, *others = found
    cases = []
    for key, group in groups.items():
        fault = _fault(key, group)
        partners = {} if fault else {name: group[name][0] for name in others} | dict(common)
        cases += [Case(path, {main: path, **partners}, fault) for path in group[main]]
        if not group[main]:
            cases += [Case(path, {}, fault) for name in others for path in group[name]]
    return cases


def _fault(key: str, group: Mapping[str, Sequence[Path]]) -> str | None:
    for name, paths in group.items():
        if not paths:
            return (
                f"No file of the input {name} is named {key!r}; add one, or give patterns whose * "
                "stands for the part of the names that is shared."
            )
        if len(paths) > 1:
            return (
                f"Both {paths[0]} and {paths[1]} are named {key!r} for the input {name}; "
                "give a pattern that tells them apart."
            )
    return None
