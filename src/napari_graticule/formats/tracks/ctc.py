"""The Cell Tracking Challenge's folder: a label image for each frame, and a list of the tracks."""

import json
import re
from collections import Counter, defaultdict
from collections.abc import Mapping
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from napari_graticule.formats.common import own_metadata
from napari_graticule.formats.common.arrays import arranged, stacked
from napari_graticule.formats.common.failures import decoding
from napari_graticule.formats.common.text import read_text
from napari_graticule.formats.format_table import BY_NAME, load, stem, track_list_in
from napari_graticule.formats.tracks.links import Array
from napari_graticule.model.calibration import Calibration
from napari_graticule.model.errors import GraticuleError
from napari_graticule.model.items.item import Item
from napari_graticule.model.items.rasters import Labels, Raster
from napari_graticule.model.items.tracks import Tracks
from napari_graticule.model.notes import collecting, doubt, note
from napari_graticule.model.progress import checkpoint

_OURS = f"{own_metadata.KEY}.json"
_WRITTEN = re.compile(rf"mask\d+\.tif|res_track\.txt|{_OURS}|\.DS_Store")
_NUMBERED = re.compile(r"([^.].*?|)(\d+)\.tiff?", re.IGNORECASE)
_SIZE_LIMIT = 256 * 2**20

#: Each track's first frame, last frame and parent, which is 0 for none.
Listing = dict[int, tuple[int, int, int]]


def is_ours(folder: Path) -> bool:
    """Whether we wrote this folder, and nothing has been added to it since."""
    names = [path.name for path in folder.iterdir()]
    return _OURS in names and all(map(_WRITTEN.fullmatch, names))


def read(path: Path) -> list[Item]:
    """The labels and their tracks. Given the list of tracks itself, the tracks come first."""
    list_path = track_list_in(path) if path.is_dir() else path
    if list_path is None:
        raise GraticuleError("it has no man_track.txt or res_track.txt; put that beside the masks.")
    listing, files = _listing(list_path), _frames_beside(list_path)
    first, ours = _picture(files[min(files)]), _annotation(list_path.with_name(_OURS))
    renamed = _across_gaps(listing, set(ours.get("daughters", ())))
    if renamed and not ours:
        note(f"{len(renamed):,} only children begin after a gap, and got the id of their parent.")
    dtype = np.promote_types(first.dtype, np.uint16)
    loaders = [partial(_frame, files.get(t), first, dtype, renamed) for t in range(max(files) + 1)]
    sources = [files.get(t, list_path) for t in range(len(loaders))]
    data = stacked(loaders, first.shape, dtype, sources)
    rows = np.concatenate([_centroids(np.asarray(data[t]), t) for t in files])
    ids = set(rows[:, 0].astype(np.int64).tolist())
    if unlike := ids ^ (set(listing) - set(renamed)):
        doubt(
            f"{len(unlike):,} ids, such as {min(unlike)}, are only in the images or only in "
            f"{list_path.name}; check that they belong together."
        )
    elif (last := max((last for _, last, _ in listing.values()), default=0)) > max(files):
        doubt(
            f"{list_path.name} has tracks up to frame {last}, but the label images end with frame "
            f"{max(files)}; copy the others too."
        )
    parents = {track: renamed.get(parent, parent) for track, (*_, parent) in listing.items()}
    graph = {child: [parent] for child, parent in parents.items() if {child, parent} <= ids}
    axes = "t" + "zyx"[-first.data.ndim :]
    try:
        calibration = own_metadata.restore_calibration(ours["calibration"]).select(axes)
    except (GraticuleError, KeyError, TypeError, ValueError):
        calibration = first.calibration.select(axes)
        if list_path.with_name(_OURS).exists():
            doubt(
                f"{_OURS} is damaged, so the calibration is that of the first label image; "
                "check the pixel size and the interval."
            )
    name = stem(path if path.is_dir() else path.parent)
    labels = Labels(data, calibration=calibration, kind="objects", name=name)
    tracks = Tracks(rows, graph=graph, calibration=calibration, name=f"{name} tracks")
    return [labels, tracks] if path.is_dir() else [tracks, labels]


