"""Checks the sector tables of an OLE compound file, which oiffile follows without any bound."""

import struct
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

_SIGNATURE = b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1"
_HEADER = struct.Struct("<8s22xH12xI12xIIII109I")


def refuse_loops(path: Path) -> None:
    """Raise if a chain of sectors never ends. Other damage is left for the library to name."""
    with path.open("rb") as file:
        head = file.read(_HEADER.size).ljust(_HEADER.size, b"\0")
        signature, shift, count, short, short_count, more, more_count, *places = _HEADER.unpack(
            head
        )
        if signature != _SIGNATURE or shift not in (9, 12):
            return
        if max(count, short_count, more_count) > path.stat().st_size >> shift:
            raise ValueError("its tables declare more sectors than it holds")

        def sector(number: int) -> NDArray[np.uint32]:
            file.seek((number + 1) << shift)
            return np.frombuffer(file.read(1 << shift), "<u4")

        for _ in range(more_count):
            *further, more = sector(more).tolist()
            places += further
        table = np.concatenate([sector(place) for place in places[:count]])
        _refuse_loop(table)
        parts: list[NDArray[np.uint32]] = []
        while short < len(table) and len(parts) < short_count:
            parts.append(sector(short))
            short = int(table[short])
        if parts:
            _refuse_loop(np.concatenate(parts))


def _refuse_loop(table: NDArray[Any]) -> None:
    """Each round doubles the steps taken from every sector, so that all chains reach their end."""
    end = len(table)
    reached = np.append(np.minimum(table, end), end)
    for _ in range(end.bit_length()):
        reached = reached[reached]
    if (reached != end).any():
        raise ValueError("its table of sectors runs in a loop")
