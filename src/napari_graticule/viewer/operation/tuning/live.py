"""Keeps a preview up with a widget's controls and with the view."""

import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from qtpy.QtCore import QObject, QTimer, Signal

from napari_graticule.engine.operation import Operation, declaration_of
from napari_graticule.engine.preview import Preview, Region, middle_of, pixels_in, preview
from napari_graticule.model.items.item import SpatialItem
from napari_graticule.viewer.common.latest_work import Latest
from napari_graticule.viewer.common.qt_parts import on_destroyed
from napari_graticule.viewer.operation.tuning.overlay import Overlay, Picture

# A large view gets its middle first, and the rest once the controls are still.
_FIRST_PIXELS, _MOST_PIXELS = 2**20, 2**25
_STILL_MILLISECONDS = 150
_QUICK_SECONDS = 0.04
_PATIENCE_SECONDS = 0.2


@dataclass(frozen=True)
class Request:
    """A call as a widget has it. Two are equal if they would give the same picture."""

    inputs: tuple[Any, ...]
    """What tells each input's present data and place."""
    parameters: Mapping[str, Any]
    region: Region
    arguments: Mapping[str, Any] = field(compare=False)
    source: Any = field(compare=False)
    """The main input's layer."""


class LivePreview(QObject):
    """Works out requests in the background, and shows them unless only their notes are wanted."""

    #: The result's notes, and a sentence about the preview itself.
    reported = Signal(object, str)
    failed = Signal(object)

    def __init__(
        self, owner: QObject, viewer: Any, operation: Operation, covered: Callable[[], list[Any]]
    ) -> None:
        super().__init__(owner)
        self._operation, self._covered = operation, covered
        self.overlay = Overlay(viewer)
        self._latest = Latest(self, self._fail)
        self._request: Request | None = None
        self._is_drawn = False
        self._inputs: object = None
        self._histograms: dict[Any, Any] = {}
        self._scaled_for: object = None
        self._seconds_per_pixel = float(declaration_of(operation).reach is not None)
        self._when_still = QTimer(self)
        self._when_still.setSingleShot(True)
        self._when_still.setInterval(_STILL_MILLISECONDS)
        self._when_still.timeout.connect(self._complete)
        on_destroyed(self, self.overlay.clear)

    @property
    def is_busy(self) -> bool:
        """Whether the preview has yet to catch up."""
        return self._latest.is_busy or self._when_still.isActive()

    def histograms_for(self, request: Request) -> dict[Any, Any]:
        """What has been counted of these inputs."""
        if request.inputs != self._inputs:
            self._latest.cancel()
            self._inputs, self._histograms = request.inputs, {}
        return self._histograms

    def follow(self, request: Request, *, draw: bool) -> None:
        """Take the newest request."""
        if (request, draw) == (self._request, self._is_drawn):
            return
        if not draw and self._is_drawn:
            self.stop()
        self._request, self._is_drawn = request, draw
        self._when_still.stop()
        region = middle_of(request.region, _MOST_PIXELS if draw else 1)
        if pixels_in(region) * self._seconds_per_pixel > _QUICK_SECONDS:
            region = middle_of(region, _FIRST_PIXELS)
        self._submit(request, region, _PATIENCE_SECONDS)

    def pause(self) -> None:
        """Stop working, and leave what is shown."""
        self._latest.cancel()
        self._when_still.stop()
        self._request = None

    def stop(self) -> None:
        """Stop working, and show nothing."""
        self.pause()
        self.overlay.clear()

    def _complete(self) -> None:
        if (request := self._request) is not None:
            self._submit(request, middle_of(request.region, _MOST_PIXELS), 0)

    def _submit(self, request: Request, region: Region, patience: float) -> None:
        operation, histograms, draw = self._operation, self.histograms_for(request), self._is_drawn

        def work() -> tuple[Preview, Picture | None, float]:
            start = time.perf_counter()
            look = preview(operation, request.arguments, region, histograms)
            shown = draw and _lies_on(look.item, next(iter(request.arguments.values())))
            return look, Picture.of(look.item) if shown else None, time.perf_counter() - start

        self._latest.submit(work, lambda done: self._show(request, region, *done), patience)

    def _show(
        self, request: Request, region: Region, look: Preview, picture: Picture | None, took: float
    ) -> None:
        remark = ""
        if picture is not None:
            title = declaration_of(self._operation).title
            name = f"{'Preview' if look.is_exact else 'Approximate preview'}: {title}"
            settings = (request.inputs, request.parameters)  # panning leaves the contrast alone
            rescale, self._scaled_for = settings != self._scaled_for, settings
            self.overlay.show(picture, name, request.source, self._covered(), rescale=rescale)
            # What is not local keeps to a limit of its own.
            self._seconds_per_pixel = took / pixels_in(region) if look.is_local else 0
            if not look.is_exact:
                remark = "The preview is approximate, as it sees only a part of the image."
            elif look.is_local and pixels_in(request.region) > _MOST_PIXELS:
                remark = "Only the middle of the view is previewed; zoom in to see other parts."
            is_part = look.is_local and region != middle_of(request.region, _MOST_PIXELS)
            if is_part and request is self._request:
                self._when_still.start()
        elif self._is_drawn:
            self.overlay.clear()
            remark = "The result does not lie on the image, so it has no preview."
        self.reported.emit(look.item.notes, remark)

    def _fail(self, error: BaseException) -> None:
        self.overlay.clear()
        self.failed.emit(error)


def _lies_on(result: Any, main: Any) -> bool:
    """A layer with further axes or another unit would upset the viewer's sliders and scale."""
    if not isinstance(result, SpatialItem):
        return False
    own, theirs = result.calibration, main.calibration
    return bool(theirs.axes.endswith(own.axes) and own.units[-1] == theirs.units[-1])
