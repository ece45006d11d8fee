"""Controls for names out of a long list, shown in groups and with help."""

import html
from dataclasses import dataclass
from typing import Any

from qtpy.QtCore import Qt
from qtpy.QtWidgets import QCheckBox, QComboBox, QGridLayout, QToolButton, QWidget

from napari_graticule.spec.declaration import Parameter
from napari_graticule.viewer.common.qt_parts import let_shrink
from napari_graticule.viewer.operation.controls.base import Control

_LONGEST_TITLE_IN_TWO_COLUMNS = 24


@dataclass(frozen=True)
class _Option:
    name: str
    title: str
    tip: str = ""
    aliases: tuple[str, ...] = ()


def _groups(parameter: Parameter) -> dict[str, list[_Option]]:
    """The options under their headings. Plain titles have none."""
    kind: Any = parameter.kind
    groups: dict[str, list[_Option]] = {}
    for name, entry in kind.options.titles.items():
        if isinstance(entry, str):
            groups.setdefault("", []).append(_Option(name, entry))
            continue
        dimensions: Any = getattr(entry, "dimensions", ())
        title = f"{entry.title} ({dimensions[0]}D)" if len(dimensions) == 1 else entry.title
        tip = f"<p><b>{html.escape(name)}</b>: {html.escape(entry.definition)}</p>"
        groups.setdefault(entry.group, []).append(_Option(name, title, tip, entry.aliases))
    return groups


def _literal(text: str) -> str:
    return text.replace("&", "&&")


class Several(Control):
    """A tick for each option. A group folds away, and its heading counts its ticks."""

    is_wide = True

    def __init__(self, parameter: Parameter) -> None:
        super().__init__("vertical")
        self.native.layout().setSpacing(2)
        self._chosen: list[str] = []
        self._groups = _groups(parameter)
        self._name_of = {
            alias: option.name
            for options in self._groups.values()
            for option in options
            for alias in option.aliases
        }
        self.ticks: dict[str, QCheckBox] = {}
        self.headings: dict[str, QToolButton] = {}
        for group, options in self._groups.items():
            body = self._body(options)
            if group:
                self.headings[group] = _heading(body)
                self._add(self.headings[group])
            self._add(body)
            body.setVisible(not group)

    def _body(self, options: list[_Option]) -> QWidget:
        columns = 1 + all(len(option.title) <= _LONGEST_TITLE_IN_TWO_COLUMNS for option in options)
        body = QWidget()
        grid = QGridLayout(body)
        grid.setContentsMargins(8, 0, 0, 0)
        grid.setSpacing(2)
        for index, option in enumerate(options):
            tick = self.ticks[option.name] = QCheckBox(_literal(option.title))
            tick.setToolTip(option.tip)
            tick.toggled.connect(self._on_tick)
            grid.addWidget(tick, *divmod(index, columns))
        return body

    def get_value(self) -> list[str]:
        return list(self._chosen)

    def _put(self, value: Any) -> None:
        chosen = [value] if isinstance(value, str) else list(value)
        ticked = {self._name_of.get(name, name) for name in chosen}
        for name, tick in self.ticks.items():
            tick.setChecked(name in ticked)
        self._chosen = chosen  # in the order given, and with names that have no tick
        self._count_ticks()

    def _on_tick(self, *_: Any) -> None:
        """Earlier choices keep their order and spelling, as those name the columns."""
        ticked = [name for name, tick in self.ticks.items() if tick.isChecked()]
        kept = {self._name_of.get(name, name): name for name in self._chosen}
        self._chosen = [given for name, given in kept.items() if name in ticked]
        self._chosen += [name for name in ticked if name not in kept]
        self._count_ticks()
        self._announce()

    def _count_ticks(self) -> None:
        for group, heading in self.headings.items():
            options = self._groups[group]
            ticked = [option.title for option in options if self.ticks[option.name].isChecked()]
            heading.setText(_literal(f"{group} ({len(ticked)} of {len(options)})"))
            heading.setToolTip(f"<p>{html.escape(', '.join(ticked))}</p>" if ticked else "")


def _heading(body: QWidget) -> QToolButton:
    heading = QToolButton()
    heading.setCheckable(True)
    heading.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextBesideIcon)
    heading.setStyleSheet("QToolButton { border: none; background: none; }")
    heading.setArrowType(Qt.ArrowType.RightArrow)
    heading.toggled.connect(body.setVisible)
    heading.toggled.connect(
        lambda on: heading.setArrowType(Qt.ArrowType.DownArrow if on else Qt.ArrowType.RightArrow)
    )
    return heading


class OneOption(Control):
    """A drop-down list with headings."""

    def __init__(self, parameter: Parameter) -> None:
        super().__init__()
        self.box = QComboBox()
        self.box.setMaxVisibleItems(24)
        self._rows: dict[str, int] = {}
        self._given: Any = None
        model: Any = self.box.model()
        for group, options in _groups(parameter).items():
            if group:
                self.box.addItem(f"— {group} —")
                model.item(self.box.count() - 1).setEnabled(False)
            for option in options:
                row = self.box.count()
                self._rows |= dict.fromkeys((option.name, *option.aliases), row)
                self.box.addItem(option.title, option.name)
                self.box.setItemData(row, option.tip, Qt.ItemDataRole.ToolTipRole)
        let_shrink(self.box)
        self._add(self.box, self.box.currentIndexChanged)

    def get_value(self) -> Any:
        still_shown = self._rows.get(self._given, -1) == self.box.currentIndex()
        return self._given if still_shown else self.box.currentData()

    def _put(self, value: Any) -> None:
        self._given = value  # an alias stays as it was spelled
        self.box.setCurrentIndex(self._rows.get(value, -1))
