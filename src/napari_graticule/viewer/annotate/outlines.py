"""Finds an object in an image from a click, a few clicks or a rough outline.

Each reads only a part of the image, so that its size does not matter.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from napari_graticule import kernels
from napari_graticule.catalogue.masks_and_labels.masks import fill_holes
from napari_graticule.catalogue.segmentation.contours.paths import attraction, route_finder
from napari_graticule.catalogue.segmentation.contours.snakes import snake
from napari_graticule.catalogue.segmentation.regions.growing import grow_region
from napari_graticule.model.errors import GraticuleError
from napari_graticule.model.items.geometry import Shapes
from napari_graticule.model.items.rasters import Image, Labels
from napari_graticule.viewer.annotate.views import (
    MOST_PIXELS,
    Array,
    Box,
    View,
    corner,
    nearest,
    sides,
)

_FIRST_WAND_MARGIN = 64
_WIRE_MARGIN = 128
_LEAST_SIGMA = 0.5
_NEARNESS = 0.7  # a faint edge under the pointer beats a strong one further off


@dataclass(frozen=True)
class Patch:
    """Some pixels within a box."""

    box: Box
    mask: Array


def grown(image: View, tolerance: float, sigma: float, *, solid: bool) -> Patch:
    """What is joined to the pointer's pixel and within the tolerance of its value."""
    if not image.holds(image.point):
        raise GraticuleError("That is beside the image; click on it.")
    margin, rim = _FIRST_WAND_MARGIN + 4 * sigma, int(4 * sigma) + 1
    while True:
        box = image.around(image.point, margin)
        if np.prod(sides(box)) > MOST_PIXELS:
            raise GraticuleError("The region spreads too far; lower the tolerance.")
        values, seed = image.read(box), np.zeros(sides(box), np.uint8)
        seed[tuple(nearest(image.point) - corner(box))] = 1
        if sigma:
            values = kernels.gaussian(values, (sigma / image.grid.spacing).tolist())
        axes = image.grid.axes
        region = grow_region(Image(values, axes), Labels(seed, axes), tolerance=tolerance).data
        cut_off = (
            (side.start > 0 and along[:rim].any()) or (side.stop < size and along[-rim:].any())
            for axis, (side, size) in enumerate(zip(box, image.shape, strict=True))
            for along in [np.moveaxis(region, axis, 0)]
        )
        if not any(cut_off):
            return Patch(box, (fill_holes(Labels(region, axes)).data if solid else region) > 0)
        margin *= 2


def enclosed(view: View, outline: Array) -> Patch:
    """The pixels inside a polygon."""
    box = view.around(outline, 1)
    return Patch(box, Shapes([outline - corner(box)]).painted(sides(box)) > 0)


def without_spurs(ring: Array) -> Array:
    """A closed route without its trips out to a stray click and back the same way."""
    kept: list[list[int]] = []
    for pixel in ring.tolist():
        if kept[-2:-1] == [pixel]:
            kept.pop()
        elif kept[-1:] != [pixel]:
            kept.append(pixel)
    while len(kept) > 3 and kept[1] == kept[-2]:
        kept = kept[1:-1]
    return np.array(kept)


def snapped(image: View, outline: Array, method: str, sigma: float, reach: float) -> Patch:
    """The inside of a rough outline, once that has settled on a boundary within reach.

    A smooth image pulls from afar but rounds the boundary off, so the smoothing is halved in turn.
    """
    box = image.around(outline, 2 * reach + 4 * sigma)
    values, shapes = Image(image.read(box), "yx"), Shapes([outline - corner(box)])
    finest = max(sigma, _LEAST_SIGMA)
    scale = max(reach / 3, finest)
    while True:
        shapes = snake(values, shapes, method=method, sigma=scale)
        if scale == finest:
            return enclosed(image, shapes.data[0] + corner(box))
        scale = max(scale / 2, finest)


class Wire:
    """Routes along the edges of one plane. Use it from one thread at a time."""

    def __init__(self, image: View, method: str, sigma: float) -> None:
        self._image, self._method = image, method
        self._sigma = max(sigma, _LEAST_SIGMA) / image.grid.spacing
        self._box: Box = (slice(0, 0),) * 2
        self._finder: Any = None

    def foothold(self, point: Array, radius: float) -> Array:
        """The pixel near a point that is most like an edge, as nobody clicks exactly on one."""
        image, pixel = self._image, self._image.clipped(point)
        box = image.around(pixel, radius + 4 * self._sigma.max() + 1)
        pull = attraction(image.read(box), self._method, self._sigma, image.grid)
        pixels = np.indices(pull.shape).reshape(2, -1).T + corner(box)
        away = np.linalg.norm(pixels - pixel, axis=1) / radius
        best: Array = pixels[np.argmax(np.where(away <= 1, pull.ravel() - _NEARNESS * away, -1))]
        return best

    def between(self, start: Array, end: Array) -> Array:
        """The cheapest route's pixels. The costs are kept for as long as they cover both ends."""
        image = self._image
        needed = zip(image.around([start, end], _WIRE_MARGIN / 2), self._box, strict=True)
        if any(want.start < have.start or want.stop > have.stop for want, have in needed):
            box = image.around([start, end], 2 * _WIRE_MARGIN)
            self._finder = route_finder(image.read(box), self._method, self._sigma, image.grid)
            self._box = box
        origin = corner(self._box)
        route: Array = self._finder.between(start - origin, end - origin)[0] + origin
        return route
