"""The areas that rings enclose, and the outlines of labels."""

from collections.abc import Iterator, Sequence
from functools import reduce
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray

from napari_graticule import kernels
from napari_graticule.model.outlines import Vertices, joined


def area_of(rings: Sequence[Vertices]) -> Any:
    """The valid polygon or multipolygon that lies inside an odd number of the rings."""
    polygons = [shapely.Polygon(ring) for ring in rings if len(ring) > 2]
    valid = shapely.make_valid(polygons, method="structure", keep_collapsed=False)
    return reduce(shapely.symmetric_difference, valid) if polygons else shapely.Polygon()


def of_labels(plane: NDArray[Any]) -> Iterator[tuple[int, Vertices]]:
    """Each label with its outline, which follows the edges of its pixels."""
    labels = np.unique(plane[plane != 0]).tolist()
    for label, rings in zip(labels, kernels.contours(plane), strict=True):
        # A ring may pass twice through a corner, but never through its topmost one on the left.
        yield label, joined([np.roll(ring, -np.lexsort(ring.T[::-1])[0], axis=0) for ring in rings])
