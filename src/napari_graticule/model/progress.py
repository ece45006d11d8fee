"""Progress and cancelling, without any knowledge of who is watching."""

import logging
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from functools import cache
from typing import TypeVar

from napari_graticule.model.errors import CancelledError

T = TypeVar("T")

logger = logging.getLogger("napari_graticule")


@cache
def warn_once(text: str) -> None:
    """Log a warning, unless this process already has."""
    logger.warning(text)


@dataclass
class Monitor:
    """Watches the work done inside ``with watching(monitor)``, and can stop it from any thread."""

    on_progress: Callable[[float], None] = lambda fraction: None
    on_status: Callable[[str], None] | None = None
    cancelled: threading.Event = field(default_factory=threading.Event)


_monitor: ContextVar[Monitor | None] = ContextVar("monitor", default=None)
_span: ContextVar[tuple[float, float]] = ContextVar("span", default=(0.0, 1.0))


@contextmanager
def setting(variable: ContextVar[T], value: T) -> Iterator[T]:
    """Give a context variable a value for the length of a block."""
    token = variable.set(value)
    try:
        yield value
    finally:
        variable.reset(token)


@contextmanager
def watching(monitor: Monitor) -> Iterator[None]:
    """Send the progress of the block to the monitor."""
    with setting(_monitor, monitor), setting(_span, (0.0, 1.0)):
        yield


@contextmanager
def part(index: int, count: int) -> Iterator[None]:
    """Count the block as one of several equal shares of the work."""
    start, width = _span.get()
    with setting(_span, (start + width * index / count, width / count)):
        checkpoint()
        yield
        checkpoint(1.0)


def checkpoint(fraction: float | None = None) -> None:
    """Stop here if the user has cancelled, and report the fraction done if it is known."""
    monitor = _monitor.get()
    if monitor is None:
        return
    if monitor.cancelled.is_set():
        raise CancelledError("The run was cancelled.")
    if fraction is not None:
        start, width = _span.get()
        monitor.on_progress(start + width * fraction)


def status(text: str, step: str = "") -> None:
    """Tell the user why they are waiting. A log gets the text once, without its changing step."""
    monitor = _monitor.get()
    if monitor is None or monitor.on_status is None:
        warn_once(text)
    else:
        monitor.on_status(f"{text} ({step})" if step else text)
