"""Runs a recipe on many files."""

import glob
import os
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import takewhile
from pathlib import Path

from napari_graticule import formats
from napari_graticule.formats.known import stem as file_stem
from napari_graticule.model.errors import GraticuleError
from napari_graticule.model.geometry import Points, Shapes, Surface
from napari_graticule.model.item import Item
from napari_graticule.model.rasters import Raster
from napari_graticule.model.table import Table
from napari_graticule.recipes.recipe import Recipe

_EXTENSIONS = {
    Raster: ".ome.tif",
    Table: ".csv",
    Points: ".csv",
    Shapes: ".geojson",
    Surface: ".ply",
}
_ANY_ITEM = ".graticule"


@dataclass(frozen=True)
class Outcome:
    """What became of one input file."""

    path: Path
    results: Mapping[str, Item]
    error: str | None = None


def find_inputs(patterns: Sequence[str]) -> list[Path]:
    """The files that some file names, folders and globs stand for, each once."""
    found: dict[Path, Path] = {}
    for pattern in patterns:
        path = Path(pattern)
        if path.is_dir() and path.suffix != ".zarr":
            matches = [child for child in sorted(path.iterdir()) if _is_image(child)]
        elif path.exists() or not any(sign in pattern for sign in "*?["):
            matches = [path]  # a missing file is reported in its turn, like any bad one
        else:
            matches = sorted(map(Path, glob.glob(pattern, recursive=True)))  # noqa: PTH207
        if not matches:
            raise GraticuleError(f"{pattern!r} holds no image files; check the path.")
        for match in matches:
            found.setdefault(match.resolve(), match)
    return list(found.values())


def run_files(recipe: Recipe, paths: Sequence[Path], folder: Path) -> Iterator[Outcome]:
    """Run the recipe on each file and write its outputs. A bad file does not stop the rest."""
    if len(recipe.inputs) > 1:
        raise GraticuleError(
            f"The recipe has the inputs {', '.join(recipe.inputs)}; run it from Python or napari."
        )
    protected = {path.resolve() for path in paths}
    for path, stem in zip(paths, _output_stems(paths), strict=True):
        try:
            results = recipe.run(formats.read(path))
            write_results(results, folder / stem, protected)
        except GraticuleError as error:
            yield Outcome(path, {}, str(error))
        else:
            yield Outcome(path, results)


def extension_for(kind: type[Item] | None) -> str:
    """The ending of the file for a class of result, or for one of unknown class."""
    fitting = (ending for base, ending in _EXTENSIONS.items() if kind and issubclass(kind, base))
    return next(fitting, _ANY_ITEM)


def write_results(results: Mapping[str, Item], stem: Path, protected: set[Path]) -> list[Path]:
    """Write each result as <stem>_<output>, in the format that suits it."""
    targets = {}
    for name, item in results.items():
        target = stem.with_name(f"{stem.name}_{name}{extension_for(type(item))}")
        if target.resolve() in protected:
            raise GraticuleError(f"{target} is one of the inputs; choose another output folder.")
        targets[target] = item
    try:
        stem.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise GraticuleError(
            f"The folder {stem.parent} cannot be made ({error.strerror}); choose another."
        ) from None
    return [formats.write(target, item) for target, item in targets.items()]


def _is_image(path: Path) -> bool:
    return not path.name.startswith(".") and formats.can_read(path)


def _output_stems(paths: Sequence[Path]) -> list[Path]:
    """Each file's name without its extension, under its folders as far as those differ."""
    full = [Path(os.path.abspath(path)) for path in paths]  # noqa: PTH100 (keeps links' names)
    levels = zip(*(path.parent.parts for path in full), strict=False)
    shared = len(list(takewhile(lambda names: len(set(names)) == 1, levels)))
    places = [Path(*(part.strip(":\\/") for part in path.parts[shared:])) for path in full]
    stems = [place.with_name(file_stem(place)) for place in places]
    uses = Counter(str(stem).casefold() for stem in stems)
    return [
        stem if uses[str(stem).casefold()] == 1 else place
        for stem, place in zip(stems, places, strict=True)
    ]
