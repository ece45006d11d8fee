"""How alike two lists of values are, and how that changes with each value of the first."""

from collections.abc import Callable

import numpy as np

from napari_graticule.catalogue.common.items.placement import Array

#: From values within 0..1 to their similarity and its derivative.
Similarity = Callable[[Array], tuple[float, Array]]
#: From the reference's values to the similarity with them.
SimilarityWith = Callable[[Array], Similarity]

_TINY = 1e-12


def correlation_with(reference: Array) -> Similarity:
    """Pearson's coefficient."""
    fixed = reference - reference.mean()
    fixed /= np.sqrt((fixed**2).sum()) + _TINY

    def similarity(values: Array) -> tuple[float, Array]:
        moving = values - values.mean()
        norm = np.sqrt((moving**2).sum()) + _TINY
        score = float((moving * fixed).sum() / norm)
        return score, (fixed - score * moving / norm) / norm

    return similarity


def mutual_information_with(reference: Array) -> Similarity:
    """In bits, from a joint histogram in which each value is spread over three bins."""
    bins = int(np.clip(np.sqrt(len(reference)) / 4, 8, 32))
    rows, row_weights, _ = _spread(reference, bins)

    def similarity(values: Array) -> tuple[float, Array]:
        columns, weights, slopes = _spread(values, bins)
        cells = rows[:, None] * bins + columns
        shares = (row_weights[:, None] * weights).ravel() / len(values)
        joint = np.bincount(cells.ravel(), shares, bins**2).reshape(bins, bins)
        apart = joint.sum(axis=0) * joint.sum(axis=1, keepdims=True)
        surprise = np.log2((joint + _TINY) / (apart + _TINY))
        change = np.einsum("ijn,in,jn->n", surprise.take(cells), row_weights, slopes)
        return float((joint * surprise).sum()), change / len(values)

    return similarity


def _spread(values: Array, bins: int) -> tuple[Array, Array, Array]:
    """The bins under a quadratic B-spline at each value, its weights, and their slopes."""
    place = 1 + np.clip(values, 0, 1) * (bins - 3)
    middle = np.rint(place)
    t = place - middle
    weights = np.array([(0.5 - t) ** 2 / 2, 0.75 - t**2, (0.5 + t) ** 2 / 2])
    slopes = np.array([t - 0.5, -2 * t, t + 0.5]) * (bins - 3) * ((values > 0) & (values < 1))
    return middle.astype(np.intp) + np.arange(-1, 2)[:, None], weights, slopes


SIMILARITIES = {"correlation": correlation_with, "mutual_information": mutual_information_with}
