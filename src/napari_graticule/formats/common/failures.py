"""Turns whatever goes wrong with a file into one sentence that names it."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from napari_graticule.model.errors import CancelledError, GraticuleError

_LONGEST_CAUSE = 200
_REMEDIES = {
    FileNotFoundError: "check the path",
    PermissionError: "check its permissions, and close it in other programs",
    IsADirectoryError: "give the name of a file",
    NotADirectoryError: "check the path",
}


class FileError(GraticuleError):
    """An error that already names its file."""


def cause(error: BaseException) -> str:
    """What a library had to say, on one short line."""
    text = " ".join(str(error).split())[:_LONGEST_CAUSE].rstrip(".")
    if isinstance(error, KeyError):
        return f"{text} is missing"
    return text or type(error).__name__


@contextmanager
def naming(verb: str, path: Path) -> Iterator[None]:
    """Put the file's name into our own errors and those of the operating system."""
    try:
        yield
    except (CancelledError, FileError):
        raise
    except GraticuleError as error:
        clause = re.sub(r"^(An?|The|There|This)\b", lambda word: word[0].lower(), str(error))
        raise FileError(f"Cannot {verb} {path}: {clause}") from error
    except OSError as error:
        remedy = _REMEDIES.get(type(error), "check the name, the disk and its free space")
        reason = (error.strerror or cause(error)).lower()
        raise FileError(f"Cannot {verb} {path}: {reason}; {remedy}.") from error
    except MemoryError as error:
        raise FileError(f"Cannot {verb} {path}: memory ran out; close other data.") from error


@contextmanager
def decoding(path: Path, title: str) -> Iterator[None]:
    """Like :func:`naming`, and blame the file for anything that a decoder raises."""
    with naming("read", path):
        try:
            yield
        except (GraticuleError, MemoryError, *_REMEDIES):
            raise
        except Exception as error:  # each library has its own errors for bad bytes
            raise GraticuleError(
                f"it is cut short, damaged or not {title} ({cause(error)}); "
                "copy or export it again."
            ) from error


def refuse_empty(path: Path) -> None:
    """An interrupted copy often leaves a file without content."""
    if path.is_file() and not path.stat().st_size:
        raise GraticuleError("it is empty; copy or export it again.")
