"""Chooses a segmenter's cut-offs by how well they find the examples that were held out."""

import itertools
from collections.abc import Sequence

import numpy as np

from napari_graticule import checkpoint
from napari_graticule.catalogue.learning._boosting import Array
from napari_graticule.catalogue.learning._maps import Cutoffs, judged, pieces_of
from napari_graticule.catalogue.learning._patches import Patch

_PROBABILITIES = (0.5,)
_PROMINENCES = (0.04, 0.08, 0.14, 0.22, 0.32)
_CONFIDENCES = np.arange(0.3, 0.85, 0.05)
_LEAST_SIZE = 0.3


def tuned(
    held_out: Sequence[tuple[Patch, Array]], patches: Sequence[Patch]
) -> tuple[Cutoffs, float]:
    """The cut-offs, and the F1 that they give on the patches as they are."""
    sizes = np.concatenate([_sizes(patch.truth) * patch.steps.prod() for patch in patches])
    least = _LEAST_SIZE * float(np.percentile(sizes, 10))
    counts = np.zeros((len(held_out), len(_PROBABILITIES), len(_PROMINENCES), len(_CONFIDENCES), 2))
    for at, (patch, maps) in enumerate(held_out):
        checkpoint(0.9 + 0.1 * at / len(held_out))
        for (i, probability), (j, prominence) in itertools.product(
            enumerate(_PROBABILITIES), enumerate(_PROMINENCES)
        ):
            pieces = pieces_of(maps, probability, prominence)
            confidence, size = judged(pieces, maps, patch.steps)
            is_right, counted = _matches(pieces, patch.truth)
            kept = (confidence >= _CONFIDENCES[:, None]) & (size >= least) & counted
            counts[at, i, j, :, 0] = 2 * (kept & is_right).sum(axis=1)
            counts[at, i, j, :, 1] = kept.sum(axis=1) + len(patch.depths[1])
    scores = counts[..., 0].sum(axis=0) / counts[..., 1].sum(axis=0)
    # Few examples leave many ties, which the usual values break.
    usual = np.abs(np.log(np.array(_PROMINENCES) / 0.11))[:, None] + 4 * np.abs(_CONFIDENCES - 0.55)
    i, j, k = np.unravel_index(
        np.argmax(scores - 0.3 * usual / len(sizes) ** 0.5 / 2), scores.shape
    )
    plain = counts[:: len(held_out) // len(patches), i, j, k].sum(axis=0)
    cutoffs = Cutoffs(_PROBABILITIES[i], _PROMINENCES[j], float(_CONFIDENCES[k]), least)
    return cutoffs, float(plain[0] / plain[1])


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
