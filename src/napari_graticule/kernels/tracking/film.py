"""A film's detections with the limits on their links, and the links as they are being made."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from napari_graticule.kernels.runtime.inputs import Array
from napari_graticule.kernels.tracking import odds
from napari_graticule.kernels.tracking.detections import Detections
from napari_graticule.kernels.tracking.habits import Habits


@dataclass(frozen=True)
class Film:
    """What is to be linked."""

    found: Detections
    clock: Array
    """The time of each frame, in usual intervals."""
    reach: Array | None
    """Maps the longest step in any direction to a length of 1."""
    max_gap: int | None


@dataclass(frozen=True)
class Chain:
    """A row for each detection."""

    earlier: Array
    confidence: Array
    odds: Array
    """Of the link from the frame before; infinite for a daughter's."""
    flow: Array
    """The step that its surroundings make to the next frame."""
    own_step: Array
    """The step of its own that is expected per usual interval."""
    log_scales: Array
    """Of the variance of its next step."""

    @classmethod
    def unlinked(cls, count: int, ndim: int) -> Self:
        """Before anything is known."""
        flow, own_step = np.zeros((2, count, ndim))
        unknown = np.full(count, np.nan), np.full(count, np.inf)
        return cls(np.full(count, -1), *unknown, flow, own_step, np.zeros(count))

    def followers(self) -> Array:
        """To how many detections each one leads."""
        return np.bincount(self.earlier + 1, minlength=len(self.earlier) + 1)[1:]

    def daughters(self) -> Array:
        """Whether each detection is the first after a division."""
        return np.asarray((self.earlier >= 0) & (self.followers()[self.earlier] > 1))

    def firsts(self) -> Array:
        """The row at which each one's track starts."""
        is_first = self.daughters() | (self.earlier < 0)
        firsts = np.where(is_first, np.arange(len(is_first)), self.earlier)
        while not is_first[firsts].all():
            firsts = firsts[firsts]
        return firsts

    def link(self, row: int | Array, earlier: int | Array, confidence: float | Array) -> None:
        """Let one detection lead to another."""
        self.earlier[row], self.confidence[row] = earlier, confidence

    def cut(self, row: int | Array) -> None:
        """Let a track start here."""
        self.link(row, -1, np.nan)


def in_reach(reach: Array | None, before: Detections, after: Detections, rows: Array) -> Array:
    """The candidates of each earlier detection, with −1 for those that are too far from it."""
    if reach is None:
        return rows
    steps = (after.positions[rows] - before.positions[:, None]) @ reach.T
    return np.where((steps**2).sum(axis=2) > 1 + 1e-9, -1, rows)


@dataclass(frozen=True)
class Trial:
    """Detections of any frames, each with some candidates that are so many intervals later."""

    habits: Habits
    before: Detections
    expected: Array
    log_scales: Array
    after: Detections
    candidates: Array
    intervals: float
    ages: Array | float = np.inf

    def _given(self) -> tuple[Array, ...]:
        habits, before, after = self.habits, self.before, self.after
        covariances = habits.covariances(before, self.intervals)
        covariances *= np.exp(self.log_scales)[:, None, None]
        sources = habits.sources(before, np.broadcast_to(self.ages, len(before)), covariances)
        sources[:, [odds.GOING_ON, odds.DIVIDING]] -= sources[:, [odds.GOING_ON]]
        return (
            *(self.candidates, self.expected, np.linalg.inv(covariances), sources),
            *(before.sizes, before.covariances, after.positions, after.sizes, after.covariances),
            *(habits.targets(after), habits.laws_over(self.intervals), habits.shares),
        )

    def links(self) -> Array:
        """The log odds that each candidate is the earlier one, if that goes on, and not new."""
        shape, has_shapes = self.candidates.shape, self.habits.population is not None
        out = np.empty(shape)
        odds.link_odds(*self._given(), has_shapes, out, np.zeros((*shape, 4)))
        return out

    def divisions(self) -> Array:
        """On the same scale, the log odds that each one's two candidates are its daughters."""
        count = len(self.before)
        trios = np.column_stack([np.arange(count), np.tile([0, 1], (count, 1))])
        out = np.empty(count)
        odds.division_odds(*self._given(), trios, out, np.zeros((count, odds.LAW_COUNT)))
        return out
