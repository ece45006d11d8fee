"""The Annotate dock: a button for each tool, and the settings of the one in use."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from magicgui.widgets import CheckBox
from qtpy.QtCore import QEvent, QObject, Qt
from qtpy.QtGui import QColor, QIcon, QPixmap
from qtpy.QtWidgets import QComboBox, QDockWidget, QHBoxLayout, QVBoxLayout, QWidget

from napari_graticule import formats
from napari_graticule.engine.operation import declaration_of
from napari_graticule.engine.registry import registry
from napari_graticule.model.errors import GraticuleError
from napari_graticule.spec.declaration import Parameter
from napari_graticule.spec.kinds import NumberKind
from napari_graticule.spec.markers import Range
from napari_graticule.viewer.annotate import classes
from napari_graticule.viewer.annotate.bench import Bench
from napari_graticule.viewer.annotate.canvas import Mouse, Trace
from napari_graticule.viewer.annotate.tools import TOOLS, Classify, Tool
from napari_graticule.viewer.annotate.track_tools import TRACK_TOOLS, TrackTool
from napari_graticule.viewer.annotate.views import full_data
from napari_graticule.viewer.annotate.work_queue import WorkQueue
from napari_graticule.viewer.common.busy import waiting
from napari_graticule.viewer.common.docks import open_dock
from napari_graticule.viewer.common.proxies import unwrapped
from napari_graticule.viewer.common.qt_parts import (
    Form,
    Message,
    Sentence,
    Tabbing,
    ask_where_to_save,
    button,
    connect_while_alive,
    is_closing,
    let_shrink,
    on_destroyed,
)
from napari_graticule.viewer.freshness.holders import Holders
from napari_graticule.viewer.layers import provenance, sources
from napari_graticule.viewer.layers.conversion import calibration_of, from_layer, layer_type
from napari_graticule.viewer.operation.controls import Subject, control_for
from napari_graticule.viewer.operation.controls.numbers import Level, Number
from napari_graticule.viewer.saving.offer import RecoveryOffer
from napari_graticule.viewer.saving.unsaved import mark_saved
from napari_graticule.viewer.table.numbers import NumbersBox
from napari_graticule.viewer.tracks.cells import tracks_layers

ROWS = {
    "image": ("Image", "Where the boundaries are looked for."),
    "labels": ("Objects", "The labels layer that is edited."),
    "tolerance": ("Tolerance", "How far a pixel's value may be from that of the clicked one."),
    "blur": ("Smoothing (px)", "Keeps noise from making the region ragged."),
    "solid": ("Fill holes", "Take in all that the region encloses."),
    "in_3d": ("Through slices", "Let the region spread through the whole volume."),
    "follow": ("Follow", "What the boundary looks like."),
    "smoothing": ("Smoothing (px)", "More passes over noise, and less follows finer detail."),
    "reach": ("Reach (px)", "About how far from the rough outline the boundary may be."),
    "class": ("Class", "The name that objects get. It goes into tables and exports."),
}
_EXPORTS = {".zip": "ImageJ ROI set", ".roi": "One ImageJ ROI", ".geojson": "GeoJSON for QuPath"}
_WITHOUT_TOOL = "Choose a tool. Ctrl+Z takes an edit back."
_TOLERANCE_SHARE = 0.15


def number_control(cls: Any, bounds: Range, value: float) -> Any:
    """A Number or Level control that belongs to no operation."""
    control = cls(Parameter("", "", "", False, None, NumberKind(bounds=bounds), value))
    control.value = value
    return control


def suit_tolerance(control: Any, image: Any) -> None:
    """Set the wand's tolerance from how an image layer is shown."""
    span = float(np.ptp(image.contrast_limits)) or 1.0
    control.follow(Subject(levels=(0, span / 2)))
    control.value = float(f"{_TOLERANCE_SHARE * span:.2g}")


