"""The mask of each of an operation's methods, side by side. A click picks the method."""

from collections.abc import Callable
from typing import Any

import numpy as np
from qtpy.QtCore import QSize, Qt
from qtpy.QtGui import QIcon, QImage, QPixmap
from qtpy.QtWidgets import QDialog, QListWidget, QListWidgetItem, QVBoxLayout, QWidget

from napari_graticule.engine.layout import cropped
from napari_graticule.engine.operation import Operation, declaration_of
from napari_graticule.engine.preview import middle_of, preview
from napari_graticule.model.errors import CancelledError, GraticuleError
from napari_graticule.spec.declaration import Declaration
from napari_graticule.spec.introspection import title_of
from napari_graticule.spec.kinds import ChoiceKind
from napari_graticule.spec.roles import Role
from napari_graticule.viewer.common.latest_work import Latest
from napari_graticule.viewer.common.qt_parts import Message
from napari_graticule.viewer.operation.tuning.live import Request

METHOD = "method"

_SIDE, _COLUMNS, _MOST_PIXELS = 190, 5, 2**21
_CHOICE = Qt.ItemDataRole.UserRole


def methods_of(declaration: Declaration) -> list[Any]:
    """The automatic methods of an operation that turns an image into a mask."""
    role, kinds = declaration.inputs[0].role, {p.name: p.kind for p in declaration.parameters}
    binarizes = declaration.outputs == (Role.MASK,) and role in (Role.GREY, Role.REAL)
    if not binarizes or not isinstance(kind := kinds.get(METHOD), ChoiceKind):
        return []
    manual = [
        entry.when.settings.get(METHOD)
        for entry in declaration.parameters
        if entry.when and entry.handle and entry.handle.starts_from
    ]
    return [choice for choice in kind.choices if choice not in manual]


class ContactSheet(QDialog):
    """A window beside the widget, as a dock is too narrow to compare twenty pictures in."""

    def __init__(self, owner: QWidget, operation: Operation, pick: Callable[[Any], object]) -> None:
        super().__init__(owner)
        self._operation, self._pick = operation, pick
        self._methods = methods_of(declaration_of(operation))
        self.setWindowTitle(f"{operation.title}: compare methods")
        self.message = Message()
        self.sheet = QListWidget()
        self.sheet.setViewMode(QListWidget.ViewMode.IconMode)
        self.sheet.setResizeMode(QListWidget.ResizeMode.Adjust)
        self.sheet.setMovement(QListWidget.Movement.Static)
        self.sheet.setIconSize(QSize(_SIDE, _SIDE))
        self.sheet.setSpacing(3)
        self.sheet.currentItemChanged.connect(self._on_current)
        self.sheet.itemDoubleClicked.connect(self.accept)
        layout = QVBoxLayout(self)
        layout.addWidget(self.message)
        layout.addWidget(self.sheet)
        self.latest = Latest(self, self.message.fail)
        self.finished.connect(self._stop)

    def fill(self, request: Request, histograms: dict[Any, Any]) -> None:
        """Try each method on what is visible, with the widget's other settings."""
        self.sheet.clear()
        region = middle_of(request.region, _MOST_PIXELS)
        height, width = (region[axis].stop - region[axis].start for axis in "yx")
        rows, columns = -(-len(self._methods) // _COLUMNS), min(len(self._methods), _COLUMNS)
        tall = rows * (_SIDE * height // max(height, width) + 28) + 60
        self.resize(columns * (_SIDE + 14) + 40, min(tall, 760))
        self.message.say("Objects are white. Click a picture to choose its method.")
        self._try(list(self._methods), request, histograms)

    def _try(self, methods: list[Any], request: Request, histograms: dict[Any, Any]) -> None:
        operation, method = self._operation, methods[0]

        def add(result: Any) -> None:
            if isinstance(result, GraticuleError):
                self.message.fail(result)
            else:
                self._add(method, *result)
            if methods[1:]:
                self._try(methods[1:], request, histograms)

        self.latest.submit(lambda: _tried(operation, method, request, histograms), add)

    def _add(self, method: Any, picture: QImage, level: Any) -> None:
        caption = title_of(str(method)) + ("" if level is None else f": {level:.5g}")
        icon = QIcon()
        for mode in (QIcon.Mode.Normal, QIcon.Mode.Selected):  # or the chosen one would be tinted
            icon.addPixmap(QPixmap.fromImage(picture), mode)
        QListWidgetItem(icon, caption, self.sheet).setData(_CHOICE, method)

    def _on_current(self, entry: QListWidgetItem | None, _: Any) -> None:
        if entry is not None:
            self._pick(entry.data(_CHOICE))

    def _stop(self, *_: Any) -> None:
        self.latest.cancel()


def _tried(operation: Operation, method: Any, request: Request, histograms: dict[Any, Any]) -> Any:
    """A thumbnail and the threshold if there is one, or the method's refusal."""
    declaration, region = declaration_of(operation), middle_of(request.region, _MOST_PIXELS)
    arguments = {**request.arguments, METHOD: method}
    values = {p.name: p.default for p in declaration.parameters} | declaration.values(arguments, {})
    for entry in declaration.parameters:
        if not entry.is_used(values):
            arguments.pop(entry.name, None)
    try:
        mask = preview(operation, arguments, region, histograms).item
    except CancelledError:
        raise
    except GraticuleError as error:
        return error
    main = next(iter(arguments.values()))
    mask = cropped(mask, {a: s for a, s in region.items() if mask.sizes[a] == main.sizes[a]})
    plane = mask.data[tuple(slice(None) if a in "yx" else n // 2 for a, n in mask.sizes.items())]
    pixels = np.ascontiguousarray(plane * np.uint8(255))
    height, width = pixels.shape
    picture = QImage(pixels.tobytes(), width, height, width, QImage.Format.Format_Grayscale8).copy()
    fitted = Qt.AspectRatioMode.KeepAspectRatio, Qt.TransformationMode.SmoothTransformation
    names = [p.handle.starts_from for p in declaration.parameters if p.handle]
    levels = (note.values[name] for note in mask.notes for name in names if name in note.values)
    return picture.scaled(_SIDE, _SIDE, *fitted), next(filter(np.isscalar, levels), None)
