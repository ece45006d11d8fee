"""Finds the mapping between two images: a wide search on a small copy, then ever finer fits."""

import itertools
import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from napari_graticule import checkpoint, kernels
from napari_graticule.catalogue.common.items.placement import Array, homogeneous, mapped
from napari_graticule.catalogue.registration._pyramid import Level, Pyramid, edge_strength
from napari_graticule.catalogue.registration._rivals import is_outvoted, rival_shifts
from napari_graticule.catalogue.registration._shading import in_any_light, surface
from napari_graticule.catalogue.registration._similarity import SIMILARITIES

# A search over angles needs a smaller copy, as the error of a wrong angle grows with the radius.
_SEARCH_PIXELS, _TURNING_SEARCH_PIXELS = 2**16, 2**12 * 1.5
_ANGLES = np.radians(sorted({*range(-170, 190, 10), *range(-25, 30, 5)}, key=abs))
_CANDIDATES, _RUNNER_UP = 4, 0.7  # the most, and their least score as a share of the best
_FINAL_SAMPLES, _COARSE_SAMPLES, _LEAST_SAMPLES = 30_000, 3_000, 16
_ALIKE = 1.1  # the ratio of two misfits that chance can make
_CLEARLY_BETTER = 1.003  # the same, for two fits at nearly one place
_LEAST_MISFIT = 1e-3  # which interpolation leaves
_FAR_BEHIND = 0.6  # another peak, as a share of the fit's own
_NUDGE = 1 / 32  # pixels, for slopes


@dataclass(frozen=True)
class Fit:
    """A mapping and how good it is."""

    backward: Array
    """From the reference's pixels to the image's."""
    score: float
    overlap: float = 1
    """The share of the reference that the image covers."""
    stands_out: bool = False
    """Whether no other shift comes near it, so that a low score is only due to noise."""
    is_ambiguous: bool = False
    """Whether another shift fits as well."""

    @property
    def merit(self) -> float:
        """The score, discounted where it stands on little."""
        return self.score * math.sqrt(self.overlap)


