"""The buttons with which examples are given, and the settings of the tool in hand."""

from collections.abc import Callable
from functools import partial
from types import SimpleNamespace
from typing import Any

import numpy as np
from magicgui.widgets import CheckBox
from qtpy.QtCore import Signal
from qtpy.QtWidgets import QComboBox, QGridLayout, QPushButton, QVBoxLayout, QWidget

from napari_graticule.engine.operation import declaration_of
from napari_graticule.engine.registry import registry
from napari_graticule.model.errors import GraticuleError
from napari_graticule.spec.markers import Range
from napari_graticule.viewer.annotate.canvas import Trace
from napari_graticule.viewer.annotate.dock import ROWS, Hand, number_control, suit_tolerance
from napari_graticule.viewer.annotate.tools import Delete, LiveWire, Merge, Split, Tool, Wand
from napari_graticule.viewer.annotate.views import Array
from napari_graticule.viewer.annotate.work_queue import WorkQueue
from napari_graticule.viewer.common.qt_parts import (
    Form,
    Message,
    Sentence,
    button,
    connect_while_alive,
    let_shrink,
    on_destroyed,
    row_of,
)
from napari_graticule.viewer.layers.conversion import from_layer, layer_type, own_calibration
from napari_graticule.viewer.layers.sources import all_sources
from napari_graticule.viewer.operation.controls import control_for
from napari_graticule.viewer.operation.controls.numbers import Level, Number
from napari_graticule.viewer.train.class_list import MOST_CLASSES, ClassList
from napari_graticule.viewer.train.examples import Examples, role_of
from napari_graticule.viewer.train.tools import Accept, Brush, Complete, ExampleBench, magnification

GUESS, PREDICTION = "Segment objects", "The prediction"

_TOOLS: tuple[type[Tool], ...] = (Brush, Wand, LiveWire, Accept, Split, Merge, Delete, Complete)
_ROWS = {
    "size": ("Brush (px)", "The width of a stroke."),
    "offer": ("From", "Whose objects are on offer: a first guess, the model's, or a layer's."),
    **{name: ROWS[name] for name in ("tolerance", "in_3d", "follow")},
}
_PAINTING = "Hold Space to pan; Ctrl+Z takes a stroke back."
_OUTLINE_WIDTH, _SCRIBBLE_WIDTH = 3, 6  # screen pixels


