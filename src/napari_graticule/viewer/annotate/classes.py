"""Class names, kept in the "class" column of a labels layer's features.

In a time series an id may be another object in each frame, so there is a row for each frame.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from napari_graticule.viewer.annotate.views import View
from napari_graticule.viewer.layers import provenance

COLUMN = "class"

_COLORS = ("#e69f00", "#56b4e9", "#009e73", "#cc79a7", "#f0e442", "#0072b2", "#d55e00")
_WITHOUT_CLASS = "#999999"


def all_names(layer: Any) -> list[str]:
    """The classes in use, in the order of their first rows."""
    rows = _rows(layer)
    return [str(name) for name in rows[COLUMN].dropna().unique()] if COLUMN in rows else []


def names_in(labels: View) -> dict[int, str]:
    """The class of each object of the view's frame that has one."""
    rows = _rows(labels.layer)
    if COLUMN not in rows:
        return {}
    rows = rows[_is_in_frame(rows, _frame_of(labels)) & rows[COLUMN].notna()]
    return dict(zip(rows["index"].tolist(), map(str, rows[COLUMN]), strict=True))


def greatest_id(layer: Any) -> int:
    """The greatest id that has features."""
    return int(np.max(_rows(layer)["index"].to_numpy(), initial=0))


class _Step(tuple[Any, ...]):
    """An entry of napari's undo history that changes no pixel, and knows a change of classes."""

    frame: dict[str, int]
    before: dict[int, str]
    after: Mapping[int, str]


def assign(labels: View, names: Mapping[int, str]) -> None:
    """Give objects of the view's frame a class, so that undo takes it back. "" takes it away."""
    if not names:
        return
    layer, old = labels.layer, names_in(labels)
    provenance.record_of(layer, quick=True)  # only a known layer reports its undo
    nothing = np.empty(0, layer.data.dtype)
    step = _Step(((np.empty(0, np.intp),) * layer.ndim, nothing, nothing))
    step.frame, step.after = _frame_of(labels), names
    step.before = {label: old.get(label, "") for label in names}
    layer._save_history(step)  # napari has no public way to add one
    _write(layer, step.frame, names)


def _on_step(layer: Any, is_undo: bool) -> None:
    for step in (layer._redo_history if is_undo else layer._undo_history)[-1]:
        if isinstance(step, _Step):
            _write(layer, step.frame, step.before if is_undo else step.after)


provenance.edits.stepped.connect(_on_step)


def _write(layer: Any, frame: Mapping[str, int], names: Mapping[int, str]) -> None:
    rows = _rows(layer).copy()
    if not len(rows):
        rows = pd.DataFrame({key: np.empty(0, int) for key in ("index", *frame)})
    listed = set(rows["index"][_is_in_frame(rows, frame)].tolist())
    if missing := [label for label in names if label not in listed]:
        keys = {axis: at for axis, at in frame.items() if axis in rows}
        rows = pd.concat([rows, pd.DataFrame({"index": missing, **keys})], ignore_index=True)
    column = (
        rows[COLUMN].to_numpy(object, copy=True) if COLUMN in rows else np.full(len(rows), None)
    )
    changed = _is_in_frame(rows, frame) & rows["index"].isin(names).to_numpy()
    column[changed] = [names[label] or None for label in rows["index"][changed]]
    rows[COLUMN] = column
    layer.features = rows if rows[COLUMN].notna().any() else rows.drop(columns=COLUMN)
    provenance.mark_edited(layer)  # no recipe can repeat it, and running again must not lose it


def colormap(labels: View, order: list[str]) -> Any:
    """A colour for each class by its place in a list, and grey for objects without one."""
    from napari.utils.colormaps import DirectLabelColormap

    colors: dict[int | None, str] = {
        label: color_of(name, order) for label, name in names_in(labels).items()
    }
    return DirectLabelColormap(color_dict={None: _WITHOUT_CLASS, **colors, 0: "transparent"})


def color_of(name: str, order: list[str]) -> str:
    """As "#rrggbb"."""
    return _COLORS[(order.index(name) if name in order else len(order)) % len(_COLORS)]


def _rows(layer: Any) -> Any:
    """Without an index column, napari takes a row's position for its label."""
    rows = layer.features
    return rows if "index" in rows else rows.assign(index=np.arange(len(rows)))


def _frame_of(labels: View) -> dict[str, int]:
    axes = labels.calibration.axes
    return {axes[axis]: at for axis, at in labels.held.items() if axes[axis] in "tc"}


def _is_in_frame(rows: Any, frame: Mapping[str, int]) -> Any:
    here = np.ones(len(rows), bool)
    for axis, at in frame.items():
        if axis in rows:
            here &= (rows[axis] == at).to_numpy()
    return here
