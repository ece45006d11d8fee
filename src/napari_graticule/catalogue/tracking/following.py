"""Linking objects or spots from frame to frame."""

from functools import lru_cache
from typing import Annotated, Any

import numpy as np

from napari_graticule import (
    Calibration,
    Example,
    GraticuleError,
    Labels,
    Length,
    Points,
    Range,
    Title,
    Tracks,
    checkpoint,
    doubt,
    kernels,
    note,
    operation,
)
from napari_graticule.catalogue.tracking._examples import wandering_discs, wandering_points
from napari_graticule.catalogue.tracking._film import (
    Array,
    LabelFilm,
    Outlines,
    clock_of,
    tracked_axes,
)
from napari_graticule.catalogue.tracking.time_axis import doubt_found_in_volume, with_time

MaxDistance = Annotated[Length | None, Title("Longest step")]
MaxGap = Annotated[int | None, Range(0, 50), Title("Longest gap")]

_MOST_FRAMES = 10_000_000
_UNSURE, _MOST_WRONG = 0.9, 0.06


@operation(
    category="Tracking",
    keywords=["cell tracking", "lineage", "trackmate", "link", "migration", "division", "mitosis"],
    example=Example({"labels": wandering_discs}),
    memory=0,
)
def track_objects(
    labels: Labels,
    max_distance: MaxDistance = None,
    max_gap: MaxGap = None,
    divisions: bool = True,
) -> tuple[Labels, Tracks]:
    """Follow cells or other objects through time, and give each the id of its track.

    Each frame is linked to the next as a whole, by overlap, distance, size and shape, after
    allowing for drift and for how the neighbours move. How much these usually change is learnt
    from the film. A division ends the mother's track and starts two. Each point of the tracks has
    a ``link_confidence``: the probability of the link that leads to it. Lazy labels are read a
    frame at a time, and stay lazy.

    Parameters
    ----------
    labels
        A time series of objects, with any ids. The blobs of a mask count as one object each.
        If the axes have no names, the first is time.
    max_distance
        No link is longer, also across a gap. Without it, the usual motion decides.
    max_gap
        For how many frames in a row an object may be missing. Without it, gaps of up to 4 are
        closed as far as the film has such gaps, and empty frames are stepped over.
    divisions
        Whether an object can divide in two.
    """
    film = LabelFilm(labels)
    if film.is_mask:
        note("The labels input is a mask, so each of its blobs counts as one object.")
    else:
        doubt_found_in_volume(labels)
    found = []
    for index in range(len(film)):
        checkpoint(0.5 * index / len(film))
        found.append(Outlines.of(film[index]))
    counts = [len(frame.ids) for frame in found]
    frames = np.repeat(np.arange(len(film)), counts)

    def joined(name: str) -> Array:
        return np.concatenate([getattr(frame, name) for frame in found])

    calibration, centroids = film.calibration.select(film.axes), joined("centroids")
    links = kernels.link_detections(
        frames,
        centroids,
        clock_of(calibration, len(film)),
        calibration.grid(film.axes[1:]).matrix,
        sizes=joined("sizes"),
        covariances=joined("covariances"),
        near_edge=joined("near_edge"),
        pixels=(lru_cache(2)(film.__getitem__), joined("ids")),
        max_distance=max_distance,
        max_gap=max_gap,
        divisions=divisions,
    )
    ids, tracks = _as_tracks(links, frames, centroids, calibration, "objects")
    data = film.renamed([frame.ids for frame in found], np.split(ids, np.cumsum(counts)[:-1]))
    features = None if film.is_mask else _renamed_rows(labels.features, frames, joined("ids"), ids)
    return Labels(data, calibration=film.calibration, kind="objects", features=features), tracks