def _listing(path: Path) -> Listing:
    listing: Listing = {}
    for number, line in enumerate(read_text(path, _SIZE_LIMIT).split("\n"), 1):
        cells = [cell for cell in re.split(r'[\s,;"]+', line) if cell]
        if not cells or cells[0].startswith("#"):
            continue
        if len(cells) != 4 or not all(re.fullmatch(r"\d{1,15}(\.0*)?", cell) for cell in cells):
            raise GraticuleError(
                f"line {number} of {path.name} is not four whole numbers; "
                "give the id, the first frame, the last frame and the parent."
            )
        track, first, last, parent = (int(float(cell)) for cell in cells)
        if track in listing:
            raise GraticuleError(f"{path.name} lists track {track} twice; give each one line.")
        listing[track] = first, last, parent
    return listing


def _frames_beside(list_path: Path) -> dict[int, Path]:
    """The longest run of numbered TIFFs in the list's folder, or else in a folder for masks."""
    home = list_path.parent
    below = sorted(p for p in home.iterdir() if re.search("(?i)mask|^tra$|label|seg", p.name))
    for folder in filter(Path.is_dir, (home, *below)):
        runs: dict[str, dict[int, Path]] = defaultdict(dict)
        for path in folder.iterdir():
            if named := _NUMBERED.fullmatch(path.name):
                runs[named[1]][int(named[2])] = path
        if runs:
            run = runs[
                max(runs, key=lambda start: (start in ("mask", "man_track"), len(runs[start])))
            ]
            if len(run) <= max(run) - min(run):
                missing = next(t for t in range(min(run), max(run)) if t not in run)
                raise GraticuleError(
                    f"the label image of frame {missing} is missing; copy it again."
                )
            if min(run) > 100 * len(run) + 1000:
                raise GraticuleError(f"its first frame is number {min(run)}; number them from 0.")
            return dict(sorted(run.items()))
    raise GraticuleError(f"there are no label images beside {list_path.name}; put them there.")


def _annotation(path: Path) -> dict[str, Any]:
    with suppress(GraticuleError, TypeError, ValueError):
        return dict(json.loads(read_text(path, _SIZE_LIMIT)))
    return {}


def _across_gaps(listing: Listing, daughters: set[int]) -> dict[int, int]:
    """The track that each piece belongs to. The format writes a gap as an only child."""
    children = Counter(parent for *_, parent in listing.values())
    renamed: dict[int, int] = {}
    for track, (first, _, parent) in sorted(listing.items(), key=lambda entry: entry[1]):
        is_only_child = parent in listing and children[parent] == 1 and track not in daughters
        if is_only_child and first > listing[parent][1] + 1:
            renamed[track] = renamed.get(parent, parent)
    return renamed


def _picture(path: Path) -> Raster:
    with decoding(path, "TIFF"), collecting():
        picture: Raster = load(BY_NAME["tiff"].reader)(path)[0]
    if picture.dtype.kind not in "biu" or picture.data.ndim > 3 or "s" in picture.axes:
        raise GraticuleError(f"{path.name} is no label image; give one plane or volume of ids.")
    return picture


def _frame(path: Path | None, first: Raster, dtype: Any, renamed: Mapping[int, int]) -> Array:
    if path is None:
        return np.zeros(first.shape, dtype)
    ids = np.asarray(_picture(path).data)
    if ids.shape != first.shape or ids.max() > np.iinfo(dtype).max:
        raise GraticuleError(
            f"{path.name} differs from the first frame in size or type; replace it."
        )
    return _renumbered(ids, renamed).astype(dtype)


def _renumbered(ids: Array, renamed: Mapping[int, int]) -> Array:
    from skimage.util import map_array

    if not renamed:
        return ids
    present = np.unique(ids)
    return np.asarray(
        map_array(ids, present, np.array([renamed.get(i, i) for i in present.tolist()]))
    )


def _centroids(ids: Array, frame: int) -> Array:
    """Rows of id, frame and place."""
    from napari_graticule import kernels

    checkpoint()
    objects = kernels.ObjectStatistics(ids)
    centroids = objects.centroid if len(objects.ids) else np.empty((0, ids.ndim))
    return np.column_stack([objects.ids, np.full(len(centroids), frame), centroids])


