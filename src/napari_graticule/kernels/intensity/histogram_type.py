"""The histogram of an image, apart from the loops that count it."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_graticule.model.errors import GraticuleError


@dataclass(frozen=True, eq=False)
class Histogram:
    """Counts of the finite values from ``low`` to ``high``. Those of one range add up with ``+``.

    Attributes
    ----------
    counts
        The pixels in each bin. There are no bins if there was no finite value to give a range.
    values
        The value, or the centre, of each bin.
    upper_edges
        ``image > upper_edges[k]`` selects exactly the pixels in the bins above ``k``.
    exact
        Whether there is one bin for each whole number.
    corners
        The finite values at the frame's corners, in the histogram that an operation is given.
    """

    counts: NDArray[np.int64]
    values: NDArray[Any]
    upper_edges: NDArray[Any]
    low: float
    high: float
    exact: bool
    corners: NDArray[Any] | None = None
    _rest: "Histogram | None" = field(default=None, init=False, repr=False)
    _rest_is_noise: bool = field(default=False, init=False, repr=False)

    def without_outliers(self, *, unless_signal: bool = False) -> "Histogram":
        """The histogram that an operation is given, without hot pixels, dead pixels and blanks.

        It is this very one if there are none. With ``unless_signal`` they also stay if all else is
        noise, as they are then what a threshold or a detector should find.
        """
        return self if self._rest is None or (unless_signal and self._rest_is_noise) else self._rest

    def _knowing(self, rest: "Histogram", is_noise: bool) -> "Histogram":
        """A copy that knows what is left without its outliers."""
        known = replace(self)
        vars(known).update(_rest=rest, _rest_is_noise=is_noise)
        return known

    def __add__(self, other: "Histogram") -> "Histogram":
        if not len(self.counts) or not len(other.counts):
            return self if len(self.counts) else other
        if (self.low, self.high, self.exact) != (other.low, other.high, other.exact):
            raise GraticuleError("The histograms have different bins; count both over one range.")
        return replace(self, counts=self.counts + other.counts)
