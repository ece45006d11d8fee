"""Finds the mapping between two images: a wide search on a small copy, then ever finer fits."""

import itertools
import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from napari_graticule import checkpoint, kernels
from napari_graticule.catalogue.geometry._placing import Array, homogeneous, mapped
from napari_graticule.catalogue.registration._pyramid import Level, Pyramid
from napari_graticule.catalogue.registration._similarity import SIMILARITIES

# A search over angles needs a smaller copy, as the error of a wrong angle grows with the radius.
_SEARCH_PIXELS, _TURNING_SEARCH_PIXELS = 2**16, 2**12 * 1.5
_ANGLES = np.radians(sorted(range(-170, 190, 10), key=abs))
_CANDIDATES = 4
_FINAL_SAMPLES, _COARSE_SAMPLES, _LEAST_SAMPLES = 30_000, 3_000, 16
_MARGIN = 2  # pixels; the blur is one-sided closer to the edge
_NUDGE = 1 / 32  # pixels, for slopes


@dataclass(frozen=True)
class Fit:
    """A mapping and how good it is."""

    backward: Array
    """From the reference's pixels to the image's."""
    score: float
    overlap: float = 1
    """The share of the reference that the image covers."""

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

    def pyramid(self, image: Array, *, is_reference: bool = False) -> Pyramid:
        """What ``fit`` takes."""
        steps = self.lengths if is_reference else self.lengths @ np.linalg.inv(self.pairing)
        return Pyramid(image, np.linalg.norm(steps, axis=0))

    def fit(self, image: Pyramid, reference: Pyramid) -> Fit:
        """The best mapping."""
        turning = self.turning and self.method != "translation"
        most = _TURNING_SEARCH_PIXELS if turning else _SEARCH_PIXELS
        cells = [max(image.spacing.min(), reference.spacing.min())]
        while min(each.level(cells[0]).values.size for each in (image, reference)) > most:
            cells.insert(0, 2 * cells[0])
        starts = self._search(image.level(cells[0]), reference.level(cells[0]), turning)
        # Shear is let loose only once the place is known, as it can make a wrong one fit too.
        cautious = replace(self, method="rigid") if self.method == "affine" else self
        for cell in cells[:2]:
            levels = image.level(cell), reference.level(cell)
            fits = [cautious._refined(start, *levels, cell, _COARSE_SAMPLES) for start in starts]
            fits.sort(key=lambda fit: -round(fit.merit, 3))
            starts = [fit.backward for fit in fits if fit.merit >= fits[0].merit / 2] or starts
        best = fits[0]
        for cell in cells[1:] if self.method == "affine" else cells[2:]:
            levels = image.level(cell), reference.level(cell)
            best = self._refined(best.backward, *levels, cell, _COARSE_SAMPLES)
        return self._refined(best.backward, *levels, cell, _FINAL_SAMPLES)

    def _search(self, image: Level, reference: Level, turning: bool) -> list[Array]:
        """The best few angles in the plane, each with its best shift by cross-correlation."""
        from scipy import fft

        moving, fixed = self._detail(image.values), self._detail(reference.values)
        ndim = moving.ndim
        if not (moving.any() and fixed.any()):
            return [homogeneous(self.pairing)]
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
        # The unturned one is the likeliest, whatever its score.
        found[1:] = sorted(found[1:], key=lambda pair: -pair[0])
        return [backward for _, backward in found[:_CANDIDATES]]

    def _detail(self, values: Array) -> Array:
        """What both images share: without uneven light, and for unlike contrast only the edges."""
        if not np.ptp(values) > 1e-6:
            return np.zeros_like(values)
        if self.metric == "mutual_information":
            values = np.sqrt(
                sum(np.gradient(values, axis=k) ** 2 for k, n in enumerate(values.shape) if n > 1)
            )
        return values - kernels.gaussian(values, max(values.shape) / 12)

    def _refined(
        self, start: Array, image: Level, reference: Level, cell: float, samples: int
    ) -> Fit:
        """The nearest optimum, by a quasi-Newton method with exact slopes."""
        from scipy import optimize

        to_image = np.linalg.solve(image.to_full, start @ reference.to_full)
        points, overlap = _overlap(to_image, image, reference, samples)
        if len(points) < _LEAST_SAMPLES:
            return Fit(start, 0)
        fixed = kernels.warp(reference.values, points.T, border="nearest")
        similarity = SIMILARITIES[self.metric](fixed.astype(float))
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
        options: Any = {"maxfun": 60, "maxls": 6, "gtol": 1e-6}
        best = optimize.minimize(
            cost, path[0], jac=True, method="L-BFGS-B", callback=stop_when_still, options=options
        )
        from_full = to_lengths @ np.linalg.inv(reference.to_full)
        backward = start @ np.linalg.solve(from_full, motion.matrix(best.x) @ from_full)
        return Fit(backward, -best.fun, overlap / reference.values.size)


def _overlap(to_image: Array, image: Level, reference: Level, samples: int) -> tuple[Array, float]:
    """Places in the reference that both images show, and the number of its pixels that they span.

    They lie between the pixels: on the grid, interpolation would favour shifts of half a pixel.
    """

    def inner(level: Level) -> tuple[Array, Array]:
        margin = np.minimum(_MARGIN, level.shape // 8)
        return margin, level.shape - 1 - margin

    corners = np.array([*itertools.product(*zip(*inner(image), strict=True))])
    extent = mapped(np.linalg.inv(to_image), corners)
    low, high = (np.clip(edge, *inner(reference)) for edge in (extent.min(0), extent.max(0)))
    box = np.prod(high - low + 1)
    count = min(samples, int(box))
    points = np.random.default_rng(0).uniform(low, high, (count, len(low)))
    points = points[np.lexsort(points.astype(int).T[::-1])]  # in the order of memory
    there, (first, last) = mapped(to_image, points), inner(image)
    shared = ((there > first - 0.5) & (there < last + 0.5)).all(axis=1)
    return points[shared], float(box * shared.mean())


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
