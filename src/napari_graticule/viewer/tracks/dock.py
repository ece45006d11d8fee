"""The Tracks dock: doubtful links, the chosen cell's trace and tree, and the edits of its track."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from qtpy.QtCore import QEvent, QObject, QSize, Qt, QTimer
from qtpy.QtWidgets import QComboBox, QDockWidget, QSizePolicy, QSplitter, QVBoxLayout, QWidget

from napari_graticule.model.errors import GraticuleError
from napari_graticule.viewer.common.busy import waiting
from napari_graticule.viewer.common.canvas import Marks, visits, watch_clicks
from napari_graticule.viewer.common.proxies import unwrapped
from napari_graticule.viewer.common.qt_parts import (
    DOUBT_SIGN,
    Message,
    Sentence,
    Tabbing,
    button,
    connect_while_alive,
    let_shrink,
    on_destroyed,
    row_of,
    tooltip,
)
from napari_graticule.viewer.layers import provenance, sources
from napari_graticule.viewer.layers.conversion import layer_type
from napari_graticule.viewer.tracks import traces, tracked_labels
from napari_graticule.viewer.tracks.cells import Cells, tracks_for
from napari_graticule.viewer.tracks.doubtful_links import DoubtfulLinks
from napari_graticule.viewer.tracks.editor import Editor, editor_of
from napari_graticule.viewer.tracks.plots import TracePlot, TreePlot

# Not those of the table's marks, which may be on the canvas as well.
_CHOSEN_COLOR, _EARLIER_COLOR = "#ffb000", "#00e5ff"
_ASKS = {
    "Join…": "Click on the same cell in another frame. Shift cuts their other links.",
    "Parent…": "Click on the mother, in an earlier frame.",
}


class TracksDock(QWidget):
    """``cell`` is the editor's row of the chosen cell, and ``buttons`` go by their titles."""

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__()
        self._viewer = viewer = unwrapped(napari_viewer)
        self.editor: Editor | None = None
        self.cell: int | None = None
        self._quantities: list[traces.Quantity] = []
        self._is_in_view = False
        self._watcher = QObject(self)
        self.marks, self.earlier_marks = Marks(viewer, _CHOSEN_COLOR), Marks(viewer, _EARLIER_COLOR)
        self.layer_box = sources.SourceBox(viewer, lambda source: layer_type(source) == "tracks")
        self.links, self.about, self.message = DoubtfulLinks(), Sentence(), Message()
        self.outdated = Message()
        self.quantity_box, self.trace, self.tree = QComboBox(), TracePlot(viewer), TreePlot(viewer)
        self.buttons = self._make_buttons()
        self._lay_out()
        Tabbing(self)
        self.installEventFilter(self)
        # Layers tell of a change before it is complete.
        self._soon = QTimer(self, singleShot=True)
        self._soon.timeout.connect(self._follow_layers)
        self._connect()
        self._follow_layers()

    def _make_buttons(self) -> dict[str, Any]:
        made = {
            title: button(title, help_text, action)
            for title, help_text, action in (
                ("Cut", "Cut the link that leads to this cell.", self._cut),
                ("Join…", "Make one track of this and another.", partial(self._ask, "Join…")),
                ("Parent…", "Make this track a daughter.", partial(self._ask, "Parent…")),
                ("Undo", "Take back the last edit.", partial(self._step, Editor.undo)),
                ("Redo", "Make it again.", partial(self._step, Editor.redo)),
            )
        }
        for title in _ASKS:
            made[title].setCheckable(True)
        return made

    def _lay_out(self) -> None:
        top, edits, chooser, cell = QWidget(), QWidget(), QWidget(), QWidget()
        row_of(top, "Tracks", self.layer_box.native)
        row_of(edits, *self.buttons.values())
        row_of(chooser, "Trace", self.quantity_box)
        let_shrink(self.quantity_box)
        self.quantity_box.setPlaceholderText("Measure the labels or tracks")
        self.quantity_box.setToolTip(tooltip("Any column that was measured in each frame."))
        self.trace.setXLink(self.tree)
        self.trace.getAxis("bottom").setStyle(showValues=False)
        lower = QVBoxLayout(cell)
        lower.setContentsMargins(0, 0, 0, 0)
        lower.setSpacing(3)
        for part, stretch in zip(
            (self.about, edits, self.message, chooser, self.trace, self.tree),
            (0, 0, 0, 0, 1, 1),
            strict=True,
        ):
            lower.addWidget(part, stretch)
        splitter = QSplitter(Qt.Orientation.Vertical, childrenCollapsible=False)
        splitter.addWidget(self.links)
        splitter.addWidget(cell)
        splitter.setStretchFactor(1, 1)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(8, 4, 8, 4)
        layout.setSpacing(3)
        layout.addWidget(top)
        layout.addWidget(self.outdated)
        layout.addWidget(splitter, 1)
        self.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Expanding)

    def _connect(self) -> None:
        viewer = self._viewer
        self.layer_box.changed.connect(lambda *_: self._follow_layers())
        self.links.chosen.connect(self._show_link)
        self.links.flipped.connect(self._flip)
        self.quantity_box.activated.connect(self._plot)
        for plot in (self.trace, self.tree):
            plot.picked.connect(self._go_to)
        sources.watch_sources(viewer, self._follow_layers_soon, self)
        connect_while_alive(provenance.edits.happened, self._follow_layers_soon, self)
        connect_while_alive(viewer.layers.selection.events.active, self._on_selection, self)
        for name in ("point", "ndisplay", "order"):
            connect_while_alive(viewer.dims.events[name], self._mark, self)
        connect_while_alive(viewer.scene.camera.events.zoom, self._on_zoom, self)
        watch_clicks(viewer, self._on_click, self)
        visits.made.connect(self._on_visit)  # weakly
        for marks in (self.marks, self.earlier_marks):
            on_destroyed(self, marks.hide)

    def sizeHint(self) -> QSize:  # noqa: N802
        return QSize(340, 600)

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:  # noqa: N802
        if event.type() in (QEvent.Type.Show, QEvent.Type.Hide):
            self._on_visibility(event.type() == QEvent.Type.Show)
        elif event.type() == QEvent.Type.ParentChange and isinstance(self.parent(), QDockWidget):
            self.parent().visibilityChanged.connect(self._on_visibility)
        return False

    def choose(self, cell: int | None) -> None:
        """Outline a cell, and show its trace and tree."""
        self.cell = cell
        at = self.links.list.currentRow()
        if at >= 0 and self.links.cells[at] != cell:
            self.links.leave()
        self._ask(None)
        self._show_cell()

    @property
    def _cells(self) -> Cells:
        assert self.editor is not None
        return Cells(self.editor, self._viewer)

    @property
    def _is_live(self) -> bool:
        editor = self.editor
        return editor is not None and self._is_in_view and editor.layer in self._viewer.layers

    def _on_visibility(self, is_in_view: bool) -> None:
        """Behind another tab, it leaves the canvas and its clicks alone."""
        self._is_in_view = is_in_view
        self._ask(None)
        self._mark()

    def _follow_layers_soon(self) -> None:
        self._soon.start()

    def _on_selection(self) -> None:
        self.layer_box.reset_choices()
        self.layer_box.choose(tracks_for(self._viewer.layers.selection.active, self._viewer))

    def _follow_layers(self) -> None:
        with self.layer_box.changed.blocked():
            self.layer_box.reset_choices()
        layer = self.layer_box.value
        editor = None if layer is None else editor_of(layer, self._viewer)
        if editor is not self.editor:
            self.editor, self.cell = editor, None
            self._watcher.deleteLater()
            self._watcher = QObject(self)
            self._ask(None)
            if editor is not None:
                connect_while_alive(editor.changed, self._on_edit, self._watcher)
                connect_while_alive(layer.events.data, self._follow_layers_soon, self._watcher)
        self._refresh()

    def _on_edit(self) -> None:
        self._ask(None)
        self._refresh()

    def _refresh(self) -> None:
        why = tracked_labels.why_outdated(self.editor.layer, self._viewer) if self.editor else ""
        self.outdated.say(f"{DOUBT_SIGN} Out of date: {why}" * bool(why), is_doubt=True)
        self.links.show_links(self.editor)
        self._quantities = traces.quantities(self.editor, self._viewer) if self.editor else []
        box, headers = self.quantity_box, [quantity.header for quantity in self._quantities]
        titles = [
            f"{one.header} of {one.source}" if headers.count(one.header) > 1 else one.header
            for one in self._quantities
        ]
        if titles != [box.itemText(index) for index in range(box.count())]:
            kept = box.currentText() if box.currentIndex() > 0 else ""
            box.clear()
            box.addItems(titles)
            box.setCurrentIndex(max(box.findText(kept), 0))
        self._show_cell()

    def _show_cell(self) -> None:
        for title, made in self.buttons.items():
            needed = self.editor if title in ("Undo", "Redo") else self.cell
            made.setEnabled(needed is not None)
        self.about.setText(self._description())
        self._plot()
        self._mark()

    def _description(self) -> str:
        if self.editor is None:
            return "There are no tracks. Run Track objects or Track points, or open some."
        if self.cell is None:
            return "Click on a cell, or choose a link." if self.links.cells else "Click on a cell."
        lineage = self.editor.lineage
        track = int(lineage.ids[self.cell])
        first, last = lineage.span(track)
        text = f"Track {track} in frame {lineage.frames[self.cell]:g} (from {first:g} to {last:g})"
        return text + "".join(f", parent {parent}" for parent in lineage.graph.get(track, ()))

    def _plot(self, *_: Any) -> None:
        for plot in (self.trace, self.tree):
            plot.start(np.empty(0, np.intp), np.empty((0, 2)))
        if self.editor is None or self.cell is None:
            return
        lineage, (clock, title) = self.editor.lineage, traces.time_axis(self.editor.layer)
        track = int(lineage.ids[self.cell])
        if self._quantities:
            quantity = self._quantities[self.quantity_box.currentIndex()]
            self.trace.show_track(lineage, track, quantity, clock)
            self.trace.set_labels(title="" if quantity.is_current else "Measured before the edits")
        self.tree.show_track(lineage, track, clock)
        self.tree.set_labels(title, "lineage")
        self.tree.setXRange(*clock([lineage.frames.min() - 0.5, lineage.frames.max() + 0.5]), 0)

    def _mark(self) -> None:
        """The chosen track in this frame, and at the chosen cell also where it comes from."""
        self.marks.hide()
        self.earlier_marks.hide()
        if not self._is_live or self.cell is None:
            return
        cells, cell = self._cells, self.cell
        lineage, frame = cells.editor.lineage, cells.frame
        for plot in (self.trace, self.tree):
            plot.now.setValue(float(traces.time_axis(cells.editor.layer)[0]([frame])[0]))
        here, earlier = lineage.nearest(lineage.ids[cell], frame), lineage.before(cell)
        if earlier is not None and frame in np.rint(lineage.frames[[earlier, cell]]):
            edges = [cells.outline(earlier), cells.line(earlier, cell)]
            self.earlier_marks.show(np.concatenate(edges))
        if self._asked():
            self.marks.show(cells.outline(cell))
        elif round(lineage.frames[here]) == frame and here != earlier:
            self.marks.show(cells.outline(here))

    def _on_zoom(self) -> None:
        if self.cell is not None and self._is_live and self._cells.editor.labels is None:
            self._mark()  # a spot's box keeps its size on the screen

    def _show_link(self, cell: int) -> None:
        self._cells.go_to(cell)
        self._cells.zoom_to(cell)
        self.choose(cell)

    def _go_to(self, cell: int) -> None:
        if self._asked():
            self._answer(cell, cutting=False)
        else:
            self._cells.go_to(cell)
            self.choose(cell)

    def _flip(self) -> None:
        cells, cell = self._cells, self.cell
        if cell is not None and (earlier := cells.editor.lineage.before(cell)) is not None:
            is_after = cells.frame == round(cells.editor.lineage.frames[cell])
            cells.go_to(earlier if is_after else cell, centered=False)

    def _on_visit(self, viewer: Any, position: Any) -> None:
        if viewer is self._viewer and self._is_live:
            self.choose(self._cell_at(position))

    def _cell_at(self, position: Any) -> int | None:
        try:
            return self._cells.at(np.array(position))
        except GraticuleError:
            return None

    def _on_click(self, event: Any) -> None:
        if not self._is_live:
            return
        if not self._asked():
            self.choose(self._cell_at(event.position))
            return
        try:
            other = self._cells.at(np.array(event.position))
        except GraticuleError as error:
            self.message.fail(error)
        else:
            self._answer(other, cutting="Shift" in event.modifiers)

    def _asked(self) -> str | None:
        return next((title for title in _ASKS if self.buttons[title].isChecked()), None)

    def _ask(self, title: str | None) -> None:
        """Wait for a click on a second cell while that button is down."""
        for other in set(_ASKS) - {title}:
            self.buttons[other].setChecked(False)
        self.message.say(_ASKS.get(self._asked() or "", ""))
        if self._asked() and self.cell is not None:
            self._cells.go_to_frame(self._likeliest_frame(self.cell))
        if title is not None:
            self._mark()

    def _likeliest_frame(self, cell: int) -> float:
        """Where the second cell is to be looked for."""
        lineage = self._cells.editor.lineage
        frame, (first, last) = lineage.frames[cell], lineage.span(lineage.ids[cell])
        if self._asked() == "Parent…":
            return first - 1
        is_end = first < frame == last or frame == lineage.frames.min()
        return float(frame + 1 if is_end and self.links.list.currentRow() < 0 else frame - 1)

    def _answer(self, other: int, *, cutting: bool) -> None:
        if self._asked() == "Join…":
            self._edit(partial(Editor.join, other=other, cutting=cutting))
        else:
            self._edit(partial(Editor.set_parent, mother=other))

    def _cut(self) -> None:
        self._edit(Editor.cut)

    def _edit(self, edit: Callable[[Any, Any], str]) -> None:
        try:
            with waiting():
                report = edit(self.editor, self.cell)
        except GraticuleError as error:
            self.message.fail(error)
        else:
            self.message.say(report)

    def _step(self, step: Callable[[Any], None]) -> None:
        self._ask(None)
        with waiting():
            step(self.editor)
