"""What the docks share that keep a plot of an image up to date."""

from collections.abc import Callable
from typing import Any

from qtpy.QtCore import QObject, QSize, QTimer
from qtpy.QtWidgets import QVBoxLayout, QWidget

from napari_graticule.model.errors import GraticuleError
from napari_graticule.viewer.common.latest_work import Latest
from napari_graticule.viewer.common.proxies import unwrapped
from napari_graticule.viewer.common.qt_parts import (
    Message,
    Tabbing,
    button,
    connect_while_alive,
    row_of,
)
from napari_graticule.viewer.layers.conversion import PLACEMENT, layer_type
from napari_graticule.viewer.layers.sources import SourceBox, watch_sources

_PATIENCE = 0.3  # seconds for which work is let finish while the mouse moves on


class FollowingDock(QWidget):
    """Plots the selected image. It works off the GUI thread, and only while it is shown."""

    def __init__(self, viewer: Any, plot: Any) -> None:
        super().__init__()
        self._viewer, self.plot = unwrapped(viewer), plot
        self.message = Message()
        self._column = QVBoxLayout(self)
        self._boxes: list[SourceBox] = []
        self._watcher = QObject(self)
        self._latest = Latest(self, self._fail)
        self._soon = QTimer(self)
        self._soon.setSingleShot(True)
        self._soon.timeout.connect(self._update)
        self.save_button = button(
            "Save plot…",
            "Save the plot as PNG or SVG.",
            lambda: plot.ask_and_export(self.message.fail),
        )
        self._column.addWidget(plot, 1)
        self._column.addWidget(self.message)
        self.image_box = self._add_box("Image", "image", self.save_button)
        Tabbing(self)
        watch_sources(self._viewer, self._offer_layers, self)
        connect_while_alive(self._viewer.layers.selection.events.active, self._offer_layers, self)
        for name in ("point", "order", "ndisplay"):
            connect_while_alive(self._viewer.dims.events[name], self._update_soon, self)

    @property
    def is_busy(self) -> bool:
        """Whether the plot has yet to catch up."""
        return self._soon.isActive() or self._latest.is_busy

    def sizeHint(self) -> QSize:  # noqa: N802
        return QSize(340, 300)

    def showEvent(self, event: Any) -> None:  # noqa: N802
        self._offer_layers()

    def _request(self) -> Callable[[], Any]:
        """The work that gives what is to be drawn. An error tells the user what is missing."""
        raise NotImplementedError

    def _draw(self, result: Any) -> None:
        raise NotImplementedError

    def _signals_of(self, layer: Any) -> list[Any]:
        return [layer.events[name] for name in ("data", *PLACEMENT)]

    def _add_box(self, title: str, kind: str, beside: QWidget) -> SourceBox:
        box = SourceBox(self._viewer, lambda source: layer_type(source) == kind)
        box.native.currentIndexChanged.connect(self._watch_layers)
        self._boxes.append(box)
        self._add_row(title, box.native, beside)
        return box

    def _add_row(self, *parts: Any) -> Any:
        row = QWidget()
        self._column.insertWidget(self._column.indexOf(self.plot), row)
        return row_of(row, *parts)

    def _offer_layers(self) -> None:
        for box in self._boxes:
            box.reset_choices()
            box.choose(self._viewer.layers.selection.active)
        self._watch_layers()

    def _watch_layers(self, *_: Any) -> None:
        self._watcher.deleteLater()
        self._watcher = QObject(self)
        for box in self._boxes:
            for signal in () if box.value is None else self._signals_of(box.value):
                connect_while_alive(signal, self._update_soon, self._watcher)
        self._update_soon()

    def _update_soon(self, *_: Any) -> None:
        self._soon.start()

    def _update(self) -> None:
        if not self.isVisible():
            return
        try:
            if self.image_box.value is None:
                raise GraticuleError("There is no image; open one.")
            self._latest.submit(self._request(), self._draw, _PATIENCE)
        except GraticuleError as error:
            self._latest.cancel()
            self.plot.hide_data()
            self.message.say(str(error))

    def _fail(self, error: BaseException) -> None:
        self.plot.hide_data()
        self.message.fail(error)
