"""GeoJSON as QuPath has it: x and y in pixels, counted from the corner of the image."""

import json
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from napari_graticule.formats.common.axis_metadata import number
from napari_graticule.formats.common.colors import hex_color, rgb_of
from napari_graticule.formats.common.own_metadata import KEY, plain
from napari_graticule.formats.common.text import read_text
from napari_graticule.formats.format_table import stem
from napari_graticule.formats.regions import outlines
from napari_graticule.formats.regions.figures import AREAS, Region, as_items, regions_of
from napari_graticule.model.errors import GraticuleError
from napari_graticule.model.items.item import Item
from napari_graticule.model.items.rasters import Labels
from napari_graticule.model.memory import require_memory
from napari_graticule.model.outlines import Vertices, boundary, joined

SIZE_LIMIT = 2**30
_MEMORY_PER_BYTE = 12
_NUCLEI = "nuclei"
_NOT_FEATURES = ("isLocked", "color", "colorRGB", "classification", "object_type", "objectType")


def read(path: Path) -> list[Item]:
    """Shapes and points, and the nuclei of cells as further shapes."""
    if (size := path.stat().st_size) <= SIZE_LIMIT:
        require_memory(size * _MEMORY_PER_BYTE, "the file", "export fewer objects at a time")
    documents = list(_documents(read_text(path, SIZE_LIMIT)))
    features = [feature for document in documents for feature in _features(document)]
    declared = documents[0].get(KEY, {}).get("axes", "") if isinstance(documents[0], dict) else ""
    items = as_items(_regions(features, "geometry", declared), stem(path))
    if nuclei := _regions(features, "nucleusGeometry", declared):
        for item in as_items(nuclei, f"{stem(path)} {_NUCLEI}"):
            item.metadata[_NUCLEI] = True
            items.append(item)
    return items


def _documents(text: str) -> Iterator[Any]:
    """The JSON value, or each of several that follow one another."""
    decoder, text, end = json.JSONDecoder(), text.rstrip(), 0
    while not end or end < len(text):
        while text[end : end + 1].isspace():
            end += 1
        document, end = decoder.raw_decode(text, end)
        yield document


def _features(document: Any) -> Iterator[dict[str, Any]]:
    if isinstance(document, list):
        for entry in document:
            yield from _features(entry)
    elif not isinstance(document, dict) or "type" not in document:
        raise GraticuleError("it is JSON but not GeoJSON; export the objects as GeoJSON.")
    elif document["type"] == "FeatureCollection":
        yield from _features(document["features"])
    elif document["type"] == "Feature":
        yield document
        yield from _features((document.get("properties") or {}).get("childObjects", []))
    else:
        yield {"geometry": document}


def _regions(features: list[dict[str, Any]], key: str, declared: str) -> list[Region]:
    present = [feature for feature in features if feature.get(key)]
    planes = [feature[key].get("plane") or {} for feature in present]
    axes = [a for a in "tcz" if a in declared or (a != "c" and any(p.get(a) for p in planes))]
    regions = []
    for feature, plane in zip(present, planes, strict=True):
        properties = feature.get("properties") or {}
        position = {axis: max(0, int(plane.get(axis, 0))) for axis in axes}
        row, color = _row(properties), _color(properties)
        regions += [Region(*figure, position, row, color) for figure in _figures(feature[key])]
    return regions


def _figures(geometry: dict[str, Any]) -> Iterator[tuple[str, Vertices]]:
    kind = geometry["type"]
    if kind == "GeometryCollection":
        for part in geometry["geometries"]:
            yield from _figures(part)
        return
    if kind.removeprefix("Multi") not in ("Polygon", "LineString", "Point"):
        raise GraticuleError(f"{kind!r} is no type of geometry; export the objects as GeoJSON.")
    members = geometry["coordinates"] if kind.startswith("Multi") else [geometry["coordinates"]]
    members = [member for member in members if member]
    if kind.endswith("Polygon"):
        if rings := [_vertices(ring) for polygon in members for ring in polygon if ring]:
            yield "polygon", joined(rings)
    elif kind.endswith("LineString"):
        yield from (("line" if len(line) == 2 else "path", _vertices(line)) for line in members)
    else:
        yield from (("point", _vertices([point])) for point in members)


def _vertices(positions: Any) -> Vertices:
    return np.array([(position[1], position[0]) for position in positions], dtype=float) - 0.5


