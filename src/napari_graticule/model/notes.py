"""What an operation has to tell its user besides the result."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from napari_graticule.model.progress import setting


class Note(str):
    """A sentence, with the values that it reports and the frame that it is about."""

    values: Mapping[str, Any] = {}
    position: Mapping[str, int] = {}


_collected: ContextVar[list[Note] | None] = ContextVar("notes", default=None)


def note(text: str, **values: Any) -> None:
    """Attach a sentence to the running operation's result, such as a value that it estimated."""
    notes = _collected.get()
    if notes is not None:
        notes.append(Note(text))
        notes[-1].values = values


def repeat(said: Iterable[Note]) -> None:
    """Attach notes that were gathered elsewhere."""
    if (notes := _collected.get()) is not None:
        notes.extend(said)


@contextmanager
def collecting() -> Iterator[list[Note]]:
    """Gather the notes made inside the block."""
    notes: list[Note] = []
    with setting(_collected, notes):
        yield notes


@contextmanager
def about(position: Mapping[str, int]) -> Iterator[None]:
    """Mark the notes made inside the block as being about one frame."""
    outer = _collected.get()
    with collecting() as notes:
        yield
    place = ", ".join(f"{axis} = {index}" for axis, index in position.items())
    for plain in notes:
        marked = Note(f"{place}: {plain}" if place else plain)
        marked.values, marked.position = plain.values, dict(position)
        if outer is not None:
            outer.append(marked)
