"""GEFF, the graph exchange file format: a Zarr group of nodes and edges."""

import json
import re
from collections import Counter
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from napari_graticule.formats.common import own_metadata
from napari_graticule.formats.common.libraries import library
from napari_graticule.formats.format_table import stem
from napari_graticule.formats.tracks.clocks import Clock, calibration_for, clock_of, known_unit
from napari_graticule.formats.tracks.links import (
    Array,
    links_of_tracks,
    rows_of_ids,
    tracks_of_links,
)
from napari_graticule.formats.zarr.writer import UNIT_NAMES
from napari_graticule.model.calibration import Calibration
from napari_graticule.model.errors import GraticuleError
from napari_graticule.model.items.item import Item
from napari_graticule.model.items.table import Table
from napari_graticule.model.items.tracks import Tracks
from napari_graticule.model.memory import require_memory
from napari_graticule.model.notes import doubt, note
from napari_graticule.model.units import PIXEL

_TRACK = "track_id"
_PARTS = {".zattrs", ".zgroup", "nodes", "edges", ".DS_Store"}
_BYTES_PER_VALUE = 32


def is_ours(folder: Path) -> bool:
    """Whether we wrote this folder, and nothing has been added to it since."""
    try:
        extra = json.loads((folder / ".zattrs").read_bytes())["geff"]["extra"]
    except (KeyError, OSError, TypeError, ValueError):
        return False
    return own_metadata.KEY in extra and {path.name for path in folder.iterdir()} <= _PARTS


def read(path: Path) -> list[Item]:
    """The graph as tracks, with the nodes' properties as features."""
    if not ((path / "nodes").is_dir() and (path / "edges").is_dir()):
        raise GraticuleError("it lacks the folder of its nodes or edges; copy it again.")
    reader = library("geff").GeffReader(path)
    metadata = reader.metadata
    values = reader.nodes.shape[0] * (len(reader.node_prop_names) + 4)
    require_memory(values * _BYTES_PER_VALUE, "the graph", "split it into smaller files")
    reader.read_node_props()
    reader.read_edge_props([])
    stored = reader.build()
    ours = metadata.extra.get(own_metadata.KEY, {})
    nodes = _columns(stored["node_props"], ours.get("features", {}))
    axes = _axes(metadata.axes or [], nodes, is_ours=bool(ours))
    place = nodes[[axis.name for axis in axes.values()]].to_numpy(float)
    if not np.isfinite(place).all():
        raise GraticuleError("some nodes have no time or place; fill them in or remove the nodes.")
    _doubt_lost_values(axes, nodes)
    frames, calibration = _placed(axes, place[:, 0], nodes, ours)
    links = rows_of_ids(stored["node_ids"], stored["edge_ids"].reshape(-1, 2))
    if links is None:
        raise GraticuleError(
            "an edge names a node that is missing or there twice; export it again."
        )
    named = _TRACK if ours else (metadata.track_node_props or {}).get("tracklet")
    groups = nodes.get(named)
    if groups is None or groups.dtype.kind not in "iu" or not groups.between(0, 2**31).all():
        groups, named = pd.Series(np.ones(len(nodes), int)), None
    ids, graph = tracks_of_links(frames, links, groups.to_numpy(np.int64))
    features = nodes.drop(columns=[named, *(axis.name for axis in axes.values())], errors="ignore")
    titles = {_TRACK: "track_name"} | ours.get("features", {})  # napari's layer has a track_id
    described = metadata.node_props_metadata.items()
    units = {titles.get(name, name): prop.unit for name, prop in described if prop.unit}
    if not ours and (lost := set(metadata.edge_props_metadata)):
        note(f"The properties of edges ({', '.join(sorted(lost))}) were left out.")
    features = Table(features.rename(columns=titles), units)
    features.data.attrs["units"] = features.units
    rows = np.column_stack([ids, frames, place[:, 1:]])
    return [
        Tracks(rows, graph=graph, features=features.data, calibration=calibration, name=stem(path))
    ]


def _columns(props: Mapping[str, Any], order: Mapping[str, str]) -> pd.DataFrame:
    """The properties that have one value for each node."""
    columns = {}
    for name in dict.fromkeys([*(name for name in order if name in props), *sorted(props)]):
        values, missing = props[name]["values"], props[name]["missing"]
        if values.ndim > 1 or (len(values) and isinstance(values[0], np.ndarray)):
            note(f"The property {name!r} has several values for each node, and was left out.")
            continue
        column = pd.Series(values.tolist() if values.dtype.kind in "UT" else values)
        columns[name] = column if missing is None else column.mask(missing)
    return pd.DataFrame(columns)


def _axes(listed: list[Any], nodes: pd.DataFrame, *, is_ours: bool) -> dict[str, Any]:
    """Those for t, perhaps z, y and x: by their names, or else by their order."""
    by_letter = {re.sub(r"^position_", "", axis.name.lower()): axis for axis in listed}
    time = next((axis for axis in listed if axis.type == "time"), by_letter.get("t"))
    space = [by_letter[letter] for letter in "zyx" if letter in by_letter]
    if not {"y", "x"} <= set(by_letter):
        space = [axis for axis in listed if axis.type == "space"]
    if time is None or len(space) not in (2, 3):
        raise GraticuleError("it lacks an axis of time and two or three of space; give tracks.")
    if len(space) == 3 and not is_ours and not nodes[space[0].name].any():
        del space[0]  # as TrackMate has for a plane
    return dict(zip("t" + "zyx"[-len(space) :], [time, *space], strict=True))


