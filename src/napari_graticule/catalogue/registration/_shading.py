"""Uneven light, taken to be a polynomial in y and x."""

import numpy as np
from numpy.polynomial.legendre import legvander

from napari_graticule.catalogue.common.items.placement import Array
from napari_graticule.catalogue.registration._similarity import Similarity, SimilarityWith

_DEGREE = 4


def surface(values: Array) -> Array:
    """The nearest polynomial to each plane."""
    rows, columns = (
        np.linalg.qr(legvander(np.linspace(-1, 1, n), _DEGREE))[0].astype(values.dtype)
        for n in values.shape[-2:]
    )
    return np.asarray(rows @ (rows.T @ values @ columns) @ columns.T)


def in_any_light(similarity_with: SimilarityWith, reference: Array, points: Array) -> Similarity:
    """The similarity of what no polynomial over these points explains.

    Both images lose theirs over the same part of the scene, so a smooth scene causes no bias.
    """
    places = points[:, -2:] - points[:, -2:].mean(axis=0)
    y, x = (legvander(each, _DEGREE).T for each in (places / (np.abs(places).max(0) + 1e-9)).T)
    terms = np.array([y[i] * x[j] for i in range(_DEGREE + 1) for j in range(_DEGREE + 1 - i)])
    inverse = np.linalg.pinv(terms @ terms.T, 1e-10, hermitian=True)

    def rest(values: Array) -> Array:
        return np.asarray(values - inverse @ (terms @ values) @ terms)

    fixed = rest(reference)
    gain = 1 / (6 * fixed.std() + 1e-6)  # back to within 0..1
    similarity = similarity_with(0.5 + gain * fixed)

    def of_the_rest(values: Array) -> tuple[float, Array]:
        score, change = similarity(0.5 + gain * rest(values))
        return score, gain * rest(change)

    return of_the_rest
