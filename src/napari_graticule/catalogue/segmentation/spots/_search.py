"""Finds and fits spots of about one size."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from napari_graticule import checkpoint, kernels
from napari_graticule.catalogue.segmentation.spots._background import (
    BEND_OF_NOISE,
    Background,
    Frame,
    curvatures,
    normal_score,
    share_in_level,
)
from napari_graticule.catalogue.segmentation.spots._contours import Array

# What is fitted and taken away before the noise is judged, in standard deviations.
PROMISING = 3.5
# The false spots that the threshold allows in a frame, and for each spot that is found.
_FALSE_IN_FRAME, _FALSE_PER_SPOT = 0.02, 0.008
# The lesser curvature over the greater, below which a peak is part of a line or an edge.
_LEAST_ROUNDNESS = 0.25
# How high the relief may be on a ring of 3σ around a spot, as a share of its height.
_HIGHEST_RING = 0.6
# The local spread is itself uncertain, so only what exceeds this counts.
_USUAL_ROUGHNESS = 1.2
# Near an edge the level is as uncertain as this adds to the noise.
_LOSS_AT_EDGES = 0.12
# In σ, and as the length over the width.
_WIDEST, _NEAREST, _LONGEST = 2.5, 2, 2.5
ROUNDS = 4
# In standard deviations of the smoothed noise of single pixels.
_CLEAR, _ONLY_NOISE, _HOPELESS = 5, 1.2, 2.5
_LEAST_CROWD = 25
# As a share of the median curvature of the spots.
_AS_SHARP = 0.7


@dataclass(frozen=True)
class Spots:
    """One row each, in pixels and the frame's values."""

    places: Array
    widths: Array
    heights: Array
    levels: Array
    noises: Array
    scores: Array
    threshold: float
    passed_over: int = 0
    """How many other peaks are as sharp as the typical spot."""