def _doubt_lost_values(axes: Mapping[str, Any], nodes: pd.DataFrame) -> None:
    """Zarr reads a file that is missing as zeros."""
    for axis in axes.values():
        if (axis.min or 0) > 0 and (nodes[axis.name] == 0).any():
            doubt(
                f"Some nodes have 0 for {axis.name}, whose least value is said to be {axis.min:g}, "
                "so a part of the folder may be missing; copy it again."
            )


def _placed(
    axes: Mapping[str, Any], times: Array, nodes: pd.DataFrame, ours: Mapping[str, Any]
) -> tuple[Array, Calibration]:
    """Each node's frame, and the calibration."""
    if ours:
        with suppress(GraticuleError, KeyError, TypeError, ValueError):
            calibration = own_metadata.restore_calibration(ours["calibration"])
            stated = [(axis.scale, axis.scaled_unit, axis.offset) for axis in axes.values()]
            if stated == [tuple(_scaling(calibration, a).values()) for a in calibration.axes]:
                return times, calibration
        doubt(
            "The file was changed by another program or saved by a newer version, "
            "so only its standard calibration was read; check its pixel size."
        )
    time, *space = axes.values()
    if time.scale:
        clock = Clock(times, time.scale, 0.0, known_unit(time.scaled_unit, "s"))
    else:
        frames = nodes["FRAME"].to_numpy(float) if "FRAME" in nodes else None
        clock = clock_of(frames, times, time.unit)
    bare = calibration_for(clock, [a.scaled_unit if a.scale else a.unit for a in space])
    if not any(axis.scale not in (None, 1) or axis.offset for axis in axes.values()):
        return clock.frames, bare
    return clock.frames, replace(
        bare,
        scale=(bare.scale[0], *(axis.scale or 1.0 for axis in space)),
        translate=tuple(np.add(bare.translate, [a.offset or 0 for a in axes.values()]).tolist()),
        placed=True,
    )


def _scaling(calibration: Calibration, axis: str) -> dict[str, Any]:
    """The standard's fields that lead from pixels and frames to the world."""
    index = calibration.axes.index(axis)
    unit = calibration.units[index]
    return {
        "scale": calibration.scale[index] if calibration.placed else None,
        "scaled_unit": None if unit == PIXEL else UNIT_NAMES.get(unit),
        "offset": calibration.translate[index] or None,
    }


def write(path: Path, items: list[Item]) -> None:
    """A node for each track in each frame, in pixels and frames, with the scale on the axes."""
    geff = library("geff")
    tracks: Any = items[0]
    ids, frames = tracks.data[:, 0].astype(np.int64), tracks.data[:, 1]
    if ((np.diff(ids) == 0) & (np.diff(frames) == 0)).any():
        raise GraticuleError("a track is in two places at once; give each place its own track.")
    links = links_of_tracks(ids, frames, tracks.graph)
    columns = {_TRACK: ids, **dict(zip(tracks.axes, tracks.data[:, 1:].T, strict=True))}
    if (frames == np.rint(frames)).all():
        columns["t"] = frames.astype(np.int64)
    props: Any = {name: {"values": values, "missing": None} for name, values in columns.items()}
    features, titles, described = Table(tracks.features), {}, {}
    for title, column in features.data.items():
        name = re.sub(r"[^\w-]", "_", str(title), flags=re.ASCII).lstrip("_") or "feature"
        while name.lower() in map(str.lower, props):  # each becomes a folder
            name += "_"
        props[name], titles[name] = _property(column), str(title)
        dtype, unit = props[name]["values"].dtype, features.units.get(title)
        described[name] = {"identifier": name, "dtype": dtype, "unit": unit}
    calibration = own_metadata.describe_calibration(tracks.calibration)
    metadata = geff.GeffMetadata(
        directed=True,
        axes=[
            {"name": axis, **_scaling(tracks.calibration, axis)}
            | (
                {"type": "time", "unit": "frame"}
                if axis == "t"
                else {"type": "space", "unit": PIXEL}
            )
            for axis in tracks.axes
        ],
        node_props_metadata=described,
        edge_props_metadata={},
        track_node_props={"tracklet": _TRACK} if _are_tracklets(ids, links) else None,
        extra={own_metadata.KEY: {"version": 1, "calibration": calibration, "features": titles}},
    )
    nodes = np.arange(len(ids), dtype=np.uint64)
    geff.core_io.write_arrays(path, nodes, props, links.astype(np.uint64), {}, metadata)


def _property(column: pd.Series) -> dict[str, Any]:
    missing = column.isna().to_numpy()
    given = column[~missing].infer_objects()
    known = np.array(given.tolist() if given.dtype.kind in "biuf" else list(map(str, given)))
    values = np.full(len(column), np.nan if known.dtype.kind == "f" else 0, known.dtype)
    values[~missing] = known
    return {"values": values, "missing": missing if missing.any() else None}


def _are_tracklets(ids: Array, links: Array) -> bool:
    """The standard's tracklets end wherever links fork or meet, and nowhere else."""
    leaving, arriving = (Counter(end) for end in links.T.tolist())
    is_plain = [leaving[earlier] == arriving[later] == 1 for earlier, later in links.tolist()]
    return np.array_equal(is_plain, ids[links[:, 0]] == ids[links[:, 1]])
