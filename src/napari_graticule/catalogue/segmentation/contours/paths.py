"""Cheapest routes along edges and ridges."""

import itertools
from typing import Annotated, Any, Literal

import numpy as np

from napari_graticule import (
    Example,
    Grey,
    Grid,
    Length,
    Points,
    Range,
    Shapes,
    Title,
    When,
    checkpoint,
    kernels,
    note,
    operation,
)
from napari_graticule.catalogue.common.drawn_examples import clicks_on_a_rim, six_coins
from napari_graticule.catalogue.common.parameters import SpatialLength
from napari_graticule.catalogue.common.values.contrast import edge_strength, unit_range
from napari_graticule.catalogue.common.values.outliers import despiked
from napari_graticule.catalogue.segmentation.contours._chains import Array, with_lengths


def attraction(image: Array, method: str, sigma: Any, grid: Grid) -> Array:
    """From 0 to 1, how much each pixel is part of "edges", "bright_ridges" or "dark_ridges"."""
    if method == "edges":
        strength = edge_strength(unit_range(despiked(image, unless_signal=True)), sigma, grid)
        return strength / (strength.max() or 1)
    smooth = unit_range(kernels.gaussian(unit_range(image), sigma))
    return 1 - smooth if method == "dark_ridges" else smooth


def route_finder(image: Array, method: str, sigma: Any, grid: Grid) -> "kernels.CheapestPaths":
    """Finds any number of routes on one frame, as :func:`shortest_path` does."""
    costs = image
    if method != "cost":
        costs = 1 / (0.01 + attraction(image, method, sigma, grid) ** 2)
    return kernels.CheapestPaths(costs, (grid.spacing / grid.spacing[-1]).tolist())


@operation(
    category="Segmentation",
    keywords=[
        "live wire",
        "intelligent scissors",
        "dijkstra",
        "trace neurite",
        "minimal path",
        "curvature",
        "elastica",
    ],
    memory=48,
    example=Example({"image": six_coins, "points": clicks_on_a_rim}, {"closed": True}),
)
def shortest_path(
    image: Grey,
    points: Points,
    method: Literal["edges", "bright_ridges", "dark_ridges", "cost"] = "edges",
    sigma: Annotated[SpatialLength, When(lambda method: method != "cost")] = 1,
    closed: bool = False,
    bend_radius: Annotated[Length, Range(0, 1000), Title("Resist bends tighter than")] = 0,
    *,
    grid: Grid,
) -> Shapes:
    """Trace an outline, a vessel or a neurite through a few clicked points.

    Dijkstra's search finds the cheapest route from each point to the next. A step costs its length
    times 1 / (0.01 + s²), where s is the gradient, the brightness or the darkness, from 0 to 1.
    The path carries its physical length, and its cost with lengths counted in steps along x.

    Parameters
    ----------
    points
        Where the route passes, in the order in which they were added.
    method
        What it follows. With cost, the image itself is the cost of a step.
    sigma
        The smoothing beforehand.
    closed
        Return to the first point. In 2D this gives a polygon.
    bend_radius
        R, which adds c·∫ (R·curvature)² along the path, with c as the mean cost of a step without
        it. The route then zigzags less and goes straight on at crossings; try 10. It may still
        turn sharply at the points. Between far points, only a corridor along the plain route is
        searched.
    """
    stops = np.floor(points.data + 0.5).astype(int).tolist()
    paths, costs = [], []
    if len(stops) < 2:
        note("A path needs at least two points.")
    else:
        finder = route_finder(image, method, sigma, grid)
        steps = grid.spacing / grid.spacing[-1]
        radius = float((bend_radius * steps)[-2:].mean())
        legs, total = [np.array(stops[:1])], 0.0
        for done, (start, end) in enumerate(itertools.pairwise(stops + stops[:1] * closed)):
            checkpoint(done / len(stops))
            pixels, cost = finder.between(start, end)
            if radius and len(pixels) > 1:
                length = np.linalg.norm(np.diff(pixels, axis=0) * steps, axis=1).sum()
                pixels, cost = finder.between(start, end, radius**2 * cost / length)
            legs.append(pixels[1:])
            total += cost
        route = np.concatenate(legs)
        if len(route) > 1:
            paths, costs = [route], [total]
    features = with_lengths(paths, grid, cost=np.array(costs))
    if closed and image.ndim == 2 and paths and len(paths[0]) > 3:
        return Shapes([paths[0][:-1]], features=features)
    return Shapes(paths, grid.axes, shape_types="path", features=features)