def write(path: Path, items: list[Item]) -> None:
    """A folder of results, from labels whose ids are tracks, and those tracks for the lineage."""
    labels, tracks = _pair(items)
    axes = "t" + labels.calibration.spatial_axes
    data = arranged(labels.data, labels.axes, axes)
    frames_of = defaultdict(list)
    for t in range(len(data)):
        checkpoint(t / len(data) / 2)
        for track in set(np.unique(np.asarray(data[t])).tolist()) - {0}:
            frames_of[track].append(t)
    if tracks is not None:
        _check_fit(tracks, frames_of)
    listing, renamed, daughters = _without_gaps(frames_of, tracks.graph if tracks else {})
    dtype = np.promote_types(np.uint16, np.min_scalar_type(max(listing, default=0)))
    path.mkdir()
    for t in range(len(data)):
        checkpoint(0.5 + t / len(data) / 2)
        tifffile.imwrite(
            path / f"mask{t:0{max(3, len(str(len(data) - 1)))}}.tif",
            _renumbered(np.asarray(data[t]), renamed.get(t, {})).astype(dtype),
            photometric="minisblack",
            compression="lzw",  # which the challenge's own programs read
        )
    lines = (f"{track} {a} {b} {parent}\n" for track, (a, b, parent) in sorted(listing.items()))
    (path / "res_track.txt").write_text("".join(lines), newline="\n")
    calibration: Calibration = labels.calibration.select(axes)
    described = {"calibration": own_metadata.describe_calibration(calibration)}
    (path / _OURS).write_text(json.dumps({"version": 1, "daughters": daughters, **described}))


def _pair(items: list[Item]) -> tuple[Labels, Tracks | None]:
    labels = [item for item in items if isinstance(item, Labels)]
    tracks = [item for item in items if isinstance(item, Tracks)]
    if len(labels) != 1 or len(tracks) > 1:
        raise GraticuleError(
            "the folder holds one label image with its tracks; give both, or save tracks alone "
            "as .csv or .geff."
        )
    if "t" not in labels[0].axes or "c" in labels[0].axes or labels[0].data.min() < 0:
        raise GraticuleError(
            f"{labels[0].name!r} is no time series of ids; give labels with the axes tyx or tzyx."
        )
    return labels[0], next(iter(tracks), None)


def _check_fit(tracks: Tracks, frames_of: Mapping[int, list[int]]) -> None:
    present = {(track, t) for track, frames in frames_of.items() for t in frames}
    for track, t in tracks.data[:, :2].tolist():
        if (track, t) not in present:
            raise GraticuleError(
                f"track {track:.0f} has no object of its id in frame {t:g}; "
                "give the labels that came with the tracks."
            )


def _without_gaps(
    frames_of: Mapping[int, list[int]], graph: Mapping[int, list[int]]
) -> tuple[Listing, dict[int, dict[int, int]], list[int]]:
    """The pieces; their new ids in each frame; and the true children that look like pieces."""
    listing: Listing = {}
    renamed: dict[int, dict[int, int]] = defaultdict(dict)
    last_piece, unused = {}, max(frames_of, default=0) + 1
    for track, frames in sorted(frames_of.items()):
        whole, *later = np.split(frames, np.flatnonzero(np.diff(frames) > 1) + 1)
        listing[track], last_piece[track] = (whole[0], whole[-1], 0), track
        for piece, run in enumerate(later, unused):
            listing[piece], last_piece[track] = (run[0], run[-1], last_piece[track]), piece
            for t in run.tolist():
                renamed[t][track] = piece
        unused += len(later)
    for child, (parent, *others) in graph.items():
        if others or frames_of[parent][-1] >= frames_of[child][0]:
            raise GraticuleError(
                f"track {child} has several parents, or one that goes on beside it, which this "
                "format cannot say; save as .geff or .csv."
            )
        listing[child] = (*listing[child][:2], last_piece[parent])
    return listing, renamed, sorted(set(graph) & set(_across_gaps(listing, set())))
