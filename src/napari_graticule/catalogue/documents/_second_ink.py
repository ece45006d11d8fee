"""Writing that is much fainter than the text, but is no show-through, stain or speck."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_graticule import checkpoint, kernels
from napari_graticule.catalogue.documents._blobs import Blobs
from napari_graticule.catalogue.documents._strokes import gradient

Array = NDArray[Any]

# A stroke has this share of the text's darkness, and so many deviations of the paper's grain.
_FAINTEST, _GRAIN_DEVIATIONS = 0.17, 6
# Against the text's. What shows through has been blurred by the paper.
_LEAST_SHARPNESS = 0.93
# Length over width, which specks lack.
_LEAST_ELONGATION = 5
_GREATEST_RADIUS = 1.25  # stroke widths
# Against a blob's darkness, that of the paper beside it. Stains are mottled all over.
_MOST_CLUTTER = 0.12
# In stroke widths: how far the blobs lie that are judged together, and their least area.
_NEIGHBORHOOD, _LEAST_AREA = 24, 25


def second_ink(flat: Array, fine: Array, text: Array, ink: Array, width: float) -> Array:
    """``flat`` and the less smooth ``fine`` are 1 on paper; ``ink`` is the text with headlines."""
    reach = int(np.ceil(width / 2))
    taken = kernels.maximum(ink, reach + 1, "square")
    if not len(bare := flat[::3, ::3][~taken[::3, ::3]]):
        return np.zeros_like(ink)
    paper, brighter = np.quantile(bare, [0.5, 0.84]).astype(np.float32)
    darkness = paper - flat
    least = max(
        _FAINTEST * np.quantile(darkness[text], 0.75), _GRAIN_DEVIATIONS * (brighter - paper)
    )
    darkest = kernels.maximum(darkness * ~taken, reach + 1, "square")
    inside = (darkest > least) & (darkness > darkest / 2) & ~taken
    if np.count_nonzero(inside) < _LEAST_AREA * width**2:
        return np.zeros_like(ink)
    checkpoint(0.9)
    # The finer slope, in the direction of the smoother one, to which noise adds nothing.
    slopes = gradient(flat)
    steepness = (gradient(fine) * slopes).sum(axis=0) / np.hypot(*slopes).clip(1e-9)
    peaks = kernels.maximum(darkness, reach + 1, "square")
    steepest = kernels.maximum(steepness, 1, "diamond")
    own, blobs = Blobs(text & (darkness > peaks / 2)), Blobs(inside)
    usual = np.median(steepest[own.outline] / peaks[own.outline])
    beside = ~(taken | kernels.maximum(inside, reach + 1, "square"))
    clutter = kernels.local_mean(np.abs(darkness) * beside, 3 * reach + 2) / kernels.local_mean(
        beside, 3 * reach + 2
    ).clip(1e-3)
    areas = blobs.count(inside)
    sharpness = blobs.mean(steepest / darkest, blobs.outline) / usual
    elongation = blobs.count(blobs.outline) ** 2 / (4 * areas)
    dirt = blobs.mean(clutter / darkest, blobs.outline)
    # The rim of a dark stroke or of a sheet leans on something darker.
    apart = blobs.mean(kernels.maximum(taken, 1, "square"), blobs.outline) < 0.3
    passes = (
        (sharpness > _LEAST_SHARPNESS)
        & (elongation > _LEAST_ELONGATION)
        & (dirt < _MOST_CLUTTER)
        & apart
    )
    # A pen's width is even, so little of a stroke is far from its outline.
    broad = kernels.minimum(inside, _GREATEST_RADIUS * width)
    passes &= blobs.count(broad) < 0.01 * areas
    # One blob may pass or fail by chance, so each goes with the majority of the ink around it.
    around = int(_NEIGHBORHOOD * width)
    good, every = (
        blobs.mean(kernels.local_sum(part, around), inside) for part in (passes[blobs.ids], inside)
    )
    kept = (good > every / 2) & (good > _LEAST_AREA * width**2) & apart & (dirt < 2 * _MOST_CLUTTER)
    return np.asarray(kept[blobs.ids])