class Search:
    """Takes spots away one round after another, so that they do not count as noise."""

    def __init__(self, frame: Frame, sigma: Array, eager: bool = False) -> None:
        """An eager search takes any texture for a crowd of spots."""
        self._spread = "bare" if eager else "lower"
        self._frame, self._sigma, self._ndim = frame, sigma, len(sigma)
        self._rows, self._picture = np.empty((0, 2 * self._ndim + 1)), np.zeros_like(frame.values)
        self._above = frame.values
        self._peaks = self._waiting = _round_peaks(self._survey(), sigma, frame.known)
        self._bends = self._ground.curvature[tuple(self._peaks.T)]

    def _rest(self) -> Array:
        return self._frame.extended(self._frame.values - self._picture, self._sigma)

    def _survey(self) -> Array:
        """Judge what is left without the spots, and give that smoothed."""
        checkpoint()
        rest = self._rest()
        smooth = kernels.gaussian(rest, self._sigma.tolist())
        self._ground = Background.of(rest, smooth, self._sigma, self._frame)
        return smooth

    @property
    def _pixels(self) -> Any:
        return tuple(np.rint(self._rows[:, : self._ndim]).astype(np.intp).T)

    def add(self, least: float) -> int:
        """Take in the peaks that stand out of what is left, and count them."""
        at = tuple(self._waiting.T)
        heights = self._ground.relief[at]
        scores = self._ground.scores(heights, at, self._spread)
        scores = np.maximum(scores, self._ground.sharpness(self._ground.curvature[at], at))
        new = np.flatnonzero(normal_score(scores, self._ground.at("grain_skew", at)) > least)
        new = new[np.argsort(-scores[new], kind="stable")]
        widths = np.tile(self._sigma, (len(new), 1))
        heights = np.maximum(heights[new], self._frame.least_noise) * 2 ** (self._ndim / 2)
        self._rows = np.vstack([self._rows, np.column_stack([self._waiting[new], widths, heights])])
        self._waiting = np.delete(self._waiting, new, axis=0)
        return len(new)

    def fit(self, scatter: float = 0.15, sweeps: int = 2) -> None:
        """Fit all spots, drop those that have run together or spread out, and survey the rest."""
        level = self._ground.sharp_level(self._rest(), self._sigma, self._pixels)
        self._above = np.where(self._frame.known, self._frame.values - level, np.float32("nan"))
        self._refit(scatter, sweeps)
        places, widths = self._rows[:, : self._ndim], self._rows[:, self._ndim : -1]
        apart = kernels.spread_points(places, self._own_relief(), _NEAREST * self._sigma)
        narrow, wide = np.sort(widths[apart, -2:] / self._sigma[-2:]).T
        kept = apart[(wide < _WIDEST) & (wide < _LONGEST * narrow)]
        if len(kept) < len(self._rows):
            self._rows = self._rows[kept]
            self._refit(scatter, 1)
        self._survey()

    def _refit(self, scatter: float, sweeps: int) -> None:
        self._rows, self._picture = kernels.fit_gaussians(
            self._above,
            self._rows,
            self._sigma.tolist(),
            noise=self._ground.at("noise", self._pixels),
            gain=self._gain(),
            scatter=scatter,
            sweeps=sweeps,
        )

    def _gain(self) -> float:
        """The variance that a unit of the spots' own light adds."""
        at = np.nonzero((self._picture > self._ground.table["noise"].min()) & self._frame.known)
        light = self._picture[at].astype(float)
        left = self._above[at] - light
        excess = left**2 - self._ground.at("noise", at) ** 2
        return max(float(excess.sum() / light.sum()), 0) if len(light) else 0

    def _own_relief(self) -> Array:
        widths = self._rows[:, self._ndim : -1]
        return np.asarray(self._rows[:, -1] * (widths / np.hypot(widths, self._sigma)).prod(axis=1))

    def scores(self) -> Array:
        """How far each spot stands out of the noise; 0 if its surroundings are as high."""
        ground, at = self._ground, self._pixels
        own = self._own_relief()
        # A peak of noise that is not taken away lifts the level under it, so a spot must too.
        lift = own * share_in_level(np.hypot(self.widths, self._sigma), self._sigma)
        heights = np.minimum(own + ground.relief[at], 1.5 * own) - lift
        roughness = ground.roughness(at, self._sigma, self._frame.known) / _USUAL_ROUGHNESS
        scores = ground.scores(heights, at) / np.maximum(roughness, 1)
        bends = own * (1 / (1 + (self.widths / self._sigma)[:, -2:] ** 2)).sum(axis=1)
        excess = np.maximum(scores - ground.curvature_scores(bends, at, self._sigma), 0)
        scores -= excess * np.minimum(4 * ground.edges[at], 1)
        sharpness = ground.sharpness(np.minimum(bends + ground.curvature[at], bends), at)
        scores = np.maximum(scores, sharpness / np.maximum(roughness, 1))
        scores /= 1 + _LOSS_AT_EDGES * ground.edges[at]
        ring = np.full(len(heights), -np.inf)
        for angle in np.arange(16) * np.pi / 8:
            step = 3 * self._sigma * [0, math.sin(angle), math.cos(angle)][-self._ndim :]
            there = np.rint(self._rows[:, : self._ndim] + step).astype(np.intp)
            around = tuple(there.clip(0, np.array(ground.relief.shape) - 1).T)
            ring = np.maximum(ring, ground.relief[around] * self._frame.known[around])
        stands_alone = (ring < _HIGHEST_RING * heights) & self._frame.known[at]
        return np.where(stands_alone, normal_score(scores, ground.at("skew", at)), 0)

    def threshold(self, scores: Array) -> float:
        """The least score at which noise is expected to add only the few spots that are allowed."""
        tried = np.arange(PROMISING + 0.3, 8, 0.05)
        found = len(scores) - np.searchsorted(np.sort(scores), tried)
        # The density of the peaks of smoothed white noise above a high level (Adler).
        cells = np.count_nonzero(self._frame.known) / np.maximum(self._sigma, 0.8).prod()
        density = tried ** (self._ndim - 1) * np.exp(-(tried**2) / 2) / math.sqrt(2 * math.pi)
        false = max(cells, 20_000) * density / (4 * math.pi) ** (self._ndim / 2)
        return float(tried[np.argmax(false <= _FALSE_IN_FRAME + _FALSE_PER_SPOT * found)])

    def keep(self, which: Array) -> None:
        self._rows = self._rows[which]

    @property
    def widths(self) -> Array:
        return self._rows[:, self._ndim : -1]

    def run(self, threshold: float | None) -> Spots:
        """All spots."""
        least = min(threshold or PROMISING, PROMISING)
        for _ in range(ROUNDS):
            if self.add(least) <= 0.02 * len(self._rows):
                break
            self.fit()
        if len(self._rows):
            self.keep(self.scores() > least - 1)
            self.fit(sweeps=1)
        scores = self.scores()
        threshold = self.threshold(scores) if threshold is None else threshold
        self.keep(kept := (scores >= threshold) & (scores > 0))
        self._refit(0.15, 1)
        at, ground = self._pixels, self._ground
        places, heights = self._rows[:, : self._ndim], self._rows[:, -1]
        levels, noises = ground.level[at], ground.at("noise", at)
        missed = self._passed_over()
        return Spots(places, self.widths, heights, levels, noises, scores[kept], threshold, missed)

    def _passed_over(self) -> int:
        from scipy.spatial import KDTree

        if not len(self._rows):
            return 0
        gaps = KDTree(self._rows[:, : self._ndim] / self._sigma).query(self._peaks / self._sigma)[0]
        is_spot, at = gaps < _NEAREST, tuple(self._peaks.T)
        least = np.maximum(
            _AS_SHARP * np.median(self._bends[gaps <= max(gaps.min(), 1)]),
            _CLEAR * BEND_OF_NOISE * self._ground.at("bare", at),
        )
        return int(np.count_nonzero(~is_spot & (self._bends > least)))

    def crowd(self) -> int:
        """How many peaks are left that would be clear if there were no texture."""
        at = tuple(self._waiting.T)
        return int((self._ground.scores(self._ground.relief[at], at, "bare") > _CLEAR).sum())

    def gaps(self) -> Array:
        """How far each spot is from the nearest other, in its own widths."""
        from scipy.spatial import KDTree

        places = self._rows[:, : self._ndim] / self._sigma
        nearest = KDTree(places).query(places, [2])[0][:, 0]
        return np.asarray(nearest / (self.widths / self._sigma).mean(axis=1))

    def misfits(self) -> Array:
        """What the fit leaves around each spot besides noise, as a share of its height."""
        left = self._rest() - self._ground.level
        left = kernels.gaussian(left, (self._sigma / 3).tolist())
        power = kernels.local_mean(left * left, np.ceil(2 * self._sigma).tolist())[self._pixels]
        noise = self._ground.at("bare", self._pixels) * 3 ** (self._ndim / 2)
        return np.asarray(np.sqrt(np.maximum(power - noise**2, 0)) / self._rows[:, -1])

    def texture(self) -> float:
        """The spread of what is left around the spots, over that of bare noise."""
        ratios = self._ground.at("spread", self._pixels) / self._ground.at("bare", self._pixels)
        return float(np.median(ratios)) if len(ratios) else math.inf


