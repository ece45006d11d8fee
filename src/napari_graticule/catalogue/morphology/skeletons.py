"""The centre lines and centres of objects."""

from itertools import product
from typing import Annotated, Any, Literal

import numpy as np
from numpy.typing import NDArray

from napari_graticule import (
    Connectivity,
    Example,
    Grid,
    LabelMap,
    Mask,
    Range,
    Title,
    When,
    kernels,
    operation,
)
from napari_graticule.catalogue.common.example_images import letters
from napari_graticule.catalogue.common.objects.center_lines import center_lines
from napari_graticule.catalogue.common.objects.each_object import shrunk_apart
from napari_graticule.catalogue.common.parameters import Ids
from napari_graticule.catalogue.morphology._summits import summits

_Ball = Literal["square", "diamond"]
_METRICS = {"disk": "euclidean", "square": "chessboard", "diamond": "cityblock"}


def _maximal_balls(mask: NDArray[Any], shape: str) -> NDArray[Any]:
    """εᵢ(S) − γ(εᵢ(S)) is where the depth is i + 1 and no neighbour is deeper."""
    inner = (slice(1, -1),) * mask.ndim
    depth = kernels.distance(np.pad(mask, 1), metric=_METRICS[shape])[inner].astype(np.int32)
    return np.where(depth == kernels.maximum(depth, 1, shape), depth, 0)


@operation(
    category="Morphology",
    keywords=["skeleton", "skeletonise", "medial axis", "centerline", "bwskel", "Lantuéjoul"],
    example=Example({"mask": letters}),
    takes_ids=True,
)
def skeletonize(
    mask: Mask,
    method: Literal["thinning", "maximal_balls"] = "thinning",
    shape: Annotated[_Ball, When(method="maximal_balls")] = "square",
    *,
    grid: Grid,
    ids: Ids = (),
) -> Mask:
    """Reduce objects to their centre lines, to follow fibres, vessels or strokes.

    Beyond the image lies background. Thinning in 3D allows for unequal spacing, and leaves one end
    on each part that juts out by more than the longest side of a voxel. Otherwise pixels count as
    square.

    Parameters
    ----------
    method
        Thinning peels off pixels (Lee's method in 2D; from six sides in turn in 3D), and keeps
        every object connected and every hole open. Maximal balls gives the centres of the balls
        that fit and lie in no larger one, ⋃ εᵢ(S) − γ(εᵢ(S)); these need not be connected.
    shape
        The shape of the balls.
    """

    def skeleton(objects: NDArray[Any]) -> NDArray[Any]:
        if method == "thinning":
            return center_lines(objects, grid.spacing)
        return _maximal_balls(objects, shape) > 0

    return shrunk_apart(mask, skeleton) if ids else skeleton(mask)


@operation(
    category="Morphology",
    title="Quench function",
    keywords=["medial axis transform", "maximal balls", "skeleton radius"],
    example=Example(
        {"mask": letters},
        exempt={
            "measures_alike_in_unequal_voxels": ("It codes a mask without loss, in whole voxels."),
        },
    ),
    label_kind="classes",
)
def quench(mask: Mask, shape: _Ball = "square") -> LabelMap:
    """Describe a mask without loss by its skeleton and the thickness there.

    The centre of each maximal ball of radius i, εᵢ(S) − γ(εᵢ(S)), gets the value i + 1: its
    distance to the background in pixels. All else is 0.

    Parameters
    ----------
    shape
        The shape of the balls. Rebuild the mask with the same one.
    """
    return _maximal_balls(mask, shape)


def _squares(values: NDArray[Any]) -> NDArray[Any]:
    """Each square is entered at its corners, with signs such that running sums fill it."""
    centers = np.argwhere(values)
    reach = values[tuple(centers.T)][:, None]
    bounds = np.clip([centers - reach + 1, centers + reach], 0, values.shape)
    cover = np.zeros(np.add(values.shape, 1), np.int32)
    for corner in product((0, 1), repeat=values.ndim):
        index = tuple(bounds[side, :, axis] for axis, side in enumerate(corner))
        np.add.at(cover, index, np.int32((-1) ** sum(corner)))
    for axis in range(values.ndim):
        np.cumsum(cover, axis, out=cover)
    return cover[(slice(-1),) * values.ndim] > 0


def _diamonds(values: NDArray[Any]) -> NDArray[Any]:
    """Each value spreads both ways along each axis in turn, losing one for each step."""
    places: tuple[NDArray[Any], ...] = np.indices(values.shape, np.int32, sparse=True)
    for axis, steps in enumerate(places):
        for _ in range(2):
            values = np.flip(np.maximum.accumulate(values + steps, axis) - steps, axis)
    return values > 0


@operation(
    category="Morphology",
    title="Mask from quench function",
    keywords=["inverse medial axis transform", "rebuild from skeleton"],
    memory=32,
    example=Example({"quench": lambda load: quench(letters(load))}),
)
def from_quench(
    quench: Annotated[LabelMap, Title("Quench function")],
    shape: _Ball = "square",
    min_radius: Annotated[int, Range(0, 10_000), Title("Least radius (pixels)")] = 0,
) -> Mask:
    """Rebuild a mask exactly from its quench function.

    A pixel of value q becomes a ball of radius q − 1: S = ⋃ δᵢ({q = i + 1}).

    Parameters
    ----------
    shape
        The shape of the balls with which the quench function was made.
    min_radius
        Smaller balls are left out, which gives the mask's opening of this radius.
    """
    values = np.minimum(quench, np.uint32(sum(quench.shape))).astype(np.int32)
    values[quench <= min_radius] = 0
    return _squares(values) if shape == "square" else _diamonds(values)


@operation(
    category="Morphology",
    keywords=["ultimate points", "ultimate eroded points", "bwulterode", "seeds", "markers"],
    memory=40,
    example=Example({"mask": "nuclei mask"}),
    takes_ids=True,
)
def ultimate_erosion(
    mask: Mask,
    shape: Literal["disk", "square", "diamond"] = "disk",
    tolerance: Annotated[float, Range(0, 1000), Title("Tolerance (pixels)")] = 0.5,
    connectivity: Connectivity = "full",
    *,
    grid: Grid,
    ids: Ids = (),
) -> Mask:
    """Shrink each object to its core, to count or seed objects that overlap.

    Whatever the next erosion would remove altogether is kept: ⋃ εᵢ(S) − γ_rec(εᵢ(S)), the regional
    maxima of the distance to the background. An object with a waist leaves a core on either side.

    Parameters
    ----------
    shape
        What erodes; a disk is a ball in 3D. Unequal spacing is allowed for.
    tolerance
        Cores are one unless the waist between them is deeper than this, and they include what is
        this close to their top. With 0, the steps of a round outline leave extra cores.
    """

    def cores(objects: NDArray[Any]) -> NDArray[Any]:
        if objects.all():
            return objects
        depth = kernels.distance(objects, grid.spacing / grid.spacing.min(), metric=_METRICS[shape])
        return summits(np.where(objects, depth, np.nan), tolerance, connectivity)

    return shrunk_apart(mask, cores) if ids else cores(mask)
