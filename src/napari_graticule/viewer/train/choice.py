"""Which image and objects the dock is about, with what belongs to others out of the way."""

from typing import Any

from qtpy.QtCore import Signal

from napari_graticule.viewer.common.qt_parts import Form
from napari_graticule.viewer.layers import provenance
from napari_graticule.viewer.layers.conversion import layer_type
from napari_graticule.viewer.layers.sources import SourceBox
from napari_graticule.viewer.train.examples import COMPLETE, linked, role_of, sisters_of
from napari_graticule.viewer.train.start import Start


class Choice(Form):
    """Two boxes, ``image`` and ``objects``."""

    image_changed = Signal()

    def __init__(self, viewer: Any) -> None:
        super().__init__()
        self._viewer = viewer
        self.image = SourceBox(viewer, lambda source: layer_type(source) == "image")
        self.objects = SourceBox(viewer, lambda s: layer_type(s) == "labels" and not role_of(s))
        self.add_row("Image", "The model sees all its channels.", self.image.native)
        self.add_row("Objects", "Those that are to be sorted.", self.objects.native)
        self.image.changed.connect(self._on_image)
        self._boxes = [self.image, self.objects]

    def add_start(self, start: Start) -> None:
        """Add the row of a task's earlier model."""
        self.add_row("Start from", "An earlier model, to which your examples are added.", start)
        self._boxes.append(start.box)

    def refresh(self) -> None:
        """Keep up with the viewer's layers."""
        for box in self._boxes:
            before = box.value
            with box.changed.blocked():
                box.reset_choices()
                box.choose(before)
            if box.value is not before:
                box.changed.emit(box.value)

    def follow(self, layer: Any) -> None:
        """Turn to an image, or to the one that some examples are on."""
        if role_of(layer):
            layer = linked(layer, "image", self._viewer)
            if layer is None or layer in self._sisters():
                return
        self.image.choose(layer)
        self.objects.choose(layer)

    def uncover_image(self) -> None:
        """Hide the images that would cover it or shine through it, and what was made of them."""
        layers, sisters = self._viewer.layers, self._sisters()
        if not sisters:
            return
        if not any(layer.visible for layer in sisters):
            for layer in sisters:
                layer.visible = True
        is_opaque = any(layer.blending != "additive" for layer in sisters)
        others = layers[max(map(layers.index, sisters)) + 1 :] if is_opaque else layers
        for layer in (layer for layer in others if layer not in sisters):
            images = [each for each in self._line_of(layer) if layer_type(each) == "image"]
            if images and images[0] not in sisters:
                layer.visible = False

    def show_examples(self, role: str) -> None:
        """Those of other images and tasks would lie on this picture too."""
        sisters = self._sisters()
        for layer in self._viewer.layers:
            if own := role_of(layer):
                is_used = role == ("outlines" if own == COMPLETE else own)
                layer.visible = is_used and linked(layer, "image", self._viewer) in sisters

    def _sisters(self) -> list[Any]:
        return [] if self.image.value is None else sisters_of(self.image.value, self._viewer)

    def _line_of(self, layer: Any) -> list[Any]:
        """The layer, and those that it was made from."""
        return [layer, *provenance.ancestors(provenance.origins_of(layer), self._viewer.layers)]

    def _on_image(self) -> None:
        sisters = set(self._sisters())
        own = (layer for layer in self.objects.choices if sisters & set(self._line_of(layer)))
        self.objects.choose(next(own, None))
        self.image_changed.emit()
