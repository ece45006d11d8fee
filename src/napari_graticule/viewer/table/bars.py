"""The controls under the rows: the filter, and what can be done with the objects."""

import math
from functools import partial
from typing import Any

from qtpy.QtCore import QObject, QTimer
from qtpy.QtWidgets import QComboBox, QLineEdit, QWidget

from napari_graticule.model.errors import GraticuleError
from napari_graticule.model.items.table import Table
from napari_graticule.model.provenance import Source
from napari_graticule.viewer.common.qt_parts import (
    Message,
    button,
    connect_while_alive,
    let_shrink,
    row_of,
    tooltip,
)
from napari_graticule.viewer.common.run_bar import RunBar
from napari_graticule.viewer.layers.conversion import to_layer
from napari_graticule.viewer.layers.provenance import doubt_lines
from napari_graticule.viewer.layers.shelf import shelf_of
from napari_graticule.viewer.table import coloring, measured_layer
from napari_graticule.viewer.table.canvas import CanvasLink
from napari_graticule.viewer.table.rows import TableModel

_NO_LIMITS = (-math.inf, math.inf)
_SETTLING_MILLISECONDS = 100


class Choice(QComboBox):
    """A narrow box whose list is as wide as its entries. ``activated`` tells the user's choice."""

    def __init__(self, help_text: str) -> None:
        super().__init__()
        let_shrink(self)
        self.setToolTip(tooltip(help_text))
        self._values: list[Any] = []

    def offer(self, entries: list[tuple[str, Any]], chosen: Any) -> None:
        """Hold these titles and values, and show the chosen value, or else the first."""
        self.clear()
        self._values = [value for _, value in entries]
        self.addItems([title for title, _ in entries])
        self.setCurrentIndex(self._values.index(chosen) if chosen in self._values else 0)

    @property
    def value(self) -> Any:
        """What is chosen, or None."""
        return self._values[self.currentIndex()] if self._values else None

    def showPopup(self) -> None:  # noqa: N802
        self.view().setMinimumWidth(min(self.view().sizeHintForColumn(0) + 30, 500))
        super().showPopup()


class FilterBar(QWidget):
    """Limits for one column at a time. Those of several columns all apply."""

    def __init__(self, model: TableModel, message: Message) -> None:
        super().__init__()
        self._model, self._message = model, message
        self.column = Choice("The column to set limits for. One that has limits is ticked.")
        self.low, self.high = QLineEdit(), QLineEdit()
        for field, word in ((self.low, "from"), (self.high, "to")):
            field.setPlaceholderText(word)
            field.setFixedWidth(62)
            field.editingFinished.connect(self._apply)
        self.clear_button = button("Clear", "Show all rows again.", partial(model.set_limits, {}))
        row_of(self, "Filter", self.column, self.low, self.high, self.clear_button)
        self.column.activated.connect(self._show_limits)
        model.filtered.connect(self._refresh)

    def _refresh(self) -> None:
        model = self._model
        entries = [("✓ " * (at in model.limits) + model.headers[at], at) for at in model.numeric]
        self.column.offer(entries, self.column.value if model.limits else model.measured[0])
        self.setEnabled(bool(entries))
        self.clear_button.setEnabled(bool(model.limits))
        self._show_limits()

    def _show_limits(self, *_: Any) -> None:
        limits = self._model.limits.get(self.column.value, _NO_LIMITS)
        for field, limit in zip((self.low, self.high), limits, strict=True):
            field.setText(f"{limit:.15g}" if math.isfinite(limit) else "")

    def _apply(self) -> None:
        texts = (self.low.text().strip(), self.high.text().strip())
        try:
            low, high = (float(text or end) for text, end in zip(texts, _NO_LIMITS, strict=True))
        except ValueError:
            low = high = math.nan
        if not low <= high:
            self._message.say("Give the limits as numbers, the lower first.", is_error=True)
            return
        self._message.say("")
        limits = self._model.limits | {self.column.value: (low, high)}
        limits = {at: pair for at, pair in limits.items() if pair != _NO_LIMITS}
        if limits != self._model.limits:
            self._model.set_limits(limits)


