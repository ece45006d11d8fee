"""How right and how fast tracking is with no parameters, and with other ids in each frame.

``python -m benchmarks.tracking [real] [simulated] [points] [million]`` runs those parts, or all.
The real films are in ``tracks`` within ``$GRATICULE_TEST_DATA`` or ``../shared/data``. laptrack
comes with the extra ``bench``. Times are the processor's. It fails if a target is missed.
"""

import logging
import os
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

import napari_graticule as gr
from benchmarks import films
from benchmarks.common import hardware

#: The least F1 of links and of divisions.
TARGETS = {"epidermis": (0.965, 0.78), "bacteria": (0.92, 0.82)}
#: The first frame of the part that was set aside while the method was designed.
SET_ASIDE = {"epidermis": 8, "bacteria": 38}
LEAST_SPEED_UP, MOST_SECONDS, MOST_DIFFUSION_ERROR = 5, 60, 0.05


def timed(call: Callable[..., Any], *arguments: Any) -> tuple[float, Any]:
    start = time.process_time()
    result = call(*arguments)
    return time.process_time() - start, result


def score(name: str, film: films.Film, **placement: Any) -> tuple[float, float, float]:
    """Print a row, and give the F1 of links and of divisions and the time."""
    labels = gr.Labels(film.shuffled(), "t" + "zyx"[1 - film.labels.ndim :], **placement)
    gr.ops.track_objects(gr.Labels(labels.data[:3], labels.axes))  # loads the kernels
    seconds, (cells, tracks) = timed(gr.ops.track_objects, labels)
    found, truth = films.tracked(cells, tracks).links(), film.links()
    pixels = [films.first_pixels(frame) for frame in cells.data]
    confidence = tracks.features["link_confidence"].dropna().sort_values(kind="stable")
    rows = tracks.data[confidence.index, :2].astype(int).tolist()
    wrong = [found[at] != truth.get(at) for at in ((t, pixels[t][track]) for track, t in rows)]
    links, divisions = films.f1_scores(found, truth)
    print(
        f"{name:36} links {links:.3f}  divisions {divisions:.3f}  {seconds:5.2f} s  "
        f"wrong {sum(wrong)} of {len(wrong)}, expected {(1 - confidence).sum():.0f}, "
        f"among the 10 least sure {sum(wrong[:10])}"
    )
    return links, divisions, seconds


def by_laptrack(labels: np.ndarray) -> tuple[float, films.Film]:
    """Links by intersection over union, and divisions by the share of the daughter covered."""
    from laptrack import OverLapTrack

    tracker = OverLapTrack(
        cutoff=0.9,
        metric_coefs=(1, 0, -1, 0, 0),
        gap_closing_cutoff=False,
        splitting_cutoff=0.9,
        splitting_metric_coefs=(1, 0, 0, 0, -1),
    )
    seconds, (rows, splits, _) = timed(tracker.predict_overlap_dataframe, labels)
    tables = np.zeros((len(labels), int(labels.max()) + 1), np.uint16)
    tables[tuple(np.array(rows.index.tolist(), int).T)] = rows["track_id"] + 1
    mothers = dict((splits[["child_track_id", "parent_track_id"]].to_numpy() + 1).tolist())
    cells = np.stack([table[frame] for table, frame in zip(tables, labels, strict=True)])
    return seconds, films.Film(cells, mothers)


def real() -> Iterator[str]:
    folder = Path(os.environ.get("GRATICULE_TEST_DATA", "../shared/data")) / "tracks"
    for name, least in TARGETS.items():
        film, cut = films.published(folder / name), SET_ASIDE[name]
        links, divisions, seconds = score(name, film)
        theirs, result = by_laptrack(film.shuffled())
        of_links, of_divisions = films.f1_scores(result.links(), film.links())
        print(
            f"{'  by laptrack':36} links {of_links:.3f}  divisions {of_divisions:.3f}  "
            f"{theirs:5.2f} s  {theirs / seconds:.0f} times as long"
        )
        score(f"  up to frame {cut}", film[: cut + 1])
        score(f"  from frame {cut}", film[cut:])
        score("  every second frame", film[::2])
        score("  every third frame", film[::3])
        score("  at half the size", films.Film(film.labels[:, ::2, ::2], film.mothers))
        score("  with 1% of each flaw", films.flawed(film, 0.01))
        if links < least[0] or divisions < least[1] or theirs < LEAST_SPEED_UP * seconds:
            yield name


