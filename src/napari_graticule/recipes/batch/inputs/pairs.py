"""Puts together the files that go through a recipe with each other."""

import glob
import os
import re
from collections import defaultdict
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from operator import attrgetter
from pathlib import Path

from napari_graticule.model.errors import GraticuleError, suggest
from napari_graticule.recipes.batch.inputs.files import Found
from napari_graticule.recipes.batch.inputs.sources import Source

_Paths = str | os.PathLike[str] | Sequence[str | os.PathLike[str]]
Inputs = _Paths | Mapping[str, _Paths]


@dataclass(frozen=True)
class Case:
    """A file with its partners, or with the reason why it has none."""

    path: Path
    sources: Mapping[str, Source]
    """The data for each input of the recipe; empty if this one is not of the first input."""
    fault: str | None = None
    fields: Mapping[str, str] = field(default_factory=dict)
    """What its name says."""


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


def patterns_by_input(
    inputs: Inputs, names: Sequence[str], dealt: Collection[str] = ()
) -> dict[str, list[str]]:
    """The patterns for every input, in the recipe's order.

    Those that are ``dealt`` a channel have the first one's, unless they are given their own.
    """
    given = inputs if isinstance(inputs, Mapping) else {names[0]: inputs}
    for name in (*given, *dealt):
        if name not in names:
            raise GraticuleError(f"The recipe has no input {name!r}; {suggest(name, names)}")
    patterns: dict[str, list[str]] = {}
    for name in names:
        paths = given.get(name, patterns.get(names[0], ()) if name in dealt else ())
        is_one = isinstance(paths, str) or not hasattr(paths, "__iter__")
        listed: list[object] = [paths] if is_one else list(paths)  # type: ignore[arg-type]
        patterns[name] = [os.fspath(one) for one in listed if isinstance(one, str | os.PathLike)]
        if len(patterns[name]) < len(listed):
            raise GraticuleError(f"The input {name} must be paths; use run() for data in memory.")
        if not patterns[name] or not all(patterns[name]):
            dealing = f", or its channel as --channel {name}=CHANNEL" * (name != names[0])
            raise GraticuleError(
                f"The input {name} has no files; give them as {name}=PATTERN{dealing}."
            )
    return patterns


def paired(found: Mapping[str, Sequence[Found]], common: Mapping[str, Source]) -> list[Case]:
    """Pair by the files' own names or by what the wildcards matched, whichever pairs more.

    The ``common`` files serve every case, as a flat field does.
    """
    if len(found) == 1:
        ((name, files),) = found.items()
        return [Case(f.path, {name: f.source, **common}, f.fault, f.fields) for f in files]
    keys: list[Callable[[Found], str]] = [attrgetter("plain_name"), attrgetter("matched_name")]
    main, *others = ([file.path for file in files] for files in found.values())
    if all(paths == main for paths in others):  # the channels of the same images
        keys.insert(0, lambda file: str((file.path, file.source.pieces[0].position)))
    ways = (_paired_by(key, found, common) for key in keys)
    return max(ways, key=lambda cases: sum(case.fault is None for case in cases))


def _paired_by(
    key_of: Callable[[Found], str],
    found: Mapping[str, Sequence[Found]],
    common: Mapping[str, Source],
) -> list[Case]:
    groups: dict[str, dict[str, list[Found]]] = defaultdict(lambda: {name: [] for name in found})
    for name, files in found.items():
        for file in files:
            groups[key_of(file)][name].append(file)
    main, *others = found
    cases = []
    for key, group in groups.items():
        faults = (file.fault for files in group.values() for file in files if file.fault)
        fault = next(faults, None) or _fault(key, group)
        partners = {} if fault else {name: group[name][0].source for name in others} | dict(common)
        cases += [Case(f.path, {main: f.source, **partners}, fault, f.fields) for f in group[main]]
        if not group[main]:
            cases += [Case(file.path, {}, fault) for name in others for file in group[name]]
    return cases


def _fault(key: str, group: Mapping[str, Sequence[Found]]) -> str | None:
    for name, files in group.items():
        if not files:
            return (
                f"No file of the input {name} is named {key!r}; add one, or give patterns whose * "
                "stands for the part of the names that is shared."
            )
        if len(files) > 1:
            return (
                f"Both {files[0].path} and {files[1].path} are named {key!r} for the input {name}; "
                "give a pattern that tells them apart."
            )
    return None
