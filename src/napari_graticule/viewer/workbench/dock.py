"""The Workbench dock: a page for each part of a job, and Save project."""

from typing import Any

from qtpy.QtCore import QEvent, QObject, QSize
from qtpy.QtGui import QCloseEvent, QHideEvent
from qtpy.QtWidgets import (
    QApplication,
    QDockWidget,
    QHBoxLayout,
    QScrollArea,
    QSizePolicy,
    QStackedWidget,
    QTabBar,
    QVBoxLayout,
    QWidget,
)

from napari_graticule.viewer.common.busy import waiting
from napari_graticule.viewer.common.docks import PAGES, dock_contributions
from napari_graticule.viewer.common.proxies import unwrapped
from napari_graticule.viewer.common.qt_parts import Tabbing, button, is_closing
from napari_graticule.viewer.saving.offer import RecoveryOffer
from napari_graticule.viewer.saving.project import save_project


class Workbench(QWidget):
    """A page is made when it is first opened, and scrolls where the screen is too small for it."""

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__()
        self._viewer = unwrapped(napari_viewer)
        #: Those made so far, by their docks' titles.
        self.pages: dict[str, Any] = {}
        self._frames: dict[str, QScrollArea] = {}
        self._docks = dock_contributions()
        self._titles = [title for title in PAGES if title in self._docks]
        self.tabs, self._stack = QTabBar(), QStackedWidget()
        self.tabs.setDrawBase(False)
        self.tabs.setUsesScrollButtons(False)
        for title in self._titles:
            self.tabs.addTab(PAGES[title])
        self.save_button = button(
            "Save project…",
            "Save all layers and tables, with their history, in one file.",
            lambda: save_project(self._viewer),
        )
        self._lay_out()
        Tabbing(self)
        self.installEventFilter(self)
        self.open(self._titles[0])
        self.tabs.currentChanged.connect(self._on_tab)

    def _lay_out(self) -> None:
        top = QHBoxLayout()
        top.setContentsMargins(8, 0, 8, 0)
        top.addWidget(self.tabs, 1)
        top.addWidget(self.save_button)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 4, 0, 0)
        layout.setSpacing(2)
        layout.addLayout(top)
        offer = RecoveryOffer(self._viewer)
        offer.setContentsMargins(8, 2, 8, 2)
        layout.addWidget(offer)
        layout.addWidget(self._stack, 1)
        self.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Expanding)

    def sizeHint(self) -> QSize:  # noqa: N802
        return QSize(410, 600)

    def open(self, title: str) -> Any:
        """Show a page, given its dock's title, and give its widget."""
        if title not in self.pages:
            with waiting():
                self.pages[title] = self._docks[title].get_callable()(self._viewer)
            frame = self._frames[title] = QScrollArea()
            frame.setFrameShape(QScrollArea.Shape.NoFrame)
            frame.setWidgetResizable(True)
            frame.setWidget(self.pages[title])
            self._stack.addWidget(frame)
        self._stack.setCurrentWidget(self._frames[title])
        self.tabs.setCurrentIndex(self._titles.index(title))
        return self.pages[title]

    def _on_tab(self, index: int) -> None:
        self.open(self._titles[index])

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:  # noqa: N802
        if is_closing(watched, event):  # Qt tells only the widget that is closed
            for page in self.pages.values():
                QApplication.sendEvent(page, QCloseEvent())
        elif event.type() == QEvent.Type.ParentChange and isinstance(self.parent(), QDockWidget):
            self.parent().visibilityChanged.connect(self._on_visibility)
        return False

    def _on_visibility(self, is_in_view: bool) -> None:
        """Behind another dock's tab, a page is moved out of sight without being told."""
        if not is_in_view:
            QApplication.sendEvent(self._stack.currentWidget().widget(), QHideEvent())
