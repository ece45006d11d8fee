"""Curves that settle on edges or ridges."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Annotated, Literal

import numpy as np

from napari_graticule import (
    Example,
    Grey,
    Grid,
    Length,
    Range,
    Shapes,
    Title,
    checkpoint,
    doubt,
    operation,
)
from napari_graticule.catalogue.common.drawn_examples import circles_around_coins, six_coins
from napari_graticule.catalogue.common.neighborhoods.gradients import slopes_of
from napari_graticule.catalogue.common.values.contrast import unit_range
from napari_graticule.catalogue.segmentation.contours._chains import Array
from napari_graticule.catalogue.segmentation.contours._crests import Crests
from napari_graticule.catalogue.segmentation.contours._loops import (
    normals_of,
    turning_of,
    untangled,
)
from napari_graticule.catalogue.segmentation.contours._region_energy import Regions
from napari_graticule.catalogue.segmentation.contours.paths import attraction

_VERTEX_SPACING = 2
_FEWEST_VERTICES = 8
_STEPS_PER_ROUND = 10
_AT_REST = 0.02  # pixels in a round
# Shares of a curve's length that lie on an edge.
_WELL_HELD, _BARELY_HELD = 0.9, 0.5


@operation(
    category="Segmentation",
    keywords=[
        "active contour",
        "snap",
        "balloon",
        "kass",
        "refine outline",
        "region snake",
        "region competition",
        "topology",
        "split contour",
    ],
    dimensions=(2,),
    memory=48,
    example=Example({"image": six_coins, "shapes": circles_around_coins}),
)
def snake(
    image: Grey,
    shapes: Shapes,
    method: Literal["edges", "bright_ridges", "dark_ridges"] = "edges",
    sigma: Annotated[Length, Range(0.5)] = 2,
    elasticity: Annotated[float, Range(0, 100)] = 0.2,
    rigidity: Annotated[float, Range(0, 1000)] = 1,
    balloon: Annotated[float, Range(-1, 1)] = 0,
    regrow: Annotated[bool, Title("Add vertices as it grows")] = True,
    iterations: Annotated[int, Range(1, 100_000)] = 300,
    max_distance: Annotated[Length, Range(0, 500), Title("Search distance")] = 20,
    region_weight: Annotated[float, Range(0, 1)] = 0,
    split: Annotated[bool, Title("May split")] = False,
    *,
    grid: Grid,
) -> Shapes:
    """Let roughly drawn shapes settle on the nearest edge or ridge, as smooth curves.

    Each curve C moves to lower ∫ elasticity·|C′|² + rigidity·|C″|² − s(C), where s is the gradient,
    the brightness or the darkness (Kass, Witkin and Terzopoulos, 1988). The image's pull is
    levelled off, so that faint edges hold too. Areas become polygons; lines keep their ends.

    Parameters
    ----------
    shapes
        Where the curves start.
    method
        What they settle on.
    sigma
        The smoothing. A curve feels an edge from about three times as far.
    elasticity
        Shortens the curve, like a rubber band.
    rigidity
        Keeps it from bending sharply.
    balloon
        Inflates an area, or deflates it if negative, until it meets an edge. Try 0.3 for a start
        far from the edge; more passes over stronger edges.
    regrow
        Keep the vertices about two pixels apart. Otherwise their number stays as at the start.
    iterations
        The most steps. A curve stops sooner if it comes to rest.
    max_distance
        A curve without a balloon that feels no edge looks this far to both sides, and starts again
        from the nearest smooth line of edges. If it still finds none, there is a doubt.
    region_weight
        The share of the pull that comes from the region energy Σ (f − a)² inside plus Σ (f − b)²
        around, with their means a and b. At 1 an area needs no edges: it takes in what is like its
        inside and lets go of the rest, even in heavy noise.
    split
        An area whose sides cross becomes several, each with the shape's features. Draw around a
        group of objects, and use a negative balloon or the region energy, with more iterations if
        the sides are far apart.
    """
    if not shapes.data:
        return shapes
    attracting = attraction(image, method, sigma, grid)
    pull = np.array(slopes_of(attracting, "central", 0))
    strength = np.hypot(*pull)
    pull *= (1 - region_weight) / (strength + (0.2 * strength.max() or 1))
    regions = Regions(unit_range(image), region_weight) if region_weight else None
    # A longer step would overshoot the edge.
    mover = _Mover(
        pull, regions, 0.15 * sigma.min(), elasticity, rigidity, regrow, split, iterations
    )
    crests = Crests(attracting, sigma, max_distance)
    settled, kinds, rows, missed = [], [], [], 0
    for row, (kind, rings) in enumerate(zip(shapes.shape_types, shapes.rings(), strict=True)):
        checkpoint(row / len(shapes.data))
        closed, pieces = kind not in ("line", "path"), []
        for ring in rings:
            push = balloon * _outwards(ring, rings) if closed else 0
            moved = mover.settled(ring, push, closed=closed)
            if not (closed and regions):
                if not push and crests.held(moved, closed) < _WELL_HELD:
                    start = crests.sought(mover.respaced(ring, closed), closed)
                    again = moved if start is None else mover.settled(start, 0, closed=closed)
                    moved = max(moved, again, key=partial(crests.held, closed=closed))
                missed += crests.held(moved, closed) < _BARELY_HELD
            pieces += moved
        if closed:
            parts = [pieces] if len(rings) > 1 else [[piece] for piece in pieces]
            pieces = [Shapes.join_rings(part) for part in parts]
        settled += pieces
        kinds += ["polygon" if closed else "path"] * len(pieces)
        rows += [row] * len(pieces)
    if missed:
        doubt(
            f"{missed:,} of the curves found no {'edge' if method == 'edges' else 'ridge'} along "
            "most of their length; draw them closer, or raise the search distance or the balloon."
        )
    features = shapes.features.iloc[rows].reset_index(drop=True)
    return Shapes(settled, shape_types=kinds, features=features)


def _outwards(ring: Array, rings: list[Array]) -> float:
    """1 if the area lies on the ring's right, and −1 if on its left."""
    from skimage.measure import points_in_poly

    depth = sum(points_in_poly(ring[:1], other)[0] for other in rings if other is not ring)
    return turning_of(ring) * (-1 if depth % 2 else 1)


