"""Small pieces that several docks share."""

import weakref
from collections.abc import Callable, Iterable, Sequence
from html import escape
from pathlib import Path
from typing import Any

from qtpy.QtCore import QEvent, QObject, QSize, Qt, QTimer
from qtpy.QtWidgets import (
    QApplication,
    QComboBox,
    QDockWidget,
    QFileDialog,
    QGridLayout,
    QHBoxLayout,
    QLabel,
    QPushButton,
    QScrollArea,
    QSizePolicy,
    QStyle,
    QStyleOptionComboBox,
    QStylePainter,
    QVBoxLayout,
    QWidget,
)

from napari_graticule.model.errors import GraticuleError
from napari_graticule.model.notes import Note, as_doubt, doubts_in
from napari_graticule.model.progress import logger
from napari_graticule.spec.declaration import Declaration
from napari_graticule.viewer.common.busy import add_busy_sign
from napari_graticule.viewer.common.wording import in_screen_words

#: For what is selected or can be dragged.
ACCENT = "#f28e1c"

# Readable on both the dark and the light theme.
_ERROR_STYLE = "border-left: 3px solid #e5534b; padding-left: 5px;"
#: For what may be wrong.
AMBER = "#e6a100"
DOUBT_SIGN = "⚠"
_DOUBT_STYLE = (
    f"border-left: 3px solid {AMBER}; padding-left: 5px; background: rgba(230, 161, 0, 50);"
)
_MOST_NOTES = 4
_OTHER_SUFFIXES = (".tsv", ".yml")  # written too, though no dialog offers them
_WIDEST_LABEL = 100
_LEAST_FORM_HEIGHT = 90

_awaiting_destruction: set[Callable[..., None]] = set()


class Sentence(QLabel):
    """Wrapped text that is never taken for markup and never widens its dock."""

    def __init__(self, text: str = "") -> None:
        super().__init__(text)
        self.setTextFormat(Qt.TextFormat.PlainText)
        self.setWordWrap(True)
        self.setMinimumWidth(60)


class Message(Sentence):
    """What happened last. It takes no room while there is nothing to say."""

    def __init__(self) -> None:
        super().__init__()
        #: Of the operation whose controls its notes and errors speak of, if it is only one.
        self.declaration: Declaration | None = None
        self.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self.say("")

    def say(self, text: str, *, is_error: bool = False, is_doubt: bool = False) -> None:
        """Replace the text."""
        self.is_error, self.is_doubt = is_error, is_doubt
        self.setStyleSheet(_ERROR_STYLE if is_error else _DOUBT_STYLE if is_doubt else "")
        self.setText(text)
        self.setVisible(bool(text))

    def report(self, notes: Iterable[Note], closing: str = "") -> None:
        """Show what an operation said, doubts first and in amber, cut short for a long series."""
        said = list(dict.fromkeys(notes))
        doubts = doubts_in(said)
        ordered = [*doubts, *(one for one in said if one not in doubts)]
        lines = [
            f"{DOUBT_SIGN} " * (one in doubts) + in_screen_words(one, self.declaration)
            for one in ordered[: _MOST_NOTES + 1]
        ]
        if len(ordered) > _MOST_NOTES + 1:
            lines[_MOST_NOTES:] = [f"… and {len(ordered) - _MOST_NOTES:,} more notes."]
        self.say("\n".join(filter(None, [*lines, closing])), is_doubt=bool(doubts))

    def warn(self, doubts: Sequence[str]) -> None:
        """Show only doubts, or nothing if there are none."""
        self.report(map(as_doubt, doubts))

    def fail(self, error: BaseException) -> None:
        """Show an error. One that is not the user's doing goes to the log with its traceback."""
        text = in_screen_words(str(error))
        if not isinstance(error, GraticuleError):
            logger.error("Unexpected error", exc_info=error)
            text = f"It failed unexpectedly ({type(error).__name__}: {error}); the log has details."
        self.say(text, is_error=True)


class Question(QWidget):
    """A question with a button for each answer. Unlike a dialog, it lets the user look around."""

    def __init__(self) -> None:
        super().__init__()
        self.message = Message()
        self.buttons: dict[str, QPushButton] = {}
        self._row = QHBoxLayout()
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(self.message)
        layout.addLayout(self._row)
        self.hide()

    def ask(self, text: str, answers: dict[str, Callable[[], object]]) -> None:
        """Show it, until it is withdrawn."""
        self.withdraw()
        self.message.say(text, is_error=True)
        for answer, action in answers.items():
            self.buttons[answer] = button(answer, "", action)
            self._row.addWidget(self.buttons[answer])
        self.show()

    def withdraw(self) -> None:
        """Take it away."""
        self.hide()
        while self.buttons:
            old = self.buttons.popitem()[1]
            old.hide()
            old.deleteLater()


