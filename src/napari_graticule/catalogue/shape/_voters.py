"""Which pixels vote in a Hough transform, and with what weight."""

from typing import Annotated, Literal

import numpy as np

from napari_graticule import Length, When, kernels, note
from napari_graticule.catalogue.common.objects.center_lines import center_lines
from napari_graticule.catalogue.common.objects.rings import Array
from napari_graticule.catalogue.edges.thin import canny

Votes = Literal["automatic", "edges", "center_lines", "pixels", "gray_values"]
EdgeSigma = Annotated[Length, When(votes=("automatic", "edges"))]

_WIDEST_STROKE = 10
_LARGEST_SPECK = 9
_LEAST_ELONGATION = 3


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


def weights_of(image: Array, votes: str, sigma: Array, mask: Array | None) -> Array:
    """The vote of each pixel. Those outside a mask have none, but its rim is no edge either."""
    if votes == "automatic":
        votes = "center_lines" if _is_drawing(image) else "edges"
        note(f"The {'edges' if votes == 'edges' else 'centre lines'} vote.", votes=votes)
    if votes == "edges":
        return np.asarray(canny(image.astype(float), sigma=tuple(sigma), mask=mask), float)
    voting = np.isfinite(image) & (image > 0)
    if votes == "center_lines":
        voting = center_lines(voting)
    if mask is not None:
        voting &= mask
    return np.where(voting, image if votes == "gray_values" else 1, 0).astype(float)


def strong_points(weights: Array) -> tuple[Array, Array]:
    """The pixels to which shapes are fitted, and their votes: all but a faint background."""
    cast = weights[weights > 0]
    typical = cast @ cast / cast.sum() if len(cast) else 0
    strong = weights > typical / 2
    return np.argwhere(strong), weights[strong]
