"""Makes main-job.png beside this file. It needs a display, which may be xvfb-run's."""

import time
from pathlib import Path

import napari
from PIL import Image
from qtpy.QtWidgets import QApplication

from napari_graticule.formats.samples import sample
from napari_graticule.viewer.launch import furnish

viewer = napari.Viewer()
viewer.window.resize(1400, 900)
furnish(viewer, paths=[], items=[sample("nuclei")])
toolbox = viewer.window.dock_widgets["Toolbox (Graticule)"]
for name in ("segment_objects", "measure"):
    widget = toolbox.open(name)
    widget.call_button.native.click()
    while widget.is_running:
        QApplication.processEvents()
        time.sleep(0.01)
toolbox.search_box.setText("objects")
viewer.layers[-1].opacity = 0.5
viewer.canvas.overlays.scale_bar.visible = True
for _ in range(20):  # the docks take a moment to settle
    QApplication.processEvents()
    viewer.reset_view()
picture = Image.fromarray(viewer.screenshot(canvas_only=False, flash=False)).convert("RGB")
picture.save(Path(__file__).with_name("main-job.png"), optimize=True)
viewer.close()
