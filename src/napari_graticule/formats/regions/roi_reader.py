"""Reads ImageJ's .roi and RoiSet.zip.

ImageJ counts the outline of an area from the corner of the first pixel, but lines and points from
its centre, as we do.
"""

import json
import math
import re
from collections.abc import Iterator, Mapping
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np
import shapely
from roifile import ROI_OPTIONS, ROI_TYPE, ImagejRoi

from napari_graticule.formats.common import archives
from napari_graticule.formats.common.colors import hex_color
from napari_graticule.formats.common.failures import cause
from napari_graticule.formats.format_table import stem
from napari_graticule.formats.regions.figures import AREAS, Region, as_items
from napari_graticule.model.errors import GraticuleError
from napari_graticule.model.items.item import Item
from napari_graticule.model.memory import require_memory
from napari_graticule.model.notes import doubt
from napari_graticule.model.outlines import joined

AXES_PROPERTY = "graticule axes"
_KINDS = {
    ROI_TYPE.RECT: "rectangle",
    ROI_TYPE.OVAL: "ellipse",
    ROI_TYPE.LINE: "line",
    ROI_TYPE.POINT: "point",
    **dict.fromkeys((ROI_TYPE.POLYGON, ROI_TYPE.FREEHAND, ROI_TYPE.TRACED), "polygon"),
    **dict.fromkeys((ROI_TYPE.POLYLINE, ROI_TYPE.FREELINE, ROI_TYPE.ANGLE), "path"),
}
_NAMED_AFTER_SLICE = re.compile(r"(\d{4,6})-\d{4,6}-\d{4,6}(?:-\d+)?")
_MOVE, _CLOSE = 0, 4
_CURVE_STEPS = 16


def read(path: Path) -> list[Item]:
    """One ROI."""
    require_memory(4 * path.stat().st_size, "the ROI", "check that it is a ROI")
    return decoded([(stem(path), path.read_bytes())], stem(path))


def read_zip(path: Path) -> list[Item]:
    """The ROIs of a set, in the order of ImageJ's manager."""
    with archives.opened(path) as archive:
        members = [(PurePosixPath(member.filename), member) for member in archive.infolist()]
        encoded = [
            (name.stem, archive.read(member))
            for name, member in members
            if name.suffix.lower() == ".roi" and not name.name.startswith("._")  # macOS's litter
        ]
    return decoded(encoded, stem(path))


def decoded(
    encoded: list[tuple[str, bytes]], name: str, sizes: Mapping[str, int] | None = None
) -> list[Item]:
    """Shapes and points for the bytes of ROIs, each with the name to use if it has none.

    ``sizes`` are those of the image with which they were saved.
    """
    rois = [_parsed(fallback, raw) for fallback, raw in encoded]
    regions = [region for roi in rois for region in _regions(roi, sizes)]
    if sizes is None and any(map(_has_points_across_hyperstack, rois)):
        doubt(
            "The points lie on several planes of a hyperstack whose shape the ROI does not hold, "
            "so z counts all its planes; save them with the image, as a TIFF."
        )
    # ImageJ gives a position to the ROIs of flat images too, and a channel to all that it draws.
    used = {axis for region in regions for axis in "tz" if region.position.get(axis)}
    declared = {axes for roi in rois if (axes := _property(roi, AXES_PROPERTY))}
    used |= set("".join(declared))
    for region in regions:
        if "c" in region.position and "c" not in used:
            region.features["channel"] = region.position["c"]
        region.position = {axis: n for axis, n in region.position.items() if axis in used}
    # A position in a plain stack may as well be a time.
    is_plain = not declared and not any(roi.z_position or roi.t_position for roi in rois)
    return as_items(regions, name, guessed_axes=is_plain and "t" not in used)


def _has_points_across_hyperstack(roi: ImagejRoi) -> bool:
    planes = roi.counter_positions
    return planes is not None and bool(np.ptp(planes)) and max(roi.c_position, roi.t_position) > 1


def _in_stack(number: int, sizes: Mapping[str, int] | None) -> dict[str, int]:
    """The place of a plane that is numbered from 1 through channels, then slices, then frames."""
    axes = [axis for axis in "tcz" if axis in (sizes or ())]
    if not sizes or not axes or number > math.prod(sizes[axis] for axis in axes):
        return {"z": number - 1}
    place = np.unravel_index(number - 1, [sizes.get(axis, 1) for axis in "tzc"])
    return {axis: int(place["tzc".index(axis)]) for axis in axes}


def _parsed(fallback: str, raw: bytes) -> ImagejRoi:
    try:
        roi = ImagejRoi.frombytes(raw)
    except Exception as error:
        raise ValueError(f"ROI {fallback}: {cause(error)}") from error
    if roi.roitype not in _KINDS:
        raise GraticuleError(f"the ROI {fallback} is of no known type; save it again from ImageJ.")
    roi.name = roi.name or fallback
    return roi


