"""Estimates the size of the spots in a frame."""

from collections.abc import Iterator

import numpy as np

from napari_graticule.catalogue.segmentation.spots._background import Frame, samples_of
from napari_graticule.catalogue.segmentation.spots._contours import Array
from napari_graticule.catalogue.segmentation.spots._search import PROMISING, ROUNDS, Search

_SIZES_TRIED = (1.0, 2.0, 4.0)
# Narrower peaks are lone pixels, and wider ones rather nuclei.
_SIZES_ESTIMATED = (0.62, 5.5)
# A wide peak that a Gaussian fits badly is a small nucleus, or a bright patch of one.
_WIDE, _MOST_MISFIT = 3, 0.06
# In widths. Nearer peaks may be noise on one larger spot.
_LEAST_GAP = 3.5
# Sizes are taken from a middle part with this side, if that has so many clear spots.
_SAMPLE_SIDE, _ENOUGH_SPOTS = 256, 25
# As from one spot that is 1.5 above the threshold. The best of all sizes flatters noise.
_LEAST_EVIDENCE = 0.9


def estimated_sigma(frame: Frame, spacing: Array) -> Array | None:
    """The median widths of the clearest spots, at the size that shows them best; None without."""
    # A microscope draws spots out along z.
    shape = spacing[-1] / spacing * [1.5, 1, 1][-len(spacing) :]
    sigmas = [np.maximum(size * shape, 0.8) for size in _SIZES_TRIED]
    for part in _parts(frame):
        best, widths = _LEAST_EVIDENCE, np.empty(0)
        for sigma in sigmas:
            evidence, own = _tried(part, sigma)
            if evidence > best:
                best, widths = evidence, own
            if len(own) >= _ENOUGH_SPOTS and np.median(own[:, -1]) < 1.5 * sigma[-1]:
                break
        if len(widths) >= (1 if part is frame else _ENOUGH_SPOTS):
            better = _tried(part, _typical(widths, spacing))[1]
            if len(better) or np.median(widths[:, -1]) < _SIZES_TRIED[1]:
                return _typical(better if len(better) else widths, spacing)
    return None


def _typical(widths: Array, spacing: Array) -> Array:
    """A few spots cannot show that the optics differ between y and x."""
    sigma = np.median(widths, axis=0)
    if len(widths) < _ENOUGH_SPOTS:
        sigma[-2:] = np.sqrt((sigma * spacing)[-2:].prod()) / spacing[-2:]
    return np.asarray(np.maximum(sigma, 0.6))


def _parts(frame: Frame) -> Iterator[Frame]:
    """Ever larger middle parts, and last the frame itself."""
    side, (height, width) = _SAMPLE_SIDE // (frame.values.ndim - 1), frame.values.shape[-2:]
    while 3 * side**2 < height * width:
        top, left = max(height - side, 0) // 2, max(width - side, 0) // 2
        box = (..., slice(top, top + side), slice(left, left + side))
        if (known := frame.known[box]).mean() > 0.1:
            yield Frame(
                np.ascontiguousarray(frame.values[box]), known, samples_of(known), frame.least_noise
            )
        side *= 3
    yield frame


def _tried(frame: Frame, sigma: Array) -> tuple[float, Array]:
    """How clearly spots of about this size show, and the widths of the clear ones."""
    search = Search(frame, sigma)
    # Where spots are dense, the first few must go before the others stand out.
    for _ in range(ROUNDS):
        known = len(search.widths)
        if search.add(PROMISING) <= known / 2:
            search.keep(np.arange(known))
            break
        search.fit(scatter=0.5)
    scores = search.scores()
    excess = scores - search.threshold(scores)
    widths = search.widths[:, -2:].mean(axis=1)
    too_wide = widths[excess > 0] >= _SIZES_ESTIMATED[1]
    if too_wide.sum() > len(too_wide) / 3:
        return 0, search.widths[:0]
    clear = (excess > 0) & (widths > _SIZES_ESTIMATED[0]) & (widths < _SIZES_ESTIMATED[1])
    clear &= search.gaps() > _LEAST_GAP
    if (wide := clear & (widths > _WIDE)).any():
        clear &= ~wide | (search.misfits() < _MOST_MISFIT)
    return float(np.log1p(excess[clear]).sum()), search.widths[clear]
