"""The Train dock: give examples, watch the prediction, and take the model on."""

import math
from functools import partial
from typing import Any
from weakref import WeakSet

from qtpy.QtCore import QEvent, QObject, QTimer
from qtpy.QtWidgets import QButtonGroup, QCheckBox, QDockWidget, QVBoxLayout, QWidget

from napari_graticule.engine.preview import middle_of, pixels_in
from napari_graticule.model.errors import GraticuleError
from napari_graticule.model.items.model import Model
from napari_graticule.viewer.annotate.views import Array
from napari_graticule.viewer.common.docks import open_dock
from napari_graticule.viewer.common.proxies import unwrapped
from napari_graticule.viewer.common.qt_parts import (
    Message,
    Tabbing,
    button,
    connect_while_alive,
    heading,
    is_closing,
    row_of,
    tooltip,
)
from napari_graticule.viewer.common.run_bar import RunBar
from napari_graticule.viewer.freshness.holders import Holders
from napari_graticule.viewer.layers import provenance, sources
from napari_graticule.viewer.layers.conversion import from_layer, layer_type, spanning_layout
from napari_graticule.viewer.layers.shelf import shelf_of
from napari_graticule.viewer.operation.controls.models import ask_and_save
from napari_graticule.viewer.operation.tuning.view import view_signals, visible_region
from napari_graticule.viewer.results.placement import OwnResults, Prepared, notes_of, prepare
from napari_graticule.viewer.train import examples
from napari_graticule.viewer.train.choice import Choice
from napari_graticule.viewer.train.class_list import colormap, names_on
from napari_graticule.viewer.train.lessons import Lesson, Lessons, state_of
from napari_graticule.viewer.train.live import LiveModel, LivePrediction
from napari_graticule.viewer.train.predictions import Sight, guessed
from napari_graticule.viewer.train.start import Start
from napari_graticule.viewer.train.tasks import TASKS, Subject, Task
from napari_graticule.viewer.train.tool_panel import ToolPanel
from napari_graticule.viewer.train.tools import magnification

_STROKE_MILLISECONDS, _STILL_MILLISECONDS = 20, 150
_MOST_PIXELS = 2**22


