"""Refuses work that cannot fit in memory before it starts."""

from pathlib import Path

from napari_graticule.model.errors import GraticuleError

WHOLE_REMEDY = "crop the image, select some frames or downsample it"

_ALWAYS_FITS = 256 * 2**20
_CONTAINER_LIMIT = Path("/sys/fs/cgroup/memory.max")


def available_memory() -> int:
    """Bytes that this process may still take."""
    import psutil

    available: int = psutil.virtual_memory().available
    try:
        limit = int(_CONTAINER_LIMIT.read_text())
    except (OSError, ValueError):  # no container, or the word "max"
        return available
    return min(available, max(0, limit - psutil.Process().memory_info().rss))


def fits_in_memory(nbytes: float) -> bool:
    """Whether so many more bytes can be held."""
    return nbytes <= _ALWAYS_FITS or nbytes <= available_memory()


def require_memory(nbytes: float, what: str, remedy: str) -> None:
    """Raise unless so many more bytes can be held."""
    if not fits_in_memory(nbytes):
        amount = f"about {nbytes / 2**30:,.1f}" if nbytes < 2**60 else "over a billion"
        raise GraticuleError(
            f"{what} needs {amount} GiB of memory and "
            f"{available_memory() / 2**30:,.1f} GiB are free; {remedy}."
        )
