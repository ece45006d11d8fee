"""Removes what the scanner adds to each line."""

from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray

import napari_graticule as gr

Array = NDArray[Any]
_REFITS = 8
_HALF = "What covers half of a line is its background, unless it is marked as a feature."


@gr.operation(
    category="Background",
    keywords=["flatten", "align rows", "AFM"],
    dimensions=(2,),
    example=gr.Example(exempt={"withstands_a_blank_margin": _HALF}),
)
def level_rows(
    image: gr.Real, features: gr.Mask | None = None, degree: Annotated[int, gr.Range(0, 3)] = 1
) -> gr.Real:
    """Subtract from each scan line a polynomial that follows its background.

    The fit is repeated on the half of the line that lies nearest to it, so that grains and pits
    leave no shadows as long as they cover less than half of the line.

    Parameters
    ----------
    features
        What is known not to be background.
    degree
        0 removes each line's offset, 1 also its tilt, and 2 or 3 also its bow.
    """
    powers = np.vander(np.linspace(-1, 1, image.shape[1]), degree + 1)
    known = np.isfinite(image)
    if features is not None:
        background = known & ~features
        known = np.where(background.any(axis=1, keepdims=True), background, known)
    heights = np.where(known, image, 0).astype(float)
    place, count = known.cumsum(axis=1), known.sum(axis=1, keepdims=True)
    kept = np.minimum(count, (count + degree + 2) // 2)
    # A fit can settle on a grain, so each line takes the best of three starts.
    starts = (known, known & (place <= kept), known & (place > count - kept))
    fits, misfits = zip(
        *(_trimmed_fit(powers, heights, known, s, kept) for s in starts), strict=True
    )
    return image - np.choose(np.argmin(misfits, axis=0)[:, None], fits).astype(image.dtype)


def _trimmed_fit(
    powers: Array, heights: Array, known: Array, chosen: Array, kept: Array
) -> tuple[Array, Array]:
    """Least trimmed squares for all lines at once: the fitted heights, and each line's misfit."""
    products = powers[:, :, None] * powers[:, None, :]
    for _ in range(_REFITS):
        gr.checkpoint()
        normal = np.linalg.pinv(np.tensordot(chosen, products, 1), 1e-12)
        fit = np.einsum("rij,rj->ri", normal, (chosen * heights) @ powers) @ powers.T
        errors = np.where(known, np.abs(heights - fit), np.inf)
        limit = np.take_along_axis(np.sort(errors, axis=1), np.maximum(kept - 1, 0), axis=1)
        chosen = known & (errors <= limit)
    return fit, np.square(errors, where=chosen, out=np.zeros_like(errors)).sum(axis=1)
