"""Which pixels vote in a Hough transform, and with what weight."""

from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Literal

import numpy as np

from napari_graticule import Length, When, kernels, note
from napari_graticule.catalogue.common.neighborhoods.gradients import slopes_of
from napari_graticule.catalogue.common.objects.center_lines import center_lines
from napari_graticule.catalogue.common.objects.rings import Array, as_complex
from napari_graticule.catalogue.edges.thin import canny

Votes = Literal["automatic", "edges", "center_lines", "pixels", "gray_values"]
EdgeSigma = Annotated[Length, When(votes=("automatic", "edges"))]

_WIDEST_STROKE = 10
_LARGEST_SPECK = 9
_LEAST_ELONGATION = 3
_STROKE_SIGMA, _LEAST_COHERENCE = 2.5, 0.5
_AROUND, _PIECE, _SURE_SHARE = 32, 8, 0.8
# A band of 2.5 pixels, and a quarter of all directions.
_HITS_PER_DENSITY = 0.7
_LEAST_SURPRISE = 36  # 8 at a threshold of 0.6, which is one chance in 3,000


def _is_drawing(image: Array) -> bool:
    """Whether it is a mask, most of which is narrow strokes or specks and not filled shapes."""
    ink = image > 0
    if not ((image == 0) | (image == np.fmax.reduce(image, axis=None)) | np.isnan(image)).all():
        return False
    if kernels.minimum(ink, _WIDEST_STROKE // 2, "square").sum() > ink.sum() / 10:
        return False
    parts, count = kernels.label(ink)
    areas, lengths = (
        np.bincount(parts[on], minlength=count + 1) for on in (ink, center_lines(ink))
    )
    stubby = (areas > _LARGEST_SPECK) & (lengths**2 < _LEAST_ELONGATION * areas)
    return bool(areas[stubby].sum() <= areas.sum() / 2)


@dataclass(frozen=True)
class Voters:
    weights: Array
    """The vote of each pixel."""
    kind: str
    """One of ``Votes``, but never automatic."""
    _image: Array
    _sigma: Array

    @classmethod
    def of(cls, image: Array, votes: str, sigma: Array, mask: Array | None) -> "Voters":
        """Pixels outside a mask have no vote, but its rim is no edge either."""
        if votes == "automatic":
            votes = suitable_votes(image)
            note(f"The {'edges' if votes == 'edges' else 'centre lines'} vote.", votes=votes)
        if votes == "edges":
            weights = canny(image.astype(float), sigma=tuple(sigma), mask=mask)
        else:
            voting = np.isfinite(image) & (image > 0)
            if votes == "center_lines":
                voting = center_lines(voting)
            if mask is not None:
                voting &= mask
            weights = np.where(voting, image if votes == "gray_values" else 1, 0)
        return cls(np.asarray(weights, float), votes, image, sigma)

    @cached_property
    def _slopes(self) -> list[Array]:
        return slopes_of(self._image.astype(float), "gaussian", self._sigma)

    def places(self, pixels: Array) -> Array:
        """Where each pixel's edge is steepest, finer than a pixel, by a parabola across it."""
        if self.kind != "edges":
            return pixels
        slopes = np.abs([slope[tuple(pixels.T)] for slope in self._slopes])
        step = np.eye(2, dtype=int)[slopes.argmax(axis=0)]
        beside = (
            (pixels + way * step).clip(0, np.array(self.weights.shape) - 1) for way in (-1, 0, 1)
        )
        before, here, after = (
            np.hypot(*(slope[tuple(at.T)] for slope in self._slopes)) for at in beside
        )
        shifts = np.nan_to_num((before - after) / (before - 2 * here + after) / 2).clip(-0.5, 0.5)
        return np.asarray(pixels + step * shifts[:, None])

    def normals(self, pixels: Array, matrix: Array) -> Array:
        """Unit vectors across the edge or stroke, of either sign, as x + i·y after a matrix.

        A speck or a crossing has no direction, and gets 0.
        """
        at = tuple(pixels.T)
        if self.kind == "edges":
            across = np.column_stack([slope[at] for slope in self._slopes])
        else:
            shares = (self.weights / (self.weights.max() or 1)).astype(np.float32)
            down, right = slopes_of(shares, "gaussian", np.ones(2))
            products = (down * down, down * right, right * right)
            yy, xy, xx = (kernels.gaussian(part, _STROKE_SIGMA)[at] for part in products)
            turn = np.arctan2(2 * xy, xx - yy) / 2
            is_clear = np.hypot(2 * xy, xx - yy) > _LEAST_COHERENCE * (xx + yy)
            across = np.column_stack([np.sin(turn), np.cos(turn)]) * is_clear[:, None]
        normals = as_complex(across @ np.linalg.inv(matrix))
        return np.nan_to_num(normals / np.abs(normals))

    def may_be_chance(self, pixel: Array, length: float, share: float, threshold: float) -> bool:
        """Whether the clutter around a place could cover this share of an outline of this length.

        The outline counts as so many independent pieces, whose binomial tail is bounded by their
        relative entropy. A lower threshold asks for less.
        """
        if share >= _SURE_SHARE:
            return False
        middle = np.rint(pixel).astype(int).clip(0, np.array(self.weights.shape) - 1)
        around = self.weights[tuple(slice(max(at - _AROUND, 0), at + _AROUND) for at in middle)]
        luck = np.clip(_HITS_PER_DENSITY * around.mean() / (around.max() or 1), 1e-3, share)
        surprise = share * np.log(share / luck) + (1 - share) * np.log((1 - share) / (1 - luck))
        return bool(surprise * length / _PIECE < _LEAST_SURPRISE * threshold**3)


def suitable_votes(image: Array) -> str:
    return "center_lines" if _is_drawing(image) else "edges"


def alignment(normals: Array, expected: Array) -> Array:
    """The cosine of the angle between them, whatever their signs; 1 without a direction."""
    return np.where(normals == 0, 1, np.abs((normals * expected.conj()).real))


def strong_points(weights: Array) -> tuple[Array, Array]:
    """The pixels to which shapes are fitted, and their votes: all but a faint background."""
    cast = weights[weights > 0]
    typical = cast @ cast / cast.sum() if len(cast) else 0
    strong = weights > typical / 2
    return np.argwhere(strong), weights[strong]