@dataclass(frozen=True)
class Aligner:
    """Works in true lengths from the middle of the reference, where a rotation is one."""

    method: str
    metric: str
    lengths: Array
    """The matrix from the reference's pixels to true lengths."""
    pairing: Array
    """The matrix from steps in the reference to steps in the image, before any alignment."""
    turning: bool
    """Whether to try all angles, as against starting from none."""
    any_light: bool = False
    """Whether to leave out what uneven light could explain."""

    def pyramid(self, image: Array, *, is_reference: bool = False) -> Pyramid:
        """What ``fit`` takes."""
        steps = self.lengths if is_reference else self.lengths @ np.linalg.inv(self.pairing)
        return Pyramid(image, np.linalg.norm(steps, axis=0))

    def fit(self, image: Pyramid, reference: Pyramid, *, shading: bool = False) -> Fit:
        """The best mapping. With shading, it is also sought in any light, and the better kept."""
        turning = self.turning and self.method != "translation"
        most = _TURNING_SEARCH_PIXELS if turning else _SEARCH_PIXELS
        cells = [max(image.spacing.min(), reference.spacing.min())]
        while min(each.level(cells[0]).values.size for each in (image, reference)) > most:
            cells.insert(0, 2 * cells[0])
        aligner, best = self, self._descended(image, reference, cells, turning)
        if shading:
            wary = replace(self, any_light=True)
            other = wary._descended(image, reference, cells, turning)
            levels = image.level(cells[-1]), reference.level(cells[-1])
            # Both are scored anew, each on the part of the scene that it brings to overlap.
            plain, lit = (
                wary._refined(fit.backward, *levels, cells[-1], _FINAL_SAMPLES, move=False)
                for fit in (best, other)
            )
            gain = self._misfit(plain.score, 0) / self._misfit(lit.score, 1e-9)
            if gain > _CLEARLY_BETTER and lit.merit > plain.merit * _RUNNER_UP:
                aligner, best = wary, other
        return aligner._against_rivals(best, image, reference, cells)

    def _descended(
        self, image: Pyramid, reference: Pyramid, cells: list[float], turning: bool
    ) -> Fit:
        """From a search with the largest of these cells to a fit with the smallest."""
        # Images that are nearly aligned already are the usual case, whatever the search says.
        middles = (image.shape - 1) / 2 - self.pairing @ (reference.shape - 1) / 2
        starts = [homogeneous(self.pairing, middles)]
        starts += self._search(image.level(cells[0]), reference.level(cells[0]), turning)
        # Shear is let loose only once the place is known, as it can make a wrong one fit too.
        cautious = replace(self, method="rigid") if self.method == "affine" else self
        for cell in cells[:2]:
            levels = image.level(cell), reference.level(cell)
            fits = [cautious._refined(start, *levels, cell, _COARSE_SAMPLES) for start in starts]
            fits.sort(key=lambda fit: -round(fit.merit, 3))
            starts = _contenders(fits, reference.shape)
        best = fits[0]
        for cell in cells[1:] if self.method == "affine" else cells[2:]:
            levels = image.level(cell), reference.level(cell)
            best = self._refined(best.backward, *levels, cell, _COARSE_SAMPLES)
        return self._refined(best.backward, *levels, cell, _FINAL_SAMPLES)

    def _against_rivals(
        self, best: Fit, image: Pyramid, reference: Pyramid, cells: list[float]
    ) -> Fit:
        """The search favours a wide overlap, so in a pattern it may be whole periods off."""
        while len(cells) > 1 and reference.level(cells[1]).values.size <= _SEARCH_PIXELS:
            cells = cells[1:]
        moving, fixed = image.level(cells[0]), reference.level(cells[0])
        to_image = np.linalg.solve(moving.to_full, best.backward @ fixed.to_full)
        moved = kernels.warp(self._shown(moving), to_image, fixed.values.shape, fill=np.nan)
        shown = self._shown(fixed)
        shifts, highest = rival_shifts(moved, shown)
        fits, middle = [best], (reference.shape[None] - 1) / 2
        is_still = np.abs(mapped(best.backward, middle) - middle).max() < 1
        for shift in shifts @ fixed.to_full[:-1, :-1]:
            rival = Fit(best.backward @ homogeneous(np.eye(len(shift)), shift), 0)
            for cell in cells:
                levels = image.level(cell), reference.level(cell)
                rival = self._refined(rival.backward, *levels, cell, _COARSE_SAMPLES)
            rival = self._refined(rival.backward, *levels, cell, _FINAL_SAMPLES)
            gaps = [mapped(rival.backward, middle) - mapped(f.backward, middle) for f in fits]
            if np.abs(gaps).max(axis=(1, 2)).min() > 1.5:
                fits.append(rival)
        misfits = np.array([self._misfit(fit.score) for fit in fits])
        alike = np.flatnonzero(misfits <= misfits.min() * _ALIKE)
        is_ambiguous = len(alike) > 1 or (alike[0] == 0 and is_still and is_outvoted(moved, shown))
        return replace(fits[alike[0]], stands_out=highest < _FAR_BEHIND, is_ambiguous=is_ambiguous)

    def _misfit(self, score: float, least: float = _LEAST_MISFIT) -> float:
        """The share of the variance that a fit leaves unexplained."""
        left = 1 - max(score, 0) ** 2 if self.metric == "correlation" else 4**-score
        return max(left, least)

    def _shown(self, level: Level) -> Array:
        """The detail, and NaN in any margin."""
        first, last = np.rint(level.inner).astype(int)
        box = tuple(map(slice, first, last + 1))
        shown = np.full_like(level.values, np.nan)
        if shown[box].size:
            shown[box] = self._detail(level.values[box], root=False)
        if level.gaps is not None:
            steps = np.diag(level.to_full)[:-1].astype(int)
            shown[level.gaps[tuple(slice(None, None, step) for step in steps)]] = np.nan
        return shown

    def _search(self, image: Level, reference: Level, turning: bool) -> list[Array]:
        """The best few angles in the plane, each with its best shift by cross-correlation."""
        from scipy import fft

        moving, fixed = self._detail(image.values), self._detail(reference.values)
        ndim = moving.ndim
        if not (moving.any() and fixed.any()):
            return []
        corners = np.array([*itertools.product(*((0, n - 1) for n in image.shape))])
        found = []
        for angle in _ANGLES if turning else [0]:
            checkpoint()
            turn = np.eye(ndim)
            turn[-2:, -2:] = [[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]]
            linear = self.pairing @ np.linalg.solve(self.lengths, turn @ self.lengths)
            matrix = np.linalg.solve(image.to_full, homogeneous(linear) @ reference.to_full)
            extent = mapped(np.linalg.inv(matrix), corners).round(6)
            matrix = matrix @ homogeneous(np.eye(ndim), extent.min(axis=0))
            turned = kernels.warp(moving, matrix, (np.ptp(extent, axis=0) + 1).astype(int).tolist())
            size = [fft.next_fast_len(n, True) for n in reference.shape + turned.shape - 1]
            scores = fft.irfftn(fft.rfftn(turned, size) * fft.rfftn(fixed, size).conj(), size)
            peak = np.array(np.unravel_index(scores.argmax(), size))
            shift = homogeneous(np.eye(ndim), np.where(peak < turned.shape, peak, peak - size))
            backward = image.to_full @ matrix @ shift @ np.linalg.inv(reference.to_full)
            found.append((scores.max(), backward))
        found.sort(key=lambda pair: -pair[0])
        best = [backward for score, backward in found if score >= found[0][0] * _RUNNER_UP]
        return best[:_CANDIDATES]

    def _detail(self, values: Array, *, root: bool = True) -> Array:
        """What both images share: without uneven light, and for unlike contrast only the edges."""
        if not np.ptp(values) > 1e-6:
            return np.zeros_like(values)
        if self.any_light:
            values = values - surface(values)
        if self.metric == "mutual_information":
            values = np.sqrt(edge_strength(values))
        detail = values - kernels.gaussian(values, max(values.shape) / 12)
        # The root keeps one strong edge, such as that of a blank corner, from deciding alone.
        return np.sign(detail) * np.sqrt(np.abs(detail)) if root else detail

    def _refined(
        self,
        start: Array,
        image: Level,
        reference: Level,
        cell: float,
        samples: int,
        *,
        move: bool = True,
    ) -> Fit:
        """The nearest optimum, by a quasi-Newton method with exact slopes."""
        from scipy import optimize

        to_image = np.linalg.solve(image.to_full, start @ reference.to_full)
        points, overlap = _overlap(to_image, image, reference, samples)
        if len(points) < _LEAST_SAMPLES:
            return Fit(start, 0)
        fixed = kernels.warp(reference.values, points.T, border="nearest")
        metric, fixed = SIMILARITIES[self.metric], fixed.astype(float)
        similarity = in_any_light(metric, fixed, points) if self.any_light else metric(fixed)
        to_lengths = homogeneous(self.lengths) @ reference.to_full
        to_lengths[:-1, -1] = -mapped(to_lengths, points).mean(axis=0)
        places = np.vstack([mapped(to_lengths, points).T, np.ones(len(points))])
        onward = (to_image @ np.linalg.inv(to_lengths))[:-1]
        motion = _Motion(self.method, cell, places[:-1].std(axis=1), reference.shape > 1)
        nudges = np.eye(len(onward) + 1, len(onward), -1).T[..., None] * _NUDGE

        def cost(parameters: Array) -> tuple[float, Array]:
            checkpoint()
            at = np.einsum("ij,jn->in", onward @ motion.matrix(parameters), places)
            probes = (at[:, None] + nudges).reshape(len(at), -1)
            values = kernels.warp(image.values, probes, border="nearest").reshape(len(places), -1)
            score, change = similarity(values[0].astype(float))
            slopes = (values[1:] - values[0]) * (change / _NUDGE)
            by_entry = onward.T @ np.einsum("in,jn->ij", slopes, places)
            return -score, -(motion.slopes(parameters) * by_entry).sum(axis=(1, 2))

        def stop_when_still(parameters: Array) -> None:
            still = np.abs(parameters - path[-1]).max() < 2e-3 and len(path) > 2
            path.append(parameters.copy())
            if still:
                raise StopIteration

        path = [np.zeros(motion.count)]
        if not move:
            return Fit(start, -cost(path[0])[0], overlap / reference.values.size)
        options: Any = {"maxfun": 40, "maxls": 6, "gtol": 1e-6}
        best = optimize.minimize(
            cost, path[0], jac=True, method="L-BFGS-B", callback=stop_when_still, options=options
        )
        from_full = to_lengths @ np.linalg.inv(reference.to_full)
        backward = start @ np.linalg.solve(from_full, motion.matrix(best.x) @ from_full)
        return Fit(backward, -best.fun, overlap / reference.values.size)


