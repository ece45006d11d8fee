"""Chooses a segmenter's cut-offs by how well they find the examples that were held out."""

from collections.abc import Sequence

import numpy as np

from napari_graticule import checkpoint
from napari_graticule.catalogue.learning._boosting import Array
from napari_graticule.catalogue.learning._maps import Cutoffs, judged, pieces_of
from napari_graticule.catalogue.learning._patches import Patch

_PROBABILITY = 0.2
_PROMINENCES = (0.07, 0.14, 0.24, 0.36)
_CONFIDENCES = np.arange(0.3, 0.85, 0.05)
# Of the small examples' size.
_LEAST_SIZE = 0.3
_USUAL = (0.13, 0.42)
_PULL = 0.4


def tuned(held_out: Sequence[Sequence[tuple[Patch, Array]]]) -> tuple[Cutoffs, float]:
    """The cut-offs that suit all copies of the patches, and the F1 on the first copies."""
    patches = [copies[0][0] for copies in held_out]
    sizes = np.concatenate([_sizes(patch.truth) * patch.steps.prod() for patch in patches])
    least, counts = _LEAST_SIZE * float(np.percentile(sizes, 10)), []
    for done, copies in enumerate(held_out):
        checkpoint(0.9 + 0.1 * done / len(held_out))
        counts.append([_counts(patch, maps, least) for patch, maps in copies])
    by_copy = np.sum(counts, axis=0)
    right, total = by_copy.sum(axis=0)
    options = np.meshgrid(_PROMINENCES, _CONFIDENCES, indexing="ij")
    # Few examples say little, so the usual values count the more.
    oddness = sum(np.abs(np.log(own / usual)) for own, usual in zip(options, _USUAL, strict=True))
    best = np.argmax(right / total - _PULL * oddness / np.sqrt(len(sizes)))
    prominence, confidence = (float(own.flat[best]) for own in options)
    score = float((by_copy[0, 0] / by_copy[0, 1]).flat[best])
    return Cutoffs(_PROBABILITY, prominence, confidence, least), score


def _counts(patch: Patch, maps: Array, least: float) -> Array:
    """The numerator and the denominator of F1, for each choice of the two cut-offs."""
    counts = np.zeros((2, len(_PROMINENCES), len(_CONFIDENCES)))
    for at, prominence in enumerate(_PROMINENCES):
        pieces = pieces_of(maps, _PROBABILITY, prominence)
        confidence, size = judged(pieces, maps, patch.steps)
        is_right, counted = _matches(pieces, patch.truth)
        kept = (confidence >= _CONFIDENCES[:, None]) & (size >= least) & counted
        counts[:, at] = 2 * (kept & is_right).sum(axis=1), kept.sum(axis=1) + len(patch.depths[1])
    return counts


def _sizes(truth: Array) -> Array:
    sizes = np.bincount(truth[truth > 0])
    return sizes[sizes > 0]


def _matches(pieces: Array, truth: Array) -> tuple[Array, Array]:
    """By its id, whether a piece has an IoU above a half, and whether it can be judged at all."""
    count, marked = int(pieces.max()) + 1, pieces > 0
    ids, under = pieces[marked].astype(np.int64), truth[marked]
    known = np.bincount(ids[under >= 0], minlength=count)
    areas = np.bincount(truth[truth > 0], minlength=1)
    pairs, shared = np.unique((ids * len(areas) + under)[under > 0], return_counts=True)
    piece, example = np.divmod(pairs, len(areas))
    is_right = np.zeros(count, bool)
    is_right[piece[3 * shared > known[piece] + areas[example]]] = True
    return is_right, is_right | (2 * known > np.bincount(ids, minlength=count))
