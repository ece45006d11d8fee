"""What an output folder knows of its batch: the recipe, the versions and every checksum.

It holds no time and nothing random, so equal batches leave equal bytes. Each change is added
to a journal, which is folded into the record at the end of this run or the start of the next.
"""

import filecmp
import hashlib
import inspect
import json
import os
import platform
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from importlib import metadata
from pathlib import Path, PurePath
from typing import Any

from napari_graticule import __version__
from napari_graticule.engine.measurements import measurements
from napari_graticule.engine.registry import ENTRY_POINT_GROUP, registry
from napari_graticule.formats.common.atomic import replacing
from napari_graticule.formats.common.failures import naming
from napari_graticule.model.errors import CancelledError, GraticuleError
from napari_graticule.recipes.batch.inputs.checksums import described, has_checksum
from napari_graticule.recipes.batch.inputs.sources import Source
from napari_graticule.recipes.batch.output_names import JOURNAL, RECORD
from napari_graticule.recipes.document import Document
from napari_graticule.recipes.pipeline import Pipeline

_VERSION = 2
_LIBRARIES = ("dask", "numba", "numpy", "pandas", "scikit-image", "scipy", "tifffile")


@dataclass(frozen=True)
class Claim:
    """That a batch wrote these bytes to a place, or was about to."""

    sha256: str
    """Empty if it is not known."""
    method: str = ""
    steps: str = ""
    """The checksum of the steps that led to this output alone."""
    data: str = ""
    """That of the inputs and corrections which those steps took."""


@dataclass
class Entry:
    """What became of one file. With an error, the rest tells of its last good run."""

    path: str
    name: str
    """With which its outputs begin; empty for a partner that nothing was paired with."""
    method: str = ""
    """The checksum of the recipe and the versions."""
    inputs: dict[str, dict[str, str]] = field(default_factory=dict)
    """For each input, its first file's path, the sha256 of all, and any part that was taken."""
    outputs: dict[str, str] = field(default_factory=dict)
    """The sha256 of each file written, by its place in the output folder."""
    count: int | None = None
    counted: str = ""
    covered: float | None = None
    """The share of the thumbnail's plane that lies in objects."""
    notes: list[str] = field(default_factory=list)
    error: str | None = None
    doubts: list[str] = field(default_factory=list)
    corrections: dict[str, str] = field(default_factory=dict)
    """The sha256 of each edited output that was kept."""
    outdated: list[str] = field(default_factory=list)
    """The places of edited tables whose rows are not of this run."""
    frames: dict[str, dict[str, list[Any]]] = field(default_factory=dict)
    """For each table, the frames that were measured, which its file does not tell if empty."""

    def __post_init__(self) -> None:
        for place in (self.name, *self.outputs.keys(), *self.corrections.keys()):
            _inside(place)

    @property
    def amount(self) -> str:
        """Such as "12 objects", or empty if nothing was counted."""
        things = self.counted.removesuffix("s") if self.count == 1 else self.counted
        return "" if self.count is None else f"{self.count:,} {things}"


def _inside(place: str) -> str:
    if PurePath(place).anchor or ".." in PurePath(place).parts:
        raise ValueError(f"{place} lies outside the output folder")
    return place


def _claims_in(stored: Any) -> dict[str, list[Claim]]:
    return {_inside(place): [Claim(**one) for one in claims] for place, claims in stored.items()}


def _stored(claims: Mapping[str, list[Claim]]) -> dict[str, Any]:
    return {
        place: [{key: value for key, value in vars(one).items() if value or key == "sha256"}
                for one in claims[place]]
        for place in sorted(claims)
    }  # fmt: skip


