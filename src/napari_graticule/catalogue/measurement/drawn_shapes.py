"""Measurements under and along what the user has drawn."""

from collections.abc import Iterator
from typing import Annotated, Any, Literal

import numpy as np

from napari_graticule import (
    Example,
    GraticuleError,
    Grey,
    Grid,
    Length,
    Range,
    Shapes,
    Table,
    checkpoint,
    luminance,
    measurements,
    note,
    operation,
    require_memory,
)
from napari_graticule.catalogue.common.objects.region import Region
from napari_graticule.catalogue.measurement._arrays import Array, axis_angle, ratio
from napari_graticule.catalogue.measurement._features import (
    INTENSITIES,
    Channels,
    Features,
    by_channel,
)

_LINES = ("line", "path")
_BYTES_PER_SAMPLE = 120


@operation(
    category="Measurement",
    title="Measure drawn shapes",
    keywords=["ROI manager", "measure ROI", "selection", "ruler", "length", "angle"],
    dimensions=(2,),
    color="samples",
)
def measure_shapes(
    image: Grey,
    shapes: Shapes,
    features: Features = ("size", "centroid", *INTENSITIES),
    channels: Channels = "rows",
    *,
    within: Region = None,
    grid: Grid,
) -> Table:
    """The length of each drawn shape, and the area and brightness under it.

    Shapes are numbered from 1, and each is measured in full where they overlap. An area covers the
    pixels whose centres lie inside it, as in ImageJ. length is that of the line or outline as
    drawn, and angle that of a straight line. Of a line, only the intensities and the position of
    the pixels along it are measured. Colour gives the luminance, and red, green and blue.

    Parameters
    ----------
    shapes
        2D shapes are measured in every slice and frame, and others where they were drawn.
    features
        What to measure, as in Measure objects.
    channels
        A row for each channel, with its name under channel; or one row for each shape, with
        columns such as mean_DAPI and mean_GFP.
    within
        A mask or shapes. Pixels outside are left out.
    """
    import pandas as pd

    kinds = np.array(shapes.shape_types, str)
    is_line = np.isin(kinds, _LINES)
    tables = [
        measurements.table(features, ids, image, grid) for ids in _apart(shapes, image, within)
    ]
    found = pd.concat([table.data for table in tables]).set_index("label")
    rows = found.reindex(np.arange(1, len(kinds) + 1)).reset_index(drop=True)
    if missed := len(rows) - len(found):
        note(f"{missed} of the shapes cover no pixel of the image.")
    if is_line.any():
        of_areas = [
            name
            for name in features
            if measurements[name].group not in ("Intensity", "Position")
            or name == "integrated_density"
        ]
        nothing = np.zeros((1, 1), np.uint8)
        blank = measurements.table(of_areas, nothing, image[:1, :1], grid).data.columns[1:]
        rows[blank] = rows[blank].mask(pd.Series(is_line), axis=0)
    ends = np.reshape([own[-1:] - own[:1] for own in shapes.data], (-1, 2)) @ grid.matrix.T
    drawn = _identities(shapes) | {
        "type": kinds,
        "length": np.array(list(_lengths(shapes, grid)), float),
        "angle": np.where(kinds == "line", axis_angle(ends), np.nan),
    }
    units = {"length": grid.unit, "angle": "degree"} | tables[0].units
    return by_channel(Table(drawn | dict(rows.items()), units), features, channels)


def _identities(shapes: Shapes) -> dict[str, Array]:
    columns = {"shape": shapes.metadata["numbers"]}
    if "name" in shapes.features:
        columns["name"] = shapes.features["name"].to_numpy()
    return columns


def _apart(shapes: Shapes, image: Array, within: Array | None) -> Iterator[Array]:
    """Label images that hold each shape once between them, with none on top of another."""
    waiting = list(enumerate(shapes.pixels(image.shape[:2]), 1))
    while True:
        checkpoint()
        ids, later = np.zeros(image.shape[:2], np.int32), []
        for number, index in waiting:
            if ids[index].any():
                later.append((number, index))
            else:
                ids[index] = number
        yield ids if within is None else ids * within
        if not (waiting := later):
            return


def _paths(shapes: Shapes) -> Iterator[list[Array]]:
    """For each shape, the vertices of its line, or of its rings with the first repeated."""
    for kind, rings in zip(shapes.shape_types, shapes.rings(), strict=True):
        yield rings if kind in _LINES else [np.vstack([ring, ring[:1]]) for ring in rings]


def _steps(path: Array, grid: Grid) -> Array:
    return np.linalg.norm(np.diff(path, axis=0) @ grid.matrix.T, axis=1)


def _lengths(shapes: Shapes, grid: Grid) -> Iterator[float]:
    from scipy.special import ellipe

    for kind, corners, paths in zip(shapes.shape_types, shapes.data, _paths(shapes), strict=True):
        if kind == "ellipse":
            major, minor = np.linalg.svd(np.diff(corners[:3], axis=0) @ grid.matrix.T)[1]
            yield 2 * major * ellipe(1 - (minor / major) ** 2) if major else 0
        else:
            yield sum(_steps(path, grid).sum() for path in paths)


def _across_the_coins(sample: Any) -> Shapes:
    return Shapes([[(52, 10), (46, 370)]], shape_types="line")


