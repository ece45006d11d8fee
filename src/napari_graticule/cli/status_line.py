"""One line in a terminal that says what is being waited for."""

from collections.abc import Iterator
from contextlib import contextmanager

from napari_graticule.model.progress import Monitor, watching


@contextmanager
def status_line(text: str) -> Iterator[None]:
    """It is rewritten in place. Where no person is looking, each reason is logged once instead."""
    from rich.console import Console
    from rich.text import Text

    console = Console(stderr=True)
    if not console.is_terminal:
        yield
        return
    with (
        console.status(Text(text)) as line,
        watching(Monitor(on_status=lambda reason: line.update(Text(reason)))),
    ):
        yield
