"""The controls under the rows: the filter, and what can be done with the objects."""

import math
from functools import partial
from typing import Any

from qtpy.QtCore import QObject, QTimer
from qtpy.QtWidgets import QComboBox, QLineEdit, QWidget

from napari_graticule.model.errors import GraticuleError
from napari_graticule.viewer.common.qt_parts import (
    Message,
    button,
    connect_while_alive,
    let_shrink,
    row_of,
    tooltip,
)
from napari_graticule.viewer.common.run_bar import RunBar
from napari_graticule.viewer.freshness.follower import follower_of
from napari_graticule.viewer.freshness.holders import Holders, pin
from napari_graticule.viewer.layers.conversion import to_layer
from napari_graticule.viewer.results.tables import show_table
from napari_graticule.viewer.table import coloring, measured_layer
from napari_graticule.viewer.table.canvas import CanvasLink
from napari_graticule.viewer.table.keeping import Keeping, Kept
from napari_graticule.viewer.table.numbers import NumbersBox
from napari_graticule.viewer.table.objects import Objects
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
        self.numbers = NumbersBox(viewer)
        row_of(self._actions, self.color_box, self.numbers, self.keep_button, self.drop_button)
        self.run_bar = RunBar(self._actions)
        self.run_bar.message.setFixedHeight(0)  # it would move the controls
        line = row_of(self, "Layer", self.layer_box, self.run_bar)
        line.setStretch(1, 1)
        line.setStretch(2, 2)
        connect_while_alive(viewer.dims.events.ndisplay, self._relink_soon, self)
        self.layer_box.activated.connect(self._tie)
        self.color_box.activated.connect(self._color)
        self._watcher, self._legend = QObject(self), ""
        # A layer's history changes after its data, and a brush reports every move.
        self._soon = QTimer(self)
        self._soon.setSingleShot(True)
        self._soon.timeout.connect(self.relink)
        for name in ("inserted", "removed", "renamed"):
            connect_while_alive(viewer.layers.events[name], self._relink_soon, self)

    def relink(self) -> None:
        """Look for the objects of the table that is shown."""
        table, viewer = self._model.table, self._viewer
        is_outdated = bool(Holders(viewer, quick=True).why_outdated(table))
        try:
            objects = measured_layer.objects_of(table, viewer)
        except GraticuleError as error:
            objects = None
            if not is_outdated:  # which the dock says itself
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
        self._actions.setEnabled(layer is not None or self.numbers.isChecked())
        self.numbers.follow(layer, objects)
        self._follow_coloring(is_outdated)
        self._show_coloring()

    def _relink_soon(self) -> None:
        self._soon.start(_SETTLING_MILLISECONDS)

    def _follow_coloring(self, is_outdated: bool) -> None:
        """Colours that no longer match are made anew from the table in view, or else taken off."""
        viewer, model, objects = self._viewer, self._model, self._link.objects
        follower = follower_of(viewer)
        for layer, header, key in coloring.outdated(viewer):
            is_in_view = key is coloring.key_of(objects, model.table)
            if is_in_view and objects and objects.layer is layer and not is_outdated:
                if header not in model.headers:
                    coloring.suspend(layer, viewer)
                elif not self.run_bar.is_running:
                    self._color_by(objects, model.headers.index(header))
            elif not follower.is_busy:
                coloring.suspend(layer, viewer)
                if self._message.text() == self._legend:
                    self._message.say("")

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
        self._color_by(objects, column)

    def _color_by(self, objects: Objects, column: int) -> None:
        try:
            colors = coloring.Colors(objects, self._model, column, self._viewer)
        except GraticuleError as error:
            coloring.restore(objects.layer, self._viewer)
            self._fail(error)
            return

        def apply(prepared: Any) -> None:
            if objects.layer in self._viewer.layers:
                colors.apply(prepared, self._viewer)
                self._legend = colors.legend
                self._message.say(colors.legend)
            self._show_coloring()
            self._relink_soon()  # the layer may have changed again meanwhile

        self.run_bar.start(colors.prepare, apply, self._fail)

    def _fail(self, error: BaseException) -> None:
        self._message.fail(error)
        for layer, *_ in coloring.outdated(self._viewer):  # or it would be tried again and again
            coloring.restore(layer, self._viewer)
        self._show_coloring()

    def _keep(self) -> None:
        self._split(keep=True)

    def _drop(self) -> None:
        self._split(keep=False)

    def _split(self, *, keep: bool) -> None:
        if (objects := self._link.objects) is None:
            return
        try:
            keeping = Keeping(self._viewer, objects, self._model, keep=keep)
        except GraticuleError as error:
            self._message.fail(error)
            return

        def work() -> tuple[Any, Kept]:
            kept = keeping.compute()
            return to_layer(kept.item), kept

        def show(result: tuple[Any, Kept]) -> None:
            layer, kept = result
            coloring.restore(objects.layer, self._viewer)
            objects.layer.visible = False
            self._viewer.add_layer(layer)
            if objects.column is not None:  # otherwise the rows are the new layer's features
                table = show_table(self._viewer, kept.table)
                if not kept.is_measured:
                    measured_layer.tie(table, layer)
                    pin(table, layer)
            self.relink()
            left = f"{len(kept.table):,} of {len(objects.table):,} rows"
            step = "Recipes repeat the filter." if kept.is_step else "No recipe can repeat it."
            self._message.say(f"Made “{layer.name}” of {left}, and hid the original. {step}")

        self.run_bar.start(work, show, self._fail)
