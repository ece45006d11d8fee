"""Removing the spurs of a skeleton."""

from itertools import product
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray

from napari_graticule import Example, Mask, Title, checkpoint, operation
from napari_graticule.catalogue.common.neighborhoods.structuring_element import Iterations
from napari_graticule.catalogue.common.objects.each_object import shrunk_apart
from napari_graticule.catalogue.common.parameters import Ids
from napari_graticule.catalogue.morphology.thinning import thin


class _Lines:
    """A mask with a rim of background, whose pixels are known by their flat index."""

    def __init__(self, mask: NDArray[Any]) -> None:
        padded = np.pad(mask, 1)
        self.pixels = padded.reshape(-1)
        self.mask = padded[(slice(1, -1),) * mask.ndim]
        steps = np.array([step for step in product((-1, 0, 1), repeat=mask.ndim) if any(step)])
        self.offsets = steps @ padded.strides
        # For each neighbour across a face, the neighbours that are not on its side of the pixel.
        faces = np.flatnonzero(np.abs(steps).sum(axis=1) == 1)
        self._elsewhere = {face: steps @ steps[face] < 1 for face in faces}

    def neighbors(self, places: NDArray[Any]) -> NDArray[Any]:
        return np.array([self.pixels[places + offset] for offset in self.offsets])

    def ends(self, places: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any]]:
        """Those of the places at which a line ends, and the pixel that each hangs from."""
        around = self.neighbors(places)
        way = np.where(around.sum(axis=0) == 1, around.argmax(axis=0), -1)
        for face, elsewhere in self._elsewhere.items():
            way[around[face] & ~around[elsewhere].any(axis=0)] = face
        ends = places[way >= 0]
        return ends, ends + self.offsets[way[way >= 0]]

    def shorten(self, rounds: int) -> list[tuple[NDArray[Any], NDArray[Any]]]:
        """Remove the ends repeatedly. Gives each round's pixels, and those that they hung from."""
        removed: list[tuple[NDArray[Any], NDArray[Any]]] = []
        places = np.flatnonzero(self.pixels)
        while len(places) and len(removed) < rounds:
            checkpoint(len(removed) / rounds)
            ends, anchors = self.ends(places)
            # Of two ends that hang from each other, one stays.
            going = ~np.isin(anchors, ends) | (ends > anchors)
            self.pixels[ends[going]] = False
            removed.append((ends[going], anchors[going]))
            beside = (ends[going, None] + self.offsets).ravel()
            places = np.unique(beside[self.pixels[beside]])
        return removed

    def regrow(self, removed: list[tuple[NDArray[Any], NDArray[Any]]]) -> None:
        """Give each end back its longest way outward, and each lone pixel two."""
        places = np.flatnonzero(self.pixels)
        wanted = np.zeros(len(self.pixels), np.int8)
        wanted[self.ends(places)[0]] = 1
        wanted[places[~self.neighbors(places).any(axis=0)]] = 2
        for (ends, anchors), _ in product(reversed(removed), range(2)):
            free = np.flatnonzero((wanted[anchors] > 0) & ~self.pixels[ends])
            chosen = free[np.unique(anchors[free], return_index=True)[1]]
            self.pixels[ends[chosen]] = True
            wanted[anchors[chosen]] -= 1
            wanted[ends[chosen]] = 1


@operation(
    category="Morphology",
    title="Prune skeleton",
    keywords=["spur", "bwmorph", "side branches", "end points"],
    memory=48,
    example=Example({"mask": lambda sample: thin(sample("coins mask"))}),
    takes_ids=True,
)
def prune(
    mask: Mask,
    iterations: Annotated[Iterations, Title("Longest spur (pixels)")] = 10,
    regrow: Annotated[bool, Title("Keep the length of other branches")] = True,
    *,
    ids: Ids = (),
) -> Mask:
    """Remove the short side branches that a rough outline leaves on a skeleton.

    The end pixels of all lines are removed, S − ends(S), several times over. Loops stay, and so
    does at least one pixel of each object.

    Parameters
    ----------
    iterations
        Branches of up to so many pixels are removed.
    regrow
        Grow the ends that are left back along their longest path. Otherwise every branch is
        shortened.
    """

    def pruned(skeleton: NDArray[Any]) -> NDArray[Any]:
        lines = _Lines(skeleton)
        removed = lines.shorten(iterations)
        if regrow:
            lines.regrow(removed)
        return lines.mask.copy()

    return shrunk_apart(mask, pruned) if ids else pruned(mask)
