"""The project: a zip archive of project.json and NumPy arrays. docs/formats.md describes it."""

import json
import math
import struct
import zipfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from napari_graticule.formats.common import archives
from napari_graticule.formats.common.arrays import is_large
from napari_graticule.formats.common.own_metadata import (
    KEY,
    describe_calibration,
    plain,
    restore_calibration,
)
from napari_graticule.formats.pictures import npy
from napari_graticule.formats.project.provenance import History, restored_origins
from napari_graticule.model.errors import GraticuleError
from napari_graticule.model.items.classes import LAYER_CLASSES
from napari_graticule.model.items.geometry import Shapes, Surface
from napari_graticule.model.items.item import Item, SpatialItem
from napari_graticule.model.items.model import Model
from napari_graticule.model.items.rasters import Image, Labels, Raster, stated_kind
from napari_graticule.model.items.table import Table
from napari_graticule.model.items.tracks import Tracks
from napari_graticule.model.memory import require_memory
from napari_graticule.model.notes import Note
from napari_graticule.model.progress import part
from napari_graticule.model.provenance import Source, doubts_behind

VERSION = 2
_INDEX = "project.json"
_MEMORY_PER_BYTE = 12
_CLASSES: dict[str, Any] = LAYER_CLASSES | {"table": Table, "model": Model}


def write(path: Path, items: list[Item]) -> None:
    """Every item, with all that is known about it."""
    history = History()
    entries = []
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        writer = _Writer(archive)
        for index, item in enumerate(items):
            with part(index, len(items)):
                entries.append(writer.item(item) | {"origin": history.add(item.origin)})
        # Earlier releases can then open all that they are able to hold.
        version = VERSION if any(isinstance(item, Model | Tracks) for item in items) else 1
        document = {KEY: version, "items": entries, "history": history.entries}
        text = json.dumps(plain(document, finite=False), indent=1)
        # A ZipInfo has a fixed date, so equal saves give equal bytes.
        archive.writestr(zipfile.ZipInfo(_INDEX), text, zipfile.ZIP_DEFLATED, 1)


class _Writer:
    """Puts arrays into the archive, and returns what project.json says about them."""

    def __init__(self, archive: zipfile.ZipFile) -> None:
        self.archive = archive

    def array(self, data: Any, *, compress: bool = True) -> str:
        name = f"arrays/{len(self.archive.filelist)}.npy"
        # What is large stays as it is, so that it can be opened lazily.
        packed = compress and not is_large(data.shape, data.dtype)
        with self.archive.open(
            name if packed else zipfile.ZipInfo(name), "w", force_zip64=True
        ) as file:
            npy.write_array(file, data)
        return name

    def frame(self, frame: pd.DataFrame) -> dict[str, Any]:
        columns = [{"name": name, **self.column(values)} for name, values in frame.items()]
        units = frame.attrs.get("units")
        return {"rows": len(frame), "columns": columns, "units": units}

    def column(self, values: Any) -> dict[str, Any]:
        if isinstance(values.dtype, pd.CategoricalDtype):
            return {
                "array": self.array(values.cat.codes.to_numpy()),
                "categories": self.column(values.cat.categories.to_series()),
                "ordered": values.cat.ordered,
            }
        if isinstance(values.dtype, np.dtype) and not values.dtype.hasobject:
            return {"array": self.array(values.to_numpy())}
        cells = values.astype(object).where(values.notna(), None)
        return {"dtype": str(values.dtype), "values": cells.tolist()}

    def item(self, item: Item) -> dict[str, Any]:
        arrays_in_metadata = {
            key: self.array(value, compress=False)
            for key, value in item.metadata.items()
            if isinstance(value, np.ndarray) and value.ndim and value.dtype.kind in "biufc"
        }
        entry: dict[str, Any] = {
            "type": next(name for name, kind in _CLASSES.items() if isinstance(item, kind)),
            "name": item.name,
            "display": item.display,
            "metadata": {k: v for k, v in item.metadata.items() if k not in arrays_in_metadata},
            "metadata_arrays": arrays_in_metadata,
            "notes": [
                {"text": str(n), "values": n.values, "position": n.position, "doubt": n.is_doubt}
                for n in item.notes
            ],
        }
        if isinstance(item, SpatialItem):
            entry["calibration"] = describe_calibration(item.calibration)
        if (features := getattr(item, "features", None)) is not None:
            entry["features"] = self.frame(features)
        if isinstance(item, Image):
            entry |= {"channel_names": item.channel_names, "channel_colors": item.channel_colors}
        if isinstance(item, Labels):
            entry["kind"] = stated_kind(item)
        if isinstance(item, Tracks):
            entry["graph"] = [[child, parents] for child, parents in item.graph.items()]
        if isinstance(item, Model):
            named = {key: self.array(values) for key, values in item.data.items()}
            return entry | {"kind": item.kind, "settings": item.settings, "named_arrays": named}
        if isinstance(item, Table):
            return entry | {"table": self.frame(item.data)}
        if isinstance(item, Raster):
            arrays = [item.data, *item.pyramid]
        elif isinstance(item, Shapes):
            entry["shape_types"] = item.shape_types
            vertices = np.concatenate([np.empty((0, len(item.axes))), *item.data])
            arrays = [vertices, np.array([len(shape) for shape in item.data], np.int64)]
        else:
            arrays = list(item.data) if isinstance(item, Surface) else [item.data]
        # Noise hardly compresses, and trying is slow.
        return entry | {
            "arrays": [self.array(a, compress=not isinstance(item, Image)) for a in arrays]
        }


