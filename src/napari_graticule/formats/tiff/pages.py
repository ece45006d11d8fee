"""The pages that make up one image of a TIFF."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import tifffile
from numpy.typing import NDArray

DESCRIPTION_TAG = 270


@dataclass(frozen=True)
class Part:
    """A series as tifffile has it, or one stage position of that."""

    series: Any
    index: int
    """Of the series in its file."""
    key: tuple[int | slice, ...]
    """What picks the position from the series."""
    number: int
    """Of the position in its series."""
    is_one_of_several: bool

    @property
    def labels(self) -> str:
        """tifffile's letters for the axes."""
        pairs = zip(self.series.axes, self.key, strict=True)
        return "".join(label for label, pick in pairs if isinstance(pick, slice))

    @cached_property
    def pages(self) -> NDArray[Any]:
        """The pages, arranged along the leading axes; None for one that is missing."""
        leading = self.series.shape[: self.series.ndim - self.series.keyframe.ndim]
        if math.prod(leading) != len(self.series):  # only the first has a header
            return np.array([self.series.keyframe, None], dtype=object)[:1]
        numbers = np.arange(len(self.series)).reshape(leading)[self.key[: len(leading)]]
        return np.vectorize(self.series.__getitem__, otypes=[object])(np.atleast_1d(numbers))

    def along(self, label: str) -> list[Any]:
        """The pages along one axis, at the start of the others."""
        picks = (slice(None) if own == label else 0 for own in self.labels[: self.pages.ndim])
        return list(np.atleast_1d(self.pages[tuple(picks)]))


def parts_of(file: Any) -> Iterator[Part]:
    """Each series, split into its positions and mosaic tiles."""
    for index, series in enumerate(file.series):
        apart = "RMP" if series.kind == "lsm" else "RM"  # elsewhere P is a phase
        where = [n for n, label in enumerate(series.axes) if label in apart]
        places = list(np.ndindex(*(series.shape[n] for n in where)))
        for number, place in enumerate(places):
            picks = dict(zip(where, place, strict=True))
            key = tuple(picks.get(n, slice(None)) for n in range(series.ndim))
            yield Part(series, index, key, number, len(places) > 1)


def tag_value(page: Any, code: int) -> Any:
    """A tag of any page. tifffile skips most for all but the first, and closes a set's files."""
    if page is None or not page.offset:
        return None
    handle = page.parent.filehandle
    was_closed = handle.closed
    handle.open()
    try:
        if not isinstance(page, tifffile.TiffPage):
            handle.seek(page.offset)
            page = tifffile.TiffPage(page.parent, index=page.index)
        return page.tags.valueof(code)
    finally:
        if was_closed:
            handle.close()
