"""The part of an operation's widget between its controls and Run: histogram and preview."""

from collections.abc import Mapping, Sequence
from typing import Any

from qtpy.QtCore import QEvent, QObject, QTimer
from qtpy.QtWidgets import QCheckBox, QDockWidget, QHBoxLayout, QVBoxLayout, QWidget

from napari_graticule.engine.operation import Operation, declaration_of
from napari_graticule.model.errors import GraticuleError
from napari_graticule.model.items.item import Item
from napari_graticule.model.items.rasters import Raster
from napari_graticule.model.items.table import Table
from napari_graticule.model.notes import Note
from napari_graticule.spec.declaration import PER_SLICE
from napari_graticule.viewer.common.latest_work import Latest
from napari_graticule.viewer.common.qt_parts import Message, button, connect_while_alive, tooltip
from napari_graticule.viewer.layers.conversion import layer_type, spanning_layout
from napari_graticule.viewer.operation.tuning.contact_sheet import (
    ContactSheet,
    compared_in,
    methods_of,
)
from napari_graticule.viewer.operation.tuning.counts import Counts, counts_of
from napari_graticule.viewer.operation.tuning.handles import Handles
from napari_graticule.viewer.operation.tuning.live import LivePreview, Request
from napari_graticule.viewer.operation.tuning.view import view_signals, visible_region

_LAYER_EVENTS = ("data", "paint", "set_data", "scale", "translate", "rotate", "affine", "units")
_VIEW_MILLISECONDS = 30
# Automatic levels are found unasked only where that is soon done.
_MOST_SURVEYED_PIXELS = 2**26
_STYLES = {
    "log": ("Log", "A logarithmic scale, which shows rare values."),
    "cumulative": ("Cumulative", "The number of pixels up to each value."),
    "channels": ("Channels", "A histogram for each colour or channel."),
}


def style_boxes(on_change: Any) -> dict[str, QCheckBox]:
    """A tick for each way of drawing a histogram."""
    boxes = {name: QCheckBox(title) for name, (title, _) in _STYLES.items()}
    for name, box in boxes.items():
        box.setToolTip(tooltip(_STYLES[name][1]))
        box.toggled.connect(on_change)
    return boxes