def heading(text: str) -> Sentence:
    """A line in bold."""
    made = Sentence(text)
    made.setStyleSheet("font-weight: bold; padding-top: 4px;")
    return made


def tooltip(text: str) -> str:
    """Plain text as a tooltip that wraps."""
    return f"<qt>{escape(text)}</qt>" if text else ""


def button(text: str, help_text: str, action: Callable[[], object]) -> QPushButton:
    """A push button whose action takes no arguments."""
    made = QPushButton(text)
    made.setToolTip(tooltip(help_text))
    made.clicked.connect(lambda *_: action())
    return made


def ask_where_to_save(parent: QWidget, name: str, kinds: dict[str, str]) -> Path | None:
    """A file to write, given a suggested name and the title of each allowed suffix."""
    filters = {f"{title} (*{suffix})": suffix for suffix, title in kinds.items()}
    stem = "".join(letter if letter.isalnum() or letter in " -_" else "_" for letter in name)
    dialog = QFileDialog(parent, "Save", "", ";;".join(filters))
    dialog.setAcceptMode(QFileDialog.AcceptMode.AcceptSave)
    # The dialog adds the suffix itself, so that it asks before the real file is replaced.
    dialog.setDefaultSuffix(next(iter(kinds)))
    dialog.filterSelected.connect(lambda chosen: dialog.setDefaultSuffix(filters[chosen]))
    dialog.selectFile(stem)
    while dialog.exec():
        path = Path(dialog.selectedFiles()[0])
        if path.name.lower().endswith((*kinds, *_OTHER_SUFFIXES)):
            return path
        # The dialog has taken the end of a name such as "dose 0.5" for a suffix.
        path = path.with_name(path.name + filters[dialog.selectedNameFilter()])
        if not path.exists():
            return path
        dialog.selectFile(path.name)  # so that it asks
    return None


def is_closing(watched: QObject, event: QEvent) -> bool:
    """Whether an event tells that a widget is closed, or taken out of its dock."""
    orphaned = event.type() == QEvent.Type.ParentChange and watched.parent() is None
    return bool(orphaned or event.type() == QEvent.Type.Close)


def on_destroyed(owner: QObject, action: Callable[[], object]) -> None:
    """Do something at a QObject's end. The action must not refer to the object."""

    def slot(*_: Any) -> None:
        _awaiting_destruction.discard(slot)
        action()

    # The garbage collector would otherwise clear the slot with its owner, before Qt calls it.
    _awaiting_destruction.add(slot)
    owner.destroyed.connect(slot)


def connect_while_alive(signal: Any, method: Callable[..., None], owner: Any) -> None:
    """Connect a signal that is not Qt's, and so does not learn by itself of a widget's end."""
    reference = weakref.WeakMethod(method)

    def relay(*_: Any) -> None:
        if (alive := reference()) is not None:
            alive()

    signal.connect(relay)
    on_destroyed(owner, lambda: signal.disconnect(relay))


def let_shrink(box: QComboBox) -> None:
    """Keep a long entry from widening the dock."""
    box.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
    box.setMinimumContentsLength(6)
    box.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Fixed)
    _Eliding(box)


class _Eliding(QObject):
    """Shortens a box's text in the middle, as the layers of one image differ only at the end."""

    def __init__(self, box: QComboBox) -> None:
        super().__init__(box)
        box.installEventFilter(self)

    def eventFilter(self, box: Any, event: QEvent) -> bool:  # noqa: N802
        if event.type() != QEvent.Type.Paint or box.isEditable() or box.currentIndex() < 0:
            return False
        option, frame = QStyleOptionComboBox(), QStyle.ComplexControl.CC_ComboBox
        option.initFrom(box)
        field = QStyle.SubControl.SC_ComboBoxEditField
        room = box.style().subControlRect(frame, option, field, box).width()
        option.currentText = box.fontMetrics().elidedText(
            box.currentText(), Qt.TextElideMode.ElideMiddle, room
        )
        if option.currentText == box.currentText():
            return False
        painter = QStylePainter(box)
        painter.drawComplexControl(frame, option)
        painter.drawControl(QStyle.ControlElement.CE_ComboBoxLabel, option)
        painter.end()
        return True


