"""Reads a model's arrays and settings, none of which is trusted."""

from __future__ import annotations

from typing import Any

import numpy as np

from napari_graticule import GraticuleError, Model, kernels
from napari_graticule.catalogue.learning._boosting import TREE_PARTS, Array, TreeArrays

#: Of the features and the arrays. A change of either needs a new one, beside which this one stays.
VERSION = 1
_USED_BY = {
    "pixel classifier": "classify_pixels",
    "segmenter": "segment_by_model",
    "object classifier": "classify_objects",
}


def named_trees(name: str, trees: TreeArrays) -> dict[str, Array]:
    """The arrays as ``Stored.trees`` finds them in a model."""
    return {f"{name}_{part}": trees[part] for part in TREE_PARTS}


def damaged(what: str) -> GraticuleError:
    """The error for a model that no trainer can have made."""
    return GraticuleError(f"the model is damaged, in its {what}; train it again, or use a copy.")


class Stored:
    """A model of the expected kind, whose entries are checked as they are read."""

    def __init__(self, model: Model, kind: str) -> None:
        if model.kind != kind:
            other = f", or use {_USED_BY[model.kind]}" if model.kind in _USED_BY else ""
            wanted = f"{'an' if kind[0] in 'aeiou' else 'a'} {kind}{other}"
            raise GraticuleError(f"the model is of the kind {model.kind!r}; give {wanted}.")
        self._arrays, self._settings = model.data, model.settings
        if self.number("version", 1, 2**31) > VERSION:
            raise GraticuleError("the model is from a later release; upgrade napari-graticule.")

    def number(self, name: str, least: float, most: float) -> float:
        """A setting within bounds."""
        value = self._settings.get(name)
        if not isinstance(value, int | float) or not least <= value <= most:
            raise damaged(name)
        return float(value)

    def text(self, name: str) -> str:
        """A setting that is text."""
        if not isinstance(value := self._settings.get(name), str):
            raise damaged(name)
        return value

    def texts(self, name: str, count: int) -> list[str]:
        """A setting that lists so many texts."""
        values = self._settings.get(name)
        is_list = isinstance(values, list) and len(values) == count
        if not is_list or not all(isinstance(value, str) for value in values or ()):
            raise damaged(name)
        return list(values or ())

    def array(
        self, name: str, shape: tuple[int | range | None, ...], least: float, most: float
    ) -> Array:
        """An array within bounds, which are whole if it must be. None stands for any length."""
        values: Any = self._arrays.get(name)
        kinds = "iu" if isinstance(least, int) and isinstance(most, int) else "iuf"
        if values is None or values.ndim != len(shape) or values.dtype.kind not in kinds:
            raise damaged(name)
        for length, wanted in zip(values.shape, shape, strict=True):
            if length not in (wanted if isinstance(wanted, range) else [wanted or length]):
                raise damaged(name)
        if not values.size or not least <= values.min().item() <= values.max().item() <= most:
            raise damaged(name)
        return np.asarray(values)

    def trees(self, name: str, inputs: int, outputs: int) -> kernels.Trees:
        """Trees that read at most so many features, and give so many sums."""
        try:
            trees = kernels.Trees(*(self._arrays[f"{name}_{part}"] for part in TREE_PARTS))
        except (KeyError, GraticuleError):
            raise damaged("trees") from None
        if trees.inputs > inputs or trees.outputs != outputs:
            raise damaged("trees")
        return trees
