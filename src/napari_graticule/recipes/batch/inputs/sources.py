"""Where the data for one input of one run lies."""

import os
from dataclasses import dataclass, replace
from pathlib import Path


def absolute(path: Path) -> Path:
    """The full path, in which links keep their own names."""
    return Path(os.path.abspath(path))  # noqa: PTH100


@dataclass(frozen=True)
class Piece:
    """What a reader opens."""

    path: Path
    companions: tuple[Path, ...] = ()
    """The other files and folders that are read with it."""
    position: str | None = None


@dataclass(frozen=True)
class Source:
    """One piece, or one for each place along some new axes."""

    pieces: tuple[Piece, ...]
    """The last axis runs fastest."""
    axes: tuple[tuple[str, tuple[str, ...]], ...] = ()
    """Each letter, with what the names say for its places."""
    time_unit: str | None = None
    """Given if the numbers along t are times."""
    channel: str | None = None
    """The one to take of those in the file."""

    @property
    def path(self) -> Path:
        """The first file."""
        return self.pieces[0].path

    @property
    def files(self) -> list[Path]:
        """All that is read, each once."""
        return list(dict.fromkeys(f for one in self.pieces for f in (one.path, *one.companions)))

    @property
    def part(self) -> str:
        """What is taken of the files, and how; empty if it is simply their content."""
        words = [f"{letter}: {' '.join(places)}" for letter, places in self.axes]
        choices = {"position": self.pieces[0].position, "channel": self.channel}
        words += [f"{k}: {v}" for k, v in (choices | {"unit": self.time_unit}).items() if v]
        return "; ".join(words)

    def anywhere(self) -> "Source":
        """With absolute paths."""
        pieces = (
            Piece(absolute(one.path), tuple(map(absolute, one.companions)), one.position)
            for one in self.pieces
        )
        return replace(self, pieces=tuple(pieces))
