"""Writes that either finish or leave things as they were."""

import os
import re
import secrets
import shutil
import time
import weakref
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from napari_graticule.formats.common.failures import naming
from napari_graticule.formats.common.stamps import moving
from napari_graticule.model.errors import GraticuleError

_NAME_KEPT = 48  # characters; enough for the extensions, and short enough for any file system
_HIDDEN = re.compile(r"\.(?:partial|old|writing)-([0-9a-f]{8})-(.*)", re.DOTALL)
_DAY = 24 * 3600
_SECONDS_TO_LOCK = 60
# Listing a folder before each of its 100,000 writes would take longer than they do.
_PAUSE_PER_LISTED_FILE = 1e-4
_FEW_FILES = 1000
_next_clearing: dict[Path, float] = {}


class _Hidden:
    """The hidden files of one write: its draft, the folder that it replaces, and its lock."""

    def __init__(self, folder: Path, token: str, ending: str) -> None:
        self.draft, self.old, self.marker = (
            folder / f".{role}-{token}-{ending}" for role in ("partial", "old", "writing")
        )

    def lock(self) -> Any:
        """The lock by which a writer shows that it lives, or None if that cannot be had."""
        import filelock

        try:
            lock = filelock.FileLock(self.marker, thread_local=False)
            lock.acquire(timeout=0)
        except (OSError, NotImplementedError):  # it is held, or the drive has no locks
            return None
        return lock


class _Write:
    """Holds the lock and the draft until it is ended, or nothing refers to it."""

    def __init__(self, target: Path) -> None:
        self.hidden = _Hidden(target.parent, secrets.token_hex(4), target.name[-_NAME_KEPT:])
        self.hidden.marker.touch()
        self.end = weakref.finalize(self, _end, self.hidden, self.hidden.lock(), os.getpid())


def _end(hidden: _Hidden, lock: Any, owner: int) -> None:
    if os.getpid() == owner:  # a fork inherits it
        _remove(hidden.draft)
        if lock:
            lock.release()
        _remove(hidden.marker)


@contextmanager
def replacing(
    path: str | os.PathLike[str], may_replace: Callable[[Path], bool] = lambda folder: False
) -> Iterator[Path]:
    """Yield an unused path beside the target, and swap it in if the block succeeds.

    The block makes a file or a folder there. Missing parent folders are made. A folder at the
    target is replaced only if it is empty or ``may_replace`` says so.
    """
    with naming("write", Path(path)):
        target = Path(os.path.realpath(Path(path).expanduser()))  # a link stays a link
        _clear_dead_writes(target)
        _check(target, may_replace)
        target.parent.mkdir(parents=True, exist_ok=True)
        write = _Write(target)
        try:
            yield write.hidden.draft
            if not write.hidden.marker.exists():
                raise GraticuleError("another program cleared its draft away; save it again.")
            _swap(write, target)
        except BaseException:
            write.end()
            raise
        # What was replaced goes with the write, which lazy arrays that read from it keep alive.
        del write


def remove_drafts(paths: Iterable[Path]) -> None:
    """Remove what killed writes to these paths left behind. No such write may be under way."""
    endings: dict[Path, set[str]] = {}
    for target in (Path(os.path.realpath(path)) for path in paths):
        endings.setdefault(target.parent, set()).add(target.name[-_NAME_KEPT:])
    for folder, known in endings.items():
        for token, ending in _writes_among(_names_in(folder)):
            if ending in known:
                hidden = _Hidden(folder, token, ending)
                _remove(hidden.draft)
                _remove(hidden.marker)


def _names_in(folder: Path) -> list[str]:
    try:
        return os.listdir(folder)  # noqa: PTH208 (names are much quicker than paths)
    except OSError:
        return []


def _writes_among(names: Iterable[str]) -> set[tuple[str, str]]:
    return {(match[1], match[2]) for name in names if (match := _HIDDEN.fullmatch(name))}


def _clear_dead_writes(target: Path) -> None:
    folder = target.parent
    if time.monotonic() < _next_clearing.get(folder, 0):
        return
    if len(names := _names_in(folder)) > _FEW_FILES:
        _next_clearing[folder] = time.monotonic() + _PAUSE_PER_LISTED_FILE * len(names)
    for token, ending in _writes_among(names):
        hidden = _Hidden(folder, token, ending)
        is_same_name = ending == target.name[-_NAME_KEPT:]
        with suppress(OSError):
            if not _is_dead(hidden, is_same_name=is_same_name):
                continue
            # Where locks do not reach another computer, its writer misses this and gives up.
            hidden.marker.unlink(missing_ok=True)
            original = target if is_same_name else folder / ending
            is_known = is_same_name or len(ending) < _NAME_KEPT
            if is_known and hidden.old.exists():
                if not os.path.lexists(original):  # it was killed between the two renamings
                    hidden.old.rename(original)
                elif not hidden.draft.exists():
                    hidden.old.rename(hidden.draft)
            _remove(hidden.draft)


def _is_dead(hidden: _Hidden, *, is_same_name: bool) -> bool:
    left = [path for path in (hidden.draft, hidden.old) if path.exists()]
    if not hidden.marker.exists():  # release 0.1 took no lock
        return bool(left) and (is_same_name or _age(left[0]) > _DAY)
    if not left and _age(hidden.marker) < _SECONDS_TO_LOCK:
        return False
    if (lock := hidden.lock()) is not None:
        lock.release()
    return lock is not None


def _age(path: Path) -> float:
    return time.time() - path.stat().st_mtime


def is_protected(path: Path) -> bool:
    """Whether a file is read-only, also for an administrator, whom the system would let write."""
    try:
        return not (path.stat().st_mode & 0o222 and os.access(path, os.W_OK))
    except OSError:
        return False


def _check(target: Path, may_replace: Callable[[Path], bool]) -> None:
    if not target.exists():
        return
    if not (target.is_file() or (target.is_dir() and _is_spare(target, may_replace))):
        raise GraticuleError("a folder or device of that name is in the way; choose another name.")
    if is_protected(target):
        raise GraticuleError("it is read-only; choose another name, or change its permissions.")


def _is_spare(folder: Path, may_replace: Callable[[Path], bool]) -> bool:
    return not any(folder.iterdir()) or may_replace(folder)


def _swap(write: _Write, target: Path) -> None:
    draft, old = write.hidden.draft, write.hidden.old
    if draft.is_file():
        with draft.open("rb+") as file:
            os.fsync(file.fileno())
        if target.is_file():
            with suppress(OSError):  # not every file system has permissions
                shutil.copymode(target, draft)
    if not target.exists() or (draft.is_file() and target.is_file()):
        draft.replace(target)
        return
    with moving(target, draft, write):
        target.rename(old)
        try:
            draft.rename(target)
        except BaseException:
            old.rename(target)
            raise
        old.rename(draft)  # so that what is called old is always whole


def _remove(path: Path) -> None:
    with suppress(OSError):
        if path.is_dir():
            shutil.rmtree(path)
        else:
            path.unlink()
