"""The work on one file, which is the same here, in a worker process and on a cluster."""

import errno
import pickle
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from enum import Enum, auto
from functools import lru_cache
from pathlib import Path
from typing import Any

from napari_graticule import formats
from napari_graticule.engine.measurements import measurements
from napari_graticule.engine.registry import installed_packages, package_in, registry
from napari_graticule.formats.common.arrays import is_large
from napari_graticule.formats.common.failures import cause, naming
from napari_graticule.formats.format_table import ADDED, added
from napari_graticule.formats.reading import read_slices
from napari_graticule.model.errors import CancelledError, GraticuleError
from napari_graticule.model.items.item import Item
from napari_graticule.model.items.rasters import Raster, is_lazy
from napari_graticule.model.notes import Note, doubts_in, showing_doubts
from napari_graticule.model.progress import logger
from napari_graticule.recipes.batch import thumbnails
from napari_graticule.recipes.batch.dicom_series import slices_of
from napari_graticule.recipes.batch.input_files import Classes, classes_wanted
from napari_graticule.recipes.batch.output_names import thumbnail_name
from napari_graticule.recipes.batch.record import Entry, checksum, has_checksum
from napari_graticule.recipes.pipeline import Pipeline

_MOST_NOTES = 12
# numpy says so in words, without an error number.
_NUMPY_OUT_OF_ROOM = re.compile(r"requested and \d+ written|Not enough free space")


class State(Enum):
    """How the work on a file ended."""

    PROCESSED = auto()
    UNCHANGED = auto()
    FAILED = auto()
    DISK_FULL = auto()
    NEEDS_TILES = auto()


@dataclass(frozen=True)
class Job:
    """One run of the recipe. Its paths are absolute, as a worker's own folder may be any."""

    entry: Entry
    """As the last run left it."""
    sources: Mapping[str, Path]
    folder: Path
    targets: Mapping[str, str]
    """The place in the folder for each output."""
    method: str

    def blank(self) -> Entry:
        """Its entry before anything is known."""
        return Entry(self.entry.path, self.entry.name, self.method)

    def failure(self, error: str) -> "Outcome":
        """The outcome if it cannot be run."""
        return Outcome(State.FAILED, replace(self.blank(), error=error))


@dataclass(frozen=True)
class Outcome:
    """What comes back from a job. It holds no data, so that memory stays flat."""

    state: State
    entry: Entry


def packed(recipe: Pipeline) -> bytes:
    """The recipe for another process, with any operations and readers that it could not import."""
    import cloudpickle

    operations = [registry[step.op] for step in recipe.steps]
    readers = [
        f for f in added()[::-1] if f.reader and package_in(f.name) not in installed_packages()
    ]
    try:
        return bytes(cloudpickle.dumps((registry, operations, measurements, readers, recipe)))
    except Exception as error:
        raise GraticuleError(
            f"An operation cannot be sent to other processes ({cause(error)}); "
            "put it in an installed package, or use one job."
        ) from None


@lru_cache(maxsize=1)
def unpacked(parcel: bytes) -> Pipeline:
    """The reverse of :func:`packed`."""
    _, operations, _, readers, recipe = pickle.loads(parcel)
    ADDED.update({entry.name: entry for entry in readers})
    registry._operations.update({operation.name: operation for operation in operations})
    return Pipeline(recipe._document)


def perform(recipe: Pipeline, job: Job, *, dry: bool = False, tiles: bool = True) -> Outcome:
    """Bring one file's outputs up to date. Whatever goes wrong, it fails only this file.

    Without ``tiles``, an input too large for memory is handed back.
    """
    entry = job.blank()
    try:
        for name, path in job.sources.items():
            with naming("read", path):
                entry.inputs[name] = {"path": str(path), "sha256": checksum(path)}
        if _is_current(job, entry):
            return Outcome(State.UNCHANGED, replace(job.entry, inputs=entry.inputs))
        if not dry:
            said: list[Note] = []
            with showing_doubts():
                inputs = {
                    name: _read(path, classes_wanted(recipe, name), said)
                    for name, path in job.sources.items()
                }
                if not tiles and any(is_lazy(item.data) for item in inputs.values()):
                    return Outcome(State.NEEDS_TILES, job.entry)
                _keep(inputs, recipe._run(dict(inputs), said), job, entry)
            entry.notes = _shortened([note for note in said if not note.is_doubt], "notes")
            entry.doubts = _shortened(doubts_in(said), "doubts")
    except (CancelledError, KeyboardInterrupt):
        raise
    except BaseException as error:  # a third party's operation may even call sys.exit
        state = State.DISK_FULL if _is_disk_full(error) else State.FAILED
        return Outcome(state, replace(job.blank(), inputs=entry.inputs, error=_sentence(error)))
    return Outcome(State.PROCESSED, entry)


def _is_current(job: Job, now: Entry) -> bool:
    before = job.entry

    def contents(entry: Entry) -> dict[str, Any]:
        return {name: source["sha256"] for name, source in entry.inputs.items()}

    return (
        (before.method, contents(before)) == (now.method, contents(now))
        and before.outputs.keys() >= set(job.targets.values())
        and all(has_checksum(job.folder / name, sha) for name, sha in before.outputs.items())
    )


def _read(path: Path, wanted: Classes, notes: list[Note]) -> Item:
    """The file's first item of the most natural class, in memory unless it is too large."""
    slices = slices_of(path)
    items = read_slices(path, slices) if slices else formats.read_all(path)
    item = next((one for kind in wanted for one in items if isinstance(one, kind)), items[0])
    notes += items[0].notes
    if (alike := sum(type(one) is type(item) for one in items)) > 1:
        notes.append(
            Note(f"{path.name} holds {alike} series or images; only {item.name} was used.")
        )
    if isinstance(item, Raster) and is_lazy(item.data) and not is_large(item.shape, item.dtype):
        return item._with(data=item.data.compute(scheduler="synchronous"), pyramid=())
    return item


def _keep(inputs: Mapping[str, Item], results: Mapping[str, Item], job: Job, entry: Entry) -> None:
    """Write the results and their thumbnail, and describe them in the entry."""
    written = dict(results)
    for name, place in job.targets.items():
        path = formats.write(job.folder / place, results[name])
        entry.outputs[place] = checksum(path)
        if is_lazy(results[name].data):  # looking at it would compute it all again
            written[name] = formats.read(path)
    entry.count, entry.counted = thumbnails.count(list(written.values()))
    picture, entry.covered = thumbnails.thumbnail(list(inputs.values()), list(written.values()))
    if picture is not None:
        place = thumbnail_name(entry.name)
        thumbnails.save(job.folder / place, picture)
        entry.outputs[place] = checksum(job.folder / place)


def _shortened(said: Sequence[Note], what: str) -> list[str]:
    texts = list(dict.fromkeys(map(str, said)))
    more = len(texts) - _MOST_NOTES
    return texts[:_MOST_NOTES] + [f"There are {more:,} more {what}."] * (more > 0)


def _sentence(error: BaseException) -> str:
    if isinstance(error, GraticuleError):
        return str(error)
    logger.debug("A file of the batch failed", exc_info=error)
    return (
        f"It failed unexpectedly ({type(error).__name__}: {cause(error)}); "
        "run the recipe on it from Python to see where."
    )


def _is_disk_full(error: BaseException | None) -> bool:
    while error is not None:
        if isinstance(error, OSError) and (
            error.errno in (errno.ENOSPC, errno.EDQUOT) or _NUMPY_OUT_OF_ROOM.search(str(error))
        ):
            return True
        error = error.__cause__
    return False
