"""From edge pixels to objects and curves."""

from collections.abc import Iterator
from typing import Annotated

import numpy as np

from napari_graticule import (
    Example,
    Grid,
    Length,
    Mask,
    Range,
    Real,
    Shapes,
    Title,
    checkpoint,
    kernels,
    operation,
)
from napari_graticule.catalogue.common.drawn_examples import six_coins
from napari_graticule.catalogue.common.neighborhoods.derivatives import (
    laplacian_of_gaussian,
)
from napari_graticule.catalogue.common.neighborhoods.gradients import slopes_of, steps_of
from napari_graticule.catalogue.common.parameters import SpatialLength
from napari_graticule.catalogue.common.values.contrast import strength_and_threshold
from napari_graticule.catalogue.edges.thin import canny
from napari_graticule.catalogue.segmentation.contours._backtracking import backtracked
from napari_graticule.catalogue.segmentation.contours._chains import Array, curves, with_lengths

Strength = Annotated[float | None, Range(0)]


@operation(
    category="Segmentation",
    keywords=["edge-based segmentation", "laplacian sign"],
    memory=48,
    example=Example({"image": six_coins}, {"sigma": 3}),
)
def fill_edges(
    image: Real,
    sigma: SpatialLength = 2,
    threshold: Strength = None,
    dark: bool = False,
    *,
    grid: Grid,
) -> Mask:
    """Find objects by their closed edges, however uneven the light.

    Edges are where |∇f| is above the threshold, and the sign of the Laplacian tells their bright
    side from their dark side. An object is the bright side, with each area between edges that
    borders more on bright sides than on dark ones. A gap in an edge leaves its object hollow.

    Parameters
    ----------
    sigma
        The smoothing before the derivatives are taken.
    threshold
        In grey values per pixel. Without it, Otsu's threshold of the gradient.
    dark
        The objects are darker than their surroundings.
    """
    strength, threshold = strength_and_threshold(image, sigma, grid, threshold)
    edges, steps = strength > threshold, steps_of(grid, per_unit=False)
    laplacian = laplacian_of_gaussian(image, sigma, steps)
    inner = edges & (laplacian > 0 if dark else laplacian < 0)
    areas, count = kernels.label(~edges & np.isfinite(image), 1)
    votes = kernels.local_sum(2 * inner.astype(np.float32) - edges, 1)
    enclosed = np.bincount(areas.ravel(), votes.ravel(), count + 1) > 0
    enclosed[0] = False
    return np.asarray(inner | enclosed[areas])


@operation(
    category="Segmentation",
    keywords=[
        "edge linking",
        "edge tracking",
        "trace edges",
        "vectorize",
        "backtracking",
        "neighbourhood search",
    ],
    dimensions=(2,),
    memory=48,
    example=Example({"image": six_coins}),
)
def link_edges(
    image: Real,
    sigma: Length = 2,
    threshold: Strength = None,
    radius: Annotated[Length, Range(1.5, 32), Title("Search radius")] = 4,
    max_angle: Annotated[float, Range(0, 180), Title("Greatest turn")] = 45,
    min_size: Annotated[int, Range(2), Title("Fewest pixels")] = 10,
    backtrack: Annotated[Length, Range(0, 1000), Title("Back out of dead ends up to")] = 0,
    *,
    grid: Grid,
) -> Shapes:
    """Trace edges as curves, across small gaps.

    Each pixel of Canny's edges links to the nearest one ahead, along the edge, that is still free
    and whose gradient points the same way. The brighter side is on a curve's right.

    Parameters
    ----------
    sigma
        The smoothing before the gradient is taken.
    threshold
        An edge must somewhere be this steep, in grey values per pixel. Without it, Otsu's
        threshold of the gradient.
    radius
        The longest link.
    max_angle
        How much the gradients of linked pixels may differ, in degrees.
    min_size
        Curves of fewer pixels are dropped.
    backtrack
        Each pixel keeps all its candidates. A curve that ends within this length of a pixel whose
        other candidate leads further goes back and takes that one. Try 10 on a noisy image.
    """
    precise = image.astype(float)
    pixels = np.argwhere(canny.function(precise, sigma=sigma, high=threshold, grid=grid))
    down, right = (slope[tuple(pixels.T)] for slope in slopes_of(precise, "gaussian", sigma))
    tangents = np.column_stack([-right, down]) / np.hypot(down, right)[:, None]
    search = pixels, tangents, image.shape, radius, np.cos(np.radians(max_angle))
    following = np.full(len(pixels), -1)
    for tails, heads in _links(*search, only_once=True):
        following[tails] = heads
    if backtrack.any():
        candidates = np.vstack([np.column_stack(pair) for pair in _links(*search, only_once=False)])
        longest = float((backtrack * grid.spacing).mean())
        following = backtracked(pixels @ grid.matrix.T, following, candidates, longest)
    paths = curves(pixels, following, min_size)
    return Shapes(paths, shape_types="path", features=with_lengths(paths, grid))


def _links(
    pixels: Array,
    tangents: Array,
    shape: tuple[int, ...],
    radius: Array,
    least_cosine: float,
    *,
    only_once: bool,
) -> Iterator[tuple[Array, Array]]:
    """The rows of pixels and of their successors, shortest links first.

    With ``only_once``, a pixel gets one successor and one predecessor at most.
    """
    disk = kernels.footprint(radius.clip(1.5, np.maximum(shape, 2)).tolist())
    margin = np.array(disk.shape) // 2
    offsets = np.argwhere(disk) - margin
    unclaimed = np.full(shape + 2 * margin, -1)
    places = pixels + margin
    unclaimed[tuple(places.T)] = np.arange(len(pixels))
    waiting = np.ones(len(pixels), bool)
    for offset in sorted(offsets, key=np.linalg.norm)[1:]:
        checkpoint()
        tails = np.flatnonzero(waiting)
        heads = unclaimed[tuple((places[tails] + offset).T)]
        tails, heads = tails[heads >= 0], heads[heads >= 0]
        length = np.linalg.norm(offset)
        # A step to a neighbour can be far off the edge's course; a leap must be within 45° of it.
        ahead = np.minimum(tangents[tails] @ offset, tangents[heads] @ offset) / length
        fits = ahead > (0.05 if length < 2 else 0.7)
        fits &= (tangents[tails] * tangents[heads]).sum(axis=1) >= least_cosine - 1e-9
        yield tails[fits], heads[fits]
        if only_once:
            waiting[tails[fits]] = False
            unclaimed[tuple(places[heads[fits]].T)] = -1
