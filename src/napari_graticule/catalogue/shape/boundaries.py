"""Outlines as curves: their signatures, their Fourier series, and smooth versions."""

from typing import Annotated, Literal

import numpy as np

from napari_graticule import (
    Example,
    Grid,
    Length,
    Objects,
    Range,
    Shapes,
    Table,
    Title,
    When,
    checkpoint,
    operation,
    require_memory,
)
from napari_graticule.catalogue.common.example_images import letters
from napari_graticule.catalogue.common.objects.rings import Array, Rings, as_complex, counted
from napari_graticule.catalogue.shape._beziers import fitted_beziers
from napari_graticule.catalogue.shape._signatures import crossings, descriptors, signatures

Harmonics = Annotated[int, Range(1, 1000), Title("Harmonics")]

_SAMPLES_PER_SPAN = 8
_FEWEST_SPANS = 6
_FEWEST_VERTICES = 64
_VERTEX_SPACING = 1.5


@operation(
    category="Shape",
    keywords=["centroid distance", "radius against angle", "polar plot", "shape signature"],
    dimensions=(2,),
)
def radial_signature(
    labels: Objects,
    count: Annotated[int, Range(4, 3600), Title("Angles")] = 72,
    method: Literal["farthest", "nearest", "all"] = "farthest",
    *,
    grid: Grid,
) -> Table:
    """The distance from each object's centroid to its outline in every direction.

    A disk gives a flat line and a square four peaks; turning an object shifts its curve. The angle
    is anticlockwise from the world's x axis, and the outline joins the middles of the pixels' outer
    edges. `normalized` is r(θ) / mean r, which does not depend on size. A ray that misses its
    object, as from the centroid of a crescent, gives NaN.

    Parameters
    ----------
    labels
        The objects. The blobs of a mask count as one object each.
    count
        So many rays, evenly spread.
    method
        Which crossing counts where a ray meets the outline or its holes several times. With all,
        there is a row for each crossing and none for a miss.
    """
    if method == "all":
        ids, rays, distances = crossings(labels, grid.matrix, count)
        order = np.lexsort((distances, rays))
        rays, distances = rays[order], distances[order]
    else:
        ids, rows = signatures(
            labels, grid.matrix, count, np.fmax if method == "farthest" else np.fmin
        )
        rays, distances = np.arange(rows.size), rows.ravel()
    owner, known = rays // count, ~np.isnan(distances)
    means = np.bincount(owner, np.where(known, distances, 0)) / np.bincount(owner, known)
    columns = {
        "label": ids[owner],
        "angle": rays % count * 360 / count,
        "distance": distances,
        "normalized": distances / means[owner],
    }
    plot = {"x": "angle", "y": ["distance"], "by": "label"}
    return Table(columns, {"angle": "degree", "distance": grid.unit}, display={"plot": plot})


@operation(
    category="Shape",
    keywords=["harmonics", "elliptic Fourier", "contour spectrum", "morphometrics"],
    dimensions=(2,),
)
def fourier_descriptors(labels: Objects, count: Harmonics = 10, *, grid: Grid) -> Table:
    """Describe each outline by a few numbers that can be compared whatever its place and size.

    The outer outline is u(t) = x + i·y in world coordinates, with t from 0 to 1 along its length,
    and U(k) = ∫ u(t)·exp(−2πi·k·t) dt. U(0) is its centre, and a circle has only U(1), its radius.
    U(−1) grows with elongation, U(−2) with three corners and U(−3) with four. `normalized` is
    |U(k)| over the greatest magnitude besides U(0), which moving, turning and scaling leave alone.

    Parameters
    ----------
    labels
        The objects. The blobs of a mask count as one object each. Holes are ignored.
    count
        Each object gets a row for each harmonic k from −count to count.
    """
    ids, series = descriptors(labels, grid.matrix, count)
    series[:, count] += as_complex(grid.offset)
    shape = np.abs(series)
    shape[:, count] = np.nan
    columns = {
        "label": np.repeat(ids, 2 * count + 1),
        "harmonic": np.tile(np.arange(-count, count + 1), len(ids)),
        "real": series.real.ravel(),
        "imaginary": series.imag.ravel(),
        "magnitude": np.abs(series).ravel(),
        "normalized": (shape / np.fmax.reduce(shape, axis=1)[:, None]).ravel(),
    }
    plot = {"x": "harmonic", "y": ["normalized"], "by": "label"}
    units = dict.fromkeys(("real", "imaginary", "magnitude"), grid.unit)
    return Table(columns, units, display={"plot": plot})