def simulated() -> Iterator[str]:
    """With seeds that were not used in the design."""
    plane = {"shape": (400, 400), "count": 100, "frames": 25, "seed": 11}
    volume = films.nuclei((16, 150, 150), 50, 20, spacing=(3, 1, 1), seed=12)
    scores = [
        score("nuclei, steps of 0.3 radii", films.nuclei(**plane)),
        score("nuclei, steps of 0.7 radii", films.nuclei(**plane, step=5)),
        score("nuclei, 2% of each flaw", films.flawed(films.nuclei(**plane), 0.02)),
        score("nuclei in slices 3 pixels thick", volume, scale=(1, 3, 1, 1)),
    ]
    if min(links for links, *_ in scores) < 0.95:
        yield "simulated nuclei"


def points() -> Iterator[str]:
    for step in (1, 2, 3, 5):
        for missed in (0, 0.1):
            found = films.diffusing(500, 100, step, error=0.5, missed=missed, false=missed, seed=13)
            tracks = gr.ops.track_points(found)
            right, f1 = films.right_links(tracks)
            confidence = tracks.features["link_confidence"].dropna()
            curve = gr.ops.measure_tracks(tracks, "msd")
            error = curve.notes[0].values["diffusion"] / (step**2 / 2) - 1
            print(
                f"steps of {step / 20:.2f} spacings, {missed:4.0%} missed and false: links {f1:.3f}"
                f"  diffusion {error:+.1%}{' doubted' * bool(curve.doubts):8}  "
                f"wrong {(~right[confidence.index]).sum()}, expected {(1 - confidence).sum():.0f}, "
                f"among the 10 least sure {(~right[confidence.nsmallest(10).index]).sum()}"
            )
            if abs(error) > MOST_DIFFUSION_ERROR and not curve.doubts:
                yield f"diffusion with steps of {step}"


def million() -> Iterator[str]:
    gr.ops.track_points(films.diffusing(100, 5, 1))
    for count, frames in ((1_000, 100), (10_000, 100), (100, 10_000)):
        found = films.diffusing(count, frames, 1, error=0.3, missed=0.02, false=0.02)
        seconds, tracks = timed(gr.ops.track_points, found)
        f1 = films.right_links(tracks)[1]
        print(f"{count:,} points in {frames:,} frames: {seconds:.1f} s, links {f1:.3f}")
        if seconds > MOST_SECONDS:
            yield f"{count:,} points in {frames:,} frames"
    tile = films.nuclei((128, 128), 100, 100, radius=3, step=0.7, cycle=np.inf).labels
    rows = [[np.where(tile, tile + 100 * (10 * y + x), 0) for x in range(10)] for y in range(10)]
    gr.ops.track_objects(gr.Labels(tile[:5], "tyx"))
    seconds, (_, tracks) = timed(gr.ops.track_objects, gr.Labels(np.block(rows), "tyx"))
    print(
        f"{len(tracks.data):,} objects in 100 frames of 1280²: {seconds:.1f} s; {tracks.notes[0]}"
    )
    if seconds > MOST_SECONDS:
        yield "a million objects"


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    print(hardware())
    parts = {part.__name__: part for part in (real, simulated, points, million)}
    missed = [target for name in sys.argv[1:] or parts for target in parts[name]()]
    sys.exit(f"Missed: {', '.join(missed)}" if missed else 0)
