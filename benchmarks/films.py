"""Simulated films whose links are known, and the scores of tracks against such a truth."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import tifffile
from scipy.spatial import cKDTree

import napari_graticule as gr


@dataclass
class Film:
    """Labels (t, ...) in which an id is a track, and the mother of each track that has one."""

    labels: np.ndarray
    mothers: dict[int, int]

    def __getitem__(self, frames: slice) -> "Film":
        return Film(self.labels[frames], self.mothers)

    def shuffled(self, seed: int = 0) -> np.ndarray:
        """The labels with other ids in each frame."""
        random, count = np.random.default_rng(seed), int(self.labels.max())
        tables = (np.append(0, random.permutation(count) + 1) for _ in self.labels)
        frames = [table.astype(np.uint16)[f] for table, f in zip(tables, self.labels, strict=True)]
        return np.stack(frames)

    def links(self) -> dict[tuple[int, int], tuple[int, int]]:
        """For each object as (frame, first pixel), the last one before it of its line."""
        links, last = {}, {}
        for t, frame in enumerate(self.labels):
            here = {track: (t, pixel) for track, pixel in first_pixels(frame).items()}
            for track, place in here.items():
                while track and track not in last:
                    track = self.mothers.get(track, 0)
                if track:
                    links[place] = last[track]
            last |= here
        return links


def published(folder: Path, frames: slice = slice(None)) -> Film:
    """From ``masks/*.tif`` and ``man_track.txt``, as the Cell Tracking Challenge has them."""
    lines = np.loadtxt(folder / "man_track.txt", dtype=int)
    labels = [tifffile.imread(path) for path in sorted(folder.glob("masks/*.tif"))[frames]]
    return Film(np.stack(labels), {track: mother for track, *_, mother in lines.tolist() if mother})


def first_pixels(frame: np.ndarray) -> dict[int, int]:
    """A name for each object that does not depend on its id."""
    pixels = np.flatnonzero(frame)
    ids, firsts = np.unique(frame.ravel()[pixels], return_index=True)
    return dict(zip(ids.tolist(), pixels[firsts].tolist(), strict=True))


def tracked(cells: gr.Labels, tracks: gr.Tracks) -> Film:
    """The results of track_objects."""
    return Film(np.asarray(cells.data), {child: own[0] for child, own in tracks.graph.items()})


def f1_scores(found: dict, truth: dict) -> tuple[float, float]:
    """Of links, and of divisions with the right mother, frame and daughters."""

    def divisions(links: dict) -> set:
        children: dict = {}
        for child, mother in links.items():
            children.setdefault(mother, set()).add(child)
        return {(mother, frozenset(own)) for mother, own in children.items() if len(own) > 1}

    def f1(one: set, other: set) -> float:
        return 2 * len(one & other) / (len(one) + len(other)) if one or other else 1.0

    return f1({*found.items()}, {*truth.items()}), f1(divisions(found), divisions(truth))


def diffusing(
    count: int,
    frames: int,
    step: float,
    *,
    ndim: int = 2,
    error: float = 0.0,
    missed: float = 0.0,
    false: float = 0.0,
    seed: int = 0,
) -> gr.Points:
    """Brownian points 20 pixels apart, whose steps have this deviation along each axis.

    The feature ``particle`` is the truth. Those that wander out of the field are not seen.
    """
    random, side = np.random.default_rng(seed), 20 * count ** (1 / ndim)
    walks = random.normal(0, step, (frames, count, ndim)).cumsum(axis=0)
    turns, places = np.divmod(walks + random.uniform(0, side, (count, ndim)), side)
    # One that leaves the field comes in on the other side as another.
    crossings = np.diff(turns, axis=0, prepend=turns[:1]).any(axis=2).cumsum(axis=0)
    particles = (np.arange(count) + count * crossings).ravel()
    places += random.normal(0, error, places.shape)
    rows = np.column_stack([np.repeat(np.arange(frames), count), places.reshape(-1, ndim)])
    seen, extra = random.random(len(rows)) >= missed, int(false * len(rows))
    specks = np.column_stack(
        [random.integers(frames, size=extra), side * random.random((extra, ndim))]
    )
    particles = np.append(particles[seen], -1 - np.arange(extra))
    axes = "t" + "zyx"[-ndim:]
    return gr.Points(np.vstack([rows[seen], specks]), axes, features={"particle": particles})


def right_links(tracks: gr.Tracks) -> tuple[np.ndarray, float]:
    """For tracks of such points: whether the link to each row is right, and the link F1."""
    particles, frames = tracks.features["particle"].to_numpy(), tracks.data[:, 1]
    order = np.lexsort((frames, particles))
    truth = np.full(len(order), -1)
    truth[order[1:]] = np.where(np.diff(particles[order]) == 0, order[:-1], -1)
    linked = np.diff(tracks.data[:, 0], prepend=-1) == 0
    right = linked & (truth == np.arange(len(truth)) - 1)
    return right, 2 * right.sum() / (linked.sum() + (truth >= 0).sum())


def nuclei(
    shape: tuple[int, ...],
    count: int,
    frames: int,
    *,
    radius: float = 7,
    step: float = 2,
    spacing: tuple[float, ...] | None = None,
    cycle: float = 30,
    seed: int = 0,
) -> Film:
    """Balls that wander, keep apart, grow, and divide after about ``cycle`` frames."""
    random, ndim = np.random.default_rng(seed), len(shape)
    voxel = np.array(spacing or (1.0,) * ndim)
    sides = (np.array(shape) - 1) * voxel
    places = random.uniform(radius, sides - radius, (count, ndim))
    ages, builds = random.uniform(0, 1, count), random.uniform(0.9, 1.1, count)
    ids, mothers = np.arange(1, count + 1), {}
    labels = np.zeros((frames, *shape), np.uint16)
    for frame in labels:
        radii = radius * builds * (2**ages / 1.5) ** (1 / ndim)
        for _ in range(12):
            one, other = cKDTree(places).query_pairs(3 * radius, output_type="ndarray").T
            apart = places[one] - places[other]
            distances = np.linalg.norm(apart, axis=1) + 1e-9
            overlaps = (radii[one] + radii[other] + 3 - distances).clip(0)
            pushes = apart * (overlaps / distances / 2)[:, None]
            np.add.at(places, one, pushes)
            np.add.at(places, other, -pushes)
            places = places.clip(radii[:, None], sides - radii[:, None])
        for track, place, size in zip(ids, places, radii, strict=True):
            reach = size * random.normal(1, 0.04, ndim)
            low, high = (place - reach) / voxel, (place + reach) / voxel + 1
            box = tuple(map(slice, low.clip(0).astype(int), np.minimum(high, shape).astype(int)))
            along = zip(np.ogrid[box], voxel, place, reach, strict=True)
            frame[box][sum(((at * v - p) / r) ** 2 for at, v, p, r in along) < 1] = track
        places = places + random.normal(0, step, places.shape)
        ages = ages + random.uniform(0.5, 1.5, len(ages)) / cycle
        ripe = ages >= 1
        sideways = random.normal(size=(ripe.sum(), ndim))
        sideways *= 1.1 * radius / np.linalg.norm(sideways, axis=1, keepdims=True)
        born = max([count, *mothers]) + 1 + np.arange(2 * ripe.sum())
        mothers |= dict(zip(born.tolist(), np.tile(ids[ripe], 2).tolist(), strict=True))
        places = np.vstack([places[~ripe], places[ripe] + sideways, places[ripe] - sideways])
        ids, ages = np.append(ids[~ripe], born), np.append(ages[~ripe], np.zeros(len(born)))
        builds = np.concatenate([builds[~ripe], builds[ripe], builds[ripe]])
    return Film(labels, mothers)


def flawed(film: Film, share: float, seed: int = 0) -> Film:
    """As a segmentation would give it: this share of the objects is missed, as many are cut in
    two, and as many are taken for one with a close neighbour. The lesser piece gets a new id.
    """
    random, labels = np.random.default_rng(seed), film.labels.copy()
    spare = int(labels.max())
    for frame in labels[1:-1]:
        found = gr.kernels.ObjectStatistics(frame.copy())
        distances, neighbours = cKDTree(found.centroid).query(found.centroid, [2])
        pixels = np.split(np.ravel_multi_index(found.indices, frame.shape), found.count.cumsum())
        flaws = random.random(len(found.ids)) // share
        for row in np.flatnonzero(flaws < 3):
            own, other = pixels[row], neighbours[row, 0]
            if flaws[row] == 0:
                frame.flat[own] = 0
            elif flaws[row] == 1:
                frame.flat[own[: int(0.4 * len(own))]] = spare = spare + 1
            elif flaws[other] >= 3 and distances[row, 0] < 1.5 * found.axis_lengths[row, 0]:
                larger = found.ids[max(row, other, key=found.count.__getitem__)]
                frame.flat[own] = frame.flat[pixels[other]] = larger
    return Film(labels, film.mothers)
