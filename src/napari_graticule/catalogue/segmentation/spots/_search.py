"""Finds and fits spots of about one size, and estimates that size."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from napari_graticule import checkpoint, kernels
from napari_graticule.catalogue.segmentation.spots._background import (
    Array,
    Background,
    Frame,
    curvatures,
    normal_score,
    samples_of,
    share_in_level,
)

# What is fitted and taken away before the noise is judged, in standard deviations.
_PROMISING = 3.5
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
_SIZES_TRIED = (1.0, 2.0, 4.0)
# Narrower peaks are lone pixels, and wider ones rather nuclei.
_SIZES_ESTIMATED = (0.62, 5.5)
# Sizes are taken from a middle part with this side, if that has so many clear spots.
_SAMPLE_SIDE, _ENOUGH_SPOTS = 256, 25
# As from one spot that is 1.5 above the threshold. The best of all sizes flatters noise.
_LEAST_EVIDENCE = 0.9
_ROUNDS = 4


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


class Search:
    """Takes spots away one round after another, so that they do not count as noise."""

    def __init__(self, frame: Frame, sigma: Array) -> None:
        self._frame, self._sigma, self._ndim = frame, sigma, len(sigma)
        self._smooth = kernels.gaussian(frame.values, sigma.tolist())
        self._waiting = _round_peaks(self._smooth, sigma, frame.known)
        self._rows, self._picture = np.empty((0, 2 * self._ndim + 1)), np.zeros_like(frame.values)
        self._above = frame.values
        self._survey()

    def _survey(self) -> None:
        checkpoint()
        rest, smooth = self._frame.values, self._smooth
        if len(self._rows):
            rest = rest - self._picture
            smooth = kernels.gaussian(rest, self._sigma.tolist())
        self._ground = Background.of(rest, smooth, self._sigma, self._frame)

    @property
    def _pixels(self) -> Any:
        return tuple(np.rint(self._rows[:, : self._ndim]).astype(np.intp).T)

    def add(self, least: float) -> int:
        """Take in the peaks that stand out of what is left, and count them."""
        at = tuple(self._waiting.T)
        heights = self._ground.relief[at]
        scores = self._ground.scores(heights, at, "lower")
        new = np.flatnonzero(normal_score(scores, self._ground.at("grain_skew", at)) > least)
        new = new[np.argsort(-scores[new], kind="stable")]
        widths = np.tile(self._sigma, (len(new), 1))
        heights = np.maximum(heights[new], self._frame.least_noise) * 2 ** (self._ndim / 2)
        self._rows = np.vstack([self._rows, np.column_stack([self._waiting[new], widths, heights])])
        self._waiting = np.delete(self._waiting, new, axis=0)
        return len(new)

    def fit(self, scatter: float = 0.15, sweeps: int = 2) -> None:
        """Fit all spots, drop those that have run together or spread out, and survey the rest."""
        level = self._ground.sharp_level(self._frame.values - self._picture, self._sigma)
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
        scores /= 1 + _LOSS_AT_EDGES * ground.edges[at]
        ring = np.full(len(heights), -np.inf)
        for angle in np.arange(16) * np.pi / 8:
            step = 3 * self._sigma * [0, math.sin(angle), math.cos(angle)][-self._ndim :]
            there = np.rint(self._rows[:, : self._ndim] + step).astype(np.intp)
            there = there.clip(0, np.array(ground.relief.shape) - 1)
            ring = np.maximum(ring, ground.relief[tuple(there.T)])
        stands_alone = (ring < _HIGHEST_RING * heights) & self._frame.known[at]
        return np.where(stands_alone, normal_score(scores, ground.at("skew", at)), 0)

    def threshold(self, scores: Array) -> float:
        """The least score at which noise is expected to add only the few spots that are allowed."""
        tried = np.arange(_PROMISING + 0.3, 8, 0.05)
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
        least = min(threshold or _PROMISING, _PROMISING)
        for _ in range(_ROUNDS):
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
        return Spots(places, self.widths, heights, levels, noises, scores[kept], threshold)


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


def estimated_sigma(frame: Frame, spacing: Array) -> Array | None:
    """The median widths of the clearest spots, at the size that shows them best; None without."""
    # A microscope draws spots out along z.
    shape = spacing[-1] / spacing * [1.5, 1, 1][-len(spacing) :]
    sigmas = [np.maximum(size * shape, 0.8) for size in _SIZES_TRIED]
    for part in _parts(frame):
        best, widths = _LEAST_EVIDENCE, np.empty(0)
        for sigma in sigmas:
            evidence, own = _tried(part, sigma)
            if evidence > best:
                best, widths = evidence, own
            if len(own) >= _ENOUGH_SPOTS and np.median(own[:, -1]) < 1.5 * sigma[-1]:
                break
        if len(widths) >= (1 if part is frame else _ENOUGH_SPOTS):
            better = _tried(part, _typical(widths, spacing))[1]
            return _typical(better if len(better) else widths, spacing)
    return None


def _typical(widths: Array, spacing: Array) -> Array:
    """A few spots cannot show that the optics differ between y and x."""
    sigma = np.median(widths, axis=0)
    if len(widths) < _ENOUGH_SPOTS:
        sigma[-2:] = np.sqrt((sigma * spacing)[-2:].prod()) / spacing[-2:]
    return np.asarray(np.maximum(sigma, 0.6))


def _parts(frame: Frame) -> Iterator[Frame]:
    """Ever larger middle parts, and last the frame itself."""
    side, (height, width) = _SAMPLE_SIDE // (frame.values.ndim - 1), frame.values.shape[-2:]
    while 3 * side**2 < height * width:
        top, left = max(height - side, 0) // 2, max(width - side, 0) // 2
        box = (..., slice(top, top + side), slice(left, left + side))
        if (known := frame.known[box]).mean() > 0.1:
            yield Frame(
                np.ascontiguousarray(frame.values[box]), known, samples_of(known), frame.least_noise
            )
        side *= 3
    yield frame


def _tried(frame: Frame, sigma: Array) -> tuple[float, Array]:
    """How clearly spots of about this size show, and the widths of the clear ones."""
    search = Search(frame, sigma)
    # Where spots are dense, the first few must go before the others stand out.
    for _ in range(_ROUNDS):
        known = len(search.widths)
        if search.add(_PROMISING) <= known / 2:
            search.keep(np.arange(known))
            break
        search.fit(scatter=0.5)
    scores = search.scores()
    excess = scores - search.threshold(scores)
    widths = search.widths[:, -2:].mean(axis=1)
    clear = (excess > 0) & (widths > _SIZES_ESTIMATED[0]) & (widths < _SIZES_ESTIMATED[1])
    return float(np.log1p(excess[clear]).sum()), search.widths[clear]
