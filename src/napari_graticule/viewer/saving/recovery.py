"""Copies of unsaved annotations that outlast a crash.

Each window has a folder with a project file for each layer, and holds the folder's lock while it
lives. So a folder whose lock is free was left by a window that is gone.
"""

import json
import os
import secrets
import shutil
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

from napari_graticule import formats
from napari_graticule.model.errors import GraticuleError
from napari_graticule.model.items.item import Item

_SUFFIX = ".graticule"


def recovery_folder() -> Path | None:
    """Where the copies are kept; None if that is switched off."""
    from platformdirs import user_data_path

    if (given := os.environ.get("GRATICULE_RECOVERY")) is not None:
        return Path(given).expanduser() if given else None
    return user_data_path("napari-graticule", appauthor=False) / "recovery"


def _lock(folder: Path) -> Any:
    """A folder's lock, or None if another holds it or the drive has no locks."""
    from filelock import FileLock

    lock = FileLock(folder.with_suffix(".lock"), thread_local=False)
    try:
        lock.acquire(timeout=0)
    except (OSError, NotImplementedError):
        return None
    return lock


def _clear(folder: Path, lock: Any) -> None:
    shutil.rmtree(folder, ignore_errors=True)
    lock.release()
    with suppress(OSError):
        folder.with_suffix(".lock").unlink()


class Copies:
    """One window's folder, which exists only while it has copies. Use one thread at a time."""

    def __init__(self) -> None:
        self._folder: Path | None = None
        self._lock: Any = None

    def write(self, key: int, item: Item) -> None:
        """Keep an item in place of the last one under this key."""
        if self._folder is None:
            if (root := recovery_folder()) is None:
                return
            root.mkdir(mode=0o700, parents=True, exist_ok=True)
            folder = root / f"window-{secrets.token_hex(8)}"
            if (lock := _lock(folder)) is None:
                raise GraticuleError(f"{root} cannot be locked; set GRATICULE_RECOVERY to another.")
            self._folder, self._lock = folder, lock
        formats.write(self._folder / f"{key:06d}{_SUFFIX}", item)

    def remove(self, key: int) -> None:
        """Drop one copy."""
        if self._folder is not None:
            (self._folder / f"{key:06d}{_SUFFIX}").unlink(missing_ok=True)
            if not _files_in(self._folder):
                self.clear()

    def clear(self) -> None:
        """Drop all."""
        if self._folder is not None:
            _clear(self._folder, self._lock)
        self._folder = self._lock = None


@dataclass(frozen=True)
class Leftover:
    """What a window that did not close left behind."""

    folder: Path
    names: tuple[str, ...]
    time: datetime

    @contextmanager
    def taken(self) -> Iterator[list[Path]]:
        """Yield the files, and remove them if the block succeeds."""
        if not self.folder.is_dir() or (lock := _lock(self.folder)) is None:
            raise GraticuleError("Another window has dealt with these annotations.")
        try:
            yield _files_in(self.folder)
        except BaseException:
            lock.release()
            raise
        _clear(self.folder, lock)


def leftovers() -> list[Leftover]:
    """The newest first. Folders without a copy are cleared away."""
    root, found = recovery_folder(), []
    for folder in root.glob("window-" + "[0-9a-f]" * 16) if root else ():
        if (lock := _lock(folder)) is None:
            continue
        if not (files := _files_in(folder)):
            _clear(folder, lock)
            continue
        with suppress(OSError):
            time = datetime.fromtimestamp(max(file.stat().st_mtime for file in files)).astimezone()
            found.append(Leftover(folder, tuple(map(_name_in, files)), time))
        lock.release()
    return sorted(found, key=lambda leftover: leftover.time, reverse=True)


def _files_in(folder: Path) -> list[Path]:
    return sorted(folder.glob(f"[0-9]*{_SUFFIX}"))


def _name_in(file: Path) -> str:
    """Without reading the pixels."""
    try:
        with zipfile.ZipFile(file) as archive:
            return str(json.loads(archive.read("project.json"))["items"][0]["name"])
    except (OSError, ValueError, LookupError, zipfile.BadZipFile):
        return file.name
