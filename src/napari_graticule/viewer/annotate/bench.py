"""What all tools work with: the chosen layers, the settings and the way to make an edit."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from napari_graticule.model.errors import GraticuleError
from napari_graticule.model.items.rasters import Labels
from napari_graticule.model.memory import require_memory
from napari_graticule.viewer.annotate import classes, edits
from napari_graticule.viewer.annotate.canvas import Trace
from napari_graticule.viewer.annotate.edits import Edit
from napari_graticule.viewer.annotate.views import Array, View, full_data
from napari_graticule.viewer.annotate.work_queue import WorkQueue
from napari_graticule.viewer.common.qt_parts import Message
from napari_graticule.viewer.layers.conversion import calibration_of, to_layer


@dataclass
class Bench:
    """The dock's parts, as the tools see them."""

    viewer: Any
    controls: dict[str, Any]
    """Each has a ``value``."""
    queue: WorkQueue
    message: Message
    trace: Trace

    def __getitem__(self, name: str) -> Any:
        return self.controls[name].value

    def objects(self, position: Array) -> View:
        """The plane of the labels layer that is shown."""
        layer = self["labels"]
        if layer is None:
            raise GraticuleError("There are no objects yet; outline some, or choose their layer.")
        if layer.multiscale or not isinstance(layer.data, np.ndarray):
            raise GraticuleError(
                f"“{layer.name}” is lazy or multiscale, so it cannot be edited; choose another."
            )
        if not layer.data.flags.writeable:
            raise GraticuleError(f"“{layer.name}” is read-only; duplicate it and edit the copy.")
        view = View.of(layer, self.viewer, position)
        layer.visible = True
        self.viewer.layers.selection.active = layer  # Ctrl+Z goes to the selected layer
        layer.mode = "pan_zoom"
        return view

    def image_and_objects(self, position: Array) -> tuple[View, View]:
        """The shown planes of both layers. The labels layer is made if there is none."""
        if self["image"] is None:
            raise GraticuleError("There is no image; open one.")
        image = View.of(self["image"], self.viewer, position)
        if self["labels"] is None:
            self.controls["labels"].choose(self.viewer.add_layer(_blank_on(image.layer)))
        labels = self.objects(position)
        corners = np.array([(0, 0), (0, 1), (1, 0)]) * image.shape
        if labels.shape != image.shape or not np.allclose(
            labels.to_world(corners), image.to_world(corners), 0, image.steps.min() / 2
        ):
            raise GraticuleError(
                f"“{labels.layer.name}” does not lie on the pixels of “{image.layer.name}”; "
                "choose another layer or a new one."
            )
        return image, labels

    def in_pixels(self, view: View, on_screen: float) -> float:
        """How many of a layer's pixels a length on the screen covers."""
        return float(on_screen / self.viewer.scene.camera.zoom / view.steps.min())

    def edit(
        self,
        labels: View,
        work: Callable[[], Edit | None],
        then: Callable[[Edit], object] = id,
    ) -> None:
        """Work out an edit in the background, and make it unless the layer has changed hands."""
        layer = labels.layer
        numbered: list[Edit | None] = []

        def make(outcome: tuple[Any, Edit | None]) -> Edit | None:
            data, edit = outcome
            if edit is not None and (layer not in self.viewer.layers or layer.data is not data):
                raise GraticuleError(f"“{layer.name}” was removed or replaced; try again.")
            if edit is not None:
                edits.apply(edit)
            return edit

        def finish(outcome: tuple[Any, Edit | None]) -> None:
            if edit := make(outcome):
                self.message.say(" ".join(done.report for done in [*numbered, edit] if done))
                self.controls["class"].offer(classes.all_names(layer))
                then(edit)

        self.queue.add(
            lambda: (layer.data, edits.numbering(labels)),
            lambda outcome: numbered.append(make(outcome)),
        )
        self.queue.add(lambda: (layer.data, work()), finish)


def _blank_on(image: Any) -> Any:
    shape = full_data(image).shape[: image.ndim]
    require_memory(4 * int(np.prod(shape)), "A labels layer of this size", "crop the image")
    blank = Labels(
        np.zeros(shape, np.int32),
        calibration=calibration_of(image),
        name=f"{image.name} objects",
        kind="objects",
        display={"opacity": 0.4},  # the boundary under an outline stays in sight
    )
    return to_layer(blank)
