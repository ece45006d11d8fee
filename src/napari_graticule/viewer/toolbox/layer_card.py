"""Says what the selected layer is, and offers its file's calibration if its reader dropped that."""

from functools import partial
from typing import Any
from weakref import WeakKeyDictionary

from napari.utils.notifications import show_error
from qtpy.QtCore import QObject, Qt, QTimer, Signal
from qtpy.QtWidgets import QHBoxLayout, QLabel, QSizePolicy, QVBoxLayout, QWidget

from napari_graticule.model.errors import GraticuleError
from napari_graticule.viewer.common.busy import waiting
from napari_graticule.viewer.common.docks import open_dock
from napari_graticule.viewer.common.latest_work import Latest
from napari_graticule.viewer.common.qt_parts import (
    AMBER,
    DOUBT_SIGN,
    button,
    connect_while_alive,
    tooltip,
)
from napari_graticule.viewer.freshness.holders import Holders
from napari_graticule.viewer.layers import content, provenance, sources
from napari_graticule.viewer.layers.conversion import layer_type
from napari_graticule.viewer.layers.temporary import is_temporary
from napari_graticule.viewer.results import restoring

_SETTLING_MILLISECONDS = 150
_LAYER_EVENTS = ("data", "scale", "units", "axis_labels")


class _Line(QLabel):
    """One line, cut short in the middle, so that nothing under it ever moves."""

    def __init__(self) -> None:
        super().__init__()
        self.whole_text = ""
        self.setTextFormat(Qt.TextFormat.PlainText)
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)

    def say(self, text: str) -> None:
        self.whole_text = text
        self.setToolTip(tooltip(text))
        self.setText(
            self.fontMetrics().elidedText(text, Qt.TextElideMode.ElideMiddle, self.width())
        )

    def resizeEvent(self, event: Any) -> None:  # noqa: N802
        self.say(self.whole_text)


class LayerCard(QWidget):
    """The selected layer's size, axes and pixel size in two lines, or that it is out of date."""

    #: The selected layer is another, or holds something else.
    changed = Signal()
    calibration_wanted = Signal()
    _edited = Signal()  # carries an edit on any thread to this one

    def __init__(self, viewer: Any) -> None:
        super().__init__()
        self._viewer = viewer
        self.layer: Any = None
        self._watcher = QObject(self)
        # For each layer of another reader that was looked into: whether its file says more.
        self._in_files: WeakKeyDictionary[Any, bool] = WeakKeyDictionary()
        self._reading = Latest(self, lambda _: None)
        self.size_line, self.calibration_line = _Line(), _Line()
        self.set_button = button("Set…", "Give it a pixel size.", self.calibration_wanted.emit)
        self.restore_button = button(
            "Restore calibration",
            "napari's own reader has left out the pixel size, axes or channels of the file.",
            self._restore,
        )
        self.update_button = button("Update", "Recompute it in the History.", self._update)
        for each in (self.restore_button, self.update_button):
            each.setStyleSheet(f"border: 1px solid {AMBER};")
        row = QHBoxLayout()
        row.addWidget(self.calibration_line, 1)
        row.addWidget(self.set_button)
        row.addWidget(self.restore_button)
        row.addWidget(self.update_button)
        row.addStrut(self.set_button.sizeHint().height() + 2)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(0)
        layout.addWidget(self.size_line)
        layout.addLayout(row)
        # Many events come at once, and some before napari has finished with a layer.
        self._soon = QTimer(self, singleShot=True)
        self._soon.timeout.connect(self._refresh)
        sources.watch_sources(viewer, self._refresh_soon, self)
        connect_while_alive(viewer.layers.selection.events.active, self._refresh_soon, self)
        # A stroke of the brush reports many edits, and only this line depends on them.
        self._after_edits = QTimer(self, singleShot=True, interval=_SETTLING_MILLISECONDS)
        self._after_edits.timeout.connect(self._describe)
        self._edited.connect(self._after_edits.start)
        connect_while_alive(provenance.edits.happened, self._on_edit, self)
        self._refresh()

    def _on_edit(self) -> None:
        self._edited.emit()

    def selected(self) -> Any:
        """The selected layer, if operations can work on it."""
        layer = self._viewer.layers.selection.active
        return layer if layer_type(layer) and not is_temporary(layer) else None

    def _refresh_soon(self) -> None:
        self._soon.start()

    def _refresh(self) -> None:
        layer = self.selected()
        if layer is not self.layer:
            self._follow(layer)
        self._describe()
        self.changed.emit()

    def _describe(self) -> None:
        layer = self.selected()
        size, steps = "Open an image, or select a layer.", "File > Open Sample has some to try."
        if layer is not None:
            steps = content.calibration_in_words(layer)
            try:
                size = content.size_in_words(layer)
            except GraticuleError:  # the other line says what is wrong
                size = layer.name
        is_dropped = layer is not None and restoring.is_bare(layer)
        can_restore = is_dropped and self._in_files.get(layer, False)
        self.size_line.say(size)
        why = "" if layer is None else Holders(self._viewer, quick=True).why_outdated(layer)
        steps = f"{DOUBT_SIGN} Out of date: {why}" if why else steps
        self.calibration_line.say("Opened without calibration" if can_restore else steps)
        self.update_button.setVisible(bool(why))
        self.restore_button.setVisible(can_restore)
        is_unset = steps.startswith(content.NO_PIXEL_SIZE) and layer_type(layer) == "image"
        self.set_button.setVisible(is_unset and not can_restore)

    def _update(self) -> None:
        history = open_dock(self._viewer, "History")
        history.result.choose(self.layer)
        history.steps.refresh()
        history.steps.update_button.click()

    def _follow(self, layer: Any) -> None:
        self.layer = layer
        self._watcher.deleteLater()
        self._watcher = QObject(self)
        if layer is None:
            return
        for name in _LAYER_EVENTS:
            connect_while_alive(layer.events[name], self._refresh_soon, self._watcher)
        if layer not in self._in_files and restoring.is_bare(layer):
            self._reading.submit(restoring.looking_into(layer), partial(self._on_read, layer))

    def _on_read(self, layer: Any, says_more: bool) -> None:
        self._in_files[layer] = says_more
        self._refresh()

    def _restore(self) -> None:
        try:
            with waiting():
                restoring.restore(self.layer, self._viewer)
        except GraticuleError as error:  # the file has gone since
            show_error(str(error))
        self._refresh()
