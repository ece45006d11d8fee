"""Small pieces that several docks share."""

from collections.abc import Callable
from html import escape
from pathlib import Path

from qtpy.QtCore import Qt
from qtpy.QtWidgets import QFileDialog, QLabel, QPushButton, QSizePolicy, QWidget

from napari_graticule.model.errors import GraticuleError
from napari_graticule.model.progress import logger

# Readable on both the dark and the light theme.
_ERROR_STYLE = "border-left: 3px solid #e5534b; padding-left: 5px;"


class Sentence(QLabel):
    """Wrapped text that is never taken for markup and never widens its dock."""

    def __init__(self, text: str = "") -> None:
        super().__init__(text)
        self.setTextFormat(Qt.TextFormat.PlainText)
        self.setWordWrap(True)
        policy = self.sizePolicy()
        policy.setHorizontalPolicy(QSizePolicy.Policy.Preferred)
        self.setSizePolicy(policy)
        self.setMinimumWidth(60)


class Message(Sentence):
    """What happened last. It takes no room while there is nothing to say."""

    def __init__(self) -> None:
        super().__init__()
        self.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self.say("")

    def say(self, text: str, *, is_error: bool = False) -> None:
        """Replace the text."""
        self.is_error = is_error
        self.setStyleSheet(_ERROR_STYLE if is_error else "")
        self.setText(text)
        self.setVisible(bool(text))

    def fail(self, error: BaseException) -> None:
        """Show an error. One that is not the user's doing goes to the log with its traceback."""
        text = str(error)
        if not isinstance(error, GraticuleError):
            logger.error("Unexpected error", exc_info=error)
            text = f"It failed unexpectedly ({type(error).__name__}: {error}); the log has details."
        self.say(text, is_error=True)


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
    return Path(dialog.selectedFiles()[0]) if dialog.exec() else None