class TuningPanel(QWidget):
    """It works only while it can be seen, and leaves nothing in the viewer when it cannot."""

    def __init__(self, widget: Any, operation: Operation, viewer: Any) -> None:
        super().__init__()
        self._widget, self._operation, self._viewer = widget, operation, viewer
        self._declaration = declaration = declaration_of(operation)
        self.handles = Handles(declaration, widget)
        self.live = LivePreview(self, viewer, operation, widget.own_layers)
        self.live.reported.connect(self._on_report)
        self.live.failed.connect(self._on_failure)
        self._counting = Latest(self, self._on_failure)
        self._counted: object = None
        self._position: dict[str, int] = {}
        self._watched: list[Any] = []
        self._dock: QDockWidget | None = None
        self._is_behind = False  # another tab of the dock is in front
        self._applied: object = None
        self._compared: Mapping[str, Any] = {}
        #: Made on first use, as pyqtgraph takes a while to load.
        self.plot: Any = None
        self.contact_sheet: ContactSheet | None = None
        self._build()
        on_pixels = issubclass(declaration.inputs[0].accepts[0], Raster)
        self.tick.setVisible(on_pixels and set(declaration.outputs) != {Table})
        self.compare_button.setVisible(len(methods_of(declaration)) > 1)
        self._soon = QTimer(self)
        self._soon.setSingleShot(True)
        self._soon.timeout.connect(self._update)
        for signal in view_signals(viewer):
            connect_while_alive(signal, self._on_view, self)
        widget.native.installEventFilter(self)

    def _build(self) -> None:
        self.tick = QCheckBox("Preview")
        self.tick.setToolTip(tooltip("Show the result for what is in view while you tune it."))
        self.tick.toggled.connect(self._on_tick)
        self.compare_button = button(
            "Compare…", "See all methods or kinds side by side.", self._compare
        )
        self.message = Message()
        self.styles = style_boxes(self._restyle)
        self._histogram = QWidget()
        self._plot_holder = QVBoxLayout(self._histogram)
        self._plot_holder.setContentsMargins(0, 0, 0, 0)
        self._plot_holder.setSpacing(0)
        row = QHBoxLayout()
        row.setSpacing(12)
        row.addStretch()
        for box in self.styles.values():
            row.addWidget(box)
        self._plot_holder.addLayout(row)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(self._histogram)
        row = QHBoxLayout()
        row.addWidget(self.tick, 1)
        row.addWidget(self.compare_button)
        layout.addLayout(row)
        layout.addWidget(self.message)
        for part in (self._histogram, self.styles["channels"]):
            part.hide()

    @property
    def is_busy(self) -> bool:
        """Whether the preview or the histogram has yet to catch up."""
        return self._soon.isActive() or self.live.is_busy or self._counting.is_busy

    def refresh(self) -> None:
        """Keep up with the controls and the inputs."""
        inputs = self._widget.inputs()
        self.handles.start_manual_values(next(iter(inputs.values())))
        self._watch([source for source in inputs.values() if layer_type(source)])
        if self.live.overlay.was_deleted:
            self.tick.setChecked(False)
        if self.plot is not None:
            self.plot.show_handles()
        self._soon.start(0)

    def on_applied(self, request: Request | None, results: Sequence[Item]) -> None:
        """The result takes the preview's place, until a control is moved again."""
        self._applied = None if request is None else (request.inputs, request.parameters)
        self.live.stop()
        self._on_report(results[0].notes, "")
        self.message.say("")
        self._soon.start(0)

    def request(self) -> Request | None:
        """The widget's call for what is in view; None if there is nothing to look at."""
        source = next(iter(self._widget.inputs().values()))
        if layer_type(source) not in ("image", "labels"):
            return None
        arguments = self._widget.arguments()
        region = visible_region(
            self._viewer, next(iter(arguments.values())), spanning_layout(source)
        )
        if region is None:
            return None
        items = {name: value for name, value in arguments.items() if isinstance(value, Item)}
        inputs = [(n, i.origin, getattr(i, "calibration", None)) for n, i in items.items()]
        parameters = {name: value for name, value in arguments.items() if name not in items}
        return Request((*inputs, arguments.get(PER_SLICE)), parameters, region, arguments, source)

    def _watch(self, layers: list[Any]) -> None:
        if layers == self._watched:
            return
        for group, action in ((self._watched, "disconnect"), (layers, "connect")):
            for layer in group:
                for name in set(_LAYER_EVENTS) & set(layer.events.emitters):
                    getattr(layer.events[name], action)(self._on_view)
        self._watched, self.handles.chosen = layers, {}
        self.live.pause()

    def _on_view(self, _: Any = None) -> None:
        wanted = self.tick.isChecked() or self._histogram.isVisible()
        if wanted and not self._soon.isActive():
            self._soon.start(_VIEW_MILLISECONDS)

    def _on_tick(self, *_: Any) -> None:
        self._applied = None
        self._widget.call_button.text = "Apply" if self.tick.isChecked() else "Run"
        self._soon.start(0)

    def _start_previewing(self) -> None:
        if not self.tick.isHidden():
            self.tick.setChecked(True)

    def _update(self) -> None:
        if self._widget.is_running and self.isVisible():
            return
        is_image = layer_type(next(iter(self._widget.inputs().values()))) == "image"
        has_histogram = is_image and self.handles.are_shown
        self._histogram.setVisible(has_histogram)
        is_seen = self.isVisible() and not self._is_behind
        try:
            request = (
                self.request() if is_seen and (has_histogram or self.tick.isChecked()) else None
            )
        except GraticuleError as error:
            self._rest()
            self._on_failure(error)
            return
        if request is None:
            self._rest()
            return
        self._position = {axis: span.start for axis, span in request.region.items()}
        if has_histogram:
            self._count(request)
        draw = self.tick.isChecked() and (request.inputs, request.parameters) != self._applied
        if draw:
            self._applied = None
            self.live.follow(request, draw=True)
        elif has_histogram and self._can_survey(request):
            self.live.follow(request, draw=False)
        else:
            self._rest()

    def _can_survey(self, request: Request) -> bool:
        sizes = next(iter(request.arguments.values())).sizes
        small = sizes["y"] * sizes["x"] * sizes.get("z", 1) <= _MOST_SURVEYED_PIXELS
        return small and self._declaration.histogram_argument is not None

    def _rest(self) -> None:
        self.live.stop()
        self.message.say("")

    def _count(self, request: Request) -> None:
        frame = {axis: at for axis, at in self._position.items() if axis not in "yx"}
        if self.plot is None:
            from napari_graticule.viewer.operation.tuning.histogram import HistogramPlot

            self.plot = HistogramPlot(self._viewer, self.handles, self._start_previewing)
            self._plot_holder.insertWidget(0, self.plot)
        if (request.inputs, frame) != self._counted:
            self._counted, declaration = (request.inputs, frame), self._declaration
            self._counting.submit(
                lambda: counts_of(declaration, request.arguments, request.region), self._show_counts
            )

    def _show_counts(self, counts: Counts) -> None:
        self.styles["channels"].setVisible(bool(counts.channels))
        self.plot.show_counts(counts)

    def _restyle(self, *_: Any) -> None:
        if self.plot is not None:
            self.plot.set_style(**{name: box.isChecked() for name, box in self.styles.items()})

    def _on_report(self, notes: Sequence[Note], remark: str) -> None:
        self.handles.learn(notes, self._position)
        if self.plot is not None:
            self.plot.show_handles()
        self.message.report(notes if self.live.overlay.layer else (), remark)

    def _on_failure(self, error: BaseException) -> None:
        if self.tick.isChecked():  # otherwise Run says it, when it is asked for
            self.message.fail(self._widget.in_own_words(error))

    def _compare(self) -> None:
        try:
            if (request := self.request()) is None:
                raise GraticuleError("No image is in view; choose one, and bring it into view.")
        except GraticuleError as error:
            self.message.fail(error)
            return
        if self.contact_sheet is None:
            self.contact_sheet = ContactSheet(self, self._operation, self._pick)
        self._compared = request.parameters
        self.contact_sheet.fill(request, self.live.histograms_for(request))
        self.contact_sheet.show()
        self.contact_sheet.raise_()

    def _pick(self, method: Any) -> None:
        name = compared_in(self._declaration)
        self._widget[name].value = method
        if method == self._compared.get(name):  # the automatic ones have overwritten manual levels
            for entry in self._declaration.parameters:
                if entry.handle and entry.name in self._compared:
                    self._widget[entry.name].value = self._compared[entry.name]
        self._start_previewing()

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:  # noqa: N802
        if event.type() == QEvent.Type.Show:
            self._follow_dock()
            self._soon.start(0)
        elif event.type() == QEvent.Type.Hide:
            self._rest()
            if self.contact_sheet is not None:
                self.contact_sheet.reject()
        return False

    def _follow_dock(self) -> None:
        """A dock behind another tab is moved out of sight, and its widgets are not told."""
        dock = self.parent()
        while dock is not None and not isinstance(dock, QDockWidget):
            dock = dock.parent()
        if dock is not None and dock is not self._dock:
            self._dock, self._is_behind = dock, False
            dock.visibilityChanged.connect(self._on_dock_shown)

    def _on_dock_shown(self, shown: bool) -> None:
        self._is_behind = not shown
        self._soon.start(0)
