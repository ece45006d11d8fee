"""Grows gradient-boosted trees with LightGBM, and keeps them as plain arrays."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_graticule import GraticuleError, checkpoint, kernels

Array = NDArray[Any]
#: The arguments of ``kernels.Trees``, by name.
TreeArrays = dict[str, Array]

TREE_PARTS = ("features", "thresholds", "children", "leaves", "sums")
_LEAVES = 16
_FASTEST = 0.3
_SAMPLE, _FEW_VALUES = 1000, 8
_LARGEST = float(np.finfo(np.float32).max)
# Random thresholds and few features per tree spread the decision over many features, as in a
# forest. Plain boosting would rest it on the first one that happens to part the examples.
_SETTINGS = {
    "num_leaves": _LEAVES,
    "extra_trees": True,
    "feature_fraction": 0.25,
    "lambda_l2": 1.0,
    "max_delta_step": 4.0,
    "min_sum_hessian_in_leaf": 1e-6,
    "max_bin": 63,
    "min_data_in_bin": 1,
    "bin_construct_sample_cnt": _SAMPLE,
    "data_random_seed": 1,
    "enable_bundle": False,
    "feature_pre_filter": False,
    "use_missing": False,
    "force_col_wise": True,
    "deterministic": True,
    "num_threads": 1,
    "metric": "none",
    "verbosity": -1,
}


class Binned:
    """Features (samples, features) in the form that LightGBM needs, for many sets of trees."""

    def __init__(self, rows: Array) -> None:
        if not np.isfinite(rows).all():
            rows = np.nan_to_num(rows, nan=_LARGEST)
        self._whole = _data_set(rows, _bins_for(rows))

    def part(self, used: Array | None) -> Any:
        """A data set of all rows, or of those that a mask picks."""
        whole = self._whole.construct()
        return whole if used is None else whole.subset(np.flatnonzero(used).tolist()).construct()


def _data_set(rows: Array, bins: Any = None) -> Any:
    return _lightgbm().Dataset(rows, np.zeros(len(rows)), reference=bins, params=dict(_SETTINGS))


def _bins_for(rows: Array) -> Any:
    """Bins with a spare one on top, if a feature has few values; otherwise LightGBM's own serve.

    Its random thresholds never fall below the last bin, so they could not part 1 from 2.
    """
    sample = rows[np.random.default_rng(0).permutation(len(rows))[: _SAMPLE - 1]]
    gaps = np.count_nonzero(np.diff(np.sort(sample, axis=0).astype(float), axis=0), axis=0)
    if not ((gaps > 0) & (gaps < _FEW_VALUES)).any():
        return None
    return _data_set(np.vstack([sample, 2 * np.abs(sample).max(axis=0).astype(float) + 1]))


def grow(
    rows: Array | Binned,
    targets: Array,
    objective: str,
    *,
    weights: Array | None = None,
    used: Array | None = None,
    rounds: int = 60,
    pace: float = 9,
    seed: int = 0,
    **settings: Any,
) -> TreeArrays:
    """Trees for the features (samples, features). NaN counts as larger than any number.

    ``used`` is a mask of the samples that the trees may see. ``pace`` is the sum of the rounds'
    learning rates; less of it fits the samples less closely.
    """
    data = (rows if isinstance(rows, Binned) else Binned(rows)).part(used)
    picked = slice(None) if used is None else used
    data.set_label(targets[picked].astype(np.float32))
    if weights is not None:
        data.set_weight(weights[picked])
    settings = {
        **_SETTINGS,
        "objective": objective,
        "learning_rate": min(pace / rounds, _FASTEST),
        "min_data_in_leaf": int(np.clip(data.num_data() // 200, 1, 20)),
        "seed": seed,
        **settings,
    }
    booster = _lightgbm().Booster(settings, data)
    for _ in range(rounds):
        checkpoint()
        booster.update()
    return _arrays_of(booster.model_to_string(), settings.get("num_class", 1))


def grow_classifier(
    rows: Array | Binned,
    classes: Array,
    count: int,
    *,
    weights: Array | None = None,
    **options: Any,
) -> TreeArrays:
    """Trees for ``probabilities``, given each sample's class from 0 to ``count - 1``."""
    if count == 2:
        return grow(rows, classes, "binary", weights=weights, **options)
    return grow(rows, classes, "multiclass", weights=weights, num_class=count, **options)


def probabilities(trees: kernels.Trees, features: Array) -> NDArray[np.float32]:
    """(classes, samples), for the features (features, samples)."""
    sums = trees(features)
    if len(sums) == 1:
        second = logistic(sums[0])
        return np.stack([1 - second, second])
    odds = np.exp(sums - sums.max(axis=0))
    shares: NDArray[np.float32] = odds / sum(odds[1:], odds[0])
    return shares


def logistic(sums: Array) -> Array:
    """The probability for log odds."""
    shares: Array = 1 / (1 + np.exp(-sums.clip(-30, 30)))
    return shares


def side_by_side(groups: Sequence[TreeArrays]) -> TreeArrays:
    """Trees with the sums of each group in turn."""
    firsts = np.cumsum([0, *(group["sums"].max() + 1 for group in groups)])
    moved = [g | {"sums": g["sums"] + first} for g, first in zip(groups, firsts, strict=False)]
    return _joined(moved)


def averaged(groups: Sequence[TreeArrays]) -> TreeArrays:
    """Trees whose sums are the means of the groups'."""
    return _joined([group | {"leaves": group["leaves"] / len(groups)} for group in groups])


def _joined(groups: Sequence[Mapping[str, Array]]) -> TreeArrays:
    return {part: np.concatenate([group[part] for group in groups]) for part in TREE_PARTS}


def _lightgbm() -> Any:
    try:
        import lightgbm
    except (ImportError, OSError) as error:
        cause = str(error).partition("\n")[0]
        raise GraticuleError(
            f"LightGBM, which training needs, did not load ({cause}); install it, and OpenMP with "
            "it (on macOS: brew install libomp)."
        ) from None
    return lightgbm


def _arrays_of(text: str, sums: int) -> TreeArrays:
    """From LightGBM's text format, in which a tree is a block of ``name=numbers`` lines."""
    blocks = text.partition("end of trees")[0].split("\nTree=")[1:]
    features = np.zeros((len(blocks), _LEAVES - 1), np.int32)
    thresholds = np.zeros(features.shape)
    children = np.full((*features.shape, 2), ~0, np.int16)
    leaves = np.zeros((len(blocks), _LEAVES), np.float32)
    for tree, block in enumerate(blocks):
        lines = dict(line.split("=", 1) for line in block.splitlines() if "=" in line)
        for name, row in (
            ("split_feature", features[tree]),
            ("threshold", thresholds[tree]),
            ("left_child", children[tree, :, 0]),
            ("right_child", children[tree, :, 1]),
            ("leaf_value", leaves[tree]),
        ):
            numbers = np.array(lines[name].split(), float)
            row[: len(numbers)] = numbers
    # Rounded down, a threshold parts float32 values exactly as it did.
    single = thresholds.clip(-_LARGEST / 2, _LARGEST / 2).astype(np.float32)
    single = np.where(single > thresholds, np.nextafter(single, np.float32(-np.inf)), single)
    parts = (features, single, children, leaves, np.arange(len(blocks), dtype=np.int32) % sums)
    return dict(zip(TREE_PARTS, parts, strict=True))
