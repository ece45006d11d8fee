"""The plot that all others build on: napari's theme, plain text, and export as PNG or SVG."""

from collections.abc import Callable
from html import escape
from pathlib import Path
from typing import Any

from qtpy.QtCore import QBuffer, QRectF, QSize, Qt, Signal
from qtpy.QtGui import QColor, QImage, QPainter
from qtpy.QtSvg import QSvgGenerator
from qtpy.QtWidgets import QMenu, QMessageBox

# isort: split
import pyqtgraph as pg  # after qtpy, so that it takes the same binding

from napari_graticule.formats.common.atomic import replacing
from napari_graticule.model.errors import GraticuleError
from napari_graticule.viewer.common.proxies import unwrapped
from napari_graticule.viewer.common.qt_parts import ask_where_to_save, connect_while_alive

#: For lines and marks, in turn. Each is readable on both the dark and the light theme.
SERIES_COLORS = ("#3d9be9", "#2fae7c", "#d470b0", "#b59b1e", "#8f7fe8", "#e5534b", "#2ab3c0")

_KINDS = {".png": "PNG picture", ".svg": "SVG drawing"}
_PNG_ENLARGEMENT = 2


class Plot(pg.PlotWidget):
    """Add pyqtgraph's items to it. ``ink`` and ``paper`` are the theme's colours."""

    themed = Signal()
    #: The user has saved it under this path.
    saved = Signal(str)

    def __init__(self, viewer: Any) -> None:
        super().__init__(enableMenu=False)
        self._viewer = unwrapped(viewer)
        self._texts = {"title": "", "x": "", "y": ""}
        self.legend = self.plotItem.addLegend(offset=(-4, 4), verSpacing=-6)
        self.plotItem.hideButtons()
        self.plotItem.layout.setContentsMargins(2, 6, 10, 2)
        for side in ("left", "bottom"):
            self.getAxis(side).enableAutoSIPrefix(False)  # the label has the unit already
        self.setStyleSheet("border: none; padding: 0;")
        self.setMinimumSize(120, 80)
        connect_while_alive(self._viewer.events.theme, self._follow_theme, self)
        self._follow_theme()

    def sizeHint(self) -> QSize:  # noqa: N802
        return QSize(300, 200)

    def set_labels(self, x: str = "", y: str = "", title: str = "") -> None:
        """Name the axes and the plot. Nothing in the texts is taken for markup."""
        self._texts = {"title": title, "x": x, "y": y}
        for side, text in (("bottom", x), ("left", y)):
            self.getAxis(side).setLabel(escape(text) or None, color=self.ink.name())
        self.plotItem.setTitle(escape(title) or None, color=self.ink.name())

    def add_line(self, x: Any, y: Any, color: Any, name: str = "", **options: Any) -> Any:
        """Draw a line, with gaps where values are missing. One with a name is in the legend."""
        options = {"pen": pg.mkPen(color), "connect": "finite", "antialias": True} | options
        return self.plotItem.plot(x, y, name=escape(name) or None, **options)

    def show_all(self) -> None:
        """Undo zooming and panning."""
        self.plotItem.enableAutoRange()

    def export(self, path: Path) -> None:
        """Write the plot as it is shown, as PNG or SVG by the file's suffix."""
        suffix = path.suffix.lower()
        if suffix not in _KINDS:
            raise GraticuleError(
                f"A plot cannot be saved as “{path.name}”; end it in .png or .svg."
            )
        buffer = QBuffer()
        buffer.open(QBuffer.OpenModeFlag.WriteOnly)
        size = self.viewport().size()
        if suffix == ".png":
            picture = QImage(size * _PNG_ENLARGEMENT, QImage.Format.Format_RGB32)
            picture.setDevicePixelRatio(_PNG_ENLARGEMENT)
            self._draw_on(picture)
            picture.save(buffer, "PNG")
        else:
            drawing = QSvgGenerator()
            drawing.setOutputDevice(buffer)
            drawing.setSize(size)
            drawing.setViewBox(self.viewport().rect())
            drawing.setResolution(self.logicalDpiX())
            self._draw_on(drawing)
        with replacing(path) as draft:
            draft.write_bytes(bytes(buffer.data()))

    def ask_and_export(self, on_error: Callable[[GraticuleError], object] | None = None) -> None:
        """Let the user name a file, and write it."""
        name = self._texts["title"] or self._texts["x"] or "plot"
        try:
            if path := ask_where_to_save(self, name, _KINDS):
                self.export(path)
                self.saved.emit(str(path))
        except GraticuleError as error:
            (on_error or self._warn)(error)

    def contextMenuEvent(self, event: Any) -> None:  # noqa: N802
        menu = QMenu(self)
        menu.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        menu.addAction("Show all", lambda: self.show_all())
        menu.addAction("Save as PNG or SVG…", lambda: self.ask_and_export())
        menu.popup(event.globalPos())

    def _warn(self, error: GraticuleError) -> None:
        box = QMessageBox(QMessageBox.Icon.Warning, "Not saved", str(error), parent=self)
        box.setTextFormat(Qt.TextFormat.PlainText)
        box.open()

    def _draw_on(self, device: Any) -> None:
        area = QRectF(self.viewport().rect())
        painter = QPainter(device)
        try:
            painter.fillRect(area, self.paper)
            self.scene().prepareForPaint()
            self.scene().render(painter, area, self.mapToScene(area.toRect()).boundingRect())
        finally:
            painter.end()

    def _follow_theme(self) -> None:
        from napari.utils.theme import get_theme

        theme = get_theme(self._viewer.theme)
        self.ink = QColor(*theme.text.as_rgb_tuple()[:3])
        self.paper = QColor(*theme.background.as_rgb_tuple()[:3])
        self.setBackground(self.paper)
        for side in ("left", "bottom"):
            self.getAxis(side).setPen(self.ink)
            self.getAxis(side).setTextPen(self.ink)
        self.legend.setLabelTextColor(self.ink)
        self.legend.setBrush(QColor(*self.paper.getRgb()[:3], 110))
        for _, label in self.legend.items:
            label.setText(label.text)
        self.set_labels(**self._texts)
        self.themed.emit()
