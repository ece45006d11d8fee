"""Nuclei among clutter, as the closed outlines that best follow the edges around a point."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_graticule import checkpoint, kernels
from napari_graticule.catalogue.segmentation.segment_objects._foreground import blur

Array = NDArray[Any]

_RAYS = 32
_ANGLES = np.arange(_RAYS) * 2 * np.pi / _RAYS
_DIRECTIONS = np.array([np.sin(_ANGLES), np.cos(_ANGLES)], np.float32)
# In typical radii: where a ray may end, the smoothing, and how far apart the points lie.
_STOPS = np.exp(np.arange(np.log(0.3), np.log(2.6), 0.085)).astype(np.float32)
_SMOOTHING, _SPACING = 0.12, 0.6
# Smoothing draws the steepest slope of a round object inward by about this much.
_SHRINKAGE = 0.07
# From one ray to the next, an outline moves by at most so many stops, at a price for their square.
_MOST_STOPS, _STIFFNESS = 3, 0.04
# The inside and the surroundings are read so many stops from the outline.
_ASIDE = 5
# A point must stand out by this share of the contrast, which leaves empty glass out.
_RAISED = 0.04
# The share of an outline's area that better ones may have taken.
_OVERLAP = 0.15
_POINTS_AT_ONCE = 2048


@dataclass(frozen=True)
class Outlines:
    """Labels, and for each id from 1 a row of the other arrays."""

    labels: Array
    score: Array
    """The mean root of the edge's slope, less for a small or crooked outline."""
    inner: Array
    outer: Array
    weight: Array
    """How much it counts towards what is typical."""


def best_outlines(density: Array, radius: Array, contrast: float, least: float = 0) -> Outlines:
    """Try an outline around every raised point, and keep the best that do not overlap."""
    body = blur(density, 0.4 * radius)
    raised = body - blur(body, 1.2 * radius) > _RAISED * contrast
    steps = np.maximum(_SPACING * radius, 1.5)
    rows, columns = (
        np.arange(min(step, length) / 2, length, step).astype(int)
        for step, length in zip(steps, density.shape, strict=True)
    )
    at = np.nonzero(raised[np.ix_(rows, columns)])
    points = np.array([rows[at[0]], columns[at[1]]])
    labels = np.zeros(density.shape, np.int32)
    if not points.size:
        return Outlines(labels, *np.empty((4, 0)))
    rays, traced = _Rays(density, radius), []
    for start in range(0, points.shape[1], _POINTS_AT_ONCE):
        checkpoint(0.4 + 0.45 * start / points.shape[1])
        traced.append(rays.traced(points[:, start : start + _POINTS_AT_ONCE], contrast))
    lengths, score, inner, outer = (np.concatenate(part, -1) for part in zip(*traced, strict=True))
    size = np.sqrt(np.mean(lengths**2, axis=0))
    score *= np.sqrt(np.minimum(size, 1))  # or a clump of chromatin would beat its nucleus
    order = np.argsort(-score, kind="stable")
    order = order[score[order] > max(least, 0.3 * np.percentile(score, 98), 0)]
    kept = order[_paint(labels, points[:, order], lengths[:, order], radius)]
    return Outlines(labels, score[kept], inner[kept], outer[kept], score[kept] ** 4 * size[kept])


