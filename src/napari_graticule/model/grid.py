"""The size and place of the pixels that an operation sees."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike, NDArray

from napari_graticule.model.units import unit_power, unit_symbol

if TYPE_CHECKING:
    from napari_graticule.model.calibration import Calibration


@dataclass(frozen=True, eq=False)
class Grid:
    """The spatial axes of one frame, all in one unit.

    An operation gets its grid by having a parameter annotated with this class.
    """

    axes: str
    """ "yx" or "zyx"."""
    matrix: NDArray[np.float64]
    """Each column is the step in the world from one pixel to the next along an axis."""
    offset: NDArray[np.float64]
    """Where the centre of the first pixel lies in the world."""
    unit: str
    """Of lengths; "pixel" if the image is not calibrated."""
    start: tuple[int, ...] = ()
    """The index of the first pixel within the frame: zeros, unless the function sees a tile.

    It is negative where a tile's margin wraps around the frame's edge.
    """
    position: Mapping[str, int] = field(default_factory=dict)
    """The frame's index along each axis that is looped over, with "s" for an RGB sample."""
    sizes: Mapping[str, int] = field(default_factory=dict)
    """The length of each axis of the whole input from which the frame was cut."""
    calibration: "Calibration | None" = None
    """That of the whole input from which the frame was cut."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "start", self.start or (0,) * len(self.axes))

    @property
    def spacing(self) -> NDArray[np.float64]:
        """The distance between neighbouring pixels along each axis."""
        return np.linalg.norm(self.matrix, axis=0)

    @property
    def pixel_size(self) -> float:
        """The area of a pixel, or the volume of a voxel."""
        return float(abs(np.linalg.det(self.matrix)))

    @property
    def symbol(self) -> str:
        """The unit as people write it, such as "µm"."""
        return unit_symbol(self.unit)

    def unit_of(self, power: int) -> str:
        """The unit of a length (1), an area (2) or a volume (3)."""
        return unit_power(self.unit, power)

    def to_world(self, coordinates: ArrayLike) -> NDArray[np.float64]:
        """World positions for rows of pixel coordinates."""
        return np.asarray(coordinates, dtype=float) @ self.matrix.T + self.offset
