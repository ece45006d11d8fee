"""What an operation has to tell its user besides the result."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from typing import Any

from napari_graticule.model.progress import logger, setting


class Note(str):
    """A sentence, with the values that it reports and the frame that it is about."""

    values: Mapping[str, Any] = {}
    position: Mapping[str, int] = {}
    #: Whether it warns that the result may be wrong.
    is_doubt: bool = False


_collected: ContextVar[list[Note] | None] = ContextVar("notes", default=None)
_doubts_are_shown: ContextVar[bool] = ContextVar("doubts are shown", default=False)
_MOST_DOUBTS_LOGGED = 3


def note(text: str, **values: Any) -> None:
    """Attach a sentence to the running operation's result, such as a value that it estimated."""
    repeat([_made(text, values, is_doubt=False)])


def doubt(text: str, **values: Any) -> None:
    """Warn that the result may be wrong, as "Cause; remedy.". It must be rare on good data."""
    repeat([_made(text, values, is_doubt=True)])


def as_doubt(text: str) -> Note:
    """A doubt that was kept as plain text."""
    return _made(text, {}, is_doubt=True)


def _made(text: str, values: Mapping[str, Any], *, is_doubt: bool) -> Note:
    made = Note(text)
    made.values, made.is_doubt = values, is_doubt
    return made


def doubts_in(said: Iterable[Note]) -> tuple[Note, ...]:
    """The doubts among some notes, each once."""
    return tuple(dict.fromkeys(one for one in said if getattr(one, "is_doubt", False)))


def log_doubts(subject: str, said: Iterable[Note]) -> None:
    """Warn a script's author. A film may have a doubt for each frame, so only the first are."""
    doubts = () if _doubts_are_shown.get() else doubts_in(said)
    for one in doubts[:_MOST_DOUBTS_LOGGED]:
        logger.warning("%s: %s", subject, one)
    if (more := len(doubts) - _MOST_DOUBTS_LOGGED) > 0:
        logger.warning("%s: There are %d more doubts; see the result's doubts.", subject, more)


def showing_doubts() -> AbstractContextManager[bool]:
    """Keep doubts out of the log within a block whose caller shows them in its own way."""
    return setting(_doubts_are_shown, True)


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
        text = f"{place}: {plain}" if place else plain
        marked = _made(text, plain.values, is_doubt=plain.is_doubt)
        marked.position = dict(position)
        if outer is not None:
            outer.append(marked)