class _Rays:
    """Reads a plane along rays."""

    def __init__(self, density: Array, radius: Array) -> None:
        smooth = kernels.gaussian(density, np.maximum(_SMOOTHING * radius, 0.7))
        self._pad = int(_STOPS[-1] * radius.max()) + 2
        self._width = density.shape[1] + 2 * self._pad
        fall = np.outer(radius, [0.5, 0, -0.5])
        falls = (kernels.separable(smooth, rows) for rows in ([fall[0], None], [None, fall[1]]))
        self._falls = [np.pad(each, self._pad).ravel() for each in falls]
        self._values = np.pad(smooth, self._pad, "edge").ravel()
        self._seen = np.pad(np.ones(density.shape, bool), self._pad).ravel()
        y, x = np.rint((_DIRECTIONS * radius[:, None])[..., None] * _STOPS).astype(np.intp)
        self._offsets = y * self._width + x

    def traced(self, points: Array, contrast: float) -> tuple[Array, ...]:
        """Around each point: the rays' lengths, the score, and the density inside and outside."""
        centres = (points[0] + self._pad) * self._width + points[1] + self._pad
        places = self._offsets[..., None] + centres
        along_y, along_x = (fall.take(places) for fall in self._falls)
        slope = np.sqrt(along_y * along_y + along_x * along_x) + np.float32(1e-9)
        y, x = _DIRECTIONS[..., None, None]
        facing = (along_y * y + along_x * x) / slope
        # The root prefers an edge all around to a strong one on one side.
        gains = np.sqrt(slope) * facing * np.abs(facing)
        price = np.float32(_STIFFNESS * np.sqrt(contrast))
        path = _best_round(gains, price)
        ray, point = np.ogrid[:_RAYS, : len(centres)]
        bends = (path - np.roll(path, 1, axis=0)).clip(-2 * _MOST_STOPS, 2 * _MOST_STOPS)
        seen = self._seen[places[ray, path, point]]
        gained = ((gains[ray, path, point] - price * bends**2) * seen).sum(axis=0)
        inner, outer = (
            self._values[places[ray, (path + aside).clip(0, len(_STOPS) - 1), point]]
            for aside in (-_ASIDE, _ASIDE)
        )
        lengths = _STOPS[path]
        lengths = (2 * lengths + np.roll(lengths, 1, axis=0) + np.roll(lengths, -1, axis=0)) / 4
        score = gained / np.maximum(seen.sum(axis=0), 0.7 * _RAYS)
        return lengths, score, inner.mean(axis=0), np.median(outer, axis=0)


def _best_round(gains: Array, price: Any) -> Array:
    """The stop on each ray, by dynamic programming. Going on past both ends closes the path."""
    beyond, totals = _RAYS // 4, [np.zeros_like(gains[0])]
    for ray in np.arange(-beyond, _RAYS + beyond) % _RAYS:
        best = totals[-1].copy()
        for move in range(1, _MOST_STOPS + 1):
            moved = totals[-1] - price * move**2
            np.maximum(best[move:], moved[:-move], out=best[move:])
            np.maximum(best[:-move], moved[move:], out=best[:-move])
        totals.append(best + gains[ray])
    point, moves = np.arange(gains.shape[2]), np.arange(-_MOST_STOPS, _MOST_STOPS + 1)[:, None]
    path = [totals.pop().argmax(axis=0)]
    for total in totals[:beyond:-1]:
        options = (path[-1] + moves).clip(0, len(_STOPS) - 1)
        path.append(options[(total[options, point] - price * moves**2).argmax(axis=0), point])
    return np.array(path[::-1][:_RAYS])


def _paint(labels: Array, points: Array, lengths: Array, radius: Array) -> list[int]:
    """Paint the outlines in turn where there is room, and list those that found it."""
    spokes = (_DIRECTIONS * radius[:, None])[:, ::2, None] * lengths[::2]
    probes = np.concatenate([spokes * share for share in (0.3, 0.6, 0.85)], axis=1)
    places: Any = np.rint(points[:, None] + probes).astype(np.intp)
    flat, kept = labels.ravel(), []
    for index, probe in enumerate(np.ravel_multi_index(places, labels.shape, mode="clip").T):
        if np.count_nonzero(flat[probe]) > _OVERLAP * len(probe):
            continue
        kept.append(index)
        point, outline = points[:, index], lengths[:, index] + _SHRINKAGE
        reach = (outline.max() * radius).astype(int) + 1
        box = tuple(
            map(slice, (point - reach).clip(0), np.minimum(point + reach + 1, labels.shape))
        )
        y, x = ((at - point[axis]) / radius[axis] for axis, at in enumerate(np.ogrid[box]))
        within = np.hypot(y, x) <= np.interp(np.arctan2(y, x), _ANGLES, outline, period=2 * np.pi)
        labels[box][within & (labels[box] == 0)] = len(kept)
    return kept
