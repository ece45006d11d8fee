"""Whether another shift fits as well as the one that was found, as in a repeating pattern."""

import numpy as np

from napari_graticule import kernels
from napari_graticule.catalogue.common.items.placement import Array

_LEAST_OVERLAP = 0.4  # of that at the fit
_CLOSE = 0.75  # a share of the fit's own peak
_MOST_OF_EACH = 2


def rival_shifts(moved: Array, fixed: Array) -> tuple[Array, float]:
    """Further shifts that may fit too, and the highest other peak as a share of that at none.

    Both are the detail of an image on one grid, and NaN where it shows nothing.
    """
    from scipy import fft

    size = [fft.next_fast_len(n + int(n * (1 - _LEAST_OVERLAP)) + 1, True) for n in fixed.shape]
    size = [1 if n == 1 else length for n, length in zip(fixed.shape, size, strict=True)]

    def spectra(values: Array) -> list[Array]:
        known = np.isfinite(values)
        values = np.where(known, values, 0)
        return [fft.rfftn(each.astype(np.float32), size) for each in (known, values, values**2)]

    def summed(first: Array, second: Array) -> Array:
        return np.asarray(fft.irfftn(first * second.conj(), size))

    (area, values, squares), (own_area, own_values, own_squares) = spectra(moved), spectra(fixed)
    overlap = summed(area, own_area)
    energies = summed(squares, own_area), summed(area, own_squares)
    if not min(each.flat[0] for each in energies) > 0:
        return np.empty((0, fixed.ndim)), np.inf
    enough = overlap > _LEAST_OVERLAP * overlap.flat[0]
    for each in energies:
        enough &= each > _LEAST_OVERLAP * each.flat[0]
    scores = np.where(enough, summed(values, own_values) / np.sqrt(np.prod(energies, 0)), -1)
    highest = kernels.maximum(scores, 1, "square", border="wrap")
    # A peak must not be a mere slope that the limit of the overlap cuts off.
    inside = kernels.minimum(enough, 1, "square", border="wrap")
    places = np.argwhere((scores >= highest - 1e-4) & inside)
    shifts = (places + np.array(size) // 2) % size - np.array(size) // 2
    apart = np.abs(shifts).max(axis=1) > 2
    shifts, at = shifts[apart], tuple(places[apart].T)
    if not scores.flat[0] > 0:
        return np.empty((0, fixed.ndim)), np.inf
    shares = scores[at] / scores.flat[0]
    # With all frequencies made equally strong, what does not repeat decides.
    cross = values * own_values.conj()
    whitened = fft.irfftn(cross / (np.abs(cross) + np.abs(cross).mean() + 1e-30), size)
    unique = kernels.maximum(whitened, 1, "square", border="wrap")[at]
    close = np.flatnonzero(shares > _CLOSE)
    orders = -shares, -unique, np.linalg.norm(shifts, axis=1)
    chosen = {k for order in orders for k in close[np.argsort(order[close])[:_MOST_OF_EACH]]}
    return shifts[sorted(chosen)], float(shares.max(initial=0))


def is_outvoted(moved: Array, fixed: Array) -> bool:
    """Whether the area away from the strongest edges, such as a field stop's, fits elsewhere."""
    from scipy import fft

    def votes(values: Array) -> Array:
        known = np.isfinite(values)
        values = np.where(known, values, 0)
        detail = values - kernels.gaussian(values, 2)
        usual = known & (np.abs(detail) < 4 * np.median(np.abs(detail)))
        return np.asarray(fft.rfftn(usual * np.sign(detail)))

    agreeing = fft.irfftn(votes(moved) * votes(fixed).conj(), fixed.shape)
    lead = agreeing.max() - kernels.maximum(agreeing, 1, "square", border="wrap").flat[0]
    return bool(lead > 0.1 * agreeing.max() and agreeing.max() > 7 * agreeing.std())
