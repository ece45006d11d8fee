"""ImageJ's Results table, by ImageJ's definitions."""

from typing import Annotated, Any

import numpy as np

from napari_graticule import (
    GraticuleError,
    Grey,
    Grid,
    Objects,
    Range,
    Shapes,
    Size,
    Table,
    Title,
    kernels,
    measurements,
    note,
    operation,
)
from napari_graticule.catalogue.common.items.placement import right_angled_spacing
from napari_graticule.catalogue.measurement import _imagej_ellipse
from napari_graticule.catalogue.measurement._arrays import Array, ratio, starts_of, totals
from napari_graticule.catalogue.measurement._outlines import Outlines
from napari_graticule.catalogue.measurement.features import intensity, lengths

_COLUMNS = """label Area Mean StdDev Min Max X Y XM YM Perim. BX BY Width Height Major Minor Angle
    Circ. Feret IntDen Median RawIntDen FeretX FeretY FeretAngle MinFeret AR Round Solidity"""
_LENGTHS = "X Y XM YM Perim. BX BY Width Height Major Minor Feret MinFeret"
# ImageJ takes pixels for square if their sides differ by less than this share.
_NEARLY_SQUARE = 0.01


@operation(
    category="Measurement",
    title="Analyze particles (ImageJ)",
    keywords=["Fiji", "analyse particles", "results table", "circularity", "Feret"],
    dimensions=(2,),
    color="samples",
)
def analyze_particles(
    labels: Objects,
    image: Grey | None = None,
    min_size: Size = 0,
    max_size: Size | None = None,
    min_circularity: Annotated[float, Range(0, 1)] = 0,
    max_circularity: Annotated[float, Range(0, 1)] = 1,
    exclude_edges: Annotated[bool, Title("Exclude on edges")] = False,
    include_holes: bool = False,
    *,
    grid: Grid,
) -> Table:
    """The Results table of ImageJ's Analyze Particles, with the same columns and numbers.

    Use it to continue a study that began in ImageJ or Fiji; Measure objects has the more accurate
    perimeter. Each 8-connected piece is a particle, in the order of a scan from the top. Positions
    count from the corner of the first pixel. Perim. follows the outer pixel edges with corners
    cut, and Circ. = 4π Area / Perim.², at most 1. The ellipse has the particle's area. StdDev
    divides by n − 1, and the Median of 8- and 16-bit data is the upper middle value. Colour is
    taken as (red + green + blue) / 3.

    Parameters
    ----------
    labels
        A mask or labels.
    image
        Where intensities are read. Without it, their columns are left out.
    min_size, max_size
        The least and the greatest area to keep.
    min_circularity, max_circularity
        The least and the greatest circularity to keep.
    exclude_edges
        Leave out particles that touch the edge of the image.
    include_holes
        Count holes, and whatever lies in them, as part of the particle.
    """
    if min_circularity > max_circularity or (max_size is not None and min_size > max_size):
        raise GraticuleError("a lower limit is above its upper limit; swap them.")
    particles = kernels.label(labels, by_value=True)[0]
    outlines = Outlines.traced(particles).outer()
    if include_holes:
        particles = _filled(particles, outlines)
        outlines = Outlines.traced(particles).outer()
    objects = kernels.ObjectStatistics(particles, grid.matrix)
    shared = measurements.table(["min_feret", "touches_border"], particles, None, grid).data
    columns = _geometry(objects, outlines, grid) | _ellipse(objects, grid) | _feret(objects, grid)
    columns["MinFeret"] = shared["min_feret"].to_numpy()
    columns["label"] = labels[tuple(axis[starts_of(objects.count)] for axis in objects.indices)]
    if image is not None:
        columns |= _intensities(objects, image, grid)
    # ImageJ applies both limits in pixels, whatever the calibration.
    circularity = _circularity(objects.count, outlines.imagej_perimeter(1, 1))
    kept = (min_circularity <= circularity) & (circularity <= max_circularity)
    kept &= (min_size <= objects.count) & (max_size is None or objects.count <= max_size)
    kept &= ~(exclude_edges & shared["touches_border"].to_numpy())
    units = dict.fromkeys(_LENGTHS.split(), grid.unit)
    units |= dict.fromkeys(["Area", "IntDen"], grid.unit_of(2))
    units |= dict.fromkeys(["Angle", "FeretAngle"], "degree")
    names = [name for name in _COLUMNS.split() if name in columns]
    return Table({n: columns[n][kept] for n in names}, {n: units[n] for n in names if n in units})


