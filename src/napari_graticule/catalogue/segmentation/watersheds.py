"""Regions by flooding."""

import itertools
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray

from napari_graticule import (
    Connectivity,
    Example,
    Grey,
    Grid,
    Length,
    Markers,
    Mask,
    NewLabels,
    Objects,
    Range,
    Title,
    When,
    kernels,
    note,
    operation,
)
from napari_graticule.catalogue.common.parameters import MinDistance
from napari_graticule.catalogue.common.values.contrast import given_or_percent
from napari_graticule.catalogue.segmentation.peaks import upside_down


@operation(
    category="Segmentation",
    keywords=["seeded", "marker-controlled", "basins"],
    memory=48,
    example=Example({"image": "brick"}, {"depth": 15}),
)
def watershed(
    image: Grey,
    markers: Markers | None = None,
    mask: Mask | None = None,
    depth: Annotated[float | None, Range(0), When(markers=None), Title("Least depth")] = None,
    dams: bool = False,
    connectivity: Connectivity = "full",
) -> NewLabels:
    """Divide the image along its bright ridges, such as stained membranes or a gradient's edges.

    The image is a landscape that is flooded from the markers, lowest pixels first, until the
    waters meet.

    Parameters
    ----------
    markers
        Labels or points to flood from; each region gets its marker's id, and points count from 1.
        Without them, the flood starts at the image's minima.
    mask
        Flood only here.
    depth
        Shallower minima start no region, in grey values. Without it, a tenth of the image's range.
    dams
        Leave lines of 0 between the regions.
    """
    if markers is not None:
        return kernels.watershed(image, markers, mask, connectivity, dams=dams)
    least = given_or_percent(depth, image, 10, "depth")
    inside = ~np.isnan(image) if mask is None else mask & ~np.isnan(image)
    minima, _ = kernels.maxima(upside_down(image), least, connectivity, inside)
    seeds = seeded_parts(minima, inside, connectivity)
    return kernels.watershed(image, seeds, inside, connectivity, dams=dams)


@operation(
    category="Segmentation",
    title="Split touching objects",
    keywords=["binary watershed", "separate", "declump"],
    memory=48,
    example=Example({"labels": "nuclei mask"}),
)
def split_touching(
    labels: Objects,
    depth: Annotated[Length, Title("Least waist depth")] = 1,
    min_distance: MinDistance = 0,
    *,
    grid: Grid,
) -> NewLabels:
    """Cut clumps of round objects apart at their waists.

    The distance to the background is flooded from its peaks. Borders between objects that are
    already apart stay, and no pixel is lost.

    Parameters
    ----------
    depth
        A waist is cut if its half-width is at least this much less than the radius on both sides.
        Raise it if single objects fall apart.
    min_distance
        Centres that are closer than this belong to one object.
    """
    contact = _contact(labels)
    inside = (labels > 0) & ~contact
    distance = kernels.distance(inside, grid.spacing)
    peaks, _ = kernels.maxima(distance, (depth * grid.spacing).min(), mask=inside)
    if min_distance.any():
        peaks = peaks[kernels.spread_points(peaks, distance[tuple(peaks.T)], min_distance)]
    pieces = kernels.watershed(-distance, seeded_parts(peaks, inside, labels.ndim), inside)
    if contact.any():
        _give_back(pieces, labels, contact)
    count = int(pieces.max())
    note(f"Found {count:,} objects.", count=count)
    return pieces


def seeded_parts(points: NDArray[Any], mask: NDArray[Any], connectivity: int) -> NDArray[Any]:
    """A marker at each point, and one over each part of the mask that has no point."""
    parts, count = kernels.label(mask, connectivity)
    bare = np.ones(count + 1, dtype=bool)
    bare[0] = bare[parts[tuple(points.T)]] = False
    seeds: NDArray[Any] = np.where(bare, len(points) + np.cumsum(bare), 0).astype(parts.dtype)[
        parts
    ]
    seeds[tuple(points.T)] = np.arange(1, len(points) + 1)
    return seeds


def _contact(labels: NDArray[Any]) -> NDArray[Any]:
    """The pixels of objects that touch an object with a greater id."""
    contact: NDArray[Any] = (labels > 0) & (kernels.maximum(labels, 1, "square") > labels)
    return contact


def _give_back(pieces: NDArray[Any], labels: NDArray[Any], contact: NDArray[Any]) -> None:
    """Join the contact pixels to a piece of their own object; what is left makes new pieces."""
    waiting = np.argwhere(contact)
    last = np.array(labels.shape) - 1
    while len(waiting):
        here = tuple(waiting.T)
        for step in itertools.product((0, -1, 1), repeat=labels.ndim):
            there = tuple(np.clip(waiting + step, 0, last).T)
            joins = (pieces[here] == 0) & (labels[there] == labels[here])
            pieces[here] = np.where(joins, pieces[there], pieces[here])
        left = pieces[here] == 0
        if left.all():
            rest, _ = kernels.label(np.where(pieces == 0, labels, 0), by_value=True)
            pieces[here] = rest[here] + pieces.max()
            return
        waiting = waiting[left]
