"""How well two segmentations agree."""

from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray

from napari_graticule import Example, Grid, Objects, Range, Table, Title, kernels, operation


@operation(
    category="Segmentation",
    keywords=[
        *("dice", "jaccard", "IoU", "F1"),
        *("ground truth", "validate", "accuracy", "overlap", "Hausdorff"),
    ],
    memory=32,
    example=Example({"labels": "nuclei mask", "reference": "nuclei labels"}),
)
def compare_segmentations(
    labels: Objects,
    reference: Objects,
    threshold: Annotated[float, Range(0, 1, 0.05), Title("IoU to exceed")] = 0.5,
    *,
    grid: Grid,
) -> Table:
    """Score a segmentation against one that you trust.

    Over the pixels, Dice is 2·|A∩B|/(|A| + |B|) and IoU is |A∩B|/|A∪B|. Objects are matched one to
    one; precision and recall are the matched shares of the objects found and of the reference's,
    and F1 is their harmonic mean. A split is a reference object that holds most of each of several
    found ones, and a merge is the reverse. A score with nothing to get wrong is 1.

    The distances run from each pixel on the surface of one foreground to the nearest on the
    other's, both ways: hausdorff is the greatest, hausdorff_95 their 95th percentile, and
    mean_surface_distance their mean. They are NaN if just one of the two is empty.

    Parameters
    ----------
    labels
        The segmentation to judge.
    reference
        The true objects.
    threshold
        Two objects can match if their IoU exceeds this.
    """
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import maximum_bipartite_matching

    (found, ids), (true, true_ids) = map(kernels.compact_labels, (labels, reference))
    sizes, true_sizes = (np.bincount(each.ravel(), minlength=1)[1:] for each in (found, true))
    both = (found > 0) & (true > 0)
    pairs = (found[both].astype(np.int64) - 1) * len(true_ids) + true[both].astype(np.int64) - 1
    pairs, shared = np.unique(pairs, return_counts=True)
    rows, columns = np.divmod(pairs, max(len(true_ids), 1))
    iou = shared / (sizes[rows] + true_sizes[columns] - shared)
    close = iou > threshold
    graph = csr_array((iou[close], (rows[close], columns[close])), (len(ids), len(true_ids)))
    matches = maximum_bipartite_matching(graph, "column")[rows] == columns
    matched, overlap, total = int(matches.sum()), shared.sum(), sizes.sum() + true_sizes.sum()
    scores = {
        "dice": _ratio(2 * overlap, total),
        "iou": _ratio(overlap, total - overlap),
        "f1": _ratio(2 * matched, len(ids) + len(true_ids)),
        "precision": _ratio(matched, len(ids)),
        "recall": _ratio(matched, len(true_ids)),
        "matched_iou": iou[matches].mean() if matched else np.nan,
        "matched": matched,
        "spurious": len(ids) - matched,
        "missed": len(true_ids) - matched,
        "splits": _repeated(columns[2 * shared > sizes[rows]]),
        "merges": _repeated(rows[2 * shared > true_sizes[columns]]),
    }
    away = _surface_distances(found > 0, true > 0, grid)
    distances = {"hausdorff": away.max(), "hausdorff_95": np.percentile(away, 95)}
    distances["mean_surface_distance"] = away.mean()
    row = {name: [score] for name, score in (scores | distances).items()}
    return Table(row, dict.fromkeys(distances, grid.unit))


def _surface_distances(one: NDArray[Any], other: NDArray[Any], grid: Grid) -> NDArray[Any]:
    """A surface is the pixels that share a face with the background or the image's edge."""
    from scipy import ndimage
    from scipy.spatial import KDTree

    if not (one.any() and other.any()):
        return np.array([np.nan if one.any() or other.any() else 0.0])
    # A volume of one slice is a plane, and not all surface.
    planes = (mask[0] if mask.ndim == 3 and len(mask) == 1 else mask for mask in (one, other))
    ours, theirs = (
        np.argwhere(mask & ~ndimage.binary_erosion(mask)) @ grid.matrix[:, -mask.ndim :].T
        for mask in planes
    )
    ways = ((ours, theirs), (theirs, ours))
    return np.concatenate([KDTree(to, balanced_tree=False).query(start)[0] for start, to in ways])


def _ratio(part: float, whole: float) -> float:
    return part / whole if whole else 1.0


def _repeated(ids: NDArray[Any]) -> int:
    return int(np.count_nonzero(np.bincount(ids) > 1))