class _ClassBox(QComboBox):
    """A name to type, or one of those met so far with its colour."""

    def __init__(self) -> None:
        super().__init__()
        self.setEditable(True)
        self.setInsertPolicy(QComboBox.InsertPolicy.NoInsert)
        self.setCompleter(None)  # it would turn "cell" into "cell wall"
        self.lineEdit().setPlaceholderText("None")
        let_shrink(self)
        self.native, self.changed = self, self.currentTextChanged
        self.names: list[str] = []

    @property
    def value(self) -> str:
        return str(self.currentText()).strip()

    def offer(self, names: list[str]) -> None:
        typed = self.currentText()
        for name in (name for name in names if name not in self.names):
            self.names.append(name)
            swatch = QPixmap(12, 12)
            swatch.fill(QColor(classes.color_of(name, self.names)))
            self.addItem(QIcon(swatch), name)
            self.setCurrentIndex(self.findText(typed, Qt.MatchFlag.MatchExactly))
            self.setEditText(typed)


class Hand:
    """Holds a tool, with the mouse and keys that it borrows. It can let go after the dock's end."""

    def __init__(self, bench: Bench) -> None:
        self._bench = bench
        self.tool: Tool | None = None
        self._mouse: Mouse | None = None
        self._keyed: Any = None

    def take(self, tool: Tool | None) -> None:
        if self.tool and self._mouse:
            self._mouse.release()
            self.tool.leave()
        self.bind_keys(None)
        self.tool = tool
        self._mouse = Mouse(self._bench.viewer, tool, self._bench.trace) if tool else None

    def bind_keys(self, layer: Any) -> None:
        """On the layer itself, as napari binds these keys for all labels layers."""
        for key, action in {"Enter": self._finish, "Escape": self._give_up}.items():
            if self._keyed is not None:
                self._keyed.bind_key(key, None, overwrite=True)
            if layer is not None:
                layer.bind_key(key, action, overwrite=True)
        self._keyed = layer

    def drop(self) -> None:
        self._bench.queue.cancel()
        self.take(None)

    def _finish(self, _: Any) -> None:
        if self.tool:
            self.tool.finish()

    def _give_up(self, _: Any) -> None:
        self._bench.queue.cancel()
        self._bench.message.say("")
        if self.tool:
            self.tool.reset()


