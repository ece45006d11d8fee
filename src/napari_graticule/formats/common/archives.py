"""Opens zip archives within stated limits. Nothing is ever unpacked to the disk."""

import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from napari_graticule.model.errors import GraticuleError
from napari_graticule.model.memory import require_memory

MEMBER_LIMIT = 1_000_000
UNPACKED_LIMIT = 2**30


@contextmanager
def opened(path: Path, limit: int | None = UNPACKED_LIMIT) -> Iterator[zipfile.ZipFile]:
    """The archive, unless what is compressed in it would exceed the limit or the memory."""
    with zipfile.ZipFile(path) as archive:
        members = archive.infolist()
        size = sum(member.file_size for member in members if limit or member.compress_type)
        if len(members) > MEMBER_LIMIT:
            raise GraticuleError(
                f"it has {len(members):,} files and the limit is {MEMBER_LIMIT:,}; split it."
            )
        if limit and size > limit:
            raise GraticuleError(
                f"it unpacks to {size:,} bytes and the limit is {limit:,}; split it."
            )
        require_memory(size, "unpacking it", "close other data")
        yield archive
