"""Asks which layer is which, and runs a protocol on them."""

import re
import weakref
from typing import Any

from qtpy.QtWidgets import QHBoxLayout, QVBoxLayout, QWidget

from napari_graticule.model.errors import GraticuleError
from napari_graticule.model.provenance import first_source
from napari_graticule.recipes.protocols import Protocol
from napari_graticule.recipes.recipe import Recipe
from napari_graticule.viewer.common.docks import open_dock
from napari_graticule.viewer.common.qt_parts import (
    Form,
    Sentence,
    button,
    connect_while_alive,
    tooltip,
)
from napari_graticule.viewer.common.run_bar import RunBar
from napari_graticule.viewer.history.apply_page import items_for, report_on, steps_of, uses_of
from napari_graticule.viewer.layers import provenance, sources
from napari_graticule.viewer.layers.channels import channel_of
from napari_graticule.viewer.layers.conversion import layer_type
from napari_graticule.viewer.results.placement import OwnResults, Prepared, is_present, prepare


class ProtocolPage(QWidget):
    """The layers are guessed from their names and order, until the user chooses one."""

    def __init__(self, viewer: Any, protocol: Protocol) -> None:
        super().__init__()
        self._viewer, self._protocol = viewer, protocol
        self._recipe, self._own = Recipe.load(protocol.name), OwnResults(viewer)
        self._running_on: list[Any] = []
        self._settled: dict[str, Any] = {}
        self._by_hand: set[str] = set()
        self._last_inputs: list[weakref.ref[Any]] = []
        #: The box for each input of the recipe.
        self.inputs = {name: self._box_for(name) for name in protocol.questions}
        summary, form = Sentence(protocol.summary), Form()
        summary.setToolTip(tooltip(steps_of(self._recipe)))
        for name, question in protocol.questions.items():
            form.add_row(question.title, question.help, self.inputs[name].native)
        self.call_button = button("Run", steps_of(self._recipe), self._run)
        self.run_bar = RunBar(self.call_button, at_foot=True)
        self.tune_button = button(
            "Tune the steps…",
            "Open the History, where each step can be changed.",
            lambda: open_dock(viewer, "History"),
        )
        self.tune_button.setEnabled(False)
        self.batch_button = button(
            "Batch…",
            "Run the protocol, with its usual settings, on many files.",
            lambda: open_dock(viewer, "Batch").load(protocol.name),
        )
        row = QHBoxLayout()
        row.addWidget(self.tune_button)
        row.addWidget(self.batch_button)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(summary)
        layout.addWidget(form)
        layout.addLayout(row)
        layout.addStretch()
        layout.addWidget(self.run_bar)
        sources.watch_sources(viewer, self._on_sources, self)
        connect_while_alive(viewer.layers.selection.events.active, self._on_selection, self)
        self._on_sources()

    def _on_selection(self) -> None:
        (box, *others), layer = self.inputs.values(), self._viewer.layers.selection.active
        if not others and layer in box.choices and not self._own.includes(layer):
            self._settled = dict.fromkeys(self.inputs, layer)
            self._on_sources()

    def _box_for(self, name: str) -> sources.SourceBox:
        uses = uses_of(self._recipe, name)
        box = sources.SourceBox(
            self._viewer, lambda source: all(sources.fits(source, *use) for use in uses)
        )
        box.native.activated.connect(lambda _: self._on_choice(name))
        return box

    def _on_choice(self, name: str) -> None:
        """A guess that had this layer gives way, also after a run."""
        layer = self.inputs[name].value
        self._by_hand.add(name)
        kept = {n: s for n, s in self._settled.items() if s is not layer or n in self._by_hand}
        self._settled = kept | {name: layer}
        self._on_sources()

    def _on_sources(self) -> None:
        if any(not is_present(source, self._viewer) for source in self._running_on):
            self.run_bar.cancel("The run was stopped, as its input was removed.")
        for box in self.inputs.values():
            box.reset_choices()
        self._settled = {n: s for n, s in self._settled.items() if is_present(s, self._viewer)}
        chosen = dict(self._settled)
        for by_name in (True, False):
            for name in (name for name in self.inputs if name not in chosen):
                if (layer := self._guess(name, list(chosen.values()), by_name)) is not None:
                    chosen[name] = layer
        for name, layer in chosen.items():
            self.inputs[name].choose(layer)

    def _guess(self, name: str, taken: list[Any], by_name: bool) -> Any:
        """The lowest raw layer that is still free, as a file's channels are added in order.

        A protocol's only input is the selected layer, as an operation's is.
        """
        layers = list(reversed(self.inputs[name].choices))
        if len(self.inputs) == 1 and self._viewer.layers.selection.active in layers:
            return self._viewer.layers.selection.active
        layers.sort(key=lambda layer: (layer in taken, provenance.was_made(layer)))
        if by_name:
            pattern = self._protocol.questions[name].likely_names
            layers = [
                layer
                for layer in layers
                if pattern and layer not in taken and re.search(pattern, _channel_name(layer))
            ]
        return next(iter(layers), None)

    def _run(self) -> None:
        chosen = {name: box.value for name, box in self.inputs.items()}
        try:
            items = items_for(self._recipe, chosen, self._viewer)
        except GraticuleError as error:
            self.run_bar.message.fail(error)
            return
        self._settled, self._running_on = chosen, list(chosen.values())
        self.run_bar.start(lambda: _prepared(self._recipe.run(items)), self._finish)

    def _finish(self, results: list[Prepared]) -> None:
        inputs, self._running_on = self._running_on, []
        # The outlines of a run with the channels the wrong way round would lie among the new ones.
        if set(before := [source() for source in self._last_inputs]) & set(inputs):
            for layer in self._own.layers_for(before) if before != inputs else ():
                layer.visible = False
        self._last_inputs = [weakref.ref(source) for source in inputs]
        report_on(results, self._own.place(results, inputs), self.run_bar.message)
        self.tune_button.setEnabled(True)


def _prepared(results: dict[str, Any]) -> list[Prepared]:
    """Named for what they are, and with labels as outlines, so that they can be checked."""
    for output, item in results.items():
        item.name = f"{first_source(item.origin).name} {output.replace('_', ' ')}"
    prepared = prepare(list(results.values()))
    for result in prepared:
        if layer_type(result.layer) == "labels":
            result.layer.contour, result.layer.opacity = 1, 1
    return prepared


def _channel_name(layer: Any) -> str:
    """Without the file's name, which all its channels share."""
    channel = channel_of(layer)
    return str(layer.name).removeprefix(channel.of.name if channel else "").casefold()
