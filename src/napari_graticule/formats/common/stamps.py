"""Tells whether what a lazy array reads from is still what was opened."""

import os
import threading
import time
import weakref
import zlib
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from napari_graticule.formats.common.failures import FileError

_MOST_LISTED = 2000
_SAMPLE_BYTES, _BYTES_PER_SAMPLE, _MOST_SAMPLES = 4096, 8 * 2**20, 32
_Result = TypeVar("_Result")


class Stamp(NamedTuple):
    """What the file system says of a file."""

    size: int
    modified: int
    number: int
    changed: int
    rights: tuple[int, ...]
    """What sets the change time without a write: mode, owner, group and number of links."""

    @classmethod
    def of(cls, file: str | Path | int) -> "Stamp | None":
        """Of a path or an open descriptor; None if there is no such file."""
        try:
            status = os.stat(file)  # noqa: PTH116 (it takes descriptors too)
        except (FileNotFoundError, NotADirectoryError):
            return None
        rights = status.st_mode, status.st_uid, status.st_gid, status.st_nlink
        return cls(status.st_size, status.st_mtime_ns, status.st_ino, status.st_ctime_ns, rights)


def are_same(before: Stamp | None, now: Stamp | None) -> bool:
    """Network drives renumber files and chmod sets the change time, so one of those may differ."""
    if before is None or now is None:
        return before is now
    is_same_file = before.number == now.number or before.changed == now.changed
    return is_same_file and (before.size, before.modified) == (now.size, now.modified)


def _sample(file: Path | int, size: int) -> int | None:
    """A checksum of some evenly spread parts of a file, or None if they cannot be read."""
    if not hasattr(os, "pread"):  # Windows, which keeps no change time that would call for it
        return None
    try:
        if isinstance(file, Path):
            with file.open("rb", buffering=0) as opened:
                return _sample(opened.fileno(), size)
        count = min(1 + size // _BYTES_PER_SAMPLE, _MOST_SAMPLES)
        starts = (max(0, size - _SAMPLE_BYTES) * (2 * n + 1) // (2 * count) for n in range(count))
        return zlib.crc32(b"".join(os.pread(file, _SAMPLE_BYTES, start) for start in starts))
    except OSError:
        return None


def changed(path: Path) -> FileError:
    """The error for a source that is not what it was."""
    return FileError(
        f"Cannot read {path}: it was changed, moved or deleted since it was opened; open it again."
    )


@contextmanager
def between_checks(check: Callable[[], None]) -> Iterator[None]:
    """A change during a read also explains whatever error the read gave."""
    check()
    try:
        yield
    finally:
        check()


class WatchedFile:
    """A file as it is at this moment."""

    def __init__(self, path: Path) -> None:
        self.path, self.stamp = path, Stamp.of(path)
        self._sample = _sample(path, self.stamp.size) if self.stamp else None

    def check(self, descriptor: int | None = None) -> None:
        """Raise unless the file at the path, or behind the descriptor, is still that one."""
        file = self.path if descriptor is None else descriptor
        before, now = self.stamp, Stamp.of(file)
        if not are_same(before, now):
            raise changed(self.path)
        # A copy that restores the time looks like a renaming or a tag, except by its content.
        if before and now and before.changed != now.changed:
            if _sample(file, now.size) != self._sample:
                raise changed(self.path)
            self.stamp = now

    def read(self, reader: Callable[[], _Result]) -> _Result:
        """What a function that opens the path gives."""
        with between_checks(self.check):
            return reader()


class WatchedFolder:
    """A folder of chunks as it is at this moment. It follows if we save over it.

    Listing millions of chunks would take minutes, so those past the first are judged by their age.
    """

    def __init__(self, path: Path) -> None:
        self.name, self.path = path, Path(os.path.realpath(path))
        self.keeper: object = None
        self._listed: dict[str, Stamp | None] = {}
        waiting, room = deque([""]), _MOST_LISTED
        while waiting and room > 0:
            inner = waiting.popleft()
            with os.scandir(self.path / inner) as entries:
                for entry in entries:
                    if entry.is_dir():
                        waiting.append(f"{inner}{entry.name}/")
                    else:
                        self._listed[inner + entry.name] = Stamp.of(entry.path)
                    if not (room := room - 1):
                        break
        self._is_whole = room > 0
        # The drive's clock may be ahead of ours.
        self._opened = max([time.time_ns(), *(s.changed for s in self._listed.values() if s)])
        with _moving:
            _folders.add(self)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"keeper": None}

    def read(self, reader: Callable[[Path], _Result], names: Iterable[str]) -> _Result:
        """What a function makes of some files in the folder, wherever that is."""
        files = list(names)
        while True:
            path = self.path
            try:
                try:
                    return reader(path)
                finally:
                    if not all(self._is_unchanged(path, name) for name in files):
                        raise changed(self.name)
            except FileError:
                with _moving:
                    if self.path == path:
                        raise

    def _is_unchanged(self, folder: Path, name: str) -> bool:
        now = Stamp.of(folder / name)
        if self._is_whole or name in self._listed:
            before = self._listed.get(name)
            if before and now and before.changed != now.changed and before.rights == now.rights:
                return False  # it was rewritten, and its time restored
            return are_same(before, now)
        # Removing a file shows in the time of the folder that held it.
        holders = (Stamp.of(folder / parent) for parent in Path(name).parents)
        nearest = now or next(filter(None, holders), None)
        return nearest is not None and min(nearest.modified, nearest.changed) <= self._opened


_folders: "weakref.WeakSet[WatchedFolder]" = weakref.WeakSet()
_moving = threading.RLock()


@contextmanager
def moving(folder: Path, to: Path, keeper: object) -> Iterator[None]:
    """Lazy arrays within a folder follow its move in the block, and keep ``keeper`` alive."""
    with _moving:
        yield
        for watched in [one for one in _folders if one.path.is_relative_to(folder)]:
            watched.path, watched.keeper = to / watched.path.relative_to(folder), keeper
