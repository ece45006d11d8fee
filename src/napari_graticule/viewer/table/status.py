"""What the results dock says: its last message, and that a table is out of date."""

from collections.abc import Callable
from typing import Any

from qtpy.QtCore import QSize, Qt
from qtpy.QtWidgets import QSizePolicy, QWidget

from napari_graticule.model.errors import GraticuleError
from napari_graticule.model.items.table import Table
from napari_graticule.viewer.common.qt_parts import DOUBT_SIGN, Message, button, row_of, tooltip
from napari_graticule.viewer.common.run_bar import RunBar
from napari_graticule.viewer.freshness.follower import follower_of, renew
from napari_graticule.viewer.freshness.holders import Holders, origin_of, quoted
from napari_graticule.viewer.freshness.revision import Revision
from napari_graticule.viewer.results.placement import OwnResults, Prepared, is_present, prepare

_LINES = 2


class ShortMessage(Message):
    """Two lines high whatever it says, so that it moves nothing. Its tooltip has the whole text."""

    def __init__(self, *, keeps_its_place: bool = False) -> None:
        super().__init__()
        policy = QSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        policy.setRetainSizeWhenHidden(keeps_its_place)
        self.setSizePolicy(policy)

    def sizeHint(self) -> QSize:  # noqa: N802
        return QSize(0, _LINES * self.fontMetrics().lineSpacing() + 8)

    def say(self, text: str, **look: Any) -> None:
        super().say(text, **look)
        self.setToolTip(tooltip(text))
        self._align()

    def heightForWidth(self, width: int) -> int:  # noqa: N802
        return int(self.sizeHint().height())

    def changeEvent(self, event: Any) -> None:  # noqa: N802
        super().changeEvent(event)
        self.setFixedHeight(self.sizeHint().height())  # the theme sets the font late

    def resizeEvent(self, event: Any) -> None:  # noqa: N802
        self._align()

    def minimumSizeHint(self) -> QSize:  # noqa: N802
        return self.sizeHint()

    def _align(self) -> None:
        """Of a text that is too long, the beginning is seen."""
        room = self.contentsRect()
        needed = self.fontMetrics().boundingRect(room, Qt.TextFlag.TextWordWrap, self.text())
        fits = needed.height() <= room.height()
        self.setAlignment(Qt.AlignmentFlag.AlignVCenter if fits else Qt.AlignmentFlag.AlignTop)


class OutdatedBar(QWidget):
    """Seen while the table in view is out of date and will not follow by itself."""

    def __init__(self, viewer: Any, message: Message) -> None:
        super().__init__()
        self._viewer, self._message = viewer, message
        self._table = Table({})
        self.text = ShortMessage()
        self.update_button = button(
            "Update", "Recompute the table, and the layers on the way to it.", self.update_table
        )
        self.run_bar = RunBar(self.update_button)
        self.run_bar.message.setFixedHeight(0)
        row_of(self, self.text, self.run_bar).setStretch(0, 1)
        self.hide()

    def follow(self, table: Table) -> str:
        """Speak of this table. Gives why it is out of date, if it is."""
        holders = Holders(self._viewer, quick=True)
        if table is not self._table:
            self.run_bar.cancel("")
        self._table, why = table, holders.why_outdated(table)
        can_update = bool(why and holders.outdated_runs(table))
        remedy = "" if can_update else " Measure again."
        self.text.say(f"{DOUBT_SIGN} Out of date: {why}{remedy}" * bool(why), is_doubt=True)
        self.run_bar.setVisible(can_update)
        self.setVisible(bool(why) and table in follower_of(self._viewer).waiting)
        return why

    def update_table(self, then: Callable[[], object] = bool) -> None:
        """Recompute the table in the background, and do something if that succeeds."""
        viewer = self._viewer
        try:
            revision = Revision.updating(Holders(viewer), self._table)
        except GraticuleError as error:
            self._message.fail(error)
            return

        def finish(results: list[Prepared]) -> None:
            names, selected = [], viewer.layers.selection.active
            for (old, origin), result in zip(revision.targets.items(), results, strict=True):
                if not is_present(old, viewer) or origin_of(old) != origin:
                    continue  # it was edited or recomputed meanwhile
                names.append(old.name)
                if isinstance(old, Table):
                    renew(old, result.item, viewer)
                else:
                    was_visible = old.visible
                    OwnResults(viewer).show(result, old).visible = was_visible
            if selected in viewer.layers:
                viewer.layers.selection.active = selected
            self._message.say(f"Updated {quoted(names)}." * bool(names))
            then()

        self.run_bar.start(lambda: prepare(revision.compute()), finish, self._message.fail)
