"""Groups of points that lie close together."""

from typing import Annotated, Any, Literal

import numpy as np

from napari_graticule import (
    GraticuleError,
    Grid,
    Length,
    Matrix,
    Points,
    Range,
    Table,
    Title,
    When,
    note,
    operation,
    require_memory,
)
from napari_graticule.catalogue.common.parameters import Seed
from napari_graticule.catalogue.segmentation.clustering._centers import (
    Array,
    fuzzy_means,
    k_means,
    memberships,
    nearest,
    settled,
)

_LINKAGES = ("single_linkage", "complete_linkage")
_COLORS = ["#4e9be6", "#f28e2b", "#59c14f", "#e15759", "#b07ad1", "#edc948", "#56d0c8", "#ff9da7"]
Columns = dict[str, Any]


@operation(
    category="Segmentation",
    keywords=["k-means", "kmeans", "isodata", "fuzzy c-means", "hierarchical", "dendrogram"],
)
def cluster_points(
    points: Points,
    method: Literal["k_means", "fuzzy", "single_linkage", "complete_linkage"] = "k_means",
    count: Annotated[int, Range(1), Title("Clusters")] = 3,
    radius: Annotated[Length | None, When(lambda method: method != "fuzzy")] = None,
    min_size: Annotated[int, Range(1), Title("Fewest points")] = 1,
    fuzziness: Annotated[float, Range(1.05, 10), When(method="fuzzy")] = 2,
    distances: Annotated[Matrix | None, When(method=_LINKAGES)] = None,
    seed: Annotated[Seed, When(method=("k_means", "fuzzy"))] = 0,
    *,
    grid: Grid,
) -> tuple[Points, Table]:
    """Group points that lie close together, such as cells into colonies.

    The points get the feature "cluster", counted from 1 in each frame, and fuzzy adds their
    "membership" of it. Distances are physical. The table lists the clusters' centres. For a
    linkage it is the dendrogram: the points are the nodes 1 to n, and each row joins two nodes
    into a new one.

    Parameters
    ----------
    method
        k_means gives each point to the nearest centre, and fuzzy shares it among all. A linkage
        keeps joining the two clusters whose nearest points (single, for chains and odd shapes) or
        farthest points (complete, for compact groups) are closest.
    count
        How many clusters, unless a radius decides.
    radius
        k_means splits clusters until no point is farther from its centre. A linkage joins all that
        are within this distance.
    min_size
        Smaller clusters are removed as outliers, and their points get cluster 0.
    fuzziness
        Near 1 it is k-means; higher shares points more evenly.
    distances
        A square matrix of dissimilarities to use instead of the positions, with a row for each
        point. Only its upper triangle is read.
    """
    import pandas as pd

    if not len(points.data):
        raise GraticuleError("there are no points; add some.")
    if distances is not None and (
        distances.shape != (len(points.data),) * 2 or distances.min() < 0
    ):
        raise GraticuleError(
            f"distances does not suit {len(points.data)} points; "
            "give a row and a column for each, with no negative number."
        )
    places = grid.to_world(points.data[:, [points.axes.index(axis) for axis in grid.axes]])
    limit = None if radius is None else float(radius[-1] * grid.spacing[-1])
    looped = [axis for axis in points.axes if axis not in grid.axes]
    steps = np.floor(points.data[:, [points.axes.index(axis) for axis in looped]] + 0.5).astype(int)
    frames, frame_of = np.unique(steps, axis=0, return_inverse=True)
    clusters, shares, tables = np.zeros(len(places), int), np.zeros(len(places)), []
    for index, frame in enumerate(frames):
        rows = np.flatnonzero(frame_of == index)
        here = places[rows]
        if method in _LINKAGES:
            given = None if distances is None else distances[np.ix_(rows, rows)]
            owners, columns = _linked(here, given, method, count, limit)
            clusters[rows], _ = _numbered(owners, min_size)
        else:
            centers = k_means(here, count, seed)
            if method == "fuzzy":
                centers = fuzzy_means(here, centers, fuzziness)
                shares[rows] = memberships(here, centers, fuzziness).max(axis=0)
            elif limit is not None:
                centers = _split(here, centers, limit)
            clusters[rows], kept = _numbered(nearest(here, centers), min_size)
            columns = {"cluster": np.arange(len(kept)) + 1, "size": np.bincount(clusters[rows])[1:]}
            columns |= {f"center_{a}": centers[kept, i] for i, a in enumerate(grid.axes)}
        tables.append(pd.DataFrame(dict(zip(looped, frame, strict=True)) | columns))
    if outliers := np.count_nonzero(clusters == 0):
        note(f"{outliers:,} points are in no cluster.", outliers=outliers)
    features = points.features.assign(cluster=clusters)
    if method == "fuzzy":
        features["membership"] = shares
    physical = [f"center_{axis}" for axis in grid.axes] + ["distance"] * (distances is None)
    display = {
        "face_color": np.where(
            clusters, np.take(_COLORS, clusters - 1, mode="wrap"), "gray"
        ).tolist()
    }
    return (
        Points(
            points.data.copy(), features=features, calibration=points.calibration, display=display
        ),
        Table(pd.concat(tables), dict.fromkeys(physical, grid.unit)),
    )


def _split(places: Array, centers: Array, limit: float) -> Array:
    """The farthest point becomes a new centre, until all are within the limit."""
    for _ in places:
        gaps = np.linalg.norm(places - centers[nearest(places, centers)], axis=1)
        if gaps.max() <= limit:
            break
        centers = settled(places, np.vstack([centers, places[gaps.argmax()]]))
    return centers


def _numbered(owners: Array, min_size: int) -> tuple[Array, Array]:
    """Ids from 1 in the order of each cluster's first point, and the owner that each stands for."""
    used, firsts, sizes = np.unique(owners, return_index=True, return_counts=True)
    kept = used[sizes >= min_size][np.argsort(firsts[sizes >= min_size])]
    ids = np.zeros(used.max() + 1, int)
    ids[kept] = np.arange(len(kept)) + 1
    return ids[owners], kept


def _linked(
    places: Array, distances: Array | None, method: str, count: int, limit: float | None
) -> tuple[Array, Columns]:
    """The node that each point ends in, and the dendrogram."""
    from scipy.cluster.hierarchy import linkage

    total = len(places)
    require_memory(8.0 * total**2, "linking so many points", "use k_means")
    given = places if distances is None else distances[np.triu_indices(total, 1)]
    joins = linkage(given, method.removesuffix("_linkage")) if total > 1 else np.empty((0, 4))
    pairs = joins[:, :2].astype(int)
    made = max(total - count, 0) if limit is None else np.count_nonzero(joins[:, 2] <= limit)
    owners = np.arange(total + made)
    for step in reversed(range(made)):
        owners[pairs[step]] = owners[total + step]
    return owners[:total], {
        "node": np.arange(len(joins)) + total + 1,
        "first": pairs[:, 0] + 1,
        "second": pairs[:, 1] + 1,
        "distance": joins[:, 2],
        "size": joins[:, 3].astype(int),
    }
