"""Speeds, distances and lineage from the rows of tracks."""

from graphlib import TopologicalSorter
from typing import Any

import numpy as np

from napari_graticule import GraticuleError, Table, Tracks, Unit, checkpoint
from napari_graticule.catalogue.tracking._film import Array, times_of

_MOST_LAGS = 100


class Motion:
    """Tracks in physical space and time. A step leads to its row from the one before."""

    def __init__(self, tracks: Tracks) -> None:
        self._tracks = tracks
        calibration, data = tracks.calibration, tracks.data
        grid, clock = calibration.grid(tracks.axes[1:]), calibration.grid("t").unit
        self._axes, self._is_timed = grid.axes, clock != "pixel"
        self.length, self.time = Unit.of(grid.unit), Unit.of(clock if self._is_timed else "frame")
        self.ids, self._firsts, self.numbers, self._counts = np.unique(
            data[:, 0].astype(np.int64), return_index=True, return_inverse=True, return_counts=True
        )
        frames = data[:, 1]
        self._frames = frames.astype(np.int64) if (frames % 1 == 0).all() else frames
        self._times = times_of(calibration, frames) if self._is_timed else frames
        self._places = grid.to_world(data[:, 2:])
        self._ends = np.flatnonzero(np.diff(self.numbers) == 0) + 1
        self._steps = self._places[self._ends] - self._places[self._ends - 1]
        self._intervals = np.abs(self._times[self._ends] - self._times[self._ends - 1])
        if len(twice := self._ends[frames[self._ends] == frames[self._ends - 1]]):
            raise GraticuleError(
                f"track {data[twice[0], 0]:.0f} has two points in frame {frames[twice[0]]:g}; "
                "give one of them another id."
            )

    def _sums(self, of_steps: Array) -> Array:
        return np.bincount(self.numbers[self._ends], of_steps, len(self.ids)).astype(float)

    def _confidence(self) -> dict[str, Array]:
        known = self._tracks.features.get("link_confidence")
        return {} if known is None else {"link_confidence": known.to_numpy(float)}

    def unsure_share(self) -> float:
        """How many of the links are expected to be wrong; 0 where their confidence is unknown."""
        doubts = [np.nansum(1 - own[self._ends]) for own in self._confidence().values()]
        return float(sum(doubts) / max(len(self._ends), 1))

    def diffusion(self, *, pooled: bool = False) -> Array:
        """Vestergaard, Blainey and Flyvbjerg's estimate from the covariance of successive steps.

        An error of position lengthens two steps, and turns them against each other by as much.
        """
        follows = np.diff(self._ends, prepend=-1) == 1
        products = (self._steps * np.roll(self._steps, 1, axis=0)).sum(axis=1) * follows
        parts = (self._steps**2).sum(axis=1), products, self._intervals, follows
        sums = [part.sum(keepdims=True) if pooled else self._sums(part) for part in parts]
        squares, covariance, duration, pairs = sums
        steps = len(self._steps) if pooled else self._counts - 1
        return np.asarray(
            (squares + 2 * steps * covariance / pairs) / (2 * len(self._axes) * duration)
        )

    def by_track(self) -> Table:
        """A row for each track."""
        firsts, lasts = self._firsts, self._firsts + self._counts - 1
        lengths = np.linalg.norm(self._steps, axis=1)
        path, duration = self._sums(lengths), self._sums(self._intervals)
        displacement = np.linalg.norm(self._places[lasts] - self._places[firsts], axis=1)
        fastest = np.full(len(self.ids), np.nan)
        np.fmax.at(fastest, self.numbers[self._ends], lengths / self._intervals)
        columns: dict[str, Any] = {
            "track": self.ids,
            "first_frame": self._frames[firsts],
            "last_frame": self._frames[lasts],
            "points": self._counts,
            "duration": duration,
            "path_length": path,
            "displacement": displacement,
            "speed": path / duration,
            "max_speed": fastest,
            "straightness": np.minimum(displacement / path, 1),
            "diffusion": self.diffusion(),
            **self._lineage(),
        }
        for confidence in self._confidence().values():
            columns["min_confidence"] = np.full(len(self.ids), np.nan)
            np.fmin.at(columns["min_confidence"], self.numbers, confidence)
        speed = self.length / self.time
        units = {"duration": self.time, "path_length": self.length, "displacement": self.length}
        units |= {"speed": speed, "max_speed": speed, "diffusion": speed * self.length}
        return _table(columns, units)

    def _lineage(self) -> dict[str, Array]:
        graph = self._tracks.graph
        generations: dict[int, int] = {}
        for track in TopologicalSorter(graph).static_order():
            generations[track] = generations[graph[track][0]] + 1 if track in graph else 0
        parent, generation = np.zeros((2, len(self.ids)), np.int64)
        children = np.searchsorted(self.ids, list(graph))
        parent[children] = [parents[0] for parents in graph.values()]
        generation[children] = [generations[child] for child in graph]
        mothers = np.searchsorted(self.ids, [one for parents in graph.values() for one in parents])
        daughters = np.bincount(mothers, minlength=len(self.ids))
        return {"parent": parent, "generation": generation, "daughters": daughters}

    def by_step(self) -> Table:
        """A row for each step, at the point to which it leads."""
        ends, lengths = self._ends, np.linalg.norm(self._steps, axis=1)
        columns = {"track": self.ids[self.numbers[ends]], "t": self._frames[ends]}
        columns |= {"time": self._times[ends]} if self._is_timed else {}
        places = dict(zip(self._axes, self._places[ends].T, strict=True))
        columns |= {f"position_{axis}": place for axis, place in places.items()}
        units = {f"position_{axis}": self.length for axis in self._axes}
        columns |= {"interval": self._intervals, "distance": lengths}
        units |= {"time": self.time, "interval": self.time, "distance": self.length}
        speeds = {"speed": lengths} | {
            f"velocity_{axis}": step for axis, step in zip(self._axes, self._steps.T, strict=True)
        }
        columns |= {name: step / self._intervals for name, step in speeds.items()}
        units |= dict.fromkeys(speeds, self.length / self.time)
        columns |= {name: values[ends] for name, values in self._confidence().items()}
        plot = {"x": "time" if self._is_timed else "t", "y": ["speed"], "by": "track"}
        return _table(columns, units, plot)

    def squared_displacements(self, most: int | None) -> Table:
        """The mean over all pairs of points of a track that are so many frames apart."""
        spans = self._frames[self._firsts + self._counts - 1] - self._frames[self._firsts]
        longest = int(spans.max(initial=0))
        most = min(most or np.clip(longest // 4, 4, _MOST_LAGS), longest)
        sums = np.zeros((3, most + 1))
        rows = np.arange(len(self.numbers))
        left = np.repeat(self._firsts + self._counts, self._counts) - rows
        for offset in range(1, most + 1):
            checkpoint(offset / most)
            rows = rows[left[rows] > offset]
            lags = np.rint(self._frames[rows + offset] - self._frames[rows]).astype(np.intp)
            rows, lags = rows[lags <= most], lags[lags <= most]
            squares = ((self._places[rows + offset] - self._places[rows]) ** 2).sum(axis=1)
            intervals = np.abs(self._times[rows + offset] - self._times[rows])
            sums += [np.bincount(lags, part, most + 1) for part in (None, intervals, squares)]
        lags = np.flatnonzero(sums[0])
        pairs, intervals, squares = sums[:, lags]
        columns = {"lag_frames": lags, "lag": intervals / pairs, "msd": squares / pairs}
        units = {"lag": self.time, "msd": self.length**2}
        return _table(
            columns | {"pairs": pairs.astype(np.int64)}, units, {"x": "lag", "y": ["msd"]}
        )


def _table(columns: dict[str, Any], units: dict[str, Unit], plot: Any = None) -> Table:
    known = {name: str(unit) for name, unit in units.items() if name in columns}
    return Table(columns, known, display={"plot": plot} if plot else None)
