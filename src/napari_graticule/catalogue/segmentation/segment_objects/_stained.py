"""Nuclei that absorb light, in sections and smears."""

from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from napari_graticule import kernels
from napari_graticule.catalogue.common.values.noise import noise_map
from napari_graticule.catalogue.segmentation.segment_objects._blobs import Blobs
from napari_graticule.catalogue.segmentation.segment_objects._foreground import blur
from napari_graticule.catalogue.segmentation.segment_objects._outlines import best_outlines
from napari_graticule.catalogue.segmentation.segment_objects._picture import Hints, Picture
from napari_graticule.catalogue.segmentation.segment_objects._survey import (
    Survey,
    survey,
    weighted_median,
)

Array = NDArray[Any]

# Added to the transmitted share before its logarithm is taken, as black pixels are mostly noise.
# Half heights suit a scale that is nearer to the light's own.
_VEIL, _VEIL_FOR_HEIGHTS = 0.1, 0.5
# Eosin absorbs next to no red. Red is used if it has this share of the nuclei's greatest density.
_ENOUGH_RED = 0.4
# DAB absorbs about a third as much red as blue, so these weights are blind to it.
_BLIND_TO_DAB = (1.0, 0.0, -0.35)
# DAB is not in the nuclei if this share of the picture lies in brown areas so many radii wide.
_MUCH_BROWN, _WIDE_BROWN = 0.2, 4
# Matter is stained from this share of the nuclei's density. Shading is so many radii wide.
_STAINED, _SHADING = 0.25, 8
# Each of these makes a counterstain heavy.
_MUCH_AROUND, _MUCH_BESIDE, _MUCH_COVER = 0.3, 1.2, 0.55
# Clumps of chromatin draw the survey's radius down, and break blobs up unless those are set wide.
_WIDER, _WIDER_BLOBS = 1.1, 1.55
# What a nucleus needs, as shares of a typical one's outline score, density and edge slope.
_LEAST_SCORE, _LEAST_DENSITY, _LEAST_SLOPE = 0.65, 0.5, 0.35
# In pixels. Narrower spots within a blob are grains or nucleoli.
_LEAST_NUCLEUS = 3
# A tile is empty glass if nothing in it has this share of a nucleus's contrast.
_GLASS = 0.15