@dataclass
class Record:
    """The entries by path, the claims by place, and the recipe and versions by method."""

    folder: Path
    entries: dict[str, Entry] = field(default_factory=dict)
    claims: dict[str, list[Claim]] = field(default_factory=dict)
    """A place has several only while it is open whether a write was finished."""
    methods: dict[str, dict[str, Any]] = field(default_factory=dict)

    @classmethod
    def load(cls, folder: Path) -> "Record":
        """With what the journal adds. A folder without a record gives an empty one."""
        record, path = cls(folder), folder / RECORD
        if not os.path.isfile(path):  # noqa: PTH113 (this form never raises)
            return record
        with naming("read", path):
            try:
                version = record._take(json.loads(path.read_bytes()))
            except (KeyError, TypeError, ValueError, AttributeError, RecursionError):
                raise GraticuleError(
                    "it is damaged or from a later release; delete it, or choose another folder."
                ) from None
        with suppress(FileNotFoundError), (folder / JOURNAL).open("rb") as journal:
            for line in journal:
                with suppress(TypeError, ValueError, AttributeError):  # a line that was cut short
                    change = json.loads(line)
                    if "written" in change:
                        record.claims |= _claims_in(change["written"])
                    else:
                        record._take_entry(Entry(**change), version)
        return record

    def _take(self, content: Any) -> int:
        version, method = content["graticule"], content["method"]
        if version == 1:
            for place in content["other_outputs"]:
                self.claims[_inside(place)] = [Claim("", method)]
            self.claims.pop(RECORD, None)
        elif version == _VERSION:
            self.claims = _claims_in(content["written"])
            self.methods = dict(content["earlier_methods"])
        else:
            raise ValueError
        self.methods[method] = {key: content[key] for key in ("recipe", "versions")}
        if combined := content.get("combined"):
            self.methods[combined["method"]] = {k: v for k, v in combined.items() if k != "method"}
        for one in (*content["files"], *content["earlier_files"]):
            self._take_entry(Entry(**one), version)
        return int(version)

    def _take_entry(self, entry: Entry, version: int) -> None:
        self.entries[entry.path] = entry
        if version == 1:  # its entries are its only claims
            self.claims |= {
                place: [Claim(sha, entry.method)] for place, sha in entry.outputs.items()
            }

    def add(self, entry: Entry) -> None:
        """Keep an entry, so that it outlives a kill."""
        self.entries[entry.path] = entry
        self._journal(vars(entry), durably=False)

    def claim(self, claims: Mapping[str, list[Claim]], *, durably: bool = False) -> None:
        """Keep the claims on some places; ``durably``, they outlive a power cut too."""
        if claims:
            self._journal({"written": _stored(claims)}, durably=durably)
            self.claims.update(claims)

    def _journal(self, change: Mapping[str, Any], *, durably: bool) -> None:
        path = self.folder / JOURNAL
        with naming("write", path), path.open("a", encoding="ascii") as journal:
            journal.write(json.dumps(change) + "\n")
            if durably:
                journal.flush()
                os.fsync(journal.fileno())

    def settle(self) -> None:
        """Drop the claims that a kill left open, and those on files that are gone."""
        listed = {p for e in self.entries.values() for p in (*e.outputs, *e.corrections)}
        for place, claims in list(self.claims.items()):
            path = self.folder / place
            if not os.path.lexists(path) and place not in listed:
                del self.claims[place]
            elif len(claims) > 1:
                true = [claim for claim in claims if has_checksum(path, claim.sha256)]
                self.claims[place] = true[-1:] or list(dict.fromkeys(claims))

    def save(self, description: dict[str, Any], current: list[str]) -> None:
        """Write it, with the entries of some paths as those of the present batch."""
        self.settle()
        earlier = sorted(self.entries.keys() - set(current))
        used = {claim.method for claims in self.claims.values() for claim in claims}
        present = {description["method"], description.get("combined", description)["method"]}
        methods = sorted(self.methods.keys() & used - present)
        content = {
            "graticule": _VERSION,
            **description,
            "files": [vars(self.entries[path]) for path in current],
            "earlier_files": [vars(self.entries[p]) for p in earlier if self.entries[p].name],
            "written": _stored(self.claims),
            "earlier_methods": {method: self.methods[method] for method in methods},
        }
        with updating(self.folder / RECORD) as draft, draft.open("w", encoding="ascii") as file:
            json.dump(content, file, indent=1)
        (self.folder / JOURNAL).unlink(missing_ok=True)


class Makers:
    """Tells which batch, if any, wrote a file."""

    def __init__(self) -> None:
        self._written: dict[Path, set[str]] = {}

    def __call__(self, file: Path) -> Path | None:
        path = Path(os.path.realpath(file))
        for folder in path.parents:
            if folder not in self._written:
                self._written[folder] = set()
                with suppress(GraticuleError):
                    self._written[folder] = set(Record.load(folder).claims)
            written = self._written[folder]
            if written and path.relative_to(folder).as_posix() in written:
                return folder
        return None


class _UnchangedError(Exception):
    pass


