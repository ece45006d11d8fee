"""The list of steps behind a result, in which a change recomputes what follows."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

from qtpy.QtCore import Qt, QTimer, Signal
from qtpy.QtGui import QColor
from qtpy.QtWidgets import (
    QCheckBox,
    QHBoxLayout,
    QListWidget,
    QListWidgetItem,
    QVBoxLayout,
    QWidget,
)

from napari_graticule.engine.registry import registry
from napari_graticule.model.errors import GraticuleError
from napari_graticule.model.notes import Note
from napari_graticule.model.provenance import Made, Run
from napari_graticule.viewer.common.qt_parts import (
    AMBER,
    DOUBT_SIGN,
    Message,
    Question,
    button,
    tooltip,
)
from napari_graticule.viewer.common.run_bar import RunBar
from napari_graticule.viewer.freshness.holders import Holders, Node, quoted
from napari_graticule.viewer.freshness.revision import Revision
from napari_graticule.viewer.history.recipes import caveats, hides_steps
from napari_graticule.viewer.history.step_form import StepForm
from napari_graticule.viewer.history.undo import Move, Swap, carry_out, trimmed
from napari_graticule.viewer.layers.conversion import layer_type
from napari_graticule.viewer.layers.provenance import Edited, doubt_lines, is_hand_made
from napari_graticule.viewer.layers.sources import SourceBox
from napari_graticule.viewer.operation.argument_display import in_own_words
from napari_graticule.viewer.results.placement import Prepared, notes_of, prepare

_PAUSE_MILLISECONDS = 350  # between the last change of a control and recomputing
_MOST_ROWS_SHOWN = 7

Changes = Mapping[Run, Mapping[str, Any]]


def _names(holders: list[Any]) -> str:
    return quoted(holder.name for holder in holders)


class Steps(QWidget):
    """Shows the layer or table that is chosen in a box, and moves the box to its successor."""

    refreshed = Signal()

    def __init__(self, viewer: Any, result: SourceBox) -> None:
        super().__init__()
        self._viewer, self._result = viewer, result
        self._nodes: list[Node] = []
        self._outdated: Changes = {}
        self._undo: list[list[Swap]] = []
        self._redo: list[list[Swap]] = []
        #: Whether layers come and go by this panel's doing.
        self.is_placing = False
        self.list = QListWidget()
        self.list.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.list.setTextElideMode(Qt.TextElideMode.ElideMiddle)
        self._pause = QTimer(self, singleShot=True, interval=_PAUSE_MILLISECONDS)
        self._pause.timeout.connect(self._on_pause)
        self.note, self.form, self.question = Message(), StepForm(self._pause.start), Question()
        self.doubts = Message()
        self.update_button = button(
            "Update",
            "Recompute it from the layers as they are.",
            lambda: self._revise(self._outdated),
        )
        self.undo_button = button(
            "Undo", "Bring back the results before the last change.", self.undo
        )
        self.redo_button = button("Redo", "Make that change again.", self.redo)
        self.without_edits = QCheckBox("Recipe without my edits")
        self.without_edits.setToolTip(
            tooltip("Let the recipe have all steps, as if no layer had been edited by hand.")
        )
        self.without_edits.toggled.connect(lambda _: self.refresh())
        self._lay_out()
        self.list.currentRowChanged.connect(self._on_row)

    def _lay_out(self) -> None:
        buttons = QWidget()
        row = QHBoxLayout(buttons)
        row.setContentsMargins(0, 0, 0, 0)
        for each in (self.update_button, self.undo_button, self.redo_button):
            row.addWidget(each)
        self.run_bar = RunBar(buttons, keeps_cancel=True)
        self.run_bar.cancel_button.clicked.connect(self._give_up)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 6, 0, 0)
        # What comes and goes lies below the buttons and the controls, so that it moves neither.
        said = (self.question, self.run_bar.message, self.note, self.without_edits, self.doubts)
        for part in (self.run_bar, self.list, self.form, *said):
            layout.addWidget(part)
        layout.addStretch()

    @property
    def is_busy(self) -> bool:
        """Whether a change is waiting or being computed."""
        return self._pause.isActive() or self.run_bar.is_running

    def stop(self) -> None:
        """Drop any change that has not been made yet."""
        self._pause.stop()
        self.run_bar.cancel()
        self._give_up()

    def refresh(self) -> None:
        """Keep up with the chosen result."""
        holders = Holders(self._viewer, quick=True)
        origin = holders.now.get(self._result.value)
        behind = holders.lineage([origin]) if origin else []
        is_whole = self.without_edits.isChecked()
        in_recipe = holders.leading_to(origin, without_edits=is_whole) if origin else []
        self.without_edits.setVisible(any(map(hides_steps, behind)))
        before, row = self._nodes, self.list.currentRow()
        self._nodes = [node for node in behind if not isinstance(node, Made)]
        runs = [at for at, node in enumerate(self._nodes) if isinstance(node, Run)]
        if self.form.run in self._nodes:
            row = self._nodes.index(self.form.run)
        elif len(before) != len(self._nodes) or row < 0:
            row = runs[-1] if runs else -1
        self.list.blockSignals(True)
        self.list.clear()
        for node in self._nodes:
            self.list.addItem(
                self._row_for(
                    node, holders, node in in_recipe and not (is_whole and hides_steps(node))
                )
            )
        self.list.setCurrentRow(row)
        self.list.blockSignals(False)
        rows = min(max(len(self._nodes), 1), _MOST_ROWS_SHOWN)
        self.list.setFixedHeight(rows * max(self.list.sizeHintForRow(0), 18) + 8)
        self.list.setVisible(bool(self._nodes))
        self._remark(in_recipe, holders)
        self.doubts.warn(doubt_lines(origin) if origin else ())
        self.undo_button.setEnabled(bool(self._undo))
        self.redo_button.setEnabled(bool(self._redo))
        self._on_row()
        self.refreshed.emit()

    def _row_for(self, node: Any, holders: Holders, in_recipe: bool) -> QListWidgetItem:
        if isinstance(node, Run):
            known = node.operation in registry
            text = registry[node.operation].title if known else f"{node.operation} (not installed)"
        else:
            holder = holders.of(node)
            state = "all channels" if holders.channels_of(node) else "removed"
            name = f"{node.name} ({state})" if holder is None else holder.name
            change = "Edited by hand" if is_hand_made(node) else "Calibrated by hand"
            text = f"{change if isinstance(node, Edited) else 'Input'}: {name}"
        row = QListWidgetItem(f"{DOUBT_SIGN} {text}" if node.doubts else text)
        if node.doubts:
            row.setBackground(QColor(AMBER))
            row.setForeground(QColor("black"))
        font = self.list.font()
        font.setItalic(not in_recipe)
        row.setFont(font)
        row.setToolTip(tooltip(text if in_recipe else f"{text} (not part of the recipe)"))
        return row

    def _remark(self, in_recipe: list[Node], holders: Holders) -> None:
        result = self._result.value
        runs = holders.outdated_runs(result) if in_recipe else []
        self._outdated = {run: run.params for run in runs}
        self.update_button.setEnabled(bool(runs))
        if not in_recipe:
            self.note.say("Run an operation, and its steps are listed here.")
            return
        lines = caveats(result, holders, without_edits=self.without_edits.isChecked())
        self.note.say("\n".join(lines), is_doubt=bool(lines))

    def _on_row(self, *_: Any) -> None:
        row = self.list.currentRow()
        node = self._nodes[row] if row >= 0 else None
        run = node if isinstance(node, Run) and node.operation in registry else None
        if run is not self.form.run:
            if self._pause.isActive():
                self._on_pause()
            self._load(run)

    def _load(self, run: Run | None) -> None:
        """The controls suit the step's main input or, if that is gone, the nearest before it."""
        holders = Holders(self._viewer, quick=True)
        inputs = [] if run is None else list(holders.inputs_of(run).values())
        main = holders.lineage([*inputs[:1]])
        held = [*map(holders.of, reversed(main)), self._result.value]
        self.question.withdraw()
        layer = next((holder for holder in held if layer_type(holder)), None)
        self.form.load(run, layer, [*map(holders.of, inputs)])

    def _give_up(self, *_: Any) -> None:
        self._load(self.form.run)

    def _on_pause(self) -> None:
        self._pause.stop()
        if (run := self.form.run) is None:
            return
        try:
            params = self.form.declaration.stored(self.form.used_params())
        except GraticuleError as error:
            self.run_bar.cancel()
            self.run_bar.message.fail(in_own_words(error, self.form.declaration))
            return
        if params == run.params:
            self.run_bar.cancel()
            self.run_bar.message.say("")
            self.question.withdraw()
        else:
            self._revise({run: params})

    def _revise(self, changes: Changes, replace_edits: bool | None = None) -> None:
        self.run_bar.cancel()
        self.run_bar.message.say("")
        self.question.withdraw()
        try:
            holders = Holders(self._viewer)
            revision = Revision(holders, changes, replace_edits=replace_edits is not False)
        except GraticuleError as error:
            self.run_bar.message.fail(error)
            return
        if revision.edited and replace_edits is None:
            self.question.ask(
                f"Recomputing would replace your edits by hand to {_names(revision.edited)}.",
                {
                    "Keep both": lambda: self._revise(changes, False),
                    "Replace": lambda: self._revise(changes, True),
                    "Cancel": self._give_up,
                },
            )
            return
        kept = [] if replace_edits else revision.edited

        def finish(results: list[Prepared]) -> None:
            moves = [
                Move(None if holder in kept else holder, holders.now[holder], result)
                for holder, result in zip(revision.targets, results, strict=True)
            ]
            if self.form.run in revision.successors:  # the controls stay under the user's hand
                self.form.run = revision.successors[self.form.run]
            self._redo = []
            self._place(moves, self._undo, notes_of(results))

        self.run_bar.start(lambda: prepare(revision.compute()), finish, self._fail)

    def _fail(self, error: BaseException) -> None:
        is_open = self.form.run is not None and str(error).startswith(self.form.run.operation)
        self.run_bar.message.fail(in_own_words(error, self.form.declaration) if is_open else error)

    def undo(self) -> None:
        """Bring back what the last change replaced."""
        self._swap(self._undo, self._redo)

    def redo(self) -> None:
        """Take back the last undo."""
        self._swap(self._redo, self._undo)

    def _swap(self, source: list[Any], target: list[Any], *, agreed: bool = False) -> None:
        self.stop()
        holders = Holders(self._viewer)
        # What has been removed or remade since is no longer this change's to take back.
        swaps = [s for s in source[-1] if s.shown is None or holders.of(s.shown) is not None]
        held = [swap.shown and holders.of(swap.shown) for swap in swaps]
        edited = [h for h, s in zip(held, swaps, strict=True) if holders.now.get(h) != s.shown]
        if edited and not agreed:
            answers: dict[str, Callable[[], object]] = {
                "Replace": lambda: self._swap(source, target, agreed=True),
                "Cancel": self._give_up,
            }
            self.question.ask(
                f"That would replace your edits by hand to {_names(edited)}.", answers
            )
            return
        moves = [Move(holder, holders.now.get(holder), None) for holder in held]

        def work() -> list[Move]:
            return [
                replace(move, result=prepare([swap.item])[0]) if swap.item is not None else move
                for move, swap in zip(moves, swaps, strict=True)
            ]

        def finish(ready: list[Move]) -> None:
            source.pop()
            self._place(ready, target, [])

        self.run_bar.start(work, finish)

    def _place(self, moves: list[Move], undo: list[list[Swap]], notes: list[Note]) -> None:
        chosen, active = self._result.value, self._viewer.layers.selection.active
        self.is_placing = True
        try:
            holders, back = carry_out(moves, self._viewer)
            successors = {move.holder: new for move, new in zip(moves, holders, strict=True)}
            if (active := successors.get(active, active)) in list(self._viewer.layers):
                self._viewer.layers.selection.active = active
            self._result.reset_choices()
            self._result.choose(successors.get(chosen, successors.get(None, chosen)))
        finally:
            self.is_placing = False
        undo[:] = trimmed([*undo, back] if back else undo)
        self.refresh()
        shown = [holder for holder in holders if holder is not None]
        report = f"Updated {_names(shown)}." if shown else "No result is left to update."
        self.run_bar.message.report(notes, report)
