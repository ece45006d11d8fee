"""Finding the places that look like a small example."""

from collections.abc import Callable
from typing import Annotated, Any, Literal

import numpy as np

from napari_graticule import (
    Example,
    GraticuleError,
    Grey,
    Image,
    Range,
    Real,
    Shapes,
    Title,
    doubt,
    kernels,
    note,
    operation,
)
from napari_graticule.catalogue.common.items.placement import Array
from napari_graticule.catalogue.common.items.templates import template_values, without_gaps
from napari_graticule.catalogue.common.parameters import MinDistance

_GOOD_CORRELATION, _POOR_CORRELATION = 0.7, 0.5
_ALIKE = 1.1  # the ratio of two misfits that chance can make


def _one_coin(sample: Callable[[str], Any]) -> Image:
    return Image(sample("coins").data[170:220, 75:130], name="coin")


@operation(
    category="Matching",
    keywords=["template matching", "cross-correlation", "normxcorr2", "find pattern", "ssd", "sad"],
    memory=96,
    example=Example({"template": _one_coin}),
)
def match_template(
    image: Grey,
    template: Image,
    method: Literal[
        "normalized_correlation", "correlation", "squared_difference", "absolute_difference"
    ] = "normalized_correlation",
    threshold: float | None = None,
    count: Annotated[int | None, Range(1), Title("Most matches")] = None,
    min_distance: MinDistance | None = None,
) -> tuple[Real, Shapes]:
    """Find the places that look like a small example, such as one cropped object.

    The template g is laid on the image f with its middle pixel (size // 2) on each pixel in turn.
    The score is Σ f·g (correlation), Σ (f − g)², Σ |f − g|, or Pearson's coefficient of f and g
    (normalised correlation). The results are the scores and a box around each match that lies
    wholly within the image, best first. Matches must have the template's size and orientation.

    Parameters
    ----------
    template
        What to look for, at the image's pixel size.
    method
        Normalised correlation runs from −1 to 1 and ignores brightness and contrast. Plain
        correlation favours bright places. The differences are 0 for a perfect match, and the
        absolute one minds outliers less.
    threshold
        The worst score that counts as a match. With neither this nor a count, it is 0.7 for
        normalised correlation, and the other methods give their best match.
    count
        Keep at most so many matches.
    min_distance
        Of two matches that are closer than this, the worse is dropped. Without it, three quarters
        of the template's size.
    """
    pattern = template_values(template, image)
    scores = _scores(without_gaps(image), pattern, method)
    if threshold is None and count is None:
        threshold, count = (_GOOD_CORRELATION, None) if "normalized" in method else (None, 1)
    size = np.array(pattern.shape)
    whole = scores[tuple(map(slice, size // 2, image.shape - (size - 1) // 2))]
    sign = -1 if method.endswith("difference") else 1
    merit = sign * whole
    starts, _ = kernels.maxima(merit, mask=None if threshold is None else merit >= sign * threshold)
    if not len(starts) and (threshold is None or merit.max() >= sign * threshold):
        starts = np.array([np.unravel_index(merit.argmax(), merit.shape)])
    apart = 0.75 * size if min_distance is None else min_distance
    starts = starts[kernels.spread_points(starts, merit[tuple(starts.T)], apart)]
    starts = starts[np.argsort(-merit[tuple(starts.T)], kind="stable")]
    if count == 1 and method != "correlation":
        _doubt_the_best(whole[tuple(starts[:2].T)], method, is_limited=threshold is not None)
    starts = starts[:count]
    note(f"Found {len(starts):,} {'match' if len(starts) == 1 else 'matches'}.", count=len(starts))
    corners = np.tile(size // 2, (4, 1)).astype(float)  # in 3D, on the middle slice
    corners[:, -2:] = np.array([[0, 0], [0, 1], [1, 1], [1, 0]]) * size[-2:] - 0.5
    boxes = Shapes(
        list(starts[:, None] + corners),
        "zyx"[-image.ndim :],
        shape_types="rectangle",
        features={"score": whole[tuple(starts.T)]},
    )
    return scores, boxes


def _doubt_the_best(scores: Array, method: str, *, is_limited: bool) -> None:
    is_normalized = method == "normalized_correlation"
    misfits = 1 - scores if is_normalized else scores
    if is_normalized and not is_limited and scores[0] < _POOR_CORRELATION:
        doubt("Even the best match is poor; check the template's size and orientation.")
    elif len(scores) > 1 and misfits[1] <= _ALIKE * misfits[0] + 1e-9:
        doubt("Another place matches as well as the best; raise count, or take a larger template.")


def _scores(image: Array, pattern: Array, method: str) -> Array:
    if method == "correlation":
        return kernels.correlate(image, pattern)
    # Around zero, the sums lose the fewest digits.
    level = pattern.mean() if method.endswith("difference") else image.mean()
    image, pattern = image - level, pattern - pattern.mean()
    if method == "absolute_difference":
        return kernels.absolute_difference(image, pattern)
    box = [np.full(size, 1 / size) for size in pattern.shape]
    products = kernels.correlate(image, pattern)
    squares, energy = kernels.separable(image**2, box), (pattern**2).sum()
    if method == "squared_difference":
        return np.maximum(squares * pattern.size - 2 * products + energy, 0)
    if not np.ptp(pattern):
        raise GraticuleError("template is blank; choose one with detail, or a difference method.")
    variance = squares - kernels.separable(image, box) ** 2
    flat = variance <= 1e-12 * squares + 1e-22 * squares.max()
    return np.where(flat, 0, np.clip(products / np.sqrt(variance * pattern.size * energy), -1, 1))
