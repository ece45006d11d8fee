"""Parameters that mean the same in many families."""

from collections.abc import Collection
from typing import Annotated

from napari_graticule import GraticuleError, Isotropic, Length, Range, Title

Dark = Annotated[bool, Title("Dark objects")]
#: A length that stands for a size or a shape in space, so that its default suits unequal voxels.
SpatialLength = Annotated[Length, Isotropic()]
MinDistance = Annotated[Length, Title("Least distance")]
PerSlice = Annotated[bool, Title("Slice by slice")]
PerUnit = Annotated[bool, Title("Per unit of length")]
#: The inputs that hold objects or classes, for an operation that declares ``takes_ids``.
Ids = Collection[str]
Seed = Annotated[int, Range(0)]


def require_rising(low: float | None, high: float | None) -> None:
    """Refuse a range that is given the wrong way round."""
    if low is not None and high is not None and low > high:
        raise GraticuleError(f"low ({low:g}) is above high ({high:g}); swap them.")
