"""How far two results are apart, where they need only be alike."""

from typing import Any

import numpy as np

from napari_graticule.model.items.rasters import Labels, Raster

# Of the expected range: a pixel that is off by less counts as the same.
_VISIBLE = 0.1


def difference(result: Any, expected: Any, distance: float = 2) -> float:
    """The share that differs: of pixels, of labelled pixels, or of points with none nearby."""
    if not isinstance(expected, Raster):
        return _of_points(result.data, expected.data, distance)
    if result.shape != expected.shape:
        return 1
    mine, theirs = np.asarray(result.data), np.asarray(expected.data)
    if isinstance(expected, Labels):
        return _of_labels(mine.ravel(), theirs.ravel())
    mine, theirs = (np.real(values).astype(float) for values in (mine, theirs))
    known = theirs[np.isfinite(theirs)]
    slack = _VISIBLE * np.ptp(np.percentile(known, [0.5, 99.5])) if known.size else 0
    return float(1 - np.isclose(mine, theirs, rtol=1e-5, atol=slack, equal_nan=True).mean())


def _of_labels(mine: Any, theirs: Any) -> float:
    """Ids are names, so each label is compared with the one that it overlaps most."""
    used = (mine > 0) | (theirs > 0)
    if not used.any():
        return 0
    both = (mine > 0) & (theirs > 0)
    pairs, counts = np.unique([mine[both], theirs[both]], axis=1, return_counts=True)
    agreeing = []
    for ids in pairs:
        best = np.zeros(len(ids), int)
        np.maximum.at(best, np.unique(ids, return_inverse=True)[1], counts)
        agreeing.append(best.sum())
    return float(1 - min(agreeing) / used.sum())


def _of_points(mine: Any, theirs: Any, distance: float) -> float:
    from scipy.spatial import KDTree

    if not len(mine) or not len(theirs):
        return float(len(mine) != len(theirs))
    alone = sum(
        np.count_nonzero(KDTree(other).query(points)[0] > distance)
        for points, other in ((mine, theirs), (theirs, mine))
    )
    return float(alone / (len(mine) + len(theirs)))
