"""Sums of small decision trees, worked out for many samples at once."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from napari_graticule.kernels.runtime.compiler import compiled
from napari_graticule.kernels.runtime.inputs import Array
from napari_graticule.model.errors import GraticuleError

_MOST_NODES, _MOST_TREES, _MOST_SUMS = 255, 100_000, 4096
# The values of all nodes for so many samples stay in the first cache.
_BLOCK = 256


class Trees:
    """Decision trees whose leaves are added up. The arrays are checked, and copied.

    Parameters
    ----------
    features, thresholds
        (trees, nodes). A sample goes to a node's first child if its feature is at most the
        threshold. The root is node 0.
    children
        (trees, nodes, 2). A later node, or ``~leaf``. Nodes after the last one in use are ignored.
    leaves
        (trees, nodes + 1). What each leaf adds.
    sums
        (trees,). Which sum each tree adds to.
    """

    def __init__(
        self,
        features: ArrayLike,
        thresholds: ArrayLike,
        children: ArrayLike,
        leaves: ArrayLike,
        sums: ArrayLike,
    ) -> None:
        shape = np.shape(features)
        if len(shape) != 2 or not (0 < shape[0] <= _MOST_TREES and 0 < shape[1] <= _MOST_NODES):
            raise GraticuleError(f"The trees' features have the shape {shape}; give one per node.")
        count, nodes = shape
        self._features = _whole(features, "features", shape, 0, 2**31 - 1)
        self._thresholds = _real(thresholds, "thresholds", shape)
        self._children = _whole(children, "children", (*shape, 2), ~nodes, nodes - 1)
        self._leaves = _real(leaves, "leaves", (count, nodes + 1))
        self._sums = _whole(sums, "sums", (count,), 0, _MOST_SUMS - 1)
        if ((self._children >= 0) & (self._children <= np.arange(nodes)[:, None])).any():
            raise GraticuleError("The trees' children form a loop; put each after its parent.")
        if np.abs(self._leaves).max() > np.finfo(np.float32).max / (2 * count):
            raise GraticuleError("The trees' leaves are too large to add up; scale them down.")
        self._used = self._children.max(axis=(1, 2)).clip(0) + 1
        #: How many features a sample needs, and how many sums it gets.
        self.inputs, self.outputs = int(self._features.max()) + 1, int(self._sums.max()) + 1

    def __call__(self, features: ArrayLike) -> NDArray[np.float32]:
        """The sums (outputs, samples) for the features (inputs, samples). NaN counts as large."""
        values = np.require(features, np.float32, ["C", "W", "A"])
        if values.ndim != 2 or len(values) < self.inputs:
            raise GraticuleError(
                f"The features have the shape {values.shape}; give {self.inputs} rows of samples."
            )
        out = np.zeros((self.outputs, values.shape[1]), np.float32)
        below = np.empty((self._features.shape[1], _BLOCK), np.float32)
        trees = (self._features, self._thresholds, self._children, self._leaves, self._sums)
        _add_trees(values, *trees, self._used, below, out)
        return out


def _whole(values: ArrayLike, name: str, shape: tuple[int, ...], least: int, most: int) -> Array:
    array = np.asarray(values)
    is_whole = array.shape == shape and array.dtype.kind in "iu"
    if not is_whole or int(array.min()) < least or int(array.max()) > most:
        raise GraticuleError(
            f"The trees' {name} do not fit; give {shape} whole numbers from {least} to {most}."
        )
    return array.astype(np.int32, order="C")


def _real(values: ArrayLike, name: str, shape: tuple[int, ...]) -> Array:
    array = np.asarray(values)
    if array.shape == shape and array.dtype.kind in "iuf":
        with np.errstate(over="ignore"):
            array = array.astype(np.float32, order="C")
        if np.isfinite(array).all():
            return array
    raise GraticuleError(f"The trees' {name} do not fit; give {shape} finite numbers.")


@compiled
def _add_trees(
    values: Array,
    features: Array,
    thresholds: Array,
    children: Array,
    leaves: Array,
    sums: Array,
    used: Array,
    below: Array,
    out: Array,
) -> None:
    """Every node is worked out for every sample, last node first.

    That is more comparisons than walking down, but they run in vectors and without branches.
    """
    for first in range(0, values.shape[1], _BLOCK):
        start, count = np.uintp(first), np.uintp(min(_BLOCK, values.shape[1] - first))
        for tree in range(len(features)):
            for node in range(used[tree] - 1, -1, -1):
                row, limit = features[tree, node], thresholds[tree, node]
                left, right = children[tree, node, 0], children[tree, node, 1]
                if left < 0 and right < 0:
                    low, high = leaves[tree, ~left], leaves[tree, ~right]
                    for i in range(count):
                        below[node, i] = low if values[row, start + i] <= limit else high
                elif left < 0:
                    low = leaves[tree, ~left]
                    for i in range(count):
                        high = below[right, i]
                        below[node, i] = low if values[row, start + i] <= limit else high
                elif right < 0:
                    high = leaves[tree, ~right]
                    for i in range(count):
                        low = below[left, i]
                        below[node, i] = low if values[row, start + i] <= limit else high
                else:
                    for i in range(count):
                        low, high = below[left, i], below[right, i]
                        below[node, i] = low if values[row, start + i] <= limit else high
            total = sums[tree]
            for i in range(count):
                out[total, start + i] += below[0, i]
