"""Writes ImageJ's .roi and RoiSet.zip."""

import json
import re
import zipfile
from dataclasses import replace
from pathlib import Path

import numpy as np
from roifile import ROI_OPTIONS, ROI_TYPE, ImagejRoi

from napari_graticule.formats.common.colors import rgb_of
from napari_graticule.formats.regions.figures import AREAS, Region, regions_of
from napari_graticule.formats.regions.roi_reader import AXES_PROPERTY
from napari_graticule.model.errors import GraticuleError
from napari_graticule.model.items.item import Item
from napari_graticule.model.outlines import Vertices, boundary

_LEAST, _GREATEST = -5000, 60535  # what ImageJ makes of its 16-bit fields
_TYPES = {
    "rectangle": ROI_TYPE.RECT,
    "ellipse": ROI_TYPE.OVAL,
    "line": ROI_TYPE.LINE,
    "path": ROI_TYPE.POLYLINE,
    "point": ROI_TYPE.POINT,
}


class _JavaText(str):
    """roifile stores a name's length, which ImageJ counts in 16-bit units; an emoji takes two."""

    def __len__(self) -> int:
        return len(self.encode("utf-16-le")) // 2


def write(path: Path, items: list[Item]) -> None:
    """One shape, or the points of one plane."""
    regions = list(regions_of(items[0]))
    if regions and all(r.kind == "point" and r.position == regions[0].position for r in regions):
        vertices = np.concatenate([region.vertices for region in regions])
        regions = [replace(regions[0], vertices=vertices)]
    if len(regions) != 1:
        raise GraticuleError(f"a .roi file holds one ROI, not {len(regions)}; save as .zip.")
    path.write_bytes(_encoded(regions[0], _name(regions[0], items[0].name)))


def write_zip(path: Path, items: list[Item]) -> None:
    """A ROI for each shape, point or label."""
    taken = set()
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        regions = (region for item in items for region in regions_of(item))
        for count, region in enumerate(regions, start=1):
            name = _name(region, region.features.get("label", count))
            # ImageJ's manager lists the names of the files.
            entry = re.sub(r'[\\/:*?"<>|\x00-\x1f]|^\.', "_", name)[:100] or str(count)
            while entry.casefold() in taken:
                entry += f"-{count}"
            taken.add(entry.casefold())
            archive.writestr(f"{entry}.roi", _encoded(region, name))


def _name(region: Region, fallback: object) -> str:
    """ImageJ lists only names, so one that is a bare number gets the class before it."""
    name = str(region.features.get("name", fallback))
    has_class = "class" in region.features
    return f"{region.features['class']} {name}" if has_class and name.isdigit() else name


def _encoded(region: Region, name: str) -> bytes:
    roi = _figure(region)
    roi.name = _JavaText(name.encode("utf-16", "replace").decode("utf-16"))
    if region.color:
        roi.stroke_color = bytes([255, *rgb_of(region.color)])
    roi.t_position, roi.c_position, roi.z_position = (region.position.get(a, -1) + 1 for a in "tcz")
    if len(region.position) == 1:
        (roi.position,) = (index + 1 for index in region.position.values())
    if region.position:
        roi.props = f"{AXES_PROPERTY}: {''.join(region.position)}\n"
    if "class" in region.features:  # Java's properties are escaped as JSON's text is
        roi.props += f"class: {json.dumps(str(region.features['class']))[1:-1]}\n"
    return roi.tobytes()


def _figure(region: Region) -> ImagejRoi:
    if region.kind not in AREAS:
        xy = region.vertices[:, ::-1]
        if region.kind != "line":
            return _through(xy, _TYPES[region.kind])
        roi = _bounding(xy, ROI_TYPE.LINE)
        roi.x1, roi.y1, roi.x2, roi.y2 = xy[[0, -1]].ravel().tolist()
        return roi
    if region.kind != "polygon":
        corners = region.vertices[:, ::-1] + 0.5
        if np.isclose(np.diff(corners, axis=0), 0).any(axis=1).all():  # upright
            roi = _bounding(corners, _TYPES[region.kind])
            if (corners % 1).any():
                roi.options |= ROI_OPTIONS.SUB_PIXEL_RESOLUTION
                roi.xd, roi.yd = corners.min(axis=0).tolist()
                roi.widthd, roi.heightd = np.ptp(corners, axis=0).tolist()
            return roi
    rings = [ring[:, ::-1] + 0.5 for ring in boundary(region.kind, region.vertices)]
    if len(rings) == 1:
        return _through(rings[0], ROI_TYPE.POLYGON)
    roi = _bounding(np.concatenate(rings), ROI_TYPE.RECT)
    # Java's path: 0 moves to a vertex, 1 draws to the next and 4 closes the ring.
    steps = [np.append(np.column_stack([np.arange(len(ring)) > 0, ring]), 4) for ring in rings]
    roi.multi_coordinates = np.concatenate(steps).astype(np.float32)
    roi.shape_roi_size = len(roi.multi_coordinates)
    return roi


def _bounding(xy: Vertices, kind: ROI_TYPE) -> ImagejRoi:
    if xy.min() < _LEAST or xy.max() > _GREATEST or np.ptp(xy, axis=0).max() >= 2**15:
        raise GraticuleError(
            f"ImageJ's ROIs lie between {_LEAST:,} and {_GREATEST:,} and are under {2**15:,} "
            "pixels wide; save as .geojson."
        )
    left, top = map(int, np.floor(xy.min(axis=0)))
    right, bottom = map(int, np.ceil(xy.max(axis=0)))
    return ImagejRoi(roitype=kind, left=left, top=top, right=right, bottom=bottom)


def _through(xy: Vertices, kind: ROI_TYPE) -> ImagejRoi:
    roi = _bounding(xy, kind)
    roi.n_coordinates = len(xy)
    roi.integer_coordinates = (xy - (roi.left, roi.top)).astype(np.int32)
    if (xy % 1).any():
        roi.options |= ROI_OPTIONS.SUB_PIXEL_RESOLUTION
        roi.subpixel_coordinates = xy.astype(np.float32)
    return roi
