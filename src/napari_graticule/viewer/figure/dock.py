"""The Figure dock: saves what the canvas shows."""

from pathlib import Path
from typing import Any

from qtpy.QtWidgets import QCheckBox, QComboBox, QVBoxLayout, QWidget

from napari_graticule.model.errors import GraticuleError
from napari_graticule.viewer.common.proxies import unwrapped
from napari_graticule.viewer.common.qt_parts import Form, Sentence, ask_where_to_save, button
from napari_graticule.viewer.common.run_bar import RunBar
from napari_graticule.viewer.figure.export import KINDS, base_of, checked_path, write_figure
from napari_graticule.viewer.figure.panels import Shown
from napari_graticule.viewer.freshness.holders import Holders
from napari_graticule.viewer.layers.conversion import layer_type, spanning_layout
from napari_graticule.viewer.layers.temporary import is_temporary
from napari_graticule.viewer.operation.tuning.view import visible_region

_PANELS = {"This view": None, "Channels and merge": "c", "Time points": "t", "Slices": "z"}
_DRAWN = ("image", "labels", "points", "shapes", "tracks")


class FigureDock(QWidget):
    """Writes the visible layers, with their contrast and colours, as far as they are in view."""

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__()
        self._viewer = unwrapped(napari_viewer)
        self.panels = QComboBox()
        self.panels.addItems(list(_PANELS))
        self.scale_bar, self.color_bar = QCheckBox(checked=True), QCheckBox(checked=True)
        form = Form()
        form.add_row("Panels", "One picture, or a montage.", self.panels)
        form.add_row("Scale bar", "In pixels if the image is not calibrated.", self.scale_bar)
        form.add_row("Colour bars", "With the contrast limits of each image.", self.color_bar)
        self.call_button = button("Save figure…", "As PNG or SVG.", self._ask_and_save)
        self.run_bar = RunBar(self.call_button, keeps_cancel=True)
        self.run_bar.cancel_on_closing(self)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(8, 4, 8, 6)
        layout.addWidget(Sentence("Saves the visible layers as they are in view, with outlines."))
        layout.addWidget(form)
        layout.addWidget(self.run_bar)
        layout.addStretch()

    def save(self, path: Path) -> None:
        """Write the figure, in the background."""
        try:
            arguments = (checked_path(path), *self._in_view(), _PANELS[self.panels.currentText()])
        except GraticuleError as error:
            self.run_bar.message.fail(error)
            return
        bars = {"scale_bar": self.scale_bar.isChecked(), "color_bar": self.color_bar.isChecked()}
        warning = Holders(self._viewer).warning_about(e for e in self._viewer.layers if e.visible)

        def report(written: Path) -> None:
            remedy = " Press Update in the History, and save again." * bool(warning)
            text = f"Saved {written}. {warning}{remedy}".rstrip()
            self.run_bar.message.say(text, is_doubt=bool(warning))

        self.run_bar.start(lambda: write_figure(*arguments, **bars), report)

    def _in_view(self) -> tuple[list[Shown], dict[str, slice]]:
        layers = [
            Shown.of(layer)
            for layer in self._viewer.layers
            if layer.visible and layer_type(layer) in _DRAWN and not is_temporary(layer)
        ]
        base, dims = base_of(layers), self._viewer.dims
        under = next(layer for layer in self._viewer.layers if layer.name == base.name)
        layout = spanning_layout(under)
        axes = (layout or base.calibration.axes).rjust(dims.ndim)
        if {axes[dim] for dim in dims.displayed} != set("yx"):
            raise GraticuleError("A figure shows y and x in 2D; switch the view to those.")
        if (region := visible_region(self._viewer, base, layout)) is None:
            raise GraticuleError(f"“{base.name}” is out of view; bring it into view.")
        return layers, region

    def _ask_and_save(self) -> None:
        if path := ask_where_to_save(self, "figure", KINDS):
            self.save(path)