def all_spots(frame: Frame, sigma: Array, threshold: float | None, refine: bool) -> Spots:
    """Dense spots hide each other as texture would, but leave only noise once all are gone."""
    search = Search(frame, sigma)
    spots = search.run(threshold)
    if frame.is_correlated or search.crowd() < max(_LEAST_CROWD, len(spots.places) / 10):
        return spots
    search = Search(frame, sigma, eager=True)
    search.add(PROMISING)
    search.fit(scatter=0.5)
    if search.texture() > _HOPELESS:
        return spots
    sigma = np.maximum(np.median(search.widths, axis=0), 0.6) if refine else sigma
    search = Search(frame, sigma, eager=True)
    crowded = search.run(threshold)
    is_better = len(crowded.places) > len(spots.places) and search.texture() < _ONLY_NOISE
    return crowded if is_better else spots


def _round_peaks(smooth: Array, sigma: Array, known: Array) -> Array:
    """The pixels at which the image curves down most, and does so in every direction of the plane.

    Curvature parts neighbours that the smoothed image itself shows as one hill.
    """
    bends = curvatures(smooth, sigma)
    total: Any = sum(bends)
    peaks = np.argwhere((total == kernels.maximum(total, 1, "square")) & (total > 0) & known)

    def beside(down: int, right: int) -> Array:
        there = peaks + np.array([0, down, right][-smooth.ndim :])
        return np.asarray(smooth[tuple(there.clip(0, np.array(smooth.shape) - 1).T)])

    twist = (beside(1, 1) + beside(-1, -1) - beside(1, -1) - beside(-1, 1)) * sigma[-2:].prod() / 4
    along_y, along_x = (bend[tuple(peaks.T)] for bend in bends[-2:])
    mean, half_gap = (along_y + along_x) / 2, np.hypot((along_y - along_x) / 2, twist)
    return np.asarray(peaks[mean - half_gap > _LEAST_ROUNDNESS * (mean + half_gap)])