def read(path: Path) -> list[Item]:
    """The items, as they were saved."""
    with archives.opened(path, limit=None) as archive:
        require_memory(
            archive.getinfo(_INDEX).file_size * _MEMORY_PER_BYTE, "it", "close other data"
        )
        document = json.loads(archive.read(_INDEX))
        if document[KEY] > VERSION:
            raise GraticuleError(
                f"it is a project of version {document[KEY]} and this release reads up to "
                f"{VERSION}; upgrade napari-graticule."
            )
        origins = restored_origins(document["history"])
        reader = _Reader(path, archive)
        return [
            reader.item(entry)._with(origin=origins[entry["origin"]]) for entry in document["items"]
        ]


def read_model(path: Path) -> list[Item]:
    """A model's file is a project that holds nothing else.

    To a recipe it is an input, like any file, so that its training is not repeated.
    """
    items = read(path)
    if len(items) != 1 or not isinstance(model := items[0], Model):
        raise GraticuleError("it is a project, not one model; end its name in .graticule.")
    doubts = tuple(text for _, text in doubts_behind(model.origin))
    return [model._with(origin=Source(model.name, doubts=doubts))]


class _Reader:
    """The reverse of the writer."""

    def __init__(self, path: Path, archive: zipfile.ZipFile) -> None:
        self.path, self.archive = path, archive

    def array(self, name: str) -> Any:
        member = self.archive.getinfo(name)
        with self.archive.open(member) as file:
            shape, _, dtype = npy.read_header(file)
            if (
                not dtype.hasobject
                and file.tell() + math.prod(shape) * dtype.itemsize != member.file_size
            ):
                raise ValueError(f"{name} does not hold the shape {shape} that it declares")
        if member.compress_type or not is_large([member.file_size], np.uint8):
            with self.archive.open(member) as file:
                return np.lib.format.read_array(file, allow_pickle=False)
        # A member's 30-byte header ends with the lengths of the two fields that follow it.
        with self.path.open("rb") as raw:
            raw.seek(member.header_offset + 26)
            start = member.header_offset + 30 + sum(struct.unpack("<HH", raw.read(4)))
        return npy.array_at(self.path, start)

    def frame(self, entry: dict[str, Any]) -> pd.DataFrame:
        columns = dict(enumerate(map(self.column, entry["columns"])))
        frame = pd.DataFrame(columns, index=range(entry["rows"]))
        if columns:
            frame.columns = pd.Index([column["name"] for column in entry["columns"]])
        if entry["units"] is not None:
            frame.attrs["units"] = entry["units"]
        return frame

    def column(self, entry: dict[str, Any]) -> Any:
        if "array" not in entry:
            return pd.Series(entry["values"], dtype=entry["dtype"])
        values = np.asarray(self.array(entry["array"]))
        if "categories" not in entry:
            return values
        return pd.Categorical.from_codes(values, self.column(entry["categories"]), entry["ordered"])

    def item(self, entry: dict[str, Any]) -> Item:
        kind = _CLASSES[entry["type"]]
        passed = ("name", "display", "metadata", "channel_names", "channel_colors", "shape_types")
        keywords = {key: entry[key] for key in (*passed, "kind", "settings") if key in entry}
        if "calibration" in entry:
            keywords["calibration"] = restore_calibration(entry["calibration"])
        if "features" in entry:
            keywords["features"] = self.frame(entry["features"])
        if "graph" in entry:
            keywords["graph"] = dict(entry["graph"])
        arrays = [self.array(name) for name in entry.get("arrays", ())]
        data: Any
        if kind is Table:
            data = self.frame(entry["table"])
        elif kind is Model:
            data = {key: self.array(name) for key, name in entry["named_arrays"].items()}
        elif kind is Shapes:
            data = np.split(np.asarray(arrays[0]), np.cumsum(arrays[1]))[:-1]
        elif issubclass(kind, Raster):
            data, *keywords["pyramid"] = arrays
        else:
            data = arrays if kind is Surface else arrays[0]
        item: Item = kind(data, **keywords)
        item.metadata |= {
            k: self.array(name) for k, name in entry.get("metadata_arrays", {}).items()
        }
        item.notes = tuple(Note(saved["text"]) for saved in entry["notes"])
        for made, saved in zip(item.notes, entry["notes"], strict=True):
            made.values, made.position = saved["values"], saved["position"]
            made.is_doubt = saved.get("doubt", False)
        return item
