"""Sorts measured objects into classes that were given to a few of them."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from napari_graticule import (
    Column,
    Columns,
    Example,
    GraticuleError,
    Model,
    Table,
    Unit,
    doubt,
    kernels,
    note,
    operation,
)
from napari_graticule.catalogue.learning._boosting import (
    Array,
    TreeArrays,
    grow_classifier,
    probabilities,
)
from napari_graticule.catalogue.learning._stored import VERSION, Stored, damaged, named_trees
from napari_graticule.catalogue.tables._columns import (
    column_named,
    columns_named,
    measurement_columns,
    numbers,
    spellings,
)
from napari_graticule.catalogue.tables._frames import derived, frames_of

_KIND = "object classifier"
_MOST_CLASSES, _MOST_COLUMNS, _FOLDS = 64, 2000, 5
# Where an object lies, and what an earlier sorting added, say nothing of what it is.
_NO_EVIDENCE = re.compile(
    r"[zyx]|(weighted_)?centroid_.*|(first|last)_[zyx]|(given_)?confidence|threshold|track(_id)?"
)
_ADDED = ["class", "confidence"]
_LARGEST = 1e38
_WANTED_ROWS, _SHAKE, _ALWAYS_SEEN = 240, 0.6, 32
_LEAST_JUDGED = 10
_MOST_UNLIKE = 0.1


@dataclass(frozen=True)
class _Learned:
    """What a model holds besides its trees."""

    columns: list[str]
    units: list[str]
    names: list[str]
    rows: Array
    """(examples, columns), with the largest number for what is missing."""
    classes: Array
    """Of each example, as an index of ``names``."""
    usual: Array
    """(2, columns): the range of the objects in the training's tables, with a class or without."""

    @classmethod
    def read(cls, stored: Stored) -> "_Learned":
        rows = stored.array(
            "rows", (None, range(1, _MOST_COLUMNS + 1)), -2 * _LARGEST, 2 * _LARGEST
        )
        count, width = rows.shape
        classes = stored.array("classes", (count,), 0, _MOST_CLASSES - 1)
        names = stored.texts("names", int(classes.max()) + 1)
        if len(np.unique(classes)) != len(names) or len(names) < 2:
            raise damaged("classes")
        usual = stored.array("usual", (2, width), -2 * _LARGEST, 2 * _LARGEST)
        columns, units = stored.texts("columns", width), stored.texts("units", width)
        return cls(columns, units, names, rows, classes, usual)


def _example_table(sample: Any) -> Table:
    areas = np.linspace(10, 200, 24)
    names = np.where(np.arange(24) % 2, None, np.where(areas < 100, "small", "large"))  # type: ignore[call-overload]
    return Table({"label": np.arange(1, 25), "class": names, "area": areas})


def _example_model(sample: Any) -> Any:
    return train_object_classifier(_example_table(sample))


@operation(
    category="Learning",
    keywords=["phenotype", "sort", "machine learning", "random forest"],
    example=Example({"table": _example_table}),
)
def train_object_classifier(
    table: Table, model: Model | None = None, column: Column = "class", columns: Columns = ""
) -> Model:
    """Learn to sort objects by their measurements, from a few that have been given a class.

    Give classes with Annotate's Classify tool and measure the objects, or use the Train dock.
    Boosted trees are fitted, with each class weighted alike. The score is the mean over the
    classes of the share that is sorted right, when each fifth of the examples is held out in turn.

    Parameters
    ----------
    table
        Measurements, with a row per object.
    model
        An earlier model, to whose examples these are added. Its measurements are used.
    column
        The column of classes. Rows in which it is empty are no examples.
    columns
        The measurements to go by. Without any, all but ids and positions.
    """
    given = _given_classes(table, column)
    earlier = None if model is None else _Learned.read(Stored(model, _KIND))
    if earlier is None:
        chosen = _chosen(table, columns, column_named(column, table))
        wanted, units = list(map(str, chosen)), [table.units.get(name, "") for name in chosen]
    else:
        wanted, units = earlier.columns, earlier.units
        if columns and {str(name) for name in columns_named(columns, table)} != set(wanted):
            raise GraticuleError(
                f"the model goes by {', '.join(wanted)}; leave columns empty, or train anew."
            )
    values = _measurements(table, wanted, units)
    is_example = given != ""
    rows, given, usual = values[is_example], given[is_example], _range_of(values)
    if earlier is not None:
        rows = np.concatenate([earlier.rows, rows])
        given = np.concatenate([np.array(earlier.names, object)[earlier.classes], given])
        usual = np.stack([np.minimum(usual, earlier.usual)[0], np.maximum(usual, earlier.usual)[1]])
    names, classes = np.unique(given, return_inverse=True)
    if not 2 <= len(names) <= _MOST_CLASSES:
        raise GraticuleError(
            f"the examples are of {len(names)} class{'es' * (len(names) != 1)}; "
            f"give 2 to {_MOST_CLASSES} classes, each to a few objects."
        )
    _report_score(rows, classes, names.tolist())
    arrays = {"rows": rows, "classes": classes.astype(np.int32), "usual": usual}
    settings = {"version": VERSION, "columns": wanted, "units": units, "names": names.tolist()}
    return Model(arrays | named_trees("trees", _grown(rows, classes)), _KIND, settings)