class AnnotateDock(QWidget):
    """Its ``buttons`` are found by the tools' titles, and its ``controls`` by their names."""

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__()
        self._viewer = viewer = unwrapped(napari_viewer)
        self.message, self._hint, self._form = Message(), Sentence(), Form()
        self.controls = self._make_controls()
        self.queue, self.trace = WorkQueue(self, self.message), Trace(viewer)
        self._bench = Bench(viewer, self.controls, self.queue, self.message, self.trace)
        self._hand = Hand(self._bench)
        self._tuned_for: Any = None
        self.buttons: dict[str, Any] = {}
        self.numbers, self.recovery = NumbersBox(viewer), RecoveryOffer(viewer)
        self._lay_out()
        connect_while_alive(provenance.edits.stepped, self._on_undo, self)
        Tabbing(self)
        self.installEventFilter(self)
        on_destroyed(self, self._hand.drop)
        for name, control in self.controls.items():
            control.changed.connect(lambda *_, name=name: self._on_setting(name))
        sources.watch_sources(viewer, self._on_sources, self)
        connect_while_alive(viewer.layers.selection.events.active, self._on_selection, self)
        for event in ("point", "ndisplay", "order"):
            connect_while_alive(viewer.dims.events[event], self._reset_tool, self)
        self._on_selection(is_first=True)
        self.choose(None)

    def _make_controls(self) -> dict[str, Any]:
        def box(kind: str, **keywords: Any) -> sources.SourceBox:
            return sources.SourceBox(self._viewer, lambda s: layer_type(s) == kind, **keywords)

        method = next(p for p in declaration_of(registry["snake"]).parameters if p.name == "method")
        return {
            "image": box("image"),
            "labels": box("labels", optional=True, nothing="New layer"),
            "tolerance": number_control(Level, Range(0), 0),
            "blur": number_control(Number, Range(0, 50, 0.5), 1),
            "solid": CheckBox(value=True),
            "in_3d": CheckBox(value=False),
            "follow": control_for(method),
            "smoothing": number_control(Number, Range(0.5, 50, 0.5), 1),
            "reach": number_control(Number, Range(1, 200), 8),
            "class": _ClassBox(),
        }

    def _lay_out(self) -> None:
        layout = QVBoxLayout(self)
        layout.setContentsMargins(8, 4, 8, 6)
        for tools in (*TOOLS, TRACK_TOOLS):
            row = QHBoxLayout()
            layout.addLayout(row)
            for tool in tools:
                made = button(tool.title, tool.hint, partial(self._on_button, tool))
                made.setCheckable(True)
                row.addWidget(made)
                self.buttons[tool.title] = made
        help_text = "List the doubtful links, and show a cell's trace and lineage."
        self.buttons["Check…"] = button(
            "Check…", help_text, partial(open_dock, self._viewer, "Tracks")
        )
        row.addWidget(self.buttons["Check…"])
        for name, (title, help_text) in ROWS.items():
            self._form.add_row(title, help_text, self.controls[name].native)
        row = QHBoxLayout()
        for title, help_text, action in (
            ("Undo", "Take back the layer's last edit, as Ctrl+Z does.", self._undo),
            ("Redo", "Make it again, as Ctrl+Shift+Z does.", self._redo),
            ("Export…", "Save the outlines as ImageJ ROIs or GeoJSON.", self._ask_and_export),
        ):
            self.buttons[title] = button(title, help_text, action)
            row.addWidget(self.buttons[title])
        row.addWidget(self.numbers)
        layout.addLayout(row)  # above all that differs from tool to tool
        for part in (self._hint, self._form, self.message, self.recovery):
            layout.addWidget(part)
        layout.addStretch()

    def choose(self, tool: type[Tool] | None) -> None:
        """Take up a tool, or none."""
        self._hand.take(tool(self._bench) if tool else None)
        for other in (other for tools in (*TOOLS, TRACK_TOOLS) for other in tools):
            self.buttons[other.title].setChecked(other is tool)
        self._hint.setText(tool.hint if tool else _WITHOUT_TOOL)
        self.message.say("")
        if tool and (active := self._viewer.layers.selection.active) is not None:
            active.mode = "pan_zoom"
        self._refresh()
        with waiting():  # napari compiles on the first use of colours by class
            self._reset_tool()

    def export(self, path: Path) -> None:
        """Write the outlines of the objects, with their classes."""
        layer = self._bench["labels"]
        item = from_layer(layer)

        def write() -> Path:
            if not bool(item.data.any()):
                raise GraticuleError("There are no objects to export; outline some first.")
            return formats.write(path, item)

        def finish(written: Path) -> None:
            mark_saved(layer, item.origin)
            warning = Holders(self._viewer).warning_about([layer])
            self.message.say(f"Saved {written}. {warning}".rstrip(), is_doubt=bool(warning))

        self.queue.add(write, finish)

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:  # noqa: N802
        if is_closing(watched, event):
            self.queue.cancel()
            self.choose(None)
        elif event.type() == QEvent.Type.Hide:  # as for another page of the Workbench
            self._on_visibility(False)
        elif event.type() == QEvent.Type.ParentChange and isinstance(self.parent(), QDockWidget):
            self.parent().visibilityChanged.connect(self._on_visibility)
        return False

    def _on_visibility(self, is_in_view: bool) -> None:
        """Behind another tab, a forgotten tool would go on deleting what is clicked."""
        if not is_in_view:
            self.choose(None)

    def _on_button(self, tool: type[Tool]) -> None:
        self.choose(None if isinstance(self._hand.tool, tool) else tool)

    def _edited(self) -> Any:
        """What undo is for. Tracks need not have labels."""
        tool = self._hand.tool
        return (isinstance(tool, TrackTool) and tool.editor) or self._bench["labels"]

    def _undo(self) -> None:
        self._edited().undo()
        self.message.say("")

    def _redo(self) -> None:
        self._edited().redo()
        self.message.say("")

    def _ask_and_export(self) -> None:
        layer = self._bench["labels"]
        is_one = isinstance(layer.data, np.ndarray) and layer.ndim == 2 and layer.data.max() == 1
        kinds = {".roi": ""} | _EXPORTS if is_one else _EXPORTS  # the first is suggested
        if path := ask_where_to_save(self, layer.name, kinds):
            self.export(path)

    def _reset_tool(self) -> None:
        if self._hand.tool:
            self._hand.tool.reset()

    def _on_undo(self) -> None:
        self.message.say("")
        if isinstance(self._hand.tool, Classify):
            self._reset_tool()  # for its colours

    def _on_setting(self, name: str) -> None:
        if name in ("image", "labels"):
            self._refresh()
            self._reset_tool()
        elif self._hand.tool:
            self._hand.tool.retune(name)

    def _on_sources(self) -> None:
        has_tracks = bool(tracks_layers(self._viewer))
        for title in (*(tool.title for tool in TRACK_TOOLS), "Check…"):
            self.buttons[title].setVisible(has_tracks)
        if isinstance(self._hand.tool, TrackTool) and not has_tracks:
            self.choose(None)
        for name in ("image", "labels"):
            box, before = self.controls[name], self._bench[name]
            with box.changed.blocked():
                box.reset_choices()
                box.choose(before)
            if box.value is not before:
                self._on_setting(name)

    def _on_selection(self, *, is_first: bool = False) -> None:
        """The selected layer is taken, and with it the other that lies on it."""
        self._on_sources()
        layer = self._viewer.layers.selection.active
        kind = str(layer_type(layer))
        if kind not in ("image", "labels") or layer not in self.controls[kind].choices:
            self._refresh()
            return
        self.controls[kind].choose(layer)
        other = self.controls["labels" if kind == "image" else "image"]
        fitting = [c for c in (other.value, *other.choices) if c is not None and _alike(c, layer)]
        if kind == "labels" and (is_first or other.value not in fitting):
            earlier = provenance.ancestors(provenance.origins_of(layer), self._viewer.layers)
            fitting = [source for source in earlier if source in fitting] or fitting
        other.choose(next(iter(fitting), None))
        self._refresh()

    def _refresh(self) -> None:
        tool, image, labels = self._hand.tool, self._bench["image"], self._bench["labels"]
        for name, control in self.controls.items():
            shown = name == "labels" or name in (tool.settings if tool else ("image",))
            is_flat = name == "in_3d" and (image is None or image.ndim < 3)
            self._form.show_row(control.native, shown and not is_flat)
        self.numbers.follow(labels)
        for title in ("Undo", "Redo"):
            self.buttons[title].setEnabled(self._edited() is not None)
        self.buttons["Export…"].setEnabled(labels is not None)
        self._hand.bind_keys(labels if tool else None)
        if image is not None and image is not self._tuned_for:
            suit_tolerance(self.controls["tolerance"], image)
        self._tuned_for = image
        if labels is not None:
            self.controls["class"].offer(classes.all_names(labels))


def _alike(one: Any, other: Any) -> bool:
    """Whether two layers have the same planes in the same place."""

    def plane(layer: Any) -> tuple[Any, ...]:
        shape = full_data(layer).shape[: layer.ndim][-2:]
        return shape, calibration_of(layer).select("yx").matrix.round(9).tolist()

    try:
        return plane(one) == plane(other)
    except GraticuleError:  # a click says what is wrong with the layer
        return False