@operation(
    category="Measurement",
    keywords=["plot profile", "line scan", "improfile", "cross section", "intensity profile"],
    color="samples",
    example=Example({"shapes": _across_the_coins}),
)
def line_profile(
    image: Grey,
    shapes: Shapes,
    width: Annotated[Length, Range(0, 1000)] = 1,
    interpolation: Literal["linear", "nearest"] = "linear",
    *,
    within: Region = None,
    grid: Grid,
) -> Table:
    """Intensity against distance along drawn lines.

    Samples are evenly spread, at most a pixel apart, and include both ends. Each is the mean across
    the line's width. The distance is physical. What lies outside the image is left out, or NaN.
    Colour gives the luminance, and red, green and blue.

    Parameters
    ----------
    shapes
        Lines or paths. An area is followed along its outer outline.
    width
        How wide a band is averaged, at right angles to the line and within the slice.
    interpolation
        How values between pixels are found.
    within
        A mask or shapes. Pixels outside are left out.
    """
    planes = {"intensity": image}
    if image.ndim > len(grid.axes):
        colors = zip(("red", "green", "blue"), np.moveaxis(image, -1, 0), strict=True)
        planes = {"intensity": luminance(image)} | {f"intensity_{c}": v for c, v in colors}
    if within is not None:
        planes = {name: np.where(within, plane, np.nan) for name, plane in planes.items()}
    order = int(interpolation == "linear")
    places, distances = [np.empty((0, len(grid.axes)))], [np.empty(0)]
    values = {name: [np.empty(0)] for name in planes}
    for paths in _paths(shapes):
        checkpoint()
        centers, distance, bands = _samples(paths[0], np.maximum(width[-2:], 1e-6), grid)
        places.append(centers)
        distances.append(distance)
        for name, plane in planes.items():
            values[name].append(_band_means(plane, bands, order))
    counts = np.array([len(distance) for distance in distances[1:]], int)
    world = grid.to_world(np.concatenate(places)).T
    spatial = {"distance": np.concatenate(distances)}
    spatial |= {f"position_{axis}": along for axis, along in zip(grid.axes, world, strict=True)}
    columns = {name: np.repeat(column, counts) for name, column in _identities(shapes).items()}
    columns |= spatial | {name: np.concatenate(parts) for name, parts in values.items()}
    plot = {"x": "distance", "y": list(planes)}
    return Table(columns, dict.fromkeys(spatial, grid.unit), display={"plot": plot})


def _samples(path: Array, width: Array, grid: Grid) -> tuple[Array, Array, Array]:
    """The places along a path, their distances, and for each the places across the band."""
    path = path[np.append(True, np.diff(path, axis=0).any(axis=1))]
    if len(path) < 2:
        return path, np.zeros(1), path[:, None]
    steps = np.diff(path, axis=0)
    gone = np.append(0, np.cumsum(np.linalg.norm(steps, axis=1)))
    if not np.isfinite(gone[-1]):
        raise GraticuleError("a line is endlessly long; draw it within the image.")
    needed = _BYTES_PER_SAMPLE * (gone[-1] + 2) * (width.max() + 1)
    require_memory(needed, "the profile", "draw a shorter or narrower line")
    stops = np.linspace(0, gone[-1], int(np.ceil(gone[-1].round(6))) + 1)
    centers = np.column_stack([np.interp(stops, gone, along) for along in path.T])
    distance = np.interp(stops, gone, np.append(0, np.cumsum(_steps(path, grid))))
    # The step within the slice that is physically at right angles to each segment.
    normals = (steps @ grid.matrix.T @ grid.matrix)[:, :-3:-1] * (1, -1)
    normals[~normals.any(axis=1)] = (0, 1)
    across = normals / np.linalg.norm(normals / width, axis=1, keepdims=True)
    count = max(int(np.ceil(np.linalg.norm(across, axis=1).max().round(6))), 1)
    shares = (np.arange(count) + 0.5) / count - 0.5
    segment = np.searchsorted(gone[1:-1], stops)
    bands = np.repeat(centers[:, None], count, axis=1)
    bands[..., -2:] += shares[:, None] * across[segment, None]
    return centers, distance, bands


def _band_means(plane: Array, bands: Array, order: int) -> Array:
    """NaN pixels and the outside have no say. Only the pixels next to the band are read."""
    sizes = np.array(plane.shape)
    bands = bands.round(9)
    inside = ((bands >= -0.5) & (bands <= sizes - 0.5)).all(axis=-1)
    places = (bands if order else np.floor(bands + 0.5)).clip(0, sizes - 1)
    base, fraction = np.divmod(places, 1)
    total, weight = np.zeros((2, len(bands)))
    for corner in np.ndindex((order + 1,) * plane.ndim):
        index = np.minimum(base + corner, sizes - 1).astype(np.intp)
        values = plane[tuple(np.moveaxis(index, -1, 0))]
        shares = np.where(corner, fraction, 1 - fraction).prod(axis=-1) * inside * ~np.isnan(values)
        total += (shares * np.where(shares > 0, values, 0)).sum(axis=1)
        weight += shares.sum(axis=1)
    return ratio(total, weight)