def _property(roi: ImagejRoi, key: str) -> str:
    found = re.search(f"^{key}: (.*)", roi.props, re.MULTILINE)
    try:
        return str(json.loads(f'"{found[1]}"')) if found else ""
    except ValueError:  # ImageJ writes them without escapes
        return found[1] if found else ""


def _regions(roi: ImagejRoi, sizes: Mapping[str, int] | None) -> Iterator[Region]:
    kind, xy = _figure(roi)
    vertices = np.asarray(xy, dtype=float)[:, ::-1] - 0.5 * (kind in AREAS)
    numbered = _NAMED_AFTER_SLICE.fullmatch(roi.name)
    in_stack = roi.position or (int(numbered[1]) if numbered else 0)
    counted = {"t": roi.t_position, "c": roi.c_position, "z": roi.z_position}
    position = {axis: count - 1 for axis, count in counted.items() if count > 0}
    if not position and in_stack > 0:
        position = _in_stack(in_stack, sizes)
    alpha, *rgb = roi.stroke_color or (0,)
    color = hex_color(rgb) if alpha else None
    named = {"name": roi.name} | ({"class": name} if (name := _property(roi, "class")) else {})
    if kind != "point":
        yield Region(kind, vertices, position, named, color)
        return
    for index, vertex in enumerate(vertices):
        features: dict[str, Any] = dict(named)
        own = dict(position)
        if roi.counters is not None and roi.counter_positions is not None:
            features["counter"] = int(roi.counters[index])
            planes = roi.counter_positions
            if planes[index] and (np.ptp(planes) or not position):
                own = _in_stack(int(planes[index]), sizes)
        yield Region(kind, vertex[None], own, features, color)


def _figure(roi: ImagejRoi) -> tuple[str, Any]:
    """The type of shape, and its vertices as ImageJ's x and y."""
    kind = _KINDS[roi.roitype]
    if roi.multi_coordinates is not None:
        return "polygon", joined(_rings(roi.multi_coordinates.tolist()))
    if kind in ("rectangle", "ellipse"):
        left, top, right, bottom = map(float, (roi.left, roi.top, roi.right, roi.bottom))
        if roi.subpixelrect:
            left, top, right, bottom = roi.xd, roi.yd, roi.xd + roi.widthd, roi.yd + roi.heightd
        if kind == "rectangle" and roi.rounded_rect_arc_size > 0:
            return "polygon", _rounded(left, top, right, bottom, roi.rounded_rect_arc_size)
        return kind, [(left, top), (right, top), (right, bottom), (left, bottom)]
    xy = np.asarray(roi.coordinates(), dtype=float)
    if not len(xy):
        raise ValueError(f"ROI {roi.name} has no vertices")
    if roi.options & ROI_OPTIONS.SPLINE_FIT and kind in ("polygon", "path") and len(xy) > 2:
        xy = _spline(xy, closed=kind == "polygon")
    return kind, xy


def _rounded(left: float, top: float, right: float, bottom: float, diameter: float) -> Any:
    radii = np.minimum(diameter, (right - left, bottom - top)) / 2
    circle = shapely.get_coordinates(shapely.Point(0, 0).buffer(1)) * radii
    xs, ys = (left + radii[0], right - radii[0]), (top + radii[1], bottom - radii[1])
    corners = np.concatenate([circle + np.array([x, y]) for x in xs for y in ys])
    return shapely.get_coordinates(shapely.multipoints(corners).convex_hull)[:-1]


def _spline(knots: Any, *, closed: bool) -> Any:
    """The centripetal cubic spline that ImageJ draws through the vertices."""
    from scipy.interpolate import CubicSpline

    knots = np.vstack([knots, knots[:1]]) if closed else knots
    gaps = np.sqrt(np.linalg.norm(np.diff(knots, axis=0), axis=1)).clip(min=1e-3)
    along = np.concatenate([[0], gaps.cumsum()])
    curve = CubicSpline(along, knots, bc_type="periodic" if closed else "natural")
    return curve(np.linspace(0, along[-1], _CURVE_STEPS * len(gaps), endpoint=not closed))


def _rings(path: list[float]) -> list[Any]:
    """The rings of a Java path, whose commands 1 to 3 are Bézier curves of that degree."""
    rings: list[list[Any]] = []
    index = 0
    while index < len(path):
        command = int(path[index])
        count = {_MOVE: 1, 1: 1, 2: 2, 3: 3, _CLOSE: 0}[command]
        points: Any = np.reshape(path[index + 1 : index + 1 + 2 * count], (count, 2))
        index += 1 + 2 * count
        if command == _MOVE:
            rings.append([])
        if count > 1:
            t = np.linspace(0, 1, _CURVE_STEPS + 1)[1:, None]
            controls = enumerate([rings[-1][-1], *points])
            points = sum(
                math.comb(count, k) * t**k * (1 - t) ** (count - k) * p for k, p in controls
            )
        rings[-1].extend(points)
    return [np.array(ring) for ring in rings]