@operation(
    category="Learning",
    keywords=["phenotype", "sort", "predict", "machine learning"],
    example=Example({"table": _example_table, "model": _example_model}),
)
def classify_objects(table: Table, model: Model) -> Table:
    """Give each measured object the class that a trained model finds likeliest.

    It adds the columns class and confidence. That is the model's probability for the class: it
    ranks the objects, but is too high where the examples are few. Classes that the table had are
    kept as given_class, and a segmenter's confidence as given_confidence. A row without any of the
    measurements has no class.

    Parameters
    ----------
    table
        Measurements, among them all that the model was trained on. Their units are converted.
    model
        From Train object classifier.
    """
    stored = Stored(model, _KIND)
    learned = _Learned.read(stored)
    count = len(learned.names)
    trees = stored.trees("trees", len(learned.columns), count if count > 2 else 1)
    values = _measurements(table, learned.columns, learned.units)
    shares, is_known = probabilities(trees, values.T), (values < np.float32(_LARGEST)).any(axis=1)
    rows = _with_given_aside(table.data)
    rows["class"] = np.array(learned.names)[shares.argmax(axis=0)]
    rows["class"] = rows["class"].where(is_known)
    rows["confidence"] = np.where(is_known, shares.max(axis=0).astype(float), np.nan)
    counts = {name: int((rows["class"] == name).sum()) for name in learned.names}
    note(f"Objects: {_listed(counts)}.", counts=counts)
    _doubt_if_unlike(values, learned)
    return derived(
        table, rows, table.units, frames_of(table).drop(columns="class", errors="ignore")
    )


def _with_given_aside(rows: Any) -> Any:
    """A copy in which only the columns of an earlier sorting are left to be overwritten."""
    if "given_class" in rows or "given_confidence" in rows or list(rows)[-2:] == _ADDED:
        return rows.copy()
    return rows.rename(columns={name: f"given_{name}" for name in _ADDED})


def _given_classes(table: Table, column: str) -> Array:
    """As text, which is empty where there is none."""
    if column == "class" and column not in spellings(table):
        raise GraticuleError(
            "the table has no class column; give some objects a class with Annotate's Classify "
            "tool, and measure them again."
        )
    cells = table.data[column_named(column, table)]
    texts = [f"{cell:.15g}" if isinstance(cell, float) else str(cell).strip() for cell in cells]
    return np.where(cells.notna(), np.array(texts, object), "")


def _chosen(table: Table, columns: str, classes: Any) -> list[Any]:
    chosen = columns_named(columns, table) or [
        name
        for name in measurement_columns(table, besides=[classes])
        if not _NO_EVIDENCE.fullmatch(str(name))
    ]
    if classes in chosen:
        raise GraticuleError(f"{classes!r} holds the classes themselves; leave it out of columns.")
    if not 0 < len(chosen) <= _MOST_COLUMNS:
        raise GraticuleError(
            f"the table has {len(chosen)} measurements to go by; give 1 to {_MOST_COLUMNS:,}."
        )
    return chosen


