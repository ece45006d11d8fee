"""What the files in an output folder are called."""

import hashlib
import itertools
import os
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path

from napari_graticule.formats.format_table import stem
from napari_graticule.model.items.geometry import Points, Shapes, Surface
from napari_graticule.model.items.item import Item
from napari_graticule.model.items.model import Model
from napari_graticule.model.items.rasters import Raster
from napari_graticule.model.items.table import Table
from napari_graticule.model.items.tracks import Tracks
from napari_graticule.recipes.batch.inputs.files import classes_wanted
from napari_graticule.recipes.pipeline import Pipeline
from napari_graticule.recipes.validation import classes_made

RECORD = "batch-record.json"
JOURNAL = ".batch-journal.jsonl"
RECIPE = "batch-recipe.yaml"
REPORT = "batch-report.html"
COUNTS = "batch-counts.csv"
THUMBNAILS = "batch-thumbnails"
SET_ASIDE = "batch-set-aside"
DRAFTS = ".batch-drafts"
LOCK = ".batch-lock"

_EXTENSIONS = {
    Raster: ".ome.tif",
    Table: ".csv",
    Points: ".csv",
    Tracks: ".csv",
    Shapes: ".geojson",
    Surface: ".ply",
    Model: ".graticule-model",
}
_ANY_ITEM = ".graticule"


def extension_for(kind: type[Item] | None) -> str:
    """The ending of the file for a class of result, or for one of unknown class."""
    fitting = (ending for base, ending in _EXTENSIONS.items() if kind and issubclass(kind, base))
    return next(fitting, _ANY_ITEM)


def endings_of(recipe: Pipeline) -> dict[str, str]:
    """What follows a file's name for each output, such as "_objects.ome.tif"."""
    classes = {name: classes_wanted(recipe, name)[0] for name in recipe.inputs}
    for step in recipe.steps:
        classes |= classes_made(step)
    endings: dict[str, str] = {}
    for name in dict.fromkeys(recipe.outputs):
        # Many file systems take names that differ only in case for the same.
        options = (f"_{one}{extension_for(classes[name])}" for one in _numbered(name))
        taken = set(map(_folded, endings.values()))
        endings[name] = next(option for option in options if _folded(option) not in taken)
    return endings


def combined_names(endings: Mapping[str, str]) -> dict[str, str]:
    """The file that gathers the rows of all inputs, for each output that has rows."""
    return {name: f"combined-{end[1:]}" for name, end in endings.items() if end.endswith(".csv")}


def answer_names(recipe: Pipeline, combined: Iterable[str]) -> dict[str, str]:
    """The file for each output of the combined steps."""
    taken, names = set(map(_folded, combined)), {}
    for name in dict.fromkeys(part.outputs if (part := recipe._document.combined) else ()):
        options = (f"combined-{one}.csv" for one in _numbered(name))
        names[name] = next(option for option in options if _folded(option) not in taken)
        taken.add(_folded(names[name]))
    return names


def earlier_name(combined: str) -> str:
    """The file for the rows that do not belong in a combined table, being from an earlier run."""
    return f"earlier-{combined}"


def variants(place: str) -> Iterator[str]:
    """The place, and then the same with "(2)", "(3)" and so on, which no output's name has."""
    start, ending = os.path.splitext(place)  # noqa: PTH122 (a place keeps its slashes)
    yield place
    yield from (f"{start} ({number}){ending}" for number in itertools.count(2))


def is_variant(place: str, name: str) -> bool:
    """Whether it is among the :func:`variants` of a name."""
    return re.sub(r" \(\d+\)(?=\.\w+$)", "", place) == name


def thumbnail_name(name: str) -> str:
    """A name that is safe in a link, whatever the input is called."""
    return f"{THUMBNAILS}/{hashlib.sha256(os.fsencode(name)).hexdigest()[:20]}.jpg"


def places_of(paths: Sequence[Path]) -> list[Path]:
    """Each absolute path under its folders as far as those differ."""
    levels = zip(*(path.parent.parts for path in paths), strict=False)
    shared = len(list(itertools.takewhile(lambda names: len(set(names)) == 1, levels)))
    return [Path(*(part.strip(":\\/") for part in path.parts[shared:])) for path in paths]


def names_for(
    paths: Sequence[Path],
    known: Mapping[Path, str],
    endings: Iterable[str],
    reserved: Iterable[str],
) -> dict[Path, str]:
    """A name for each absolute path. Those known from earlier runs keep theirs."""
    every = list(dict.fromkeys([*known, *paths]))
    places = dict(zip(every, places_of(every), strict=True))
    short = {path: (place.parent / stem(place)).as_posix() for path, place in places.items()}
    uses = Counter(map(_folded, short.values()))
    taken, names = set(map(_folded, reserved)), {}
    ends = ["/", *endings]  # the first stands for the name itself, which no file can have
    for path, place in places.items():
        options = itertools.chain(
            [known[path]] if path in known else [],
            [short[path]] if uses[_folded(short[path])] == 1 else [],
            _numbered(place.as_posix()),
        )
        # "a" with the output "b_c" must not meet "a_b" with the output "c".
        names[path] = next(
            name for name in options if taken.isdisjoint(_folded(name + end) for end in ends)
        )
        taken.update(_folded(names[path] + end) for end in ends)
    return {path: names[path] for path in paths}


def _numbered(name: str) -> Iterator[str]:
    yield name
    yield from (f"{name}-{number}" for number in itertools.count(2))


def _folded(name: str) -> str:
    return unicodedata.normalize("NFC", name).casefold()
