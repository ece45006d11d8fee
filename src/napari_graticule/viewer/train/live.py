"""Keeps a model up with the examples, and its prediction up with the model and the view."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from qtpy.QtCore import QObject, Signal

from napari_graticule.engine.preview import Region
from napari_graticule.model.items.model import Model
from napari_graticule.model.notes import showing_doubts
from napari_graticule.viewer.common.latest_work import Latest
from napari_graticule.viewer.common.qt_parts import on_destroyed
from napari_graticule.viewer.layers.conversion import spanning_layout
from napari_graticule.viewer.layers.spanning import with_axes
from napari_graticule.viewer.layers.world import to_world
from napari_graticule.viewer.operation.tuning.overlay import Overlay, Picture
from napari_graticule.viewer.table.canvas import Marks
from napari_graticule.viewer.train.lessons import Lesson
from napari_graticule.viewer.train.predictions import Prediction
from napari_graticule.viewer.train.tools import box_outline

_UNSURE_COLOR = "#ff40ff"


def _quietly(work: Callable[[], Any]) -> Any:
    """The log would get the same doubt for each stroke."""
    with showing_doubts():
        return work()


class LiveModel(QObject):
    """Learns in the background. A newer stroke overtakes the work on an older one."""

    changed = Signal()

    def __init__(self, owner: QObject) -> None:
        super().__init__(owner)
        self.model: Model | None = None
        self.error: BaseException | None = None
        self._lessons: list[Lesson] | None = None
        self._latest = Latest(self, self._fail)

    @property
    def is_busy(self) -> bool:
        """Whether the model is behind the examples."""
        return self._latest.is_busy

    def follow(self, lessons: list[Lesson], learn: Callable[[list[Lesson]], Model]) -> None:
        """Learn from these, unless that is done or under way."""
        if lessons != self._lessons:
            self._lessons = lessons
            self._latest.submit(partial(_quietly, partial(learn, lessons)), self._finish)

    def pause(self) -> None:
        """Stop any work, and leave it for the next call of follow."""
        if self.is_busy:
            self._latest.cancel()
            self._lessons = None

    def forget(self) -> None:
        """Be without a model."""
        self._latest.cancel()
        self.model = self.error = self._lessons = None

    def _finish(self, model: Model) -> None:
        self.model, self.error = model, None
        self.changed.emit()

    def _fail(self, error: BaseException) -> None:
        self.model, self.error = None, error
        self.changed.emit()


class LivePrediction(QObject):
    """Shows a prediction in a temporary layer, with a box where it is least sure."""

    changed = Signal()

    def __init__(self, owner: QObject, viewer: Any) -> None:
        super().__init__(owner)
        self._viewer = viewer
        self.overlay, self.marks = Overlay(viewer), Marks(viewer, _UNSURE_COLOR)
        self.prediction: Prediction | None = None
        self.error: BaseException | None = None
        self._asked: tuple[object, Region] | None = None
        self._latest = Latest(self, self._fail)
        on_destroyed(self, self.overlay.clear)
        on_destroyed(self, self.marks.hide)

    @property
    def is_busy(self) -> bool:
        """Whether what is shown is about to be replaced."""
        return self._latest.is_busy

    def covers(self, subject: object, region: Region) -> bool:
        """Whether what is shown or under way answers this too."""
        if self._asked is None or self._asked[0] != subject:
            return False
        known = self._asked[1]
        return all(
            known[axis].start <= span.start and span.stop <= known[axis].stop
            for axis, span in region.items()
        )

    def ask(
        self, subject: object, region: Region, work: Callable[[], Prediction], covered: list[Any]
    ) -> None:
        """Show the result of some work, with the layers that it stands for hidden."""
        self._asked = subject, region
        self._latest.submit(
            partial(_quietly, work), lambda prediction: self._show(prediction, covered)
        )

    def clear(self) -> None:
        """Leave the viewer as it was."""
        self._latest.cancel()
        self.prediction = self.error = self._asked = None
        self.marks.hide()
        self.overlay.clear()

    def point_out(self) -> None:
        """Draw the box, if it is in the slice that is shown."""
        viewer, layer = self._viewer, self.overlay.layer
        self.marks.hide()
        if self.prediction is None or self.prediction.unsure is None or viewer.dims.ndisplay == 3:
            return
        spanned = [axis.isupper() for axis in spanning_layout(layer)]
        corners = with_axes(np.array(self.prediction.unsure, float), "points", spanned)
        corners[:, np.flatnonzero(spanned)] = [[-0.5], [0.5]]
        low, high = to_world(layer, viewer, corners)
        point, shown = viewer.dims.point, list(viewer.dims.displayed)
        if all((low[a] - point[a]) * (high[a] - point[a]) <= 0 for a in viewer.dims.not_displayed):
            ring = box_outline(low[shown], high[shown])
            self.marks.show(np.stack([ring[:-1], ring[1:]], axis=1))

    def _show(self, prediction: Prediction, covered: list[Any]) -> None:
        before = self.prediction or prediction
        if self.overlay.was_deleted or before.shown.display != prediction.shown.display:
            self.overlay.clear()
        self.prediction, self.error = prediction, None
        shown = prediction.shown
        self.overlay.show(Picture(shown), shown.name, None, covered, rescale=False)
        self.point_out()
        self.changed.emit()

    def _fail(self, error: BaseException) -> None:
        asked = self._asked
        self.clear()
        self.error, self._asked = error, asked
        self.changed.emit()
