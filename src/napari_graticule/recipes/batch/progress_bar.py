"""How far a batch has come, and the bar that shows it in a terminal or notebook."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from napari_graticule.recipes.batch.work import Outcome, State


@dataclass
class Tally:
    """The files that are finished, and the time that the rest will take."""

    total: int
    finished: int = 0
    clock: Callable[[], float] = time.monotonic
    _timed: int = field(default=0, init=False)
    _first: float = field(default=0.0, init=False)
    _last: float = field(default=0.0, init=False)

    def add(self, state: State) -> None:
        """Count a file. Only those that were worked on tell the pace."""
        self.finished += 1
        if state is State.PROCESSED:
            # The clock starts after the first, which also waited for imports and compiling.
            self._last = self.clock()
            self._first = self._first if self._timed else self._last
            self._timed += 1

    def __str__(self) -> str:
        text = f"{self.finished:,} of {self.total:,}"
        if self._timed < 2 or self.finished == self.total:
            return text
        seconds = (self._last - self._first) / (self._timed - 1) * (self.total - self.finished)
        if seconds < 90:
            return f"{text}, about {max(seconds, 1):.0f} s left"
        hours, minutes = divmod(round(seconds / 60), 60)
        return f"{text}, about {f'{hours} h ' * bool(hours)}{minutes} min left"


#: Is told of each finished file, by the path that the user gave.
Watcher = Callable[[Path, Outcome, Tally], None]


@contextmanager
def progress_bar() -> Iterator[Watcher]:
    """It is drawn only for a person to see, never into a log."""
    from rich.console import Console
    from rich.progress import BarColumn, Progress

    console = Console(stderr=True)
    shown = console.is_terminal or console.is_jupyter
    columns = (BarColumn(), "{task.description}")
    with Progress(
        *columns,
        console=console,
        transient=True,
        disable=not shown,
        redirect_stdout=Console().is_terminal,
    ) as bar:
        task = bar.add_task("Starting", total=None)
        yield lambda path, outcome, tally: bar.update(
            task, description=str(tally), total=tally.total, completed=tally.finished
        )
