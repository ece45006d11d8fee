"""A question in a dialog."""

from collections.abc import Callable, Mapping

from qtpy.QtCore import Qt
from qtpy.QtWidgets import QMessageBox, QWidget


def ask(
    parent: QWidget, title: str, text: str, answers: Mapping[str, Callable[[], object]]
) -> QMessageBox:
    """Offer some answers, the default first, and Cancel. It returns at once."""
    box = QMessageBox(QMessageBox.Icon.Warning, title, text, parent=parent)
    box.setTextFormat(Qt.TextFormat.PlainText)
    actions = {
        box.addButton(answer, QMessageBox.ButtonRole.AcceptRole): action
        for answer, action in answers.items()
    }
    box.setDefaultButton(next(iter(actions)))
    box.setEscapeButton(box.addButton("Cancel", QMessageBox.ButtonRole.RejectRole))

    def finish(_: int) -> None:
        action = actions.get(box.clickedButton())
        box.deleteLater()
        if action is not None:
            action()

    box.finished.connect(finish)
    box.open()
    return box