class ToolPanel(QWidget):
    """It shows the tools for outlines, or a list of classes. ``buttons`` go by their titles."""

    changed = Signal()
    #: With True when a stroke of the brush begins, and with False when it ends.
    painting = Signal(bool)

    def __init__(
        self,
        viewer: Any,
        image: Any,
        examples_at: Callable[[Array], Examples],
        predicted: Callable[[], Any],
    ) -> None:
        """``image`` is the box in which that is chosen."""
        super().__init__()
        self._viewer, self._predicted = viewer, predicted
        self.message, self._hint, self._form = Message(), Sentence(), Form()
        self.offer = QComboBox()
        let_shrink(self.offer)
        method = next(p for p in declaration_of(registry["snake"]).parameters if p.name == "method")
        self.controls: dict[str, Any] = {
            "size": number_control(Number, Range(1, 500, 1), 3),
            "offer": SimpleNamespace(native=self.offer, changed=self.offer.activated),
            "tolerance": number_control(Level, Range(0), 0),
            "in_3d": CheckBox(value=False),
            "follow": control_for(method),
        }
        fixed = {"labels": None, "blur": 1, "solid": True, "smoothing": 1, "class": ""}
        unseen = {name: SimpleNamespace(value=value, offer=len) for name, value in fixed.items()}
        self.queue = WorkQueue(self, self.message)
        controls = {"image": image, **self.controls, **unseen}
        parts = (viewer, controls, self.queue, self.message, Trace(viewer))
        ends = (partial(self.painting.emit, is_down) for is_down in (True, False))
        self._bench = ExampleBench(*parts, examples_at, self._on_offer, *ends)
        self._hand = Hand(self._bench)
        self._pressed: QPushButton | None = None
        self._tuned_for: object = None
        self._suggested_size = 0
        #: The list that is shown; None for the tools for outlines.
        self.classes: ClassList | None = None
        self.buttons: dict[str, QPushButton] = {}
        self._lay_out()
        on_destroyed(self, self._hand.drop)
        for name, control in self.controls.items():
            control.changed.connect(lambda *_, name=name: self._on_setting(name))
        connect_while_alive(viewer.layers.selection.events.active, self._on_selection, self)
        for event in ("point", "ndisplay", "order"):
            connect_while_alive(viewer.dims.events[event], self._reset_tool, self)

    def _lay_out(self) -> None:
        self._outlining, self._painting = QWidget(), QWidget()
        grid = QGridLayout(self._outlining)
        grid.setContentsMargins(0, 0, 0, 0)
        grid.setSpacing(4)
        for at, tool in enumerate(_TOOLS):
            self.buttons[tool.title] = button(tool.title, tool.hint, partial(self._on_tool, tool))
            self.buttons[tool.title].setCheckable(True)
            grid.addWidget(self.buttons[tool.title], *divmod(at, 4))
        self.buttons["Add class"] = button("Add class", "Add one, and paint it.", self._add_class)
        self.buttons["Erase"] = button("Erase", "Rub strokes out.", lambda: self._on_class(0))
        self.buttons["Erase"].setCheckable(True)
        row_of(self._painting, self.buttons["Add class"], self.buttons["Erase"])
        for name, (title, help_text) in _ROWS.items():
            self._form.add_row(title, help_text, self.controls[name].native)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        for part in (self._outlining, self._painting, self._hint, self._form, self.message):
            layout.addWidget(part)

    def class_list(self, names: tuple[str, ...]) -> ClassList:
        """A new list for :meth:`show_classes`."""
        made = ClassList()
        made.show_names(dict(enumerate(names, start=1)))
        made.picked.connect(self._on_class)
        self.layout().insertWidget(0, made)
        made.hide()
        return made

    def show_classes(self, classes: ClassList | None) -> None:
        """Show a list of classes, or with None the tools for outlines."""
        self.put_down()
        if self.classes is not None:
            self.classes.hide()
        self.classes = classes
        if classes is not None:
            classes.show()
        self._outlining.setVisible(classes is None)
        self._painting.setVisible(classes is not None)

    @property
    def is_holding(self) -> bool:
        """Whether a tool is in hand."""
        return self._hand.tool is not None

    @property
    def wants_guess(self) -> bool:
        """Whether objects are to be accepted from Segment objects."""
        return isinstance(self._hand.tool, Accept) and self.offer.currentText() == GUESS

    def put_down(self) -> None:
        """Give the mouse back to napari."""
        self._take(None, None)

    def _take(self, make: Callable[[], Tool] | None, pressed: QPushButton | None) -> None:
        """A second press of a button puts its tool down."""
        before, self._pressed = self._pressed, None
        self._hand.take(None)
        self.message.say("")
        if make is not None and pressed is not before:
            try:
                self._suit_settings()
                if (active := self._viewer.layers.selection.active) is not None:
                    active.mode = "pan_zoom"
                self._hand.take(make())
                self._pressed = pressed
            except GraticuleError as error:
                self.message.fail(error)
        for each in filter(None, (before, pressed)):
            each.setChecked(each is self._pressed)
        tool, image = self._hand.tool, self._bench["image"]
        self._hint.setText("" if tool is None else _PAINTING if self.classes else tool.hint)
        self._hint.setVisible(tool is not None)
        for name, control in self.controls.items():
            is_used = tool is not None and name in tool.settings
            is_flat = name == "in_3d" and (image is None or "z" not in own_calibration(image).axes)
            self._form.show_row(control.native, is_used and not is_flat)
        self._on_selection()
        self.changed.emit()

    def _suit_settings(self) -> None:
        image = self._bench["image"]
        if image is None:
            raise GraticuleError("There is no image; open one.")
        if is_new := self._tuned_for != (id(image), self.classes):
            self._tuned_for = id(image), self.classes
            suit_tolerance(self.controls["tolerance"], image)
        if is_new or self.controls["size"].value == self._suggested_size:  # not the user's own
            width = _OUTLINE_WIDTH if self.classes is None else _SCRIBBLE_WIDTH
            size = width / magnification(image, self._viewer)
            self._suggested_size = int(np.clip(round(size), 1, 4 * width))
            self.controls["size"].value = self._suggested_size

    def _on_tool(self, tool: type[Tool]) -> None:
        if tool is Accept:
            self._list_offers()
        self._take(lambda: tool(self._bench), self.buttons[tool.title])

    def _on_class(self, label: int) -> None:
        assert self.classes is not None
        pressed = self.classes.buttons[label] if label else self.buttons["Erase"]
        self._take(lambda: Brush(self._bench, label), pressed)

    def _add_class(self) -> None:
        assert self.classes is not None
        if len(self.classes.edits) >= MOST_CLASSES:
            self.message.say(f"There can be {MOST_CLASSES} classes; reuse one.", is_error=True)
            return
        label = self.classes.add()
        self.classes.renamed.emit()
        self._on_class(label)

    def _found_layers(self) -> dict[str, Any]:
        layers = (each for each in all_sources(self._viewer) if layer_type(each) == "labels")
        return {f"“{layer.name}”": layer for layer in layers if role_of(layer) is None}

    def _list_offers(self) -> None:
        """It starts with the objects that are in view."""
        layers = self._found_layers()
        self.offer.clear()
        self.offer.addItems([GUESS, PREDICTION, *layers])
        own = GUESS if self._predicted() is None else PREDICTION
        self.offer.setCurrentText(next((n for n, each in layers.items() if each.visible), own))

    def _on_offer(self) -> Any:
        layer = self._found_layers().get(self.offer.currentText())
        return self._predicted() if layer is None else from_layer(layer)

    def _on_setting(self, name: str) -> None:
        if name == "offer":
            if (layer := self._found_layers().get(self.offer.currentText())) is not None:
                layer.visible = True
            self.changed.emit()
        elif self._hand.tool:
            self._hand.tool.retune(name)

    def _on_selection(self) -> None:
        """napari's brush works on the selected layer alone."""
        tool, active = self._hand.tool, self._viewer.layers.selection.active
        if isinstance(tool, Brush) and not tool.is_moving and active is not tool.layer:
            self.put_down()
        else:
            is_ours = active is not None and role_of(active) is not None
            has_keys = is_ours and tool is not None and not isinstance(tool, Brush)
            self._hand.bind_keys(active if has_keys else None)

    def _reset_tool(self) -> None:
        if self._hand.tool:
            self._hand.tool.reset()