class Tabbing(QObject):
    """Lets a widget's dock join our others as a tab. Stacked, a few would outgrow the screen."""

    def __init__(self, owner: QWidget) -> None:
        super().__init__(owner)
        self._once_docked = QTimer(self)
        self._once_docked.setSingleShot(True)
        self._once_docked.timeout.connect(self._join)
        self._sizes_before: list[tuple[QWidget, QSize]] = []
        owner.installEventFilter(self)

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:  # noqa: N802
        if event.type() == QEvent.Type.ParentChange:
            self._sizes_before = [(w, w.size()) for w in QApplication.topLevelWidgets()]
            self._once_docked.start()
        return False

    def _join(self) -> None:
        dock, sizes, self._sizes_before = self.parent().parent(), self._sizes_before, []
        if not isinstance(dock, QDockWidget) or dock.isFloating() or dock.parent() is None:
            return
        window = dock.parent()
        add_busy_sign(window)
        # A table then lies under the canvas alone, and takes no height from the docks beside it.
        window.setCorner(Qt.Corner.BottomLeftCorner, Qt.DockWidgetArea.LeftDockWidgetArea)
        window.setCorner(Qt.Corner.BottomRightCorner, Qt.DockWidgetArea.RightDockWidgetArea)
        for other in window.findChildren(QDockWidget):
            is_ours = other is not dock and other.findChild(Tabbing) is not None
            beside = window.dockWidgetArea(other) == window.dockWidgetArea(dock)
            if is_ours and beside and not other.isHidden() and not other.isFloating():
                window.tabifyDockWidget(other, dock)
                dock.show()
                dock.raise_()
                # The moment in which the docks were stacked may have stretched the window.
                window.layout().activate()
                window.resize(next((size for w, size in sizes if w is window), window.size()))
                return


class Form(QScrollArea):
    """Labelled rows. It is as tall as they are, and scrolls only where there is less room."""

    def __init__(self) -> None:
        super().__init__()
        self.setWidget(QWidget())
        self.setWidgetResizable(True)
        self.setFrameShape(QScrollArea.Shape.NoFrame)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Maximum)
        self._grid = QGridLayout(self.widget())
        self._grid.setContentsMargins(0, 0, 0, 0)
        self._grid.setColumnStretch(1, 1)
        self._labels: dict[QWidget, QLabel] = {}

    def add_row(self, title: str, help_text: str, control: QWidget, *, wide: bool = False) -> None:
        """Add a control beside its label, or under it if it needs the whole width."""
        label = self._labels[control] = Sentence(title)
        label.setWordWrap(label.fontMetrics().horizontalAdvance(title) > _WIDEST_LABEL)
        label.setMinimumWidth(_WIDEST_LABEL if label.wordWrap() else 0)
        for widget in (label, control):
            widget.setToolTip(tooltip(help_text))
        row = self._grid.rowCount()
        self._grid.addWidget(label, row, 0, 1, 1 + wide)
        self._grid.addWidget(control, row + wide, 1 - wide, 1, 1 + wide)

    def show_row(self, control: QWidget, shown: bool) -> None:
        """Show or hide a control with its label."""
        control.setVisible(shown)
        self._labels[control].setVisible(shown)

    def clear(self) -> None:
        """Remove all rows."""
        while self._labels:
            for widget in self._labels.popitem():
                widget.hide()
                widget.deleteLater()

    def sizeHint(self) -> QSize:  # noqa: N802
        return self.widget().sizeHint().grownBy(self.contentsMargins())

    def minimumSizeHint(self) -> QSize:  # noqa: N802
        least = self.widget().minimumSizeHint().grownBy(self.contentsMargins())
        bar = self.verticalScrollBar().sizeHint().width()
        return QSize(least.width() + bar, min(least.height(), _LEAST_FORM_HEIGHT))

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:  # noqa: N802
        if event.type() == QEvent.Type.LayoutRequest:
            self.updateGeometry()
        return bool(super().eventFilter(watched, event))


def row_of(owner: QWidget, *parts: QWidget | str) -> QHBoxLayout:
    """Lay widgets and labels side by side in their owner."""
    layout = QHBoxLayout(owner)
    layout.setContentsMargins(0, 0, 0, 0)
    layout.setSpacing(4)
    for part in parts:
        layout.addWidget(QLabel(part) if isinstance(part, str) else part)
    return layout