def _row(properties: dict[str, Any]) -> dict[str, Any]:
    row: dict[str, Any] = {
        key: value
        for key, value in properties.items()
        if key not in _NOT_FEATURES and isinstance(value, str | int | float)
    }
    named = properties.get("classification")
    if isinstance(named, dict):
        named = named.get("name") or ": ".join(named.get("names", ()))
    if named:
        row["class"] = named
    if kind := properties.get("objectType") or properties.get("object_type"):
        row["object type"] = kind
    measured = properties.get("measurements") or {}
    if isinstance(measured, list):  # before QuPath 0.4
        measured = {entry["name"]: entry["value"] for entry in measured}
    for name, value in measured.items():
        row[name] = value if isinstance(value, int) else number(value)
    return row


def _color(properties: dict[str, Any]) -> str | None:
    for owner in (properties, properties.get("classification")):
        color = owner.get("color", owner.get("colorRGB")) if isinstance(owner, dict) else None
        if isinstance(color, int):
            return f"#{color % 2**24:06x}"
        if isinstance(color, list) and len(color) >= 3:
            return hex_color(color)
    return None


def write(path: Path, items: list[Item]) -> None:
    """A feature for each shape, point or label, with its numbers as measurements."""
    axes: set[str] = set()
    class_colors: dict[str, list[int]] = {}
    with path.open("w", encoding="ascii", newline="\n") as file:
        file.write('{"type": "FeatureCollection", "features": [')
        separator = "\n"
        for region, nucleus, detected in _objects(items):
            feature: dict[str, Any] = {"type": "Feature", "geometry": _geometry(region)}
            if nucleus:
                feature["nucleusGeometry"] = _geometry(nucleus)
            feature["properties"] = _properties(region, detected, class_colors)
            file.write(separator + json.dumps(feature))
            separator = ",\n"
            axes.update(region.position)
        file.write(f'\n], "{KEY}": {json.dumps({"axes": "".join(sorted(axes))})}}}\n')


def _objects(items: list[Item]) -> Iterator[tuple[Region, Region | None, bool]]:
    """Each figure, its nucleus if it is a cell, and whether it was detected and not drawn."""
    holders = [item for item in items if item.metadata.get(_NUCLEI)]
    nuclei = [region for item in holders for region in regions_of(item)]
    areas = [_figure(nucleus) for nucleus in nuclei]
    tree, free = shapely.STRtree(areas), set(range(len(nuclei)))
    for item in (item for item in items if not item.metadata.get(_NUCLEI)):
        for region in regions_of(item):
            own = None
            if free and region.features.get("object type") == "cell":
                cell = _figure(region)
                near = (n for n in free.intersection(tree.query(cell).tolist()) if areas[n].area)
                shares = {
                    n: cell.intersection(areas[n]).area / areas[n].area
                    for n in near
                    if nuclei[n].position == region.position
                }
                own = max(
                    (n for n in shares if shares[n] > 0.5), key=shares.__getitem__, default=None
                )
                free -= {own}
            yield region, None if own is None else nuclei[own], isinstance(item, Labels)
    for index in sorted(free):  # without its cell, a nucleus is an object of its own
        nucleus = nuclei[index]
        yield replace(nucleus, features=nucleus.features | {"object type": "detection"}), None, True


def _figure(region: Region) -> Any:
    xy = region.vertices[:, ::-1] + 0.5
    figure = shapely.Polygon()
    if region.kind in AREAS:
        rings = [ring[:, ::-1] + 0.5 for ring in boundary(region.kind, region.vertices)]
        figure = shapely.orient_polygons(outlines.area_of(rings))
    if figure.is_empty:  # also a polygon without area
        figure = shapely.LineString(xy) if len(xy) > 1 else shapely.Point(xy[0])
    return figure


def _geometry(region: Region) -> dict[str, Any]:
    geometry = dict(_figure(region).__geo_interface__)
    if region.position:
        geometry["plane"] = {"c": -1, "z": 0, "t": 0} | region.position
    return geometry


def _properties(
    region: Region, detected: bool, class_colors: dict[str, list[int]]
) -> dict[str, Any]:
    row = plain(region.features)
    kind = row.pop("object type", "detection" if detected else "annotation")
    properties: dict[str, Any] = {"objectType": kind}
    if "name" in row:
        properties["name"] = str(row.pop("name"))
    color = region.color and list(rgb_of(region.color))
    if "class" in row:
        named = properties["classification"] = dict[str, Any](name=str(row.pop("class")))
        if color:  # QuPath keeps one colour for each class
            named["color"] = class_colors.setdefault(named["name"], color)
    if color and color != properties.get("classification", {}).get("color"):
        properties["color"] = color
    measured = {key: value for key, value in row.items() if type(value) in (int, float)}
    others = {key: value for key, value in row.items() if key not in measured}
    return others | properties | ({"measurements": measured} if measured else {})