@dataclass(frozen=True)
class _Mover:
    pull: Array
    regions: Regions | None
    step: float
    elasticity: float
    rigidity: float
    regrow: bool
    split: bool
    iterations: int

    def settled(self, curve: Array, push: float, *, closed: bool) -> list[Array]:
        """The curve or its pieces after all steps, with a force to its left."""
        curve = self.respaced(curve, closed)
        turning = turning_of(curve)
        for done in range(0, self.iterations, _STEPS_PER_ROUND):
            checkpoint()
            moved = self._moved(curve, push, closed, min(_STEPS_PER_ROUND, self.iterations - done))
            if closed and turning_of(moved) != turning:  # it has shrunk to nothing
                break
            if closed and self.split and (loops := untangled(moved, turning)):
                # Pieces get most of the steps anew, though fewer each time, so that it all ends.
                left = self.iterations * 0.9 if len(loops) > 1 else self.iterations - done
                rest = replace(self, iterations=int(left) - _STEPS_PER_ROUND)
                parts = (rest.settled(loop, push, closed=True) for loop in loops)
                return [piece for part in parts for piece in part]
            across = ((moved - curve) * normals_of(curve)).sum(axis=1)
            gaps = np.linalg.norm(np.diff(moved, axis=0), axis=1) / _VERTEX_SPACING
            # Respacing cuts corners, so it waits until it is needed.
            uneven = self.regrow and np.abs(gaps - 1).max() > 0.2
            curve = self.respaced(moved, closed) if uneven else moved
            if np.abs(across).max() < _AT_REST:
                break
        return [curve]

    def _moved(self, curve: Array, push: float, closed: bool, steps: int) -> Array:
        """The inner forces act implicitly, on the curve's waves, so any stiffness is stable."""
        from scipy import fft
        from scipy.ndimage import map_coordinates

        count, last = len(curve), np.array(self.pull.shape[1:]) - 1
        waves = 2 * np.arange(count // 2 + 1) / count if closed else np.linspace(0, 1, count)[1:-1]
        bending = (2 - 2 * np.cos(np.pi * waves))[:, None]
        stiffness = self.rigidity * bending
        if closed:
            stiffness[1] = 0  # or it would crush a small ring, however round
        damping = 1 + self.step * bending * (self.elasticity + stiffness)
        chord = np.linspace(curve[0], curve[-1], count)
        inflation = self.regions.pressure(curve) if closed and self.regions else None
        for _ in range(steps):
            pull = [map_coordinates(part, curve.T, order=1, mode="nearest") for part in self.pull]
            normals = normals_of(curve)
            # A force along the curve would only bunch the vertices.
            force = (np.column_stack(pull) * normals).sum(axis=1, keepdims=True) + push
            if inflation:
                force += inflation(curve)[:, None]
            pushed = curve + self.step * force * normals
            if closed:
                curve = fft.irfft(fft.rfft(pushed, axis=0) / damping, count, axis=0)
            else:
                sines = fft.dst((pushed - chord)[1:-1], 1, axis=0) / damping
                curve = chord + np.pad(fft.idst(sines, 1, axis=0), [(1, 1), (0, 0)])
            curve = curve.clip(-0.5, last + 0.5)
        return curve

    def respaced(self, curve: Array, closed: bool) -> Array:
        trail = np.vstack([curve, curve[:1]]) if closed else curve
        along = np.append(0, np.linalg.norm(np.diff(trail, axis=0), axis=1).cumsum())
        most = 4 * sum(self.pull.shape[1:]) + _FEWEST_VERTICES
        count = int(np.clip(along[-1] / _VERTEX_SPACING + 0.501, _FEWEST_VERTICES, most))
        places = np.linspace(0, along[-1], count, endpoint=not closed)
        return np.column_stack([np.interp(places, along, part) for part in trail.T])
