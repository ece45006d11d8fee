"""TrackMate's table of spots. Its TRACK_ID is a whole family, which only the edges tell apart."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from difflib import SequenceMatcher
from pathlib import Path

import numpy as np
import pandas as pd

from napari_graticule.formats.tracks.links import Array, rows_of_ids, tracks_of_links
from napari_graticule.formats.tracks.other_rows import Spots
from napari_graticule.model.errors import GraticuleError
from napari_graticule.model.items.table import Table
from napari_graticule.model.items.tracks import Tracks
from napari_graticule.model.notes import collecting, doubt, note

Reader = Callable[[Path], Table]

_ENDS = ["SPOT_SOURCE_ID", "SPOT_TARGET_ID"]
_FILES_TRIED = 20
_HEAD_BYTES = 4096


def is_trackmate(spots: Spots) -> bool:
    """Whether the columns have TrackMate's names."""
    return {"ID", "TRACK_ID", "POSITION_X", "FRAME"} <= set(spots.table.data.columns)


def tracks_in(spots: Spots, path: Path, read: Reader) -> Tracks:
    """Tracks that split are put together by a table of edges in the same folder."""
    families, frames = spots.ids, spots.moments
    is_crowded = pd.DataFrame({"id": families, "t": frames}).duplicated(keep=False).to_numpy()
    if not is_crowded.any():
        return spots.tracks(families, {}, keeping=["track"])
    links = next(_links_beside(spots, path, read), None)
    if links is None:
        doubt(
            f"{len(np.unique(families[is_crowded])):,} tracks split or merge, so their spots are "
            "not linked where there are several at once; export the edges into the same folder."
        )
        order = np.lexsort((frames, families))
        links = np.column_stack([order[:-1], order[1:]])
        links = links[(np.ptp(families[links], axis=1) == 0) & ~is_crowded[links].any(axis=1)]
    return spots.tracks(*tracks_of_links(frames, links, families), keeping=["track"])


def _links_beside(spots: Spots, path: Path, read: Reader) -> Iterator[Array]:
    """From each table of edges that joins up just these families, the likeliest name first."""
    families, frames = spots.ids, spots.moments
    expected = path.name.lower().replace("spots", "edges")
    others = [other for other in path.parent.iterdir() if other.suffix == path.suffix]
    others.sort(key=lambda other: -SequenceMatcher(None, expected, other.name.lower()).ratio())
    for other in others[:_FILES_TRIED]:
        links = None
        with suppress(GraticuleError, KeyError, OSError, ValueError), collecting():
            if other.is_file() and _names_edges(other):
                ends = read(other).data[_ENDS].to_numpy()
                links = rows_of_ids(spots.table.data["ID"].to_numpy(), ends)
        if links is None or len(np.unique(links)) < len(families) - _count_single(families):
            continue
        if not np.ptp(families[links], axis=1).any() and np.ptp(frames[links], axis=1).all():
            note(f"The links are those of {other.name}.")
            yield links


def _count_single(families: Array) -> int:
    return int((np.unique(families, return_counts=True)[1] == 1).sum())


def _names_edges(path: Path) -> bool:
    with path.open("rb") as file:
        return _ENDS[0].encode() in file.read(_HEAD_BYTES).replace(b"\0", b"")  # also as UTF-16