def _contenders(fits: list[Fit], shape: Array) -> list[Array]:
    """The best mapping, and those that come close to its merit at another place."""
    corners = np.array([*itertools.product(*((0, n) for n in shape))])
    kept = [fits[0].backward]
    for fit in fits[1:]:
        apart = min(np.abs(mapped(fit.backward, corners) - mapped(k, corners)).max() for k in kept)
        if fit.merit > fits[0].merit * _RUNNER_UP and apart > shape.max() / 100:
            kept.append(fit.backward)
    return kept


def _overlap(to_image: Array, image: Level, reference: Level, samples: int) -> tuple[Array, float]:
    """Places in the reference that both images show, and the number of its pixels that they span.

    They lie between the pixels: on the grid, interpolation would favour shifts of half a pixel.
    """
    corners = np.array([*itertools.product(*zip(*image.inner, strict=True))])
    extent = mapped(np.linalg.inv(to_image), corners)
    low, high = (np.clip(edge, *reference.inner) for edge in (extent.min(0), extent.max(0)))
    box = np.prod(high - low + 1)
    count, random = min(samples, int(box)), np.random.default_rng(0)
    points = random.uniform(low, high, (count, len(low)))

    def shared(points: Array) -> Array:
        there, (first, last) = mapped(to_image, points), image.inner
        in_image = (there > first - 0.5) & (there < last + 0.5)
        inside = (in_image & (points > low - 0.5) & (points < high + 0.5)).all(axis=1)
        return points[inside & reference.shows(points) & image.shows(there)]

    points = shared(points)
    spanned = float(box * len(points) / count)
    if box > 4 * count:  # chance alone would miss a few beads on a wide background
        steep = reference.steepest[: count // 2]
        points = np.vstack([points[::2], shared(steep + random.uniform(-0.5, 0.5, steep.shape))])
    return points[np.lexsort(points.astype(int).T[::-1])], spanned  # in the order of memory


class _Motion:
    """Small mappings, with parameters that each move the image by about one pixel of a level."""

    def __init__(self, method: str, cell: float, spread: Array, free: Array) -> None:
        ndim = len(spread)
        axes = np.flatnonzero(free).tolist()
        spread = np.maximum(spread, cell)

        def entry(row: int, column: int) -> Array:
            return np.outer(np.eye(ndim + 1)[row], np.eye(ndim + 1)[column]) * cell

        generators = [entry(axis, ndim) for axis in axes]
        if method == "rigid":
            pairs = itertools.combinations(axes, 2)
            generators += [
                (entry(a, b) - entry(b, a)) / np.hypot(*spread[[a, b]]) for a, b in pairs
            ]
        elif method == "affine":
            generators += [entry(a, b) / spread[b] for a, b in itertools.product(axes, axes)]
        self._generators, self.count = np.array(generators), len(generators)

    def matrix(self, parameters: Array) -> Array:
        """Cayley's transform, which makes an exact rotation of a skew-symmetric matrix."""
        half = np.tensordot(parameters, self._generators, 1) / 2
        identity = np.eye(len(half))
        return np.linalg.solve(identity - half, identity + half)

    def slopes(self, parameters: Array) -> Array:
        """The derivative of the matrix by each parameter."""
        factor = (self.matrix(parameters) + np.eye(self._generators.shape[1])) / 2
        return factor @ self._generators @ factor