def _measurements(table: Table, columns: list[str], units: list[str]) -> Array:
    """(rows, columns) in these units, with the largest number for what is missing."""
    known, rows = spellings(table), table.data
    if "c" in rows and rows["c"].nunique() > 1:
        raise GraticuleError(
            "the table has a row for each channel of an object; measure with channels in columns."
        )
    if missing := [name for name in columns if name not in known]:
        raise GraticuleError(
            f"the table lacks {', '.join(missing)}, which the model needs; measure as in training."
        )
    values = np.empty((len(rows), len(columns)))
    for at, (name, unit) in enumerate(zip(columns, units, strict=True)):
        own, wanted = Unit.of(table.units.get(known[name])), Unit.of(unit)
        # A table that states no unit, as from a plain file, is taken to be in the model's.
        factor = own.factor_to(wanted) if own and wanted else 1
        if factor is None:
            raise GraticuleError(
                f"{name} is in {own.symbol} but the model was trained in {wanted.symbol}; "
                "calibrate the images alike."
            )
        values[:, at] = numbers(table, known[name]) * factor
    return np.nan_to_num(values, nan=_LARGEST).clip(-_LARGEST, _LARGEST).astype(np.float32)


def _range_of(values: Array) -> Array:
    """Without the most extreme hundredth at each end. It is empty for a column without values."""
    known = (column[column < np.float32(_LARGEST)] for column in values.T)
    ends = [np.percentile(own, [1, 99]) if len(own) else (_LARGEST, -_LARGEST) for own in known]
    return np.array(ends, float).T


def _grown(rows: Array, classes: Array) -> TreeArrays:
    """Shaken copies put borders midway between few examples, and between a count's few values."""
    copies, is_known = max(_WANTED_ROWS // len(rows), 2), rows < np.float32(_LARGEST)
    spread = np.ma.masked_array(rows.astype(float), ~is_known).std(axis=0).filled(0)
    shake = np.random.default_rng(0).normal(size=(copies, *rows.shape)) * is_known
    shake[0] = 0
    shaken = rows + shake * _SHAKE * spread * len(rows) ** -0.25
    rows = np.concatenate(shaken).clip(-_LARGEST, _LARGEST).astype(np.float32)
    classes = np.tile(classes, copies)
    sizes = np.bincount(classes)
    weights = len(classes) / len(sizes) / sizes[classes]
    # A tree that is kept from the one telling measurement can only learn the noise of the others.
    share = max(0.25, min(_ALWAYS_SEEN / rows.shape[1], 1))
    return grow_classifier(rows, classes, len(sizes), weights=weights, feature_fraction=share)


def _report_score(rows: Array, classes: Array, names: list[str]) -> None:
    sizes = np.bincount(classes)
    examples = f"Examples: {_listed(dict(zip(names, sizes.tolist(), strict=True)))}."
    if sizes.min() < 2:
        note(f"{examples} A score needs two of each class.")
        return
    # Dealt out class by class, every fold leaves some of each class to learn from.
    folds = np.argsort(np.argsort(classes, kind="stable")) % _FOLDS
    is_right = np.zeros(len(classes), bool)
    for fold in np.unique(folds):
        held = folds == fold
        trees = kernels.Trees(**_grown(rows[~held], classes[~held]))
        is_right[held] = probabilities(trees, rows[held].T).argmax(axis=0) == classes[held]
    score = float(np.mean(np.bincount(classes, is_right) / sizes))
    note(f"{examples} Held out, {score:.0%} are sorted right.", score=score)
    # Less than a third of the way from guessing to being always right.
    if len(classes) >= _LEAST_JUDGED and score < (1 + 2 / len(names)) / 3:
        doubt(
            "The measurements hardly tell the classes apart; check the examples, give more, or "
            "measure what sets them apart."
        )


def _doubt_if_unlike(values: Array, learned: _Learned) -> None:
    low, high = learned.usual
    slack = np.where(high > low, (high - low) / 2, np.inf)
    is_beyond = ((values < low - slack) | (values > high + slack)) & (values < np.float32(_LARGEST))
    count = int(is_beyond.any(axis=1).sum())
    if count > max(_MOST_UNLIKE * len(values), 1 if len(values) > 1 else 0):
        worst = learned.columns[int(is_beyond.sum(axis=0).argmax())]
        doubt(
            f"{count:,} of {len(values):,} objects are unlike those of the training, most often "
            f"in {worst}; check their classes, and add examples from this image."
        )


def _listed(counts: dict[str, int]) -> str:
    return ", ".join(f"{count:,} {name}" for name, count in counts.items())
