"""Morphology on each object of a label image.

An object fares as it would alone in a mask, but grows into background only. A pixel that several
would take goes to the nearest, and among equally near ones the direction decides.
"""

from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_graticule import checkpoint, kernels
from napari_graticule.catalogue.common.neighborhoods.structuring_element import Element
from napari_graticule.catalogue.common.objects.each_object import claims
from napari_graticule.catalogue.common.objects.majority import commonest

Array = NDArray[Any]

_VALUES_AT_ONCE = 2**20
# In a footprint of more pixels, a distance map tells where the search for an object can begin.
_MOST_SEARCHED = 30


def element_for(ids: Collection[str], *arguments: Any) -> Element:
    """The element for grey values and masks or, if some input holds ids, for those."""
    element = Element(*arguments)
    if not ids:
        return element
    # A slope or a constant beyond the edge would be an id that no object has.
    invents = element.border == "linear" or (element.border == "constant" and element.fill)
    border = "nearest" if invents else element.border
    return IdElement(element.radius, element.shape, element.angle, border)


class _Surroundings:
    """The ids at some offsets from each pixel, the nearest first."""

    def __init__(self, labels: Array, window: Array, steps: Array, border: str) -> None:
        self._reach, self._steps, self._shape = np.array(window.shape) // 2, steps, labels.shape
        self._padded = np.ascontiguousarray(kernels.pad(labels, self._reach, border=border))
        offsets = np.argwhere(window) - self._reach
        lengths = np.linalg.norm(offsets * steps, axis=1).round(9)
        order = np.argsort(lengths, kind="stable")
        self._lengths = lengths[order]
        self._offsets = offsets[order] @ self._padded.strides // self._padded.itemsize

    def __len__(self) -> int:
        return len(self._offsets)

    def _moved(self, places: Array) -> Array:
        index = np.unravel_index(places, self._shape)
        shifted = [at + reach for at, reach in zip(index, self._reach, strict=True)]
        return np.asarray(np.ravel_multi_index(shifted, self._padded.shape))

    def first(self, places: Array, wanted: Array | None = None) -> tuple[Array, Array]:
        """Around flat indices, the nearest id or the wanted one, and its rank; 0 if absent."""
        values, places = self._padded.reshape(-1), self._moved(places)
        found, ranks = np.zeros(len(places), values.dtype), np.zeros(len(places), np.intp)
        if len(self) > _MOST_SEARCHED and len(places):
            least = kernels.distance(self._padded == 0, self._steps).reshape(-1)[places]
            ranks = np.searchsorted(self._lengths, least * (1 - 1e-4))
        rows = np.arange(len(places))
        while len(rows := rows[ranks[rows] < len(self)]):
            checkpoint()
            met = values[places[rows] + self._offsets[ranks[rows]]]
            done = met != 0 if wanted is None else met == wanted[rows]
            found[rows[done]] = met[done]
            rows = rows[~done]
            ranks[rows] += 1
        return found, ranks

    def commonest(self, places: Array) -> tuple[Array, Array]:
        """Around flat indices, the id that is met most often, and how often."""
        values, parts = self._padded.reshape(-1), 1 + len(places) * len(self) // _VALUES_AT_ONCE
        found = []
        for part in np.array_split(self._moved(places), parts):
            checkpoint()
            found.append(commonest(values[self._offsets[:, None] + part]))
        winners, votes = map(np.concatenate, zip(*found, strict=True))
        return winners, votes


