"""The work on one file, which is the same here, in a worker process and on a cluster."""

import errno
import pickle
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import Enum, auto
from functools import lru_cache
from pathlib import Path

import numpy as np

from napari_graticule import formats
from napari_graticule.engine.measurements import measurements
from napari_graticule.engine.registry import installed_packages, package_in, registry
from napari_graticule.formats.common.failures import cause
from napari_graticule.formats.format_table import ADDED, added
from napari_graticule.model.errors import CancelledError, GraticuleError
from napari_graticule.model.items.item import Item
from napari_graticule.model.items.rasters import is_lazy
from napari_graticule.model.items.table import FRAMES
from napari_graticule.model.notes import Note, doubts_in, showing_doubts
from napari_graticule.model.progress import logger
from napari_graticule.recipes.batch.corrections import Corrections, bases_of
from napari_graticule.recipes.batch.inputs.checksums import checksum, described
from napari_graticule.recipes.batch.inputs.files import classes_wanted
from napari_graticule.recipes.batch.inputs.loading import load
from napari_graticule.recipes.batch.inputs.sources import Source
from napari_graticule.recipes.batch.output_folder import Standing, draft_for, obstacle, standing_of
from napari_graticule.recipes.batch.output_names import thumbnail_name
from napari_graticule.recipes.batch.record import Claim, Entry
from napari_graticule.recipes.batch.report import thumbnails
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
    sources: Mapping[str, Source]
    folder: Path
    targets: Mapping[str, str]
    """The place in the folder for each output."""
    method: str
    claims: Mapping[str, Sequence[Claim]]
    """The record's, on its places."""
    overwrite: bool
    run: str
    """Shared by the jobs of one run, which may rely on what another has read."""

    def blank(self) -> Entry:
        """Its entry before anything is known."""
        return Entry(self.entry.path, self.entry.name, self.method)

    def failure(self, error: str, now: Entry | None = None) -> "Outcome":
        """The outcome if it cannot be done, which keeps what is known of earlier results."""
        has_results = self.entry.outputs or self.entry.corrections
        inputs = now.inputs if now else {}
        kept = self.entry if has_results else replace(self.blank(), inputs=inputs)
        is_read = len(inputs) == len(self.sources) > 0
        is_changed = is_read and _contents(inputs) != _contents(self.entry.inputs)
        return Outcome(State.FAILED, replace(kept, error=error), has_new_input=is_changed)


@dataclass(frozen=True)
class Outcome:
    """What comes back from a job. It holds no data, so that memory stays flat."""

    state: State
    entry: Entry
    drafts: Mapping[str, tuple[Path, Claim]] = field(default_factory=dict)
    """The new file for each place. Only the process that holds the record moves them there."""
    has_new_input: bool = False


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
    return Pipeline(recipe._document.model_copy(update={"combined": None}))


def perform(recipe: Pipeline, job: Job, *, dry: bool = False, tiles: bool = True) -> Outcome:
    """Draft one file's new outputs. Whatever goes wrong, it fails only this file.

    Without ``tiles``, an input too large for memory is handed back.
    """
    entry, drafts = job.blank(), {}
    try:
        for name, source in job.sources.items():
            entry.inputs[name] = described(source, job.run)
        found = _survey(job, entry)
        if _is_current(job, entry, found):
            return Outcome(State.UNCHANGED, replace(job.entry, inputs=entry.inputs, error=None))
        if not dry:
            said: list[Note] = []
            with showing_doubts():
                inputs = {
                    name: load(source, classes_wanted(recipe, name), job.run, said)
                    for name, source in job.sources.items()
                }
                if not tiles and any(is_lazy(item.data) for item in inputs.values()):
                    return Outcome(State.NEEDS_TILES, job.entry)
                corrections = _corrections(recipe, job, entry)
                results = recipe._run(dict(inputs), said, corrections)
                drafts = _drafted(inputs, results, job, entry, corrections.bases)
            entry.outdated = [job.targets[name] for name in corrections.outdated]
            entry.notes = _shortened([note for note in said if not note.is_doubt], "notes")
            entry.doubts = _shortened(doubts_in(said), "doubts")
    except (CancelledError, KeyboardInterrupt):
        raise
    except BaseException as error:  # a third party's operation may even call sys.exit
        state = State.DISK_FULL if is_disk_full(error) else State.FAILED
        return replace(job.failure(_sentence(error), entry), state=state)
    return Outcome(State.PROCESSED, entry, drafts)


