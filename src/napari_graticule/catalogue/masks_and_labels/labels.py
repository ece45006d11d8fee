"""Changes to the extent and the ids of objects."""

from typing import Annotated, Literal

import numpy as np

from napari_graticule import Example, LabelMap, NewLabels, When, kernels, operation
from napari_graticule.catalogue.common.objects.nearest import expanded
from napari_graticule.catalogue.common.parameters import Seed, SpatialLength


@operation(
    category="Masks and labels",
    keywords=["dilate labels", "grow", "enlarge", "cytoplasm", "no merge"],
    reach=lambda radius: radius,
    memory=48,
    example=Example({"labels": "coins labels"}),
)
def expand_labels(labels: LabelMap, radius: SpatialLength = 5) -> LabelMap:
    """Grow objects into the background without letting them overlap, such as nuclei into cells.

    A background pixel takes the id of the nearest object if that is within the radius. To keep the
    blobs of a mask apart, number them with Label first.

    Parameters
    ----------
    radius
        How far they grow.
    """
    return expanded(labels, radius)


@operation(
    category="Masks and labels",
    keywords=["renumber", "sequential", "remap labels", "sort", "shuffle"],
    example=Example({"labels": "coins labels"}, {"order": "size"}),
    label_kind="same",
)
def relabel(
    labels: LabelMap,
    order: Literal["id", "position", "size", "random"] = "id",
    seed: Annotated[Seed, When(order="random")] = 0,
) -> NewLabels:
    """Number the objects from 1 without gaps, such as after some were removed.

    No object is split or joined. Each frame is numbered on its own.

    Parameters
    ----------
    order
        As their ids are now; by their first pixel in reading order; largest first; or shuffled,
        which gives neighbours unlike colours.
    """
    dense, ids = kernels.compact_labels(labels)
    if order == "id":
        return dense
    inside = dense[dense > 0]
    if order == "position":
        keys = np.unique(inside, return_index=True)[1]
    elif order == "size":
        keys = -np.bincount(inside)[1:]
    else:
        keys = np.random.default_rng(seed).permutation(len(ids))
    numbers = np.zeros(len(ids) + 1, dense.dtype)
    numbers[np.argsort(keys, kind="stable") + 1] = np.arange(1, len(ids) + 1)
    return numbers[dense]