def _spline(points: Array, arcs: Array, step: float) -> Array:
    """The closed uniform cubic B-spline nearest to a ring, by least squares."""
    length = arcs.sum()
    spans = max(round(length / step), _FEWEST_SPANS)
    between = -(-len(points) // (spans * _SAMPLES_PER_SPAN))
    samples = spans * _SAMPLES_PER_SPAN * between
    even = np.arange(samples) / samples
    ring = np.interp(even * length, np.cumsum(arcs) - arcs, as_complex(points), period=length)
    away = np.minimum(even, 1 - even) * spans
    basis = np.fft.fft((2 - away).clip(0) ** 3 - 4 * (1 - away).clip(0) ** 3).real.reshape(
        -1, spans
    )
    # The normal equations are circulant, so each frequency of the control points is solved apart.
    controls = (basis * np.fft.fft(ring).reshape(-1, spans)).sum(axis=0) / (basis**2).sum(axis=0)
    return np.fft.ifft((basis * controls).ravel())[::between]


def _truncated(rings: Rings, count: int) -> list[Array]:
    samples = max(_FEWEST_VERTICES, _SAMPLES_PER_SPAN * count)
    require_memory(96 * samples * len(rings.counts), "the outlines", "use fewer harmonics")
    spectra = np.zeros((len(rings.counts), samples), complex)
    spectra[:, np.arange(-count, count + 1)] = rings.series(count)
    return list(np.fft.ifft(spectra, norm="forward"))


@operation(
    category="Shape",
    keywords=["fit spline", "B-spline", "smooth contours", "smooth ROI", "Fourier smoothing"],
    dimensions=(2,),
)
def smooth_outlines(
    labels: Objects,
    method: Literal["b_spline", "fourier"] = "b_spline",
    spacing: Annotated[
        Length, Range(1, 10_000), Title("Control points every"), When(method="b_spline")
    ] = 8,
    count: Annotated[Harmonics, When(method="fourier")] = 10,
    *,
    grid: Grid,
) -> Shapes:
    """A smooth polygon around each object, without the steps of the pixels, for figures.

    Holes stay open. Each polygon carries its own area and perimeter; Outlines gives the exact ones.
    Corners are rounded off; Bézier outlines keeps them.

    Parameters
    ----------
    labels
        The objects. The blobs of a mask count as one object each.
    method
        The closed cubic B-spline Σ Pⱼ·B(t − j) that fits the outline best, so that it does not
        shrink; or the outline's Fourier series Σ U(k)·exp(2πi·k·t), cut off at |k| = count.
    spacing
        The distance between control points. Detail smaller than about twice this is lost.
    count
        One harmonic gives an ellipse, and more follow the outline more closely.
    """
    rings = Rings.of_edges(labels, grid.matrix)
    if method == "fourier":
        curves = _truncated(rings, count)
    else:
        span, curves = float(np.mean(spacing * grid.spacing)), []
        for done, (start, size) in enumerate(zip(rings.starts, rings.counts, strict=True)):
            checkpoint(done / len(rings.counts))
            own = slice(start, start + size)
            curves.append(_spline(rings.points[own], rings.arcs[own], span))
    every = np.concatenate([np.empty(0, complex), *curves])
    return _polygons(every, np.fromiter(map(len, curves), int), rings.owners, grid)


@operation(
    category="Shape",
    title="Bézier outlines",
    keywords=["bezier", "cubic curves", "control points", "vectorize", "trace bitmap", "potrace"],
    dimensions=(2,),
    example=Example({"labels": letters}),
)
def bezier_outlines(
    labels: Objects,
    tolerance: Annotated[Length, Range(0.5, 1000)] = 1,
    max_angle: Annotated[float, Range(20, 180), Title("Greatest smooth turn")] = 55,
    *,
    grid: Grid,
) -> tuple[Shapes, Table]:
    """Describe each outline by a few cubic Bézier curves, which are smooth but keep its corners.

    A curve is (1 − t)³·P₀ + 3t(1 − t)²·P₁ + 3t²(1 − t)·P₂ + t³·P₃ for t from 0 to 1. It is fitted
    by least squares, and cut in two where it strays furthest until it is close enough (Schneider,
    1990). The table has a row for each curve, with its points in world coordinates; `ring` counts
    an object's outlines and holes, and `corner` tells whether the curve starts at one. The polygons
    show the curves, and carry their area and perimeter.

    Parameters
    ----------
    labels
        The objects. The blobs of a mask count as one object each.
    tolerance
        How far a curve may lie from the middles of the pixels' outer edges. Below a pixel, the
        curves begin to follow the pixels' steps.
    max_angle
        An abrupt turn by more degrees than this is a corner. At 180 there are none.
    """
    rings = Rings.of_edges(labels, grid.matrix)
    allowed = float((tolerance * grid.spacing).max())
    curves = fitted_beziers(rings, float(grid.spacing.max()), allowed, np.radians(max_angle))
    vertices, ring = curves.sampled(_VERTEX_SPACING * grid.spacing.min())
    numbers = counted(np.unique(rings.owners, return_counts=True)[1])[1] + 1
    world = curves.controls + as_complex(grid.offset)
    places = {
        f"{axis}{number}": part[:, number]
        for number in range(4)
        for axis, part in (("y", world.imag), ("x", world.real))
    }
    names = {"label": rings.owners[curves.ring], "ring": numbers[curves.ring]}
    table = Table(names | {"corner": curves.corner} | places, dict.fromkeys(places, grid.unit))
    return _polygons(vertices, np.bincount(ring), rings.owners, grid), table


def _polygons(vertices: Array, counts: Array, owners: Array, grid: Grid) -> Shapes:
    """A shape for each object, from its rings of x + i·y."""
    points = np.column_stack([vertices.imag, vertices.real])
    smooth = Rings(points, counts, owners)
    ids, firsts = np.unique(owners, return_index=True)
    features = {
        "label": ids,
        "area": np.abs(np.add.reduceat(smooth.areas, firsts)),
        "perimeter": np.add.reduceat(smooth.total(np.linalg.norm(smooth.steps, axis=1)), firsts),
    }
    drawn = np.split(points @ np.linalg.inv(grid.matrix).T, smooth.starts[1:])
    ends = np.searchsorted(owners, ids, "right")
    polygons = [Shapes.join_rings(drawn[a:b]) for a, b in zip(firsts, ends, strict=True)]
    units = {"area": grid.unit_of(2), "perimeter": grid.unit}
    return Shapes(polygons, features=Table(features, units).data)
