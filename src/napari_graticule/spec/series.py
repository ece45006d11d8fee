"""What a function that sees one frame may know of the others."""

from dataclasses import dataclass
from typing import Any

from numpy.typing import NDArray

from napari_graticule.kernels.intensity.outliers import histogram_with_outliers


@dataclass(frozen=True)
class Spread:
    """How far the values of a frame spread, without its outliers, or those of several at most.

    A parameter annotated with this class gets that of all frames of the main input's channel, or
    None if there is only the one.
    """

    width: float
    is_whole: bool
    """Whether all values are whole numbers."""

    @classmethod
    def of(cls, frame: NDArray[Any]) -> "Spread":
        usual = histogram_with_outliers(frame).without_outliers()
        return cls(usual.high - usual.low, frame.dtype.kind != "f" or not (frame % 1 > 0).any())

    def __or__(self, other: "Spread") -> "Spread":
        return Spread(max(self.width, other.width), self.is_whole and other.is_whole)
