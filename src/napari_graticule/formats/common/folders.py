"""Walks through folders, within a limit."""

import os
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

_FOLDERS_SEARCHED = 10_000


def files_under(folder: Path) -> Iterator[Path]:
    """The files in a folder and then those in its subfolders, except for hidden ones."""
    for parent, folders, names in islice(os.walk(folder), _FOLDERS_SEARCHED):
        folders[:] = sorted(name for name in folders if not name.startswith("."))
        paths = (Path(parent, name) for name in sorted(names) if not name.startswith("."))
        yield from filter(Path.is_file, paths)
