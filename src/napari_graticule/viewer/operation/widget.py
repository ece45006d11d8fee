"""The widget of an operation, built from its declaration alone."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import napari
from magicgui.widgets import Container, PushButton
from qtpy.QtWidgets import QCheckBox, QHBoxLayout, QPlainTextEdit, QPushButton, QSizePolicy

from napari_graticule.engine.operation import Operation, declaration_of, run_to_items
from napari_graticule.model.errors import GraticuleError
from napari_graticule.model.items.model import Model
from napari_graticule.model.items.rasters import Image
from napari_graticule.model.notes import Note
from napari_graticule.spec.declaration import PER_SLICE, WITHIN, Input
from napari_graticule.spec.roles import Role
from napari_graticule.viewer.common.proxies import unwrapped
from napari_graticule.viewer.common.qt_parts import (
    Form,
    Message,
    Sentence,
    Tabbing,
    connect_while_alive,
    tooltip,
)
from napari_graticule.viewer.common.run_bar import RunBar
from napari_graticule.viewer.layers import channels, default_inputs, sources
from napari_graticule.viewer.layers.content import calibration_in_words
from napari_graticule.viewer.layers.conversion import own_calibration
from napari_graticule.viewer.operation.argument_display import (
    columns_of,
    in_own_words,
    shown_arguments,
    subject_of,
)
from napari_graticule.viewer.operation.controls import Subject, control_for
from napari_graticule.viewer.operation.controls.models import ModelButtons, sees_all_channels
from napari_graticule.viewer.operation.estimates import CALIBRATING, Estimates
from napari_graticule.viewer.operation.recent import note_use
from napari_graticule.viewer.operation.tuning.panel import TuningPanel
from napari_graticule.viewer.results.placement import (
    OwnResults,
    Prepared,
    is_present,
    layer_by_layer,
    notes_of,
    prepare,
    shows_through,
)


class OperationWidget(Container):
    """Its children: inputs and parameters, as in ``widget["sigma"]``, and ``call_button``."""

    def __init__(self, operation: Operation, viewer: Any = None) -> None:
        super().__init__(labels=False)
        self._viewer = viewer = unwrapped(viewer or napari.current_viewer())
        if viewer is None:
            raise GraticuleError("There is no viewer for the widget; open napari first.")
        self._operation, self._declaration = operation, declaration_of(operation)
        self._own = OwnResults(viewer)
        self._subject: Subject | None = None
        self._running_on: list[Any] = []
        self._picked: set[str] = set()  # the further inputs that the user has chosen
        self._is_choosing = False
        self._build()
        sources.watch_sources(viewer, self.reset_choices, self.native)
        selected = viewer.layers.selection.events.active
        connect_while_alive(selected, self._on_selection, self.native)
        connect_while_alive(viewer.dims.events.units, self._refresh, self.native)
        self._choose_defaults(self._declaration.inputs)
        self.changed.connect(self._refresh)

    @property
    def labels(self) -> Any:
        """The input of that name, which magicgui's own setting would hide."""
        child = self.get_widget("labels")
        return False if child is None else child

    @property
    def is_running(self) -> bool:
        """Whether a run is under way."""
        return self.run_bar.is_running

    def _build(self) -> None:
        declaration = self._declaration
        controls = [self._source_box(entry) for entry in declaration.inputs]
        controls += [control_for(parameter) for parameter in declaration.parameters]
        run = PushButton(text="Run", name="call_button", gui_only=True)
        # A child named "labels" comes last, as it would switch on magicgui's own labels.
        for control in sorted([*controls, run], key=lambda control: control.name == "labels"):
            self.append(control)
        self._form = Form()
        self.all_channels: Any = None
        arguments = (*declaration.inputs, *declaration.parameters)
        rows = sorted(zip(arguments, controls, strict=True), key=lambda row: row[0] is WITHIN)
        for argument, control in rows:
            wide = getattr(control, "is_wide", False)
            help_text = argument.help or argument.title
            self._form.add_row(argument.title, help_text, control.native, wide=wide)
            if argument.name == "image" and self.get_widget("channels") is not None:
                self._offer_all_channels()
            elif argument.name == "image" and Model in declaration.outputs:
                self._offer_all_channels(is_ticked=True)
            elif Model in getattr(argument, "accepts", ()):
                self.model_buttons = ModelButtons(self._viewer, control, self._form)
            elif argument is declaration.inputs[0] and self._makes_an_image:
                self._offer_all_channels()
        self._present, self._estimates = Message(), Estimates(declaration, self)
        self.tuning = TuningPanel(self, self._operation, self._viewer)
        self.tuning.live.reported.connect(self._learn)
        self.run_bar = RunBar(run.native, at_foot=True)
        self.run_bar.message.declaration = self.tuning.message.declaration = declaration
        self.run_bar.cancel_on_closing(self.native)
        Tabbing(self.native)
        run.clicked.connect(self._run)
        layout = self.native.layout()
        layout.setContentsMargins(8, 4, 8, 6)
        self._add_help(layout)
        layout.addWidget(self._present)
        layout.addWidget(self._form)
        layout.addWidget(self.tuning)
        layout.addStretch()
        layout.addWidget(self.run_bar)  # at the foot, where nothing that appears can move it
        self.native.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Expanding)

    @property
    def _makes_an_image(self) -> bool:
        """Of an image, so that it can be run on all the channels of one."""
        main, result = self._declaration.inputs[0], self._declaration.outputs[0]
        gives_image = result is Image or getattr(result, "is_intensity", False)
        return gives_image and main.accepts[0] is Image and main.role is not Role.COLOR

    def _offer_all_channels(self, *, is_ticked: bool = False) -> None:
        def on_tick(ticked: bool) -> None:
            if "columns" in getattr(self.get_widget("channels"), "choices", ()):
                self["channels"].value = "columns" if ticked else "rows"

        self.all_channels = QCheckBox()
        self.all_channels.toggled.connect(on_tick)
        self.all_channels.setChecked(is_ticked)
        help_text = "Use every channel of the image's file, and not just this layer."
        self._form.add_row("All channels", help_text, self.all_channels)

    def _has_sister_channels(self) -> bool:
        main = next(iter(self.inputs().values())) if self._makes_an_image else None
        layer = self.inputs().get("image", main)
        return self.all_channels is not None and channels.has_sisters(layer, self._viewer.layers)

    def _takes_all_channels(self) -> bool:
        return self._has_sister_channels() and bool(self.all_channels.isChecked())

    def _add_help(self, layout: Any) -> None:
        top = QHBoxLayout()
        top.addWidget(Sentence(self._declaration.summary), 1)
        layout.addLayout(top)
        if description := self._declaration.description:
            # A docstring's lines are joined, unless they are indented or begin a list entry.
            text = QPlainTextEdit(re.sub(r"(?<=\S)\n(?![\s*-])", " ", description))
            text.setReadOnly(True)
            text.setFixedHeight(9 * text.fontMetrics().height())
            more = QPushButton("More")
            more.setCheckable(True)
            more.setToolTip(tooltip("How it works."))
            more.toggled.connect(text.setVisible)
            top.addWidget(more)
            layout.addWidget(text)
            text.hide()

    def _source_box(self, entry: Input) -> sources.SourceBox:
        box = sources.SourceBox(
            self._viewer,
            lambda source: sources.is_accepted(source, entry),
            optional=entry.optional,
            name=entry.name,
            label=entry.title,
            nothing="The whole image" if entry.name == WITHIN.name else "None",
        )
        box.changed.connect(lambda: self._on_input(entry))
        return box

    def reset_choices(self, *_: Any) -> None:
        """Keep up with the viewer's layers and tables."""
        if not hasattr(self, "run_bar"):
            return
        if any(not is_present(source, self._viewer) for source in self._running_on):
            self.run_bar.cancel("The run was stopped, as its input was removed.")
            self._running_on = []
        inputs = self._declaration.inputs
        before = self.inputs()
        self._is_choosing = True
        for entry in inputs:
            self[entry.name].reset_choices()
            self[entry.name].choose_or_clear(before[entry.name])
        self._is_choosing = False
        self._picked -= {name for name, now in self.inputs().items() if now is not before[name]}
        gone = [e for e in inputs if self[e.name].value is not before[e.name]]
        self._choose_defaults([e for e in inputs if e in gone or self._is_unsettled(e)])

    def _is_unsettled(self, entry: Input) -> bool:
        """Whether an input is empty, or doubles the main one only because there was no other."""
        main, value = self._declaration.inputs[0], self[entry.name].value
        doubled = entry is not main and value is self[main.name].value
        return entry.name not in self._picked and (value is None or doubled)

    def own_layers(self) -> list[Any]:
        """The results of earlier runs on the present inputs."""
        return self._own.layers_for(list(self.inputs().values()))

    def inputs(self) -> dict[str, Any]:
        """The layer or table, or None, that is chosen for each input."""
        return {entry.name: self[entry.name].value for entry in self._declaration.inputs}

    def _choose_defaults(self, entries: Any) -> None:
        self._is_choosing = True
        taken: list[Any] = []
        for entry in self._declaration.inputs:
            if entry in entries and entry.name not in self._picked:
                best = default_inputs.best_source(self._viewer, entry, self._declaration, taken)
                if best is None or not self._own.includes(best):
                    self[entry.name].choose_or_clear(best)
            taken.append(self[entry.name].value)
        self._is_choosing = False
        self._refresh()

    def _on_input(self, entry: Input) -> None:
        if self._is_choosing:
            return
        main, *others = self._declaration.inputs
        if entry is main:
            self._choose_defaults(others)
        else:
            self._picked.add(entry.name)

    def _on_selection(self) -> None:
        layer, main = self._viewer.layers.selection.active, self._declaration.inputs[0]
        if layer is None or self.is_running or self._own.includes(layer):
            return
        self.reset_choices()  # napari selects a new layer before it has told everyone of it
        in_use = any(layer is self[name].value for name in self._picked)
        if default_inputs.suits(layer, main, self._declaration) and not in_use:
            self[main.name].choose(
                default_inputs.standing_for(layer, self._declaration, self._viewer)
            )

    def _parameters(self) -> dict[str, Any]:
        return {entry.name: self[entry.name].value for entry in self._declaration.parameters}

    def _refresh(self) -> None:
        """Suit the controls to the main input, and show only those that are in use."""
        declaration, inputs = self._declaration, self.inputs()
        params = self._parameters()
        subject = subject_of(next(iter(inputs.values())), declaration, params.get(PER_SLICE, False))
        subject = replace(subject, columns=columns_of(inputs.values(), declaration))
        if subject != self._subject:
            self._subject = subject
            for control in self:
                if hasattr(control, "follow"):
                    control.follow(subject)
        for name, shown in shown_arguments(declaration, params, inputs, subject).items():
            self._form.show_row(self[name].native, shown)
        if self.all_channels is not None:
            self._form.show_row(self.all_channels, self._has_sister_channels())
        self._estimates.follow(inputs, params)
        if declaration.name == CALIBRATING:
            self._show_calibration(inputs["image"])
        self.tuning.refresh()

    def _show_calibration(self, layer: Any) -> None:
        self._present.say("" if layer is None else f"At present: {calibration_in_words(layer)}.")
        with suppress(GraticuleError):  # the sentence has said what is wrong
            self._estimates.show_calibration(layer and own_calibration(layer))

    def _learn(self, notes: Sequence[Note], *_: Any) -> None:
        if self._subject is not None:
            self._estimates.learn(notes, self._subject.unit)

    def arguments(self) -> dict[str, Any]:
        """The call as the controls have it. What is hidden is left at its default."""
        inputs, parameters = self.inputs(), self._parameters()
        hidden = {control.name for control in self if control.native.isHidden()}
        items = {name: sources.item_of(source) for name, source in inputs.items()}
        # A preview shows one channel, so an image gets its sisters only when it is run.
        is_ticked = self._takes_all_channels() and not self._makes_an_image
        if is_ticked or (inputs.get("image") and sees_all_channels(inputs.get("model"))):
            items["image"] = channels.in_all_channels(inputs["image"], self._viewer.layers)
        return {name: value for name, value in (items | parameters).items() if name not in hidden}

    def _run(self) -> None:
        try:
            self._refresh()
            arguments, operation = self.arguments(), self._operation
            if apart := self._takes_all_channels() and self._makes_an_image:
                main, layer = next(iter(self.inputs().items()))
                arguments[main] = channels.in_all_channels(layer, self._viewer.layers)
            request = self.tuning.request() if self.tuning.tick.isChecked() else None
        except GraticuleError as error:
            self._fail(error)
            return
        inputs = list(self.inputs().values())
        self._running_on = [source for source in inputs if source is not None]
        self.tuning.live.pause()
        self.run_bar.start(
            lambda: prepare(layer_by_layer(run_to_items(operation, arguments), always=apart)),
            lambda results: self._finish(results, inputs, request),
            self._fail,
        )

    def _finish(self, results: list[Prepared], inputs: list[Any], request: Any) -> None:
        self._running_on = []
        self.tuning.on_applied(request, [result.item for result in results])
        self.run_bar.message.report(notes_of(results), self._own.place(results, inputs))
        if any(shows_through(inputs[0], layer) for layer in self.own_layers()):
            inputs[0].visible = False
        self._learn(notes_of(results))
        note_use(self._operation.name)

    def _fail(self, error: BaseException) -> None:
        self._running_on = []
        self.tuning.message.say("")
        self.run_bar.message.fail(self.in_own_words(error))
        for control in self:
            if hasattr(control, "point_at"):
                control.point_at(error)

    def in_own_words(self, error: BaseException) -> BaseException:
        """An error as it reads under the controls, with their labels for the script's names."""
        return in_own_words(error, self._declaration)
