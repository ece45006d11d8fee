"""Writes that either finish or leave things as they were."""

import os
import re
import secrets
import shutil
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from napari_graticule.formats.common.failures import naming
from napari_graticule.model.errors import GraticuleError

_NAME_KEPT = 48  # characters; enough for the extensions, and short enough for any file system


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
        _check(target, may_replace)
        target.parent.mkdir(parents=True, exist_ok=True)
        draft = _beside(target, "partial")
        try:
            yield draft
            _swap(draft, target)
        finally:
            _remove(draft)


def remove_drafts(paths: Iterable[Path]) -> None:
    """Remove what killed writes to these paths left behind. No such write may be under way."""
    endings: dict[Path, set[str]] = {}
    for target in (Path(os.path.realpath(path)) for path in paths):
        endings.setdefault(target.parent, set()).add(target.name[-_NAME_KEPT:])
    for folder, known in endings.items():
        with suppress(OSError):
            for path in folder.iterdir():
                draft = re.fullmatch(r"\.partial-[0-9a-f]{8}-(.*)", path.name, re.DOTALL)
                if draft and draft[1] in known:
                    _remove(path)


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


def _beside(target: Path, role: str) -> Path:
    return target.with_name(f".{role}-{secrets.token_hex(4)}-{target.name[-_NAME_KEPT:]}")


def _swap(draft: Path, target: Path) -> None:
    if draft.is_file():
        with draft.open("rb+") as file:
            os.fsync(file.fileno())
        if target.is_file():
            with suppress(OSError):  # not every file system has permissions
                shutil.copymode(target, draft)
    if not target.exists() or (draft.is_file() and target.is_file()):
        draft.replace(target)
        return
    old = target.rename(_beside(target, "old"))
    try:
        draft.rename(target)
    except BaseException:
        old.rename(target)
        raise
    _remove(old)


def _remove(path: Path) -> None:
    with suppress(OSError):
        if path.is_dir():
            shutil.rmtree(path)
        else:
            path.unlink()