@contextmanager
def updating(path: Path) -> Iterator[Path]:
    """Like ``replacing``, but a file that would come out the same is left untouched."""
    with suppress(_UnchangedError), replacing(path) as draft:
        yield draft
        if path.is_file() and filecmp.cmp(draft, path, shallow=False):
            raise _UnchangedError


def follow_moves(record: Record, sources: Mapping[Path, Source], run: str) -> None:
    """Hand the entry of a file that is gone to a new one with the same name and content.

    One with corrections also follows its file to another name.
    """
    gone: dict[str, list[Entry]] = {}
    for entry in record.entries.values():
        file = next(iter(entry.inputs.values()), {}).get("path", entry.path)
        is_there = Path(entry.path) in sources or os.path.lexists(file)
        if entry.name and not is_there and not os.path.lexists(entry.path):
            gone.setdefault(Path(entry.path).name, []).append(entry)

    def hand_over(path: Path, entries: list[Entry]) -> None:
        for entry in entries if str(path) not in record.entries else ():
            main = next(iter(entry.inputs.values()), None)
            if main and _content(sources[path], run) == main["sha256"]:
                gone[Path(entry.path).name].remove(entry)
                del record.entries[entry.path]
                entry.path = str(path)
                record.entries[entry.path] = entry
                return

    for path in sources:
        hand_over(path, gone.get(path.name, []))
    if new := [path for path in sources if str(path) not in record.entries]:
        edited: dict[tuple[str, str], list[Entry]] = {}
        for entry in (e for alike in gone.values() for e in alike if _is_edited(record, e)):
            main = next(iter(entry.inputs.values()), {})
            edited.setdefault((main.get("sha256", ""), main.get("part", "")), []).append(entry)
        for path in new if edited else ():
            content = _content(sources[path], run), sources[path].part or ""
            if edited.get(content):
                hand_over(path, [edited[content].pop()])
    for entry in (entry for alike in gone.values() for entry in alike):
        if not entry.outputs and not entry.corrections:
            del record.entries[entry.path]  # a mistyped path must not shape later names


def _is_edited(record: Record, entry: Entry) -> bool:
    outputs = ((record.folder / place, sha256) for place, sha256 in entry.outputs.items())
    return bool(entry.corrections) or any(
        path.exists() and not has_checksum(path, sha256) for path, sha256 in outputs
    )


def _content(source: Source, run: str) -> str:
    try:
        return described(source, run)["sha256"]
    except CancelledError:
        raise
    except GraticuleError:
        return "unreadable"


def description_of(recipe: Pipeline, labelling: Mapping[str, Any]) -> dict[str, Any]:
    """Everything but the inputs that decides the results, and its checksum as "method".

    What bears only on the combined tables is apart, so that a change to it redoes no file.
    """
    document = recipe._document
    description = _described(document.model_copy(update={"combined": None}), {})
    if document.combined or labelling:
        description["combined"] = _described(document, labelling)
    return description


def _described(document: Document, more: Mapping[str, Any]) -> dict[str, Any]:
    versions = {"napari-graticule": __version__, "python": platform.python_version()}
    versions |= {name: metadata.version(name) for name in _LIBRARIES}
    text = json.dumps(content := document.content())
    for entry in metadata.entry_points(group=ENTRY_POINT_GROUP):
        # Both operations and measurements of a plugin are named "package.name".
        if entry.dist and f'"{entry.module.partition(".")[0]}.' in text:
            versions[entry.dist.name] = entry.dist.version
    steps = (*document.steps, *(document.combined.steps if document.combined else ()))
    functions = {step.op: registry[step.op].function for step in steps}
    functions |= {n: m.function for n, m in measurements._known.items() if f'"{n}"' in text}
    # A script has no version, so its code stands in.
    versions |= {name: digest(_code_of(code)) for name, code in functions.items() if "." in name}
    whole = {"recipe": content, "versions": dict(sorted(versions.items())), **more}
    return whole | {"method": digest(json.dumps(whole))}


def _code_of(function: Any) -> str:
    try:
        return inspect.getsource(function)
    except (OSError, TypeError):  # it was typed at a prompt
        code = getattr(function, "__code__", None)
        return repr(code and (code.co_code, code.co_consts, code.co_names))


def digest(text: str) -> str:
    """A short checksum of some text."""
    return hashlib.sha256(text.encode(errors="replace")).hexdigest()[:16]