def _survey(job: Job, entry: Entry) -> dict[str, str]:
    """Enter the corrections, and give the checksums of the outputs that are unchanged."""
    found = {}
    for place in job.targets.values():
        standing, sha256 = standing_of(job.folder / place, job.claims.get(place, ()))
        if standing is Standing.OURS:
            found[place] = sha256
        elif standing is Standing.EDITED and not job.overwrite:
            entry.corrections[place] = sha256
        elif reason := obstacle(job.folder / place, standing, overwrite=job.overwrite):
            raise GraticuleError(reason)
    return found


def _contents(inputs: Mapping[str, Mapping[str, str]]) -> dict[str, str]:
    return {name: source["sha256"] + source.get("part", "") for name, source in inputs.items()}


def _is_current(job: Job, now: Entry, found: Mapping[str, str]) -> bool:
    before, thumbnail = job.entry, thumbnail_name(now.name)
    return (
        (before.method, _contents(before.inputs)) == (now.method, _contents(now.inputs))
        and before.corrections == now.corrections
        and {*found, *now.corrections} == set(job.targets.values())
        and found.items() <= before.outputs.items()
        and (thumbnail not in before.outputs or (job.folder / thumbnail).exists())
    )


def _corrections(recipe: Pipeline, job: Job, entry: Entry) -> Corrections:
    places = {name: place for name, place in job.targets.items() if place in entry.corrections}
    edits = {name: entry.corrections[place] for name, place in places.items()}
    bases = bases_of(recipe, _contents(entry.inputs), edits)
    claims = {name: list(job.claims[place]) for name, place in places.items()}
    for name, own in claims.items():  # those of a version-1 record tell only their method
        own[:] = [
            replace(one, steps=bases[name][0])
            if not one.steps and one.method == job.method
            else one
            for one in own
        ]
    paths = {name: job.folder / place for name, place in places.items()}
    return Corrections(recipe, paths, claims, bases)


def _drafted(
    inputs: Mapping[str, Item],
    results: Mapping[str, Item],
    job: Job,
    entry: Entry,
    bases: Mapping[str, tuple[str, str]],
) -> dict[str, tuple[Path, Claim]]:
    """Write drafts of the results and their thumbnail, and describe them in the entry."""
    written, drafts = dict(results), {}
    for name, place in job.targets.items():
        if place not in entry.corrections:
            path = formats.write(draft_for(job.folder, place), results[name])
            drafts[place] = path, Claim(checksum(path), job.method, *bases[name])
            if is_lazy(results[name].data):  # looking at it would compute it all again
                written[name] = formats.read(path)
        if frames := results[name].metadata.get(FRAMES):
            entry.frames[name] = {key: np.asarray(own).tolist() for key, own in frames.items()}
    entry.count, entry.counted = thumbnails.count(list(written.values()))
    picture, entry.covered = thumbnails.thumbnail(list(inputs.values()), list(written.values()))
    place = thumbnail_name(entry.name)
    standing, _ = standing_of(job.folder / place, job.claims.get(place, ()))
    if picture is not None and not obstacle(job.folder / place, standing, overwrite=job.overwrite):
        thumbnails.save(path := draft_for(job.folder, place), picture)
        drafts[place] = path, Claim(checksum(path), job.method)
    entry.outputs = {place: claim.sha256 for place, (_, claim) in drafts.items()}
    return drafts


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


def is_disk_full(error: BaseException | None) -> bool:
    """Whether that lies at the root of an error."""
    while error is not None:
        if isinstance(error, OSError) and (
            error.errno in (errno.ENOSPC, errno.EDQUOT) or _NUMPY_OUT_OF_ROOM.search(str(error))
        ):
            return True
        error = error.__cause__
    return False