@dataclass(frozen=True)
class Stain:
    """Turns light into the optical density of the nuclear stain."""

    black: float
    white: Array
    weights: Array
    veil: float

    @classmethod
    def of(cls, picture: Picture) -> "Stain | None":
        """From the palest and the densest pixels."""
        light = picture.counted(picture.values)
        light = light[:: len(light) // 2**16 | 1].astype(float)
        light = light.reshape(len(light), -1)
        light = light[np.isfinite(light).all(axis=1)]
        if not light.size:
            return None
        black = min(float(np.percentile(light, 0.1)), 0)
        white = np.percentile(light, 99.5, axis=0) - black
        if not white.max() > 0:
            return None
        white = np.maximum(white, white.max() / 10)
        stain = cls(black, white, np.ones(len(white)), _VEIL)
        absorbed = stain._absorbed(light)
        total = absorbed.sum(axis=1)
        colour = absorbed[total >= np.percentile(total, 98)].mean(axis=0).clip(1e-6)
        return replace(stain, weights=colour / colour.sum())

    @property
    def is_brown(self) -> bool:
        return bool(self.weights[-1] > 1.2 * self.weights[0])

    @property
    def without_dab(self) -> "Stain":
        return replace(self, weights=np.array(_BLIND_TO_DAB))

    @property
    def is_blind_to_dab(self) -> bool:
        return tuple(self.weights) == _BLIND_TO_DAB

    @property
    def without_eosin(self) -> "Stain":
        is_chosen = len(self.weights) == 1 or self.is_blind_to_dab
        if is_chosen or self.weights[0] < _ENOUGH_RED * self.weights.max():
            return self
        return replace(self, weights=np.array([1.0, 0, 0]))

    def density(self, picture: Picture) -> Array:
        absorbed = self._absorbed(picture.values.reshape(*picture.grey.shape, -1))
        density = absorbed @ self.weights.astype(np.float32)
        return np.asarray(np.nan_to_num(density, copy=False))

    def _absorbed(self, light: Array) -> Array:
        share = (light.astype(np.result_type(light, np.float32)) - self.black) / self.white
        share = share.astype(np.float32).clip(0, 1.2)
        return np.asarray(np.log(np.float32(1 + self.veil) / (share + np.float32(self.veil))))


@dataclass(frozen=True)
class Counterstain:
    """How much is stained besides the nuclei."""

    around: float
    """The density next to them, as a share of theirs."""
    beside: float
    """The stained area away from them, as a multiple of theirs."""
    cover: float
    """The stained share of the picture."""

    @property
    def is_heavy(self) -> bool:
        return self.around > _MUCH_AROUND or self.beside > _MUCH_BESIDE or self.cover > _MUCH_COVER


@dataclass(frozen=True)
class Stained:
    """Outlines nuclei by their edges amid a counterstain, and else at half of their density."""

    kind: ClassVar[str] = "stained"
    radius: Array
    dark: bool
    stain: Stain | None
    """None for bright nuclei, whose grey values serve as they are."""
    contrast: float
    counterstain: Counterstain
    alone: Blobs | None = None
    """The method for nuclei without a counterstain."""
    typical: tuple[float, float] | None = None
    """The score and the density of a nucleus; None leaves them to the picture."""

    @classmethod
    def fitted(cls, picture: Picture, hints: Hints) -> "Stained | None":
        stain = Stain.of(picture) if hints.dark is not False else None
        method = cls._fitted(picture, hints, stain)
        if stain and method and _has_brown_cytoplasm(picture.window, stain, method.radius[-2:]):
            return cls._fitted(picture, hints, stain.without_dab) or method
        return method

    @classmethod
    def _fitted(cls, picture: Picture, hints: Hints, stain: Stain | None) -> "Stained | None":
        dark, shape = hints.dark is not False, picture.grey.shape
        mild = stain and replace(stain, veil=_VEIL_FOR_HEIGHTS)
        whole = _in_density(picture, mild)
        scale = float(np.ptp(whole.grey)) or 1
        plane, noise = whole.grey / scale, whole.noise / scale
        seen = survey(plane, noise, False, hints.planar_radius, picture.inside, crowded=True)
        if seen is None:
            return None
        stain, window = stain and stain.without_eosin, picture.window
        density, contrast = _in_density(window, stain).grey, seen.contrast * scale
        with_eosin = _in_density(window, mild).grey
        steeper = float(density.std() / (with_eosin.std() or 1)) or 1
        radius = hints.radius_or(_WIDER * seen.radius, shape)
        others = _counterstain(window, density, radius[-2:], contrast * steeper)
        in_grey = len(shape) == 2 and mild and np.ptp(mild.weights) < 1e-3
        may_be_cells = in_grey and not others.is_heavy and hints.radius is None
        if may_be_cells and (nuclei := _within_cells(window, density, seen.radius)):
            smaller = hints.radius_or(_WIDER * nuclei.radius, shape)
            cells = _counterstain(window, density, smaller, nuclei.contrast)
            if cells.around > _STAINED and cells.beside > 2 * _MUCH_BESIDE:
                return cls(smaller, dark, stain, nuclei.contrast, cells)
        is_heavy = others.is_heavy
        if len(shape) == 2 and mild and not (is_heavy or in_grey):
            # Red light misses a stroma of pure eosin, but blobs are sought in all colours.
            is_heavy = _counterstain(window, with_eosin, radius[-2:], contrast).is_heavy
        if is_heavy and len(shape) == 2:
            return cls(radius, dark, stain, contrast * steeper, others)
        alone = Blobs(_WIDER_BLOBS * radius, False, contrast, least_slope=_LEAST_SLOPE)
        return cls(radius, dark, mild, contrast, others, alone)

    def find(self, picture: Picture, split: bool) -> "tuple[Array, Stained]":
        dense, nothing = _in_density(picture, self.stain), np.zeros(picture.grey.shape, np.int32)
        if np.ptp(kernels.local_mean(dense.grey, self.radius // 3)) < _GLASS * self.contrast:
            return nothing, self
        if self.alone:
            labels, alone = self.alone.find(dense, split)
            return labels, replace(self, alone=alone)
        least = _LEAST_SCORE * self.typical[0] if self.typical else 0
        found = best_outlines(dense.grey, self.radius, self.contrast, least)
        if not found.score.size:
            return nothing, self
        score, density = self.typical or (
            weighted_median(values, found.weight) for values in (found.score, found.inner)
        )
        kept = (found.score > _LEAST_SCORE * score) & (found.inner > _LEAST_DENSITY * density)
        labels = found.labels * np.append(False, kept)[found.labels]
        labels = labels if split else kernels.label(labels)[0]
        return labels, replace(self, typical=(score, density))


def _in_density(picture: Picture, stain: Stain | None) -> Picture:
    return replace(picture, grey=stain.density(picture)) if stain else picture


def _has_brown_cytoplasm(window: Picture, stain: Stain, radius: Array) -> bool:
    """Whether DAB fills areas that are much wider than nuclei, and leaves haematoxylin to see."""
    if not stain.is_brown:
        return False
    brown = blur(replace(stain, weights=np.array([-0.45, 0, 1])).density(window), radius / 4)
    blue = blur(stain.without_dab.density(window), radius / 4)
    most_brown, most_blue = (np.percentile(window.counted(one), 98) for one in (brown, blue))
    is_brown = brown > _STAINED * most_brown
    wide = kernels.distance(is_brown, 1 / radius) > _WIDE_BROWN / 2
    return bool(window.counted(wide).mean() > _MUCH_BROWN and most_blue > _GLASS * most_brown)


def _within_cells(window: Picture, density: Array, radius: float) -> Survey | None:
    """Much smaller blobs on top of those that were seen, which are then whole cells."""
    smooth = blur(density, np.full(2, 1.5))
    above = np.maximum(density, (smooth.max() + np.percentile(smooth, 5)) / 2)
    scale = float(np.ptp(above)) or 1
    noise = noise_map(density) / scale
    seen = survey(above / scale, noise, False, None, window.inside, crowded=True)
    if seen is None or not _LEAST_NUCLEUS < seen.radius < radius / 2:
        return None
    return replace(seen, contrast=seen.contrast * scale)


def _counterstain(window: Picture, density: Array, radius: Array, contrast: float) -> Counterstain:
    found = best_outlines(density, radius, contrast)
    if not found.score.size:
        return Counterstain(0, 0, 0)
    smooth = blur(density, radius / 4)
    glass = _glass_under(smooth, (_SHADING * radius).astype(int) + 1)
    ids, count = found.labels.ravel(), len(found.score) + 1
    under = (np.bincount(ids, glass.ravel(), count) / np.bincount(ids, None, count).clip(1))[1:]
    inner = np.maximum(found.inner - under, 1e-6)
    stained = smooth > glass + _STAINED * weighted_median(inner, found.weight)
    nuclei = np.append(False, found.score > weighted_median(found.score, found.weight) / 2)
    nuclei = nuclei[found.labels]
    beside = stained & (kernels.distance(~nuclei, 1 / radius) > 0.5)
    return Counterstain(
        around=weighted_median((found.outer - under) / inner, found.weight),
        beside=float(window.counted(beside).sum() / max(window.counted(nuclei).sum(), 1)),
        cover=float(window.counted(stained).mean()),
    )


def _glass_under(density: Array, reach: Array) -> Array:
    """An opening. The padding lets it follow a slope up to the picture's edge."""
    y, x = reach = np.minimum(reach, density.shape)
    lowest = kernels.minimum(np.pad(density, [(y, y), (x, x)], "edge"), reach, "square")
    return kernels.maximum(lowest, reach, "square")[y:-y, x:-x]