class TrainDock(QWidget):
    """It works only while it is in view. Its ``buttons`` are found by their titles."""

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__()
        self._viewer = viewer = unwrapped(napari_viewer)
        self._choice = Choice(viewer)
        self.image, self.objects = self._choice.image, self._choice.objects
        self.live = LivePrediction(self, viewer)
        self.tools = ToolPanel(viewer, self.image, self._examples_at, self._predicted)
        self._tasks = [task() for task in TASKS]
        self.task: Task = self._tasks[0]
        self._models = {task: LiveModel(self) for task in self._tasks}
        self._lists = {t: self.tools.class_list(t.classes) for t in self._tasks if t.classes}
        self._reader, self._own = Lessons(viewer), OwnResults(viewer)
        self._lessons: list[Lesson] = []
        self._watched: WeakSet[Any] = WeakSet()
        #: Each task's model, as the viewer keeps it.
        self._kept: dict[Task, Model] = {}
        self.starts = {t: Start(viewer, t.kind, partial(self._learned, t)) for t in self._tasks}
        self._has_applied = self._is_painting = False
        self._fault: GraticuleError | None = None
        self._is_in_view, self._is_cut, self._dock = False, False, None
        self._after_stroke = self._timer(_STROKE_MILLISECONDS, self._learn)
        self._when_still = self._timer(_STILL_MILLISECONDS, self._look)
        self._lay_out()
        self._connect()
        self.choose(self.task)
        self._on_selection()
        self._report()

    def _timer(self, milliseconds: int, action: Any) -> QTimer:
        timer = QTimer(self, singleShot=True, interval=milliseconds)
        timer.timeout.connect(action)
        return timer

    def _lay_out(self) -> None:
        self.buttons, tasks, actions = {}, QWidget(), QWidget()
        group, row = QButtonGroup(self), row_of(tasks)
        for task in self._tasks:
            made = button(task.title, task.help, partial(self.choose, task))
            made.setCheckable(True)
            group.addButton(made)
            row.addWidget(made)
            self.buttons[task.title] = made
        row = row_of(actions)
        for title, help_text, action in (
            ("Apply", "Run the model on the whole image, and keep the result.", self._apply),
            ("Save model…", "Save the model as a file.", self._save),
            ("Batch…", "Run the model on many files, and measure what it finds.", self._batch),
        ):
            self.buttons[title] = button(title, help_text, action)
            row.addWidget(self.buttons[title])
        for start in self.starts.values():
            self._choice.add_start(start)
        self.next_step, self.score = heading(""), Message()
        self.tick = QCheckBox("Show the prediction")
        self.tick.setToolTip(tooltip("For what is in view. It follows each stroke."))
        self.tick.setChecked(True)
        self.run_bar = RunBar(actions)
        self.run_bar.layout().insertWidget(0, self.tick)
        self.run_bar.layout().insertWidget(0, self.run_bar.message)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(8, 4, 8, 6)
        # What changes its height lies between the two groups of buttons, so those stay in place.
        for part in (tasks, self._choice, self.tools, self.next_step, self.score):
            layout.addWidget(part)
        layout.addStretch()
        layout.addWidget(self.run_bar)

    def _connect(self) -> None:
        viewer = self._viewer
        Tabbing(self)
        self.installEventFilter(self)
        self.run_bar.cancel_on_closing(self)
        self._choice.image_changed.connect(self._on_image)
        self.objects.changed.connect(self._on_stroke)
        self.tick.toggled.connect(self._look)
        self.tools.changed.connect(self._on_tool)
        self.tools.painting.connect(self._on_painting)
        self.live.changed.connect(self._report)
        for task, live in self._models.items():
            live.changed.connect(partial(self._on_model, task))
        for task, classes in self._lists.items():
            classes.renamed.connect(partial(self._name_classes, task))
        for task, start in self.starts.items():
            start.box.changed.connect(lambda *_, task=task: self._on_start(task))
            start.failed.connect(self.run_bar.message.fail)
        sources.watch_sources(viewer, self._on_sources, self)
        connect_while_alive(viewer.layers.selection.events.active, self._on_selection, self)
        connect_while_alive(provenance.edits.happened, self._on_stroke, self)
        for signal in view_signals(viewer):
            connect_while_alive(signal, self._on_view, self)

    @property
    def model(self) -> Model | None:
        """What has been learned for the chosen task or, without examples, what it starts from."""
        return self._learned(self.task) or (None if self._lessons else self.task.start)

    def _learned(self, task: Task) -> Model | None:
        return self._kept.get(task) if self._models[task].model else None

    @property
    def is_busy(self) -> bool:
        """Whether anything has yet to catch up."""
        waits = self._after_stroke.isActive() or self._when_still.isActive()
        parts = (self.tools.queue, self._models[self.task], self.live)
        return waits or self.run_bar.is_running or any(part.is_busy for part in parts)

    def choose(self, task: Task) -> None:
        """Turn to another thing to learn. Each keeps its examples."""
        self._models[self.task].pause()
        self.task, self._lessons = task, []
        self.buttons[task.title].setChecked(True)
        self._choice.show_row(self.objects.native, task.needs_objects)
        for each, start in self.starts.items():
            self._choice.show_row(start, each is task)
        self.tools.show_classes(self._lists.get(task))
        self.run_bar.message.say("")
        self.live.clear()
        if self._is_in_view:
            self._choice.show_examples(task.role)
        self._resume()

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:  # noqa: N802
        if is_closing(watched, event) or event.type() == QEvent.Type.Hide:
            self._on_visibility(False)
        elif event.type() == QEvent.Type.Show:
            dock = self.parent()
            while dock is not None and not isinstance(dock, QDockWidget):
                dock = dock.parent()
            if dock is not None and dock is not self._dock:  # behind a tab, it is not hidden
                self._dock = dock
                dock.visibilityChanged.connect(self._on_visibility)
            self._on_visibility(True)
        return False

    def _on_visibility(self, is_in_view: bool) -> None:
        self._is_in_view = is_in_view and self.isVisible()
        if self._is_in_view:
            self._on_selection()
            self._on_stroke()
        else:
            self.tools.put_down()
            self.live.clear()

    def _on_sources(self) -> None:
        self._choice.refresh()
        self._on_stroke()

    def _on_selection(self) -> None:
        self._on_sources()
        layer = self._viewer.layers.selection.active
        if layer is not None and self._is_in_view and not self._own.includes(layer):
            self._choice.follow(layer)

    def _on_image(self) -> None:
        self.tools.put_down()
        self.live.clear()
        if self._is_in_view:
            self._choice.uncover_image()
            self._choice.show_examples(self.task.role)
        self._resume()

    def _on_start(self, task: Task) -> None:
        if (model := self.starts[task].box.value) is task.start:
            return
        task.start = model
        self._models[task].forget()
        if model is not None and (names := task.classes_of(model)):
            classes = self._lists[task]
            self.tools.put_down()
            if examples.all_examples(self._viewer, task.role):
                classes.add_missing(names.values())
                self._name_classes(task)
            else:
                classes.show_names(names)
        self.run_bar.message.say("")
        self._resume()

    def _on_tool(self) -> None:
        if self.tools.is_holding:
            self._resume()
        self._on_view()

    def _resume(self) -> None:
        """Apply has put its result in the prediction's place, until the user goes on."""
        if self._has_applied:
            self._has_applied = False
            self.tick.setChecked(True)
            self.run_bar.message.say("")
        self._on_stroke()

    def _examples_at(self, position: Array) -> examples.Examples:
        task, objects = self.task, self.objects.value
        if self.image.value is None:
            raise GraticuleError("There is no image; open one.")
        if task.needs_objects and objects is None:
            raise GraticuleError("There are no objects to sort; find them first.")
        found = examples.examples_at(self._viewer, self.image.value, task.role, position)
        if task in self._lists and not names_on(found.layer):
            found.layer.colormap = colormap()
            self._lists[task].name_classes_of(found.layer)
        if task.needs_objects:
            examples.link(found.layer, "objects", objects)
        return found

    def _take_up_new_examples(self) -> None:
        """Those of a project bring their task and their classes along."""
        new = [each for each in self._viewer.layers if examples.role_of(each)]
        new = [layer for layer in new if layer not in self._watched]
        for layer in new:
            self._watched.add(layer)
            for name in ("data", "set_data", "paint", "features"):
                if name in layer.events.emitters:
                    connect_while_alive(layer.events[name], self._on_stroke, self)
        for task, classes in self._lists.items():
            own = [each.layer for each in examples.all_examples(self._viewer, task.role)]
            names = {n: name for layer in own[::-1] for n, name in names_on(layer).items()}
            if set(own) & set(new) and names and names != classes.names:
                self.tools.put_down()
                classes.show_names(names)
        roles = [examples.role_of(layer) for layer in new]
        if not examples.all_examples(self._viewer, self.task.role):
            for task in [task for task in self._tasks if task.role in roles][:1]:
                self.choose(task)
        for task, start in self.starts.items():
            start.recall_from([layer for layer in new if examples.role_of(layer) == task.role])
            start.note_on([each.layer for each in examples.all_examples(self._viewer, task.role)])

    def _name_classes(self, task: Task) -> None:
        for each in examples.all_examples(self._viewer, task.role):
            if self._lists[task].name_classes_of(each.layer):
                provenance.mark_edited(each.layer)

    def _list_all_classes(self) -> None:
        """Some may come from napari's own brush, or from Annotate's Classify tool."""
        if (classes := self._lists.get(self.task)) is None:
            return
        count, painted = len(classes.names), [max(one.ids, default=0) for one in self._lessons]
        given = {name for one in self._lessons for name in one.class_names}
        classes.add_missing([""] * (max(painted, default=0) - count) + sorted(given))
        if len(classes.names) > count:
            self._name_classes(self.task)

    def _on_stroke(self) -> None:
        self._after_stroke.start()

    def _on_painting(self, is_down: bool) -> None:
        """Learning would make the brush lag, and the stroke is about to outdate it."""
        self._is_painting = is_down
        self._models[self.task].pause()
        self._on_stroke()

    def _on_view(self) -> None:
        self._when_still.start()

    def _learn(self) -> None:
        if not self._is_in_view or self._is_painting:
            return
        self._take_up_new_examples()
        examples.keep_on_their_images(self._viewer)
        task, live = self.task, self._models[self.task]
        try:
            self._lessons, self._fault = self._reader.read(task.role), None
        except GraticuleError as error:
            self._lessons, self._fault = [], error
        self._list_all_classes()
        if task.can_learn(self._lessons):
            live.follow(self._lessons, task.learn)
        else:
            live.forget()
            self._choice.refresh()
        if not live.is_busy:
            self._look()
        self._report()

    def _on_model(self, task: Task) -> None:
        """The new model takes the last one's place, so that results of that are out of date."""
        if (model := self._models[task].model) is not None:
            self._kept[task] = shelf_of(self._viewer).put(model, self._replaced_by(task, model))
            self._choice.refresh()
            self._resume()
        self._look()

    def _replaced_by(self, task: Task, model: Model) -> Model | None:
        """The last one or, at first, the one that came in a project with these examples."""
        holders, kept = Holders(self._viewer, quick=True), self._kept.get(task)
        heir: Model | None = kept and holders.heir_of(kept.origin)
        if heir is not None and heir is not task.start:
            return heir
        for old in (old for old in shelf_of(self._viewer).models if old is not task.start):
            behind = (holders.of(node) for node in holders.lineage([old.origin]))
            if old.name.startswith(model.name) and any(map(layer_type, behind)):
                return old
        return None

    def _subject(self) -> Subject:
        if self.image.value is None or (self.task.needs_objects and self.objects.value is None):
            raise GraticuleError("There is nothing to run the model on; choose its layer.")
        objects: Any = from_layer(self.objects.value) if self.task.needs_objects else None
        return Subject(self._reader.image_of(self.image.value), objects)

    def _look(self, *_: Any) -> None:
        self._when_still.stop()
        model, guesses = self.model, self.tools.wants_guess
        is_wanted = self._is_in_view and (guesses or (model and self.tick.isChecked()))
        try:
            subject = self._subject() if is_wanted else None
        except GraticuleError:  # the line about the next step names what is missing
            subject = None
        if subject is None or not (region := self._region_in_view()):
            self.live.clear()
        else:
            self._ask(subject, region, None if guesses else model)
            self.live.point_out()
        self._report()

    def _ask(self, subject: Subject, seen: dict[str, slice], model: Model | None) -> None:
        """Without a model, for the first guess."""
        task, layer, names = self.task, self.image.value, self._names()
        region = {axis: span for axis, span in seen.items() if axis != "c"}
        objects = state_of(self.objects.value) if task.needs_objects else None
        zoom = magnification(layer, self._viewer)
        fineness = min(round(math.log2(zoom)), 0)  # outlines are drawn wider for a wider view
        asked = (subject.image, objects, model or (id(layer), seen.get("c")), fineness)
        if self.live.covers(asked, region):
            return
        sight = Sight(subject.image, region, zoom, self._lessons)
        if model is None:
            channel: Any = from_layer(layer)
            work = partial(guessed, sight, channel, seen)
        else:
            ids = {name: label for label, name in names.items()}
            work = partial(task.predict, model, subject, sight, ids)
        covered = self._own.layers_for(self._inputs()) + [self.objects.value] * task.needs_objects
        self.live.ask(asked, region, work, covered)

    def _region_in_view(self) -> dict[str, slice] | None:
        image: Any = from_layer(self.image.value)
        layout = spanning_layout(self.image.value)
        if (region := visible_region(self._viewer, image, layout)) is None:
            return None
        self._is_cut = pixels_in(region) > _MOST_PIXELS
        region = middle_of(region, _MOST_PIXELS) if self._is_cut else region
        if "z" in region and self._viewer.dims.ndisplay == 2 and self.task.spans_slices(self.model):
            # Whole objects can be accepted, and the next slice is there at once.
            depth = image.sizes["z"]
            count = min(max(_MOST_PIXELS // pixels_in(region), 1), depth)
            start = min(max(region["z"].start - count // 2, 0), depth - count)
            region["z"] = slice(start, start + count) if count > 1 else region["z"]
        return region

    def _names(self) -> dict[int, str]:
        return self._lists[self.task].names if self.task in self._lists else {}

    def _predicted(self) -> Any:
        return self.live.prediction and self.live.prediction.objects

    def _report(self) -> None:
        live, prediction, model = self._models[self.task], self.live.prediction, self.model
        if self.image.value is None:
            step = "Open an image."
        elif self.task.needs_objects and self.objects.value is None:
            step = "Find the objects first: under Objects here, or with Segment objects."
        elif self._has_applied:
            step = "Go on with the result, press Batch for more files, or give more examples."
        else:
            step = self.task.next_step(self._lessons, self._names(), len(self.live.marks.edges) > 0)
        self.next_step.setText(step)
        for title in ("Apply", "Save model…", "Batch…"):
            self.buttons[title].setEnabled(model is not None and not live.is_busy)
        if error := self._fault or (not live.is_busy and live.error) or self.live.error:
            self.score.fail(error)
            return
        notes = [*(model.notes if model else ()), *(prediction.doubts if prediction else ())]
        is_cut = prediction is not None and self._is_cut
        state = "Only the middle of the view is shown; zoom in." * is_cut
        self.score.report(notes, "Learning…" if live.is_busy else state)

    def _inputs(self) -> list[Any]:
        objects = self.objects.value if self.task.needs_objects else None
        return [self.image.value, objects, self.task]

    def _apply(self) -> None:
        task, inputs = self.task, self._inputs()
        if (model := self.model) is None:
            return

        def finish(results: list[Prepared]) -> None:
            self.tools.put_down()
            self.live.clear()
            self._has_applied = True
            self.tick.setChecked(self.tick.isChecked() and task.needs_objects)
            self.run_bar.message.report(notes_of(results), self._own.place(results, inputs))
            self._report()

        try:
            subject = self._subject()
        except GraticuleError as error:
            self.run_bar.message.fail(error)
            return
        self.run_bar.start(lambda: prepare([task.apply(model, subject)]), finish)

    def _save(self) -> None:
        if self.model is not None:
            ask_and_save(self, self.model, self.run_bar.message)

    def _batch(self) -> None:
        try:
            recipe = self.task.recipe(self._subject())
        except GraticuleError as error:
            self.run_bar.message.fail(error)
            return
        model = self.model
        open_dock(self._viewer, "Batch").offer(recipe, model)
