"""Smooth surfaces, fitted to a sample of an image's pixels."""

import itertools
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.polynomial.legendre import legvander
from numpy.typing import DTypeLike, NDArray

Array = NDArray[Any]


@dataclass(frozen=True)
class Samples:
    """Evenly spread, finite pixels, with the terms of a polynomial at their places."""

    values: Array
    terms: Array
    """A row for each value, and a column for each term. The first term is the constant."""
    _powers: Array
    _along_axes: list[Array]

    @classmethod
    def of(cls, image: Array, degree: int, most: int, mask: Array | None = None) -> "Samples":
        """About ``most`` pixels at the most, all within the mask."""
        usable = np.isfinite(image) if mask is None else np.isfinite(image) & mask
        total = np.count_nonzero(usable)
        # Steps of the golden ratio cannot fall into step with the rows or with a pattern.
        picks = (np.arange(most) * (5**0.5 - 1) / 2 % 1 * total).astype(int)
        picks = np.sort(picks) if total > most else np.arange(total)
        places = np.unravel_index(
            picks if total == image.size else np.flatnonzero(usable)[picks], image.shape
        )
        along = [legvander(np.linspace(-1, 1, length), degree) for length in image.shape]
        every = itertools.product(*(range(min(degree + 1, length)) for length in image.shape))
        powers = np.array([term for term in every if sum(term) <= degree])
        factors = [along[axis][place][:, powers[:, axis]] for axis, place in enumerate(places)]
        return cls(image[places].astype(float), np.prod(factors, axis=0), powers, along)

    @property
    def degrees(self) -> Array:
        """That of each term."""
        return np.asarray(self._powers.sum(axis=1))

    def fit(self, values: Array, weights: Array | None = None) -> Array:
        """The coefficients with the least weighted sum of squared errors."""
        weighted = self.terms.T if weights is None else self.terms.T * weights
        return np.linalg.lstsq(weighted @ self.terms, weighted @ values, rcond=1e-12)[0]

    def surface(self, coefficients: Array, dtype: DTypeLike) -> Array:
        """The polynomial at every pixel of the image."""
        result = np.zeros([basis.shape[1] for basis in self._along_axes], dtype)
        result[tuple(self._powers.T)] = coefficients
        for basis in self._along_axes:
            result = np.tensordot(result, basis.astype(dtype), (0, 1))
        return result
