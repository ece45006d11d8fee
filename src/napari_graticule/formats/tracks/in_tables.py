"""Which items the rows of a file give."""

from pathlib import Path

from napari_graticule.formats.tracks import other_rows, own_rows, trackmate
from napari_graticule.model.items.item import Item
from napari_graticule.model.items.table import Table


def with_tracks(plain: Item, table: Table, path: Path, read: trackmate.Reader) -> list[Item]:
    """The table or points that rows are in any case, and the tracks that they may be as well.

    Tracks come first only where the file can be nothing else, since scripts rely on a table
    staying a table.
    """
    if own_rows.is_ours(table):
        return [own_rows.tracks_of(table)]
    if (spots := other_rows.Spots.of(table)) is None:
        return [plain]
    is_trackmate = trackmate.is_trackmate(spots)
    tracks = trackmate.tracks_in(spots, path, read) if is_trackmate else other_rows.tracks_in(spots)
    if tracks is None:
        return [plain]
    spots.note_left_out(len(table))
    # Only TrackMate 7 and later write a row of units.
    return [tracks, plain] if is_trackmate and "POSITION_X" in table.units else [plain, tracks]
