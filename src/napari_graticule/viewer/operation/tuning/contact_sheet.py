"""The result of each of an operation's methods or kinds, side by side. A click picks one."""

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
from napari_graticule.recipes.overlay import drawn, grey_plane, plane_of
from napari_graticule.spec.declaration import Declaration
from napari_graticule.spec.introspection import title_of
from napari_graticule.spec.kinds import ChoiceKind
from napari_graticule.spec.roles import Role
from napari_graticule.viewer.common.latest_work import Latest
from napari_graticule.viewer.common.qt_parts import Message
from napari_graticule.viewer.operation.tuning.live import Request

_MOST_PIXELS = 2**21
# The side of a picture and the pictures in a row. Outlines need more room than masks.
_FOR_MASKS, _FOR_OUTLINES = (190, 5), (330, 2)
_CHOICE = Qt.ItemDataRole.UserRole


def compared_in(declaration: Declaration) -> str:
    """The name of the choice to compare: the kind of objects to find, or the method of a mask."""
    return "kind" if declaration.outputs == (Role.NEW_LABELS,) else "method"


def methods_of(declaration: Declaration) -> list[Any]:
    """The automatic methods of an operation that turns an image into a mask or into objects."""
    role, kinds = declaration.inputs[0].role, {p.name: p.kind for p in declaration.parameters}
    segments = declaration.outputs in ((Role.MASK,), (Role.NEW_LABELS,))
    name, takes_image = compared_in(declaration), role in (Role.GREY, Role.REAL)
    if not (segments and takes_image and isinstance(kind := kinds.get(name), ChoiceKind)):
        return []
    manual = [
        entry.when.settings.get(name)
        for entry in declaration.parameters
        if entry.when and entry.handle and entry.handle.starts_from
    ]
    return [choice for choice in kind.choices if choice not in manual and choice != "auto"]


class ContactSheet(QDialog):
    """A window beside the widget, as a dock is too narrow to compare twenty pictures in."""

    def __init__(self, owner: QWidget, operation: Operation, pick: Callable[[Any], object]) -> None:
        super().__init__(owner)
        self._operation, self._pick = operation, pick
        self._methods = methods_of(declaration_of(operation))
        self._name = compared_in(declaration_of(operation))
        self._side, self._columns = _FOR_OUTLINES if self._name == "kind" else _FOR_MASKS
        self.setWindowTitle(f"{operation.title}: compare {self._name}s")
        self.message = Message()
        self.sheet = QListWidget()
        self.sheet.setViewMode(QListWidget.ViewMode.IconMode)
        self.sheet.setResizeMode(QListWidget.ResizeMode.Adjust)
        self.sheet.setMovement(QListWidget.Movement.Static)
        self.sheet.setIconSize(QSize(self._side, self._side))
        self.sheet.setSpacing(3)
        # Not the current item, which Qt sets by itself when the window gets the focus.
        self.sheet.itemSelectionChanged.connect(self._on_selection)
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
        own = request.parameters.get(self._name)
        is_manual = own not in (*self._methods, "auto", None)
        methods = [own] * is_manual + self._methods
        count, side = len(methods), self._side
        rows, columns = -(-count // self._columns), min(count, self._columns)
        tall = rows * (side * height // max(height, width) + 28) + 60
        room = self.screen().availableSize() * 0.9
        self.resize(QSize(columns * (side + 14) + 40, min(tall, 800)).boundedTo(room))
        look = "outlined" if self._name == "kind" else "white"
        self.message.say(f"Objects are {look}. Click a picture to choose its {self._name}.")
        self._try(methods, request, histograms)

    def _try(self, methods: list[Any], request: Request, histograms: dict[Any, Any]) -> None:
        operation, method, side = self._operation, methods[0], self._side

        def add(result: Any) -> None:
            if isinstance(result, GraticuleError):
                self.message.fail(result)
            else:
                self._add(method, *result)
            if methods[1:]:
                self._try(methods[1:], request, histograms)

        self.latest.submit(lambda: _tried(operation, method, request, histograms, side), add)

    def _add(self, method: Any, picture: QImage, remark: str, doubts: str) -> None:
        icon = QIcon()
        for mode in (QIcon.Mode.Normal, QIcon.Mode.Selected):  # or the chosen one would be tinted
            icon.addPixmap(QPixmap.fromImage(picture), mode)
        entry = QListWidgetItem(icon, title_of(str(method)) + remark, self.sheet)
        entry.setData(_CHOICE, method)
        entry.setToolTip(doubts)

    def _on_selection(self) -> None:
        for entry in self.sheet.selectedItems():
            self._pick(entry.data(_CHOICE))

    def _stop(self, *_: Any) -> None:
        self.latest.cancel()


def _tried(
    operation: Operation, method: Any, request: Request, histograms: dict[Any, Any], side: int
) -> Any:
    """A thumbnail, the end of its caption and its doubts; or the method's refusal."""
    declaration, region = declaration_of(operation), middle_of(request.region, _MOST_PIXELS)
    arguments = {**request.arguments, compared_in(declaration): method}
    values = {p.name: p.default for p in declaration.parameters} | declaration.values(arguments, {})
    for entry in (*declaration.inputs, *declaration.parameters):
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
    if compared_in(declaration) == "kind":
        doubts = "\n".join(mask.doubts)
        count = next((note.values["count"] for note in mask.notes if "count" in note.values), None)
        remark = ("" if count is None else f": {count:,}") + (", in doubt" if doubts else "")
        return _outlined(cropped(main, region), mask, side), remark, doubts
    plane = mask.data[tuple(slice(None) if a in "yx" else n // 2 for a, n in mask.sizes.items())]
    names = [p.handle.starts_from for p in declaration.parameters if p.handle]
    levels = (note.values[name] for note in mask.notes for name in names if name in note.values)
    level: Any = next(filter(np.isscalar, levels), None)
    return _thumbnail(plane * np.uint8(255), side), "" if level is None else f": {level:.5g}", ""


def _outlined(image: Any, labels: Any, side: int) -> QImage:
    """Drawn at about the size at which it is shown, or the outlines would fade."""
    step = max(max(labels.sizes[axis] for axis in "yx") // side, 1)
    return _thumbnail(drawn(grey_plane(image, step), plane_of(labels, step)), side)


def _thumbnail(pixels: Any, side: int) -> QImage:
    (height, width), data = pixels.shape[:2], pixels.tobytes()
    form = QImage.Format.Format_RGB888 if pixels.ndim == 3 else QImage.Format.Format_Grayscale8
    picture = QImage(data, width, height, len(data) // height, form).copy()
    fitted = Qt.AspectRatioMode.KeepAspectRatio, Qt.TransformationMode.SmoothTransformation
    return picture.scaled(side, side, *fitted)
