"""Curves that settle on edges or ridges."""

from dataclasses import dataclass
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
    operation,
)
from napari_graticule.catalogue.common.drawn_examples import circles_around_coins, six_coins
from napari_graticule.catalogue.common.neighborhoods.gradients import slopes_of
from napari_graticule.catalogue.segmentation.contours._chains import Array
from napari_graticule.catalogue.segmentation.contours.paths import attraction

_VERTEX_SPACING = 2
_FEWEST_VERTICES = 8
_STEPS_PER_ROUND = 10
_AT_REST = 0.02  # pixels in a round


@operation(
    category="Segmentation",
    keywords=["active contour", "snap", "balloon", "kass", "refine outline"],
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
    """
    if not shapes.data:
        return shapes
    pull = np.array(slopes_of(attraction(image, method, sigma, grid), "central", 0))
    strength = np.hypot(*pull)
    pull /= strength + (0.2 * strength.max() or 1)
    # A longer step would overshoot the edge.
    mover = _Mover(pull, 0.15 * sigma.min(), elasticity, rigidity, regrow, iterations)
    settled, kinds = [], []
    for done, (kind, rings) in enumerate(zip(shapes.shape_types, shapes.rings(), strict=True)):
        checkpoint(done / len(shapes.data))
        if kind in ("line", "path"):
            settled.append(mover.settled(rings[0], 0, closed=False))
        else:
            pushes = [balloon * _outwards(ring, rings) for ring in rings]
            moved = [mover.settled(*each, closed=True) for each in zip(rings, pushes, strict=True)]
            settled.append(Shapes.join_rings(moved))
        kinds.append("path" if kind in ("line", "path") else "polygon")
    return Shapes(settled, shape_types=kinds, features=shapes.features)


def _turning(ring: Array) -> float:
    """1 if the ring runs clockwise on screen, and −1 if it runs the other way."""
    rows, columns = (ring - ring[0]).T
    return float(np.sign(columns @ np.roll(rows, -1) - rows @ np.roll(columns, -1)))


def _outwards(ring: Array, rings: list[Array]) -> float:
    """1 if the area lies on the ring's right, and −1 if on its left."""
    from skimage.measure import points_in_poly

    depth = sum(points_in_poly(ring[:1], other)[0] for other in rings if other is not ring)
    return _turning(ring) * (-1 if depth % 2 else 1)


@dataclass(frozen=True)
class _Mover:
    pull: Array
    step: float
    elasticity: float
    rigidity: float
    regrow: bool
    iterations: int

    def settled(self, curve: Array, push: float, *, closed: bool) -> Array:
        """The curve after all steps, with a force to its left."""
        curve = self._respaced(curve, closed)
        turning = _turning(curve)
        for done in range(0, self.iterations, _STEPS_PER_ROUND):
            checkpoint()
            moved = self._moved(curve, push, closed, min(_STEPS_PER_ROUND, self.iterations - done))
            if closed and _turning(moved) != turning:  # it has shrunk to nothing
                break
            across = ((moved - curve) * _normals(curve)).sum(axis=1)
            gaps = np.linalg.norm(np.diff(moved, axis=0), axis=1) / _VERTEX_SPACING
            # Respacing cuts corners, so it waits until it is needed.
            uneven = self.regrow and np.abs(gaps - 1).max() > 0.2
            curve = self._respaced(moved, closed) if uneven else moved
            if np.abs(across).max() < _AT_REST:
                break
        return curve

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
        for _ in range(steps):
            pull = [map_coordinates(part, curve.T, order=1, mode="nearest") for part in self.pull]
            normals = _normals(curve)
            # A force along the curve would only bunch the vertices.
            force = (np.column_stack(pull) * normals).sum(axis=1, keepdims=True) + push
            pushed = curve + self.step * force * normals
            if closed:
                curve = fft.irfft(fft.rfft(pushed, axis=0) / damping, count, axis=0)
            else:
                sines = fft.dst((pushed - chord)[1:-1], 1, axis=0) / damping
                curve = chord + np.pad(fft.idst(sines, 1, axis=0), [(1, 1), (0, 0)])
            curve = curve.clip(-0.5, last + 0.5)
        return curve

    def _respaced(self, curve: Array, closed: bool) -> Array:
        trail = np.vstack([curve, curve[:1]]) if closed else curve
        along = np.append(0, np.linalg.norm(np.diff(trail, axis=0), axis=1).cumsum())
        most = 4 * sum(self.pull.shape[1:]) + _FEWEST_VERTICES
        count = int(np.clip(along[-1] / _VERTEX_SPACING + 0.501, _FEWEST_VERTICES, most))
        places = np.linspace(0, along[-1], count, endpoint=not closed)
        return np.column_stack([np.interp(places, along, part) for part in trail.T])


def _normals(curve: Array) -> Array:
    """Unit vectors to the left of the curve, as seen on screen."""
    around = np.concatenate([curve[-1:], curve, curve[:1]])
    tangents = around[2:] - around[:-2]
    normals: Array = tangents[:, ::-1] * [-1, 1] / np.hypot(*tangents.T).clip(1e-9)[:, None]
    return normals