class ObjectBar(QWidget):
    """Chooses the layer that the rows stand for, and colours, keeps or drops its objects."""

    def __init__(self, viewer: Any, model: TableModel, link: CanvasLink, message: Message) -> None:
        super().__init__()
        self._viewer, self._model, self._link, self._message = viewer, model, link, message
        self.layer_box = Choice("The layer whose objects the rows stand for.")
        self.color_box = Choice("Colour the objects of the rows that are shown by a column.")
        which = "the selected rows' objects, or else those that pass the filter"
        self.keep_button = button("Keep", f"Make a layer of {which}.", self._keep)
        self.drop_button = button("Drop", f"Make a layer without {which}.", self._drop)
        self._actions = QWidget()
        row_of(self._actions, self.color_box, self.keep_button, self.drop_button)
        self.run_bar = RunBar(self._actions)
        row_of(self, "Layer", self.layer_box, self.run_bar)
        self.layer_box.activated.connect(self._tie)
        self.color_box.activated.connect(self._color)
        self._watcher = QObject(self)
        # A layer's history changes after its data, and a brush reports every move.
        self._soon = QTimer(self)
        self._soon.setSingleShot(True)
        self._soon.timeout.connect(self.relink)
        for name in ("inserted", "removed", "renamed"):
            connect_while_alive(viewer.layers.events[name], self._relink_soon, self)

    def relink(self) -> None:
        """Look for the objects of the table that is shown."""
        table, viewer = self._model.table, self._viewer
        try:
            objects = measured_layer.objects_of(table, viewer)
        except GraticuleError as error:
            objects = None
            self._message.say(str(error))
        layer: Any = objects and objects.layer
        if layer is None or self._link.objects is None or layer is not self._link.objects.layer:
            self.run_bar.cancel("")
        self._link.attach(objects)
        self._watcher.deleteLater()
        self._watcher = QObject(self)
        for each in {layer, *measured_layer.input_layers(table, viewer)} - {None}:
            for name in {"data", "paint", "labels_update"} & set(each.events.emitters):
                connect_while_alive(each.events[name], self._relink_soon, self._watcher)
        fitting = [each for each in reversed(viewer.layers) if measured_layer.can_hold(each, table)]
        self.layer_box.offer([("None", None), *((each.name, each) for each in fitting)], layer)
        self.setVisible(bool(fitting))
        self._actions.setEnabled(layer is not None)
        self._show_coloring()

    def _relink_soon(self) -> None:
        self._soon.start(_SETTLING_MILLISECONDS)

    def _show_coloring(self) -> None:
        headers, objects = self._model.headers, self._link.objects
        header = objects and coloring.colored_by(objects.layer)
        entries = [(f"Colour by {title}", at) for at, title in enumerate(headers)]
        chosen = headers.index(header) if header in headers else None
        self.color_box.offer([("Own colours", None), *entries], chosen)

    def _tie(self, *_: Any) -> None:
        measured_layer.tie(self._model.table, self.layer_box.value)
        self._message.say("")
        self.relink()

    def _color(self, *_: Any) -> None:
        objects, column = self._link.objects, self.color_box.value
        if objects is None:
            return
        if column is None:
            coloring.restore(objects.layer, self._viewer)
            self._message.say("")
            return
        try:
            colors = coloring.Colors(objects, self._model, column)
        except GraticuleError as error:
            self._fail(error)
            return

        def apply(prepared: Any) -> None:
            if objects.layer in self._viewer.layers:
                colors.apply(prepared, self._viewer)
                self._message.say(colors.legend)
            self._show_coloring()

        self.run_bar.start(colors.prepare, apply, self._fail)

    def _fail(self, error: BaseException) -> None:
        self._message.fail(error)
        self._show_coloring()

    def _keep(self) -> None:
        self._split(keep=True)

    def _drop(self) -> None:
        self._split(keep=False)

    def _split(self, *, keep: bool) -> None:
        model, objects = self._model, self._link.objects
        rows = model.selected if len(model.selected) or not model.limits else model.order
        if objects is None or not len(rows):
            self._message.say("No row is chosen; select some, or set a filter.", is_error=True)
            return
        subset, name = objects.subset(rows, keep=keep), f"{objects.layer.name} kept"

        def work() -> tuple[Any, Table]:
            item, table = subset()
            return to_layer(item._with(name=name, origin=Source(name))), table

        def show(result: tuple[Any, Table]) -> None:
            layer, table = result
            coloring.restore(objects.layer, self._viewer)
            objects.layer.visible = False
            self._viewer.add_layer(layer)
            if objects.column is not None:  # otherwise the rows are the new layer's features
                doubts = tuple(doubt_lines(table.origin))
                table = table._with(
                    name=f"{table.name} kept", origin=Source(name, doubts=doubts), notes=()
                )
                measured_layer.tie(shelf_of(self._viewer).put(table), layer)
            self.relink()
            left = f"{len(table):,} of {len(objects.table):,} rows are left"
            self._message.say(f"Made “{layer.name}”: {left}. The original is hidden, not changed.")

        self.run_bar.start(work, show, self._fail)