@dataclass(frozen=True)
class IdElement(Element):
    def erode(self, image: Array) -> Array:
        fits = self._fits(image)
        return np.where((image == 0) | (image == fits), fits, 0)

    def dilate(self, image: Array) -> Array:
        return self._grown(image, self._mirrored(image.ndim))

    def maximum(self, image: Array) -> Array:
        return self._grown(image, self.shape)

    def open(self, image: Array) -> Array:
        # Wherever the element fits an object, all that it covers has that object's id.
        covered = self._in_turn(image, IdElement._fits, _covered)  # type: ignore[arg-type]
        return np.where(covered, image, 0)

    def close(self, image: Array) -> Array:
        window = self._window(image.ndim, self.shape)
        reach = np.array(window.shape) // 2
        border = "reflect" if self.border == "nearest" and self._is_symmetric else self.border
        padded = np.ascontiguousarray(kernels.pad(image, 2 * reach, border=border))
        plain = Element(self.radius, self.shape, self.angle, "constant")
        places, ids = claims(padded, lambda mask: plain.erode(plain.dilate(mask)), reach)
        contested = np.bincount(places)[places] > 1
        padded_result = padded.copy()
        padded_result.reshape(-1)[places] = ids
        if contested.any():
            # Two placings of the element span all that a closing depends on.
            span = np.ones(4 * reach + 1, bool)
            places, ids = places[contested], ids[contested]
            ranks = self._around(padded, span, "constant").first(places, ids)[1]
            order = np.lexsort((ranks, places))
            nearest = order[np.unique(places[order], return_index=True)[1]]
            padded_result.reshape(-1)[places[nearest]] = ids[nearest]
        return padded_result[tuple(map(slice, 2 * reach, 2 * reach + image.shape))]

    def rank(self, image: Array, percentile: float) -> Array:
        """Below the median objects only shrink, and above it they only grow."""
        window = self._window(image.ndim, self.shape)
        filled = self._plain.rank(image != 0, percentile)
        low, high = self._extremes(image, self.shape)
        result = np.ascontiguousarray(np.where(filled, high, 0))
        places = np.flatnonzero(filled & (low != high))
        winners, votes = self._around(image, window, self.border).commonest(places)
        if percentile < 50:
            winners[votes < window.sum() - int(window.sum() * percentile / 100)] = 0
        result.reshape(-1)[places] = winners
        if percentile == 50:
            return result
        taken = (image != 0) & (result != 0) & (result != image)
        return np.where(taken, image if percentile > 50 else 0, result)

    def spread(self, seeds: Array, labels: Array) -> Array:
        """The pixels of each object that the dilation of its own seeds covers."""
        shape = self._mirrored(labels.ndim)
        low, high = self._extremes(seeds, shape)
        result = np.ascontiguousarray(np.where((labels == low) | (labels == high), labels, 0))
        places = np.flatnonzero((labels != result) & (low != high))
        around = self._around(seeds, self._window(labels.ndim, shape), self.border)
        result.reshape(-1)[places] = around.first(places, labels.reshape(-1)[places])[0]
        return result

    def by_reconstruction(
        self, image: Array, *, dark: bool, connectivity: int | None = None
    ) -> Array:
        if dark:
            return gaps_filled(image, self.dilate(image), connectivity)
        return marked_parts(image, self.erode(image), connectivity)

    def lower(self, one: Array, image: Array) -> Array:
        return np.where(one == image, image, 0)

    def upper(self, one: Array, image: Array) -> Array:
        return np.where(image != 0, image, one)

    def excess(self, larger: Array, smaller: Array) -> Array:
        return np.where(larger != smaller, larger, 0)

    @property
    def _plain(self) -> Element:
        return Element(self.radius, self.shape, self.angle, self.border)

    def _window(self, ndim: int, shape: Any) -> Array:
        return kernels.footprint(self.radius, shape, ndim=ndim, angle=self.angle)

    def _around(self, labels: Array, window: Array, border: str) -> _Surroundings:
        """Distances are counted in radii, so a physical radius makes them physical."""
        radii = np.broadcast_to(self.radius if isinstance(self.shape, str) else 1, labels.ndim)
        return _Surroundings(labels, window, 1 / np.maximum(radii, 0.5), border)

    def _fits(self, image: Array) -> Array:
        """The id where there is only one under the element, and no background."""
        low = self._apply(kernels.minimum, image, self.shape)
        return np.where(low == self._apply(kernels.maximum, image, self.shape), low, 0)

    def _extremes(self, image: Array, shape: Any) -> tuple[Array, Array]:
        """The least and the greatest id under a shape. They differ where several are."""
        top = np.iinfo(image.dtype).max
        low = replace(self, fill=top)._apply(kernels.minimum, np.where(image, image, top), shape)
        high = self._apply(kernels.maximum, image, shape)
        return np.minimum(low, high), high

    def _grown(self, image: Array, shape: Any) -> Array:
        window = self._window(image.ndim, shape)
        low, high = self._extremes(image, shape)
        around = self._around(image, window, self.border)
        result = np.ascontiguousarray(np.where(image != 0, image, high))
        places = np.flatnonzero((image == 0) & (low != high))
        result.reshape(-1)[places] = around.first(places)[0]
        if not window[tuple(side // 2 for side in window.shape)]:
            # Without its centre, the element may move an object off its own pixels.
            places = np.flatnonzero(image)
            result.reshape(-1)[places] = around.first(places, image.reshape(-1)[places])[0]
        return result


def _covered(element: Element, fits: Array) -> Array:
    return Element.dilate(element, fits != 0)


def marked_parts(labels: Array, marker: Array, connectivity: int | None) -> Array:
    """The connected parts of objects on which the marker is not 0."""
    parts, count = kernels.label(labels, connectivity, by_value=True)
    marked = np.zeros(count + 1, bool)
    marked[parts[marker != 0]] = True
    return np.where(marked[parts], labels, 0)


def gaps_filled(labels: Array, cover: Array, connectivity: int | None) -> Array:
    """The labels with those pieces of background filled that a single id covers."""
    gaps, count = kernels.label(labels == 0, connectivity)
    fills = np.zeros(count + 1, cover.dtype)
    fills[gaps] = cover
    fills[gaps[fills[gaps] != cover]] = 0
    return np.where(labels != 0, labels, fills[gaps])
