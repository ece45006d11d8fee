"""Run by test_examples.py where graticule-afm is installed: SCAN FOLDER."""

import sys
import time
from pathlib import Path

import napari
from npe2 import PluginManager
from qtpy.QtWidgets import QApplication

from napari_graticule.cli.manifests import update_manifest
from napari_graticule.viewer.history.dock import current_recipe

scan, folder = map(Path, sys.argv[1:])
viewer = napari.Viewer()
viewer.open(scan, plugin="graticule-afm")
update_manifest("graticule-afm", None, check=True)
PluginManager.instance().get_manifest("graticule-afm").validate_imports()

_, widget = viewer.window.add_plugin_dock_widget("graticule-afm", "Level rows")
widget.call_button.native.click()
deadline = time.monotonic() + 120
while widget.is_running and time.monotonic() < deadline:
    QApplication.processEvents()
    time.sleep(0.003)
viewer.layers[1].save(str(folder / "levelled.gsf"))
current_recipe(viewer).save(folder / "history.yaml")

_, batch = viewer.window.add_plugin_dock_widget("napari-graticule", "Batch")
batch.load("graticule_afm.count-grains")
print(batch.steps.text())
viewer.close()
