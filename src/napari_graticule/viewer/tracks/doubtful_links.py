"""The list of the links that the tracker was least sure of."""

from typing import Any

import numpy as np
from qtpy.QtCore import QSize, Qt, Signal
from qtpy.QtWidgets import QDoubleSpinBox, QListWidget, QListWidgetItem, QVBoxLayout, QWidget

from napari_graticule.viewer.common.qt_parts import Sentence, button, row_of, tooltip
from napari_graticule.viewer.tracks.editor import Editor

_MOST_LISTED = 1000
_USUAL_LIMIT = 0.9


class _List(QListWidget):
    def sizeHint(self) -> QSize:  # noqa: N802
        return QSize(300, 90)

    def minimumSizeHint(self) -> QSize:  # noqa: N802
        return QSize(100, 48)


class DoubtfulLinks(QWidget):
    """A link is known by the cell that it leads to. A tick accepts it; mending removes it."""

    chosen = Signal(int)
    #: Asks for the other end of the link to be shown.
    flipped = Signal()

    def __init__(self) -> None:
        super().__init__()
        self._editor: Editor | None = None
        #: The cell of each entry.
        self.cells: list[int] = []
        self.count, self.list = Sentence(), _List()
        self.list.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.limit = QDoubleSpinBox(minimum=0, maximum=1, singleStep=0.05, keyboardTracking=False)
        self.limit.setValue(_USUAL_LIMIT)
        self.limit.setToolTip(tooltip("Links with a lower confidence are listed."))
        self.buttons = {
            title: button(title, help_text, action)
            for title, help_text, action in (
                ("Before / after", "Show the frame at the link's other end.", self.flipped.emit),
                ("Accept", "Tick this link as right, and show the next.", self.accept),
                ("Next", "Show the next link that has no tick.", self.go_on),
            )
        }
        top, bottom, layout = QWidget(), QWidget(), QVBoxLayout(self)
        row_of(top, self.count, self.limit).setStretch(0, 1)
        row_of(bottom, *self.buttons.values())
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(3)
        for part in (top, self.list, bottom):
            layout.addWidget(part)
        self._next = 0
        self.limit.valueChanged.connect(lambda: self.show_links(self._editor))
        self.list.currentRowChanged.connect(self._on_entry)
        self.list.itemClicked.connect(lambda item: self._on_entry(self.list.row(item)))
        self.list.itemChanged.connect(self._on_tick)

    def show_links(self, editor: Editor | None) -> None:
        """List an editor's links. The chosen one stays chosen for as long as it is there."""
        at = self.list.currentRow()
        current = self.cells[at] if at >= 0 and editor is self._editor else None
        self._next *= editor is self._editor
        self._editor = editor
        is_rated = editor is not None and np.isfinite(editor.lineage.confidence).any()
        self.setVisible(bool(is_rated))
        if editor is None:
            return
        doubtful, checked = editor.lineage.doubtful(self.limit.value()), editor.checked
        self.cells = doubtful[:_MOST_LISTED].tolist()
        self.list.blockSignals(True)
        while self.list.count() > len(self.cells):
            self.list.takeItem(self.list.count() - 1)
        while self.list.count() < len(self.cells):
            self.list.addItem(QListWidgetItem())
        for index, cell in enumerate(self.cells):
            item = self.list.item(index)
            item.setText(_describe(editor, cell))
            item.setCheckState(Qt.CheckState.Checked if checked[cell] else Qt.CheckState.Unchecked)
        self.list.setCurrentRow(self.cells.index(current) if current in self.cells else -1)
        self.list.blockSignals(False)
        left = int(np.count_nonzero(~checked[doubtful]))
        self.count.setText(f"{left:,} link{'s' * (left != 1)} to check, below")
        self._enable()

    def accept(self) -> None:
        """Tick the chosen link and go on."""
        if self._editor and (at := self.list.currentRow()) >= 0:
            self._editor.accept(self.cells[at])
            self.go_on()

    def go_on(self) -> None:
        """Choose the next link without a tick. After a mended one, that has taken its place."""
        if self._editor is None:
            return
        at = self.list.currentRow()
        waiting = np.flatnonzero(~self._editor.checked[self.cells])
        later = waiting[waiting >= (at + 1 if at >= 0 else self._next)]
        for index in [*later.tolist(), *waiting.tolist()][:1]:
            self.list.setCurrentRow(index)

    def leave(self) -> None:
        """Choose none, as another cell is looked at."""
        self.list.setCurrentRow(-1)

    def _enable(self) -> None:
        for title in ("Before / after", "Accept"):
            self.buttons[title].setEnabled(self.list.currentRow() >= 0)
        self.buttons["Next"].setEnabled(bool(self.cells))

    def _on_entry(self, index: int) -> None:
        self._enable()
        if index >= 0:
            self._next = index
            self.chosen.emit(self.cells[index])

    def _on_tick(self, item: Any) -> None:
        if self._editor:
            is_ticked = item.checkState() == Qt.CheckState.Checked
            self._editor.accept(self.cells[self.list.row(item)], is_ticked)


def _describe(editor: Editor, cell: int) -> str:
    lineage = editor.lineage
    earlier = lineage.before(cell)
    ends = [cell] if earlier is None else [earlier, cell]
    tracks = " → ".join(map(str, dict.fromkeys(lineage.ids[ends].tolist())))
    frames = " → ".join(f"{frame:g}" for frame in lineage.frames[ends])
    kind = "division" if "→" in tracks else "track"
    return f"{lineage.confidence[cell]:.2f}   {kind} {tracks}, frame {frames}"