def _filled(particles: Array, outlines: Outlines) -> Array:
    """What lies in a hole is found later than what surrounds it, so the first is painted last."""
    rings = np.split(outlines.points, np.cumsum(outlines.counts))[:-1]
    painted = Shapes(rings[::-1]).painted(particles.shape)
    return np.where(painted > 0, len(rings) + 1 - painted, 0)


def _circularity(area: Array, perimeter: Array) -> Array:
    return np.minimum(4 * np.pi * (area / perimeter**2), 1)


def _positions(centers: Array, grid: Grid, y: str, x: str) -> dict[str, Array]:
    return dict(zip((y, x), grid.to_world(centers + 0.5).T, strict=True))


def _geometry(objects: Any, outlines: Outlines, grid: Grid) -> dict[str, Array]:
    spacing = right_angled_spacing(grid)
    perimeter = outlines.imagej_perimeter(*spacing)
    height, width = ((np.diff(objects.bounds, axis=1)[:, 0] + 1) * spacing).T
    return {
        "Area": objects.size,
        "Perim.": perimeter,
        "Circ.": _circularity(objects.size, perimeter),
        "Solidity": objects.size / objects.convex_size,
        "Width": width,
        "Height": height,
        **_positions(objects.centroid, grid, "Y", "X"),
        **_positions(objects.bounds[:, 0] - 0.5, grid, "BY", "BX"),
    }


def _ellipse(objects: Any, grid: Grid) -> dict[str, Array]:
    xx, yy, xy = _imagej_ellipse.covariances(objects)
    aspect, angle = _imagej_ellipse.aspect_and_angle(xx, yy, xy)
    height, width = grid.spacing
    if abs(width - height) / width < _NEARLY_SQUARE:
        height = width
    else:
        note(
            "The pixels are not square, so ImageJ would give no ellipse. Major, Minor, AR and "
            "Round are those of the physical ellipse; Angle is in pixel space, as in ImageJ."
        )
        xx, yy, xy = xx * width**2, yy * height**2, xy * width * height
        aspect = (xx + yy + np.hypot(xx - yy, 2 * xy)) / (2 * np.sqrt(xx * yy - xy**2))
    major = np.sqrt(4 / np.pi * objects.count * height * width * aspect)
    return {
        "Major": major,
        "Minor": major / aspect,
        "Angle": angle,
        "AR": aspect,
        "Round": 4 * objects.size / (np.pi * major**2),
    }


def _feret(objects: Any, grid: Grid) -> dict[str, Array]:
    upright = Grid(grid.axes, np.diag(grid.spacing), grid.offset, grid.unit)
    ends = lengths.feret_ends.function(objects, upright) + 0.5
    left, right = np.where(ends[:, :1, 1:] > ends[:, 1:, 1:], ends[:, ::-1], ends).swapaxes(0, 1)
    down, across = ((right - left) * grid.spacing).T
    angle = np.degrees(np.arctan2(-down, across))
    return {
        "Feret": objects.feret,
        "FeretX": left[:, 1].astype(np.int64),
        "FeretY": left[:, 0].astype(np.int64),
        "FeretAngle": np.where(angle < 0, angle + 180, np.abs(angle)),
    }


def _intensities(objects: Any, image: Array, grid: Grid) -> dict[str, Array]:
    has_histogram = image.dtype.kind in "biu" and image.dtype.itemsize <= 2
    weights = image
    if image.ndim == 3:
        weights = image.mean(axis=-1, dtype=np.float64)
        image = np.floor(weights + 0.5) if has_histogram else weights
    found = objects.intensity(image)
    ranked = intensity.ranked.function(objects, image)
    upper = starts_of(objects.count) + found.count // 2
    lower = upper if has_histogram else upper - ((found.count % 2 == 0) & (found.count > 0))
    masses = np.nan_to_num(weights[objects.indices].astype(np.float64))
    total = totals(masses, objects.count)
    center = np.transpose(
        [ratio(totals(masses * a, objects.count), total) for a in objects.indices]
    )
    # ImageJ adds the least positive number to each value, so a black particle has its centroid.
    is_black = (found.min == 0) & (found.max == 0)
    center[is_black] = objects.centroid[is_black]
    return {
        "Mean": found.mean,
        "StdDev": found.std * np.sqrt(found.count / np.maximum(found.count - 1, 1)),
        "Min": found.min,
        "Max": found.max,
        "Median": (ranked[lower] + ranked[upper]) / 2,
        "IntDen": found.mean * objects.size,
        "RawIntDen": found.sum,
        **_positions(center, grid, "YM", "XM"),
    }