@operation(
    category="Tracking",
    keywords=["particle tracking", "spt", "single molecule", "trackpy", "trackmate", "link spots"],
    example=Example({"points": wandering_points}),
)
def track_points(
    points: Points, max_distance: MaxDistance = None, max_gap: MaxGap = None
) -> Tracks:
    """Follow spots or particles through time.

    Each frame is linked to the next as a whole, by the distance from where a point is expected
    after drift, the flow of its neighbours and its own last step. How far points usually move is
    learnt from the film. The tracks keep the points' features, and each of their points has a
    ``link_confidence``: the probability of the link that leads to it.

    Parameters
    ----------
    points
        Positions with a time axis. If the axes have no names, the first is time.
    max_distance
        No link is longer, also across a gap. Without it, the usual motion decides.
    max_gap
        For how many frames in a row a point may be missing. Without it, gaps of up to 4 are
        closed as far as the film has such gaps, and empty frames are stepped over.
    """
    timed = with_time(points.calibration, "points")
    own = timed.axes
    channels = len(np.unique(points.data[:, own.index("c")])) if "c" in own else 1
    axes = tracked_axes(timed, channels, "points")
    rows = points.data[:, [own.index(axis) for axis in axes]]
    frames = np.rint(rows[:, 0])
    if (np.abs(frames - rows[:, 0]) > 1e-3).any() or not (
        (frames >= 0) & (frames < _MOST_FRAMES)
    ).all():
        remedy = "count frames from 0, and give their interval as the scale"
        if "t" not in points.axes:
            remedy = "if they were found in a stack, run As time series on it and find them again"
        raise GraticuleError(f"the points' t is not the number of a frame; {remedy}.")
    doubt_found_in_volume(points)
    order = np.lexsort((*rows.T[:0:-1], frames))
    frames, positions = frames[order].astype(np.int64), rows[order, 1:]
    calibration = timed.select(axes)
    links = kernels.link_detections(
        frames,
        positions,
        clock_of(calibration, int(frames.max(initial=0)) + 1),
        calibration.grid(axes[1:]).matrix,
        max_distance=max_distance,
        max_gap=max_gap,
    )
    features = points.features.iloc[order]
    return _as_tracks(links, frames, positions, calibration, "points", features)[1]


def _as_tracks(
    links: Any,
    frames: Array,
    positions: Array,
    calibration: Calibration,
    things: str,
    features: Any = None,
) -> tuple[Array, Tracks]:
    """The track of each detection, numbered in the order in which they start, and the tracks."""
    earlier = links.earlier
    is_first = links.first == np.arange(len(earlier))
    ids, is_daughter = np.cumsum(is_first)[links.first], is_first & (earlier >= 0)
    graph = dict(
        zip(ids[is_daughter].tolist(), ids[earlier[is_daughter], None].tolist(), strict=True)
    )
    columns = {"link_confidence": links.confidence}
    tracks = Tracks(
        np.column_stack([ids, frames, positions]),
        calibration=calibration,
        graph=graph,
        features=columns if features is None else features.assign(**columns),
    )
    _report(links, frames, tracks, things)
    return ids, tracks


def _report(links: Any, frames: Array, tracks: Tracks, things: str) -> None:
    if not len(frames):
        note(f"There are no {things} to track.", count=0)
        return
    linked = links.earlier >= 0
    count, divisions = int(tracks.data[-1, 0]), len(tracks.graph) // 2
    gaps = int((frames[linked] - frames[links.earlier[linked]] > 1).sum())
    note(
        f"Tracks: {count:,}. Divisions: {divisions:,}. Gaps closed: {gaps:,}.",
        count=count,
        divisions=divisions,
        gaps=gaps,
    )
    if frames[0] == frames[-1]:
        doubt(f"Only one frame has {things}, so nothing was linked; give a time series.")
        return
    symbol = tracks.calibration.grid(tracks.axes[1:]).symbol
    unsure = int((links.confidence[linked] < _UNSURE).sum())
    note(
        f"A usual step misses its forecast by {links.scatter:.3g} {symbol}, and neighbours are "
        f"{links.spacing:.3g} {symbol} apart. {unsure:,} of {linked.sum():,} links have a "
        f"confidence below {_UNSURE}.",
        scatter=links.scatter,
        spacing=links.spacing,
        unsure=unsure,
    )
    wrong = float((1 - links.confidence[linked]).sum())
    later = int((frames > frames[0]).sum())
    if later >= 10 and linked.sum() < later / 2:
        doubt(
            f"Only {linked.sum() / later:.0%} of the {things} continue a track; remove false "
            "detections, take frames more often, or raise max_distance."
        )
    elif wrong > max(_MOST_WRONG * linked.sum(), 1):
        doubt(
            f"The {things} move so far for their spacing that about {wrong / linked.sum():.0%} of "
            "the links or more are wrong; take frames more often, or check the links of low "
            "confidence."
        )


def _renamed_rows(features: Any, frames: Array, old: Array, new: Array) -> Any:
    """Features by frame and label, for the new ids. Those by label alone hold in every frame."""
    import pandas as pd

    if features is None or "label" not in features:
        return None
    keys = [key for key in ("t", "label") if key in features]
    objects = pd.DataFrame({"t": frames, "label": old.astype(np.int64)})
    rows = objects.merge(features.drop_duplicates(keys), how="left", on=keys).assign(label=new)
    rows.attrs = dict(features.attrs)
    return rows
