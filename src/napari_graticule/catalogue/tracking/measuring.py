"""Measuring tracks, and choosing among them."""

from typing import Annotated, Literal

import numpy as np

from napari_graticule import (
    Example,
    Formula,
    Range,
    Table,
    Title,
    Tracks,
    When,
    doubt,
    note,
    operation,
)
from napari_graticule.catalogue.tables._formula import Evaluation
from napari_graticule.catalogue.tracking._examples import wandering_tracks
from napari_graticule.catalogue.tracking._motion import Motion

# With so many wrong links, diffusion comes out about as much too low.
_MOST_UNSURE = 0.05


@operation(
    category="Tracking",
    keywords=["speed", "velocity", "mean squared displacement", "msd", "diffusion", "lineage"],
    example=Example({"tracks": wandering_tracks}),
)
def measure_tracks(
    tracks: Tracks,
    output: Literal["tracks", "steps", "msd"] = "tracks",
    max_lag: Annotated[int | None, Range(1), When(output="msd"), Title("Longest lag")] = None,
) -> Table:
    """Duration, distance, speed and lineage of each track, in physical units.

    speed is path_length / duration, and straightness is displacement / path_length. parent is 0
    for a track without one, whose generation is 0. diffusion is the coefficient
    (⟨Δ²⟩ + 2⟨Δ·Δ′⟩) / (2 d ⟨Δt⟩) of successive steps Δ and Δ′ in d dimensions, which neither the
    error of the positions nor motion blur biases. It holds for free diffusion without drift, and
    scatters for short tracks, also below 0. Times come from the frames' timestamps.

    Parameters
    ----------
    output
        A row for each track; a row for each step, with its velocity; or the mean squared
        displacement of all tracks against the lag, with their diffusion coefficient in a note.
    max_lag
        In frames. Without it, a quarter of the longest track, from 4 to 100.
    """
    motion = Motion(tracks)
    if output == "tracks":
        return motion.by_track()
    if output == "steps":
        return motion.by_step()
    if np.isfinite(diffusion := float(motion.diffusion(pooled=True)[0])):
        symbol = (motion.length**2 / motion.time).symbol
        note(
            f"For free diffusion, the coefficient is {diffusion:.4g} {symbol}.", diffusion=diffusion
        )
    if (unsure := motion.unsure_share()) > _MOST_UNSURE:
        doubt(
            f"About {unsure:.0%} of the links are wrong, and a wrong link is mostly to a nearer "
            "point, so the displacements are too low; use fewer particles or shorter intervals."
        )
    return motion.squared_displacements(max_lag)


@operation(
    category="Tracking",
    keywords=["short tracks", "remove tracks", "select tracks", "duration"],
    example=Example({"tracks": wandering_tracks}, {"condition": "duration >= 4"}),
)
def filter_tracks(tracks: Tracks, condition: Formula = "points >= 3") -> Tracks:
    """Keep the tracks that last long enough, or meet any other condition.

    Tracks keep their ids. A daughter whose mother is dropped has no parent.

    Parameters
    ----------
    condition
        On the columns of Measure tracks, such as duration > 30 min and speed < 2 um / 1 min, and
        written as in Compute column. A track with a missing value, as a single point has for its
        speed, is dropped.
    """
    motion = Motion(tracks)
    holds = Evaluation(condition, motion.by_track()).truth() == 1
    note(f"Kept {holds.sum():,} of {len(holds):,} tracks.", count=int(holds.sum()))
    kept, rows = set(motion.ids[holds].tolist()), holds[motion.numbers]
    graph = {
        child: [parent for parent in parents if parent in kept]
        for child, parents in tracks.graph.items()
        if child in kept
    }
    return Tracks(
        tracks.data[rows],
        calibration=tracks.calibration,
        graph=graph,
        features=tracks.features[rows],
        display=tracks.display,
    )
