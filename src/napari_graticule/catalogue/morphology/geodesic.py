"""Growth within bounds, and the filters that leave the outlines of what they keep untouched."""

from functools import partial
from typing import Annotated, Literal

import numpy as np

from napari_graticule import (
    Connectivity,
    Example,
    Footprint,
    GraticuleError,
    Grey,
    Length,
    Range,
    StructuringElement,
    Title,
    operation,
)
from napari_graticule.catalogue.common.neighborhoods.id_element import IdElement, element_for
from napari_graticule.catalogue.common.neighborhoods.structuring_element import (
    Iterations,
    LineAngle,
    repeated,
    repeated_reach,
)
from napari_graticule.catalogue.common.parameters import Ids
from napari_graticule.catalogue.common.values.contrast import given_or_percent
from napari_graticule.catalogue.morphology._summits import lowered_peaks, summits
from napari_graticule.catalogue.morphology.basic import dilate, erode


@operation(
    category="Morphology",
    title="Geodesic dilation",
    keywords=["conditional dilation", "constrained", "grow within"],
    reach=repeated_reach,
    dtype="same",
    example=Example({"marker": lambda sample: erode(sample("coins"), 8)}, {"iterations": 4}),
    takes_ids=True,
)
def geodesic_dilate(
    marker: Grey,
    mask: Grey,
    radius: Length = 1,
    shape: Footprint = "square",
    iterations: Iterations = 1,
    *,
    ids: Ids = (),
) -> Grey:
    """Grow a marker by some steps, but never beyond a second image.

    Each step is min(δ(marker), mask). Reconstruct goes on until nothing changes. If the second
    image holds ids, the marker grows within each of its objects, and takes that object's id.

    Parameters
    ----------
    marker
        Where the growth starts.
    mask
        The grey image or mask that bounds the growth from above.
    radius
        The length of one step. A step longer than a pixel can jump a gap in the mask.
    iterations
        The number of steps.
    """
    if "mask" in ids:
        spread = partial(IdElement(radius, shape).spread, labels=mask)
        return repeated(spread, np.where(marker, mask, 0), iterations)
    element = element_for(ids, radius, shape)
    if ids:
        return repeated(lambda grown: element.dilate(grown) * (mask != 0), marker, iterations)
    return repeated(lambda grown: np.minimum(element.dilate(grown), mask), marker, iterations)


@operation(
    category="Morphology",
    title="Geodesic erosion",
    keywords=["conditional erosion", "constrained", "shrink within"],
    reach=repeated_reach,
    dtype="same",
    example=Example({"marker": lambda sample: dilate(sample("coins"), 8)}, {"iterations": 4}),
    takes_ids=True,
)
def geodesic_erode(
    marker: Grey,
    mask: Grey,
    radius: Length = 1,
    shape: Footprint = "square",
    iterations: Iterations = 1,
    *,
    ids: Ids = (),
) -> Grey:
    """Shrink a marker by some steps, but never below a second image.

    Each step is max(ε(marker), mask). Reconstruct by erosion goes on until nothing changes.

    Parameters
    ----------
    marker
        What is shrunk.
    mask
        The grey image or mask that bounds the shrinking from below.
    radius
        The length of one step.
    iterations
        The number of steps.
    """
    element = element_for(ids, radius, shape)
    if ids and "marker" not in ids:
        raise GraticuleError(
            "the mask holds ids but the marker does not; give ids in both, or in neither."
        )
    if ids and "mask" not in ids:
        mask = np.where(mask, marker, 0)
    return repeated(lambda shrunk: element.upper(element.erode(shrunk), mask), marker, iterations)


@operation(
    category="Morphology",
    title="Opening by reconstruction",
    keywords=["geodesic opening", "remove specks", "imreconstruct"],
    dtype="same",
    takes_ids=True,
)
def open_by_reconstruction(
    image: Grey,
    radius: Length = 5,
    shape: StructuringElement = "disk",
    angle: LineAngle = 0,
    connectivity: Connectivity = "full",
    *,
    ids: Ids = (),
) -> Grey:
    """Remove small bright objects, and leave the outlines of the others exactly as they are.

    The erosion ε(f) is grown back under f until nothing changes. Use it where a plain opening
    would round off corners and cut spurs.

    Parameters
    ----------
    radius
        Objects into which an element of this radius fits nowhere are removed.
    """
    element = element_for(ids, radius, shape, angle)
    return element.by_reconstruction(image, dark=False, connectivity=connectivity)


@operation(
    category="Morphology",
    title="Closing by reconstruction",
    keywords=["geodesic closing", "fill specks", "imreconstruct"],
    dtype="same",
    takes_ids=True,
)
def close_by_reconstruction(
    image: Grey,
    radius: Length = 5,
    shape: StructuringElement = "disk",
    angle: LineAngle = 0,
    connectivity: Connectivity = "full",
    *,
    ids: Ids = (),
) -> Grey:
    """Fill small dark objects and holes, and leave all other outlines exactly as they are.

    The dilation δ(f) is shrunk back above f until nothing changes. Use it where a plain closing
    would join neighbours.

    Parameters
    ----------
    radius
        Dark objects into which an element of this radius fits nowhere are filled.
    """
    element = element_for(ids, radius, shape, angle)
    return element.by_reconstruction(image, dark=True, connectivity=connectivity)


@operation(
    category="Morphology",
    title="H-maxima and h-minima",
    keywords=["imhmax", "imhmin", "h-dome", "extended maxima", "imextendedmin", "regional maxima"],
    dtype="same",
    memory=48,
    example=Example(params={"height": 60}),
)
def h_extrema(
    image: Grey,
    height: Annotated[float | None, Range(0)] = None,
    method: Literal["suppress", "domes", "markers"] = "suppress",
    dark: Annotated[bool, Title("Minima")] = False,
    connectivity: Connectivity = "full",
) -> Grey:
    """Level the peaks or pits that stand out too little, such as those that split a watershed.

    The h-maxima transform R is f − h grown back under f. Peaks no higher than h above their
    surroundings vanish whatever their width, and the others are lowered by h.

    Parameters
    ----------
    height
        h, in grey values. Without it, a tenth of the image's range.
    method
        Suppress gives R. Domes gives what was cut off, |f − R|. Markers gives 1 on the tops that
        are left (the extended maxima) and 0 elsewhere; with a height of 0, on all regional maxima.
    dark
        Fill pits instead, from f + h.
    """
    height = given_or_percent(height, image, 10, "height")
    sign = -1 if dark else 1
    relief = sign * image.astype(np.result_type(image, np.float32))
    if method == "markers":
        return summits(relief, height, connectivity).view(np.uint8)
    lowered = lowered_peaks(relief, height, connectivity)
    return relief - lowered if method == "domes" else sign * lowered
