"""Tells by their content whether files have changed."""

import hashlib
import os
from functools import lru_cache
from pathlib import Path

from napari_graticule.formats.common.failures import naming
from napari_graticule.model import progress
from napari_graticule.model.errors import CancelledError, GraticuleError
from napari_graticule.recipes.batch.inputs.dicom_series import slices_of
from napari_graticule.recipes.batch.inputs.sources import Source

_BLOCK_BYTES = 2**22


def checksum(path: Path) -> str:
    """The SHA-256 of a file. For a folder it is that of its files' names and checksums."""
    total = hashlib.sha256()
    if (slices := slices_of(path)) or path.is_dir():
        files = slices or filter(Path.is_file, path.rglob("*"))
        root = slices[0].parent if slices else path
        for name in sorted(file.relative_to(root).as_posix() for file in files):
            total.update(os.fsencode(f"{checksum(root / name)}  {name}\n"))
        return total.hexdigest()
    if not path.is_file():
        path.stat()
        raise GraticuleError("it is not an ordinary file; give a file or a folder.")
    with path.open("rb") as file:
        while block := file.read(_BLOCK_BYTES):
            progress.checkpoint()
            total.update(block)
    return total.hexdigest()


def has_checksum(path: Path, expected: str) -> bool:
    """False also for a file that is gone."""
    try:
        return checksum(path) == expected
    except CancelledError:
        raise
    except (GraticuleError, OSError):
        return False


def described(source: Source, run: str) -> dict[str, str]:
    """What the record keeps of an input. Within one ``run``, positions share their checksum."""
    files = tuple(source.files)
    if source.pieces[0].position is None:
        sha256 = _of_set(files)
    else:
        sha256 = _of_shared_set(files, run, stamp_of(source.path))
    return {"path": str(source.path), "sha256": sha256} | (
        {"part": source.part} if source.part else {}
    )


def stamp_of(path: Path) -> tuple[int, ...]:
    """It changes when a file is written or replaced."""
    try:
        status = path.stat()
    except OSError:  # it stands for a DICOM series, or reading it will say what is wrong
        return ()
    return status.st_ino, status.st_size, status.st_mtime_ns


@lru_cache(maxsize=8)
def _of_shared_set(files: tuple[Path, ...], run: str, stamp: tuple[int, ...]) -> str:
    return _of_set(files)


def _of_set(files: tuple[Path, ...]) -> str:
    total = hashlib.sha256()
    for file in files:
        with naming("read", file):
            own = checksum(file)
        total.update(os.fsencode(f"{own}  {file.name}\n"))
    return own if len(files) == 1 else total.hexdigest()
