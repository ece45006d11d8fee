"""Runs the protocols' samples on simulations, and saves their figures beside this file.

Run it from the repository's root, as `python -m docs.images.make_protocol_pictures`. It needs a
display, which may be that of scripts/with-display.
"""

import contextlib
import os
import re
import tempfile
from pathlib import Path

import napari
from napari.settings import get_settings
from PIL import Image

import napari_graticule as gr
from docs.images.make_screenshots import FOLDER, search, settle, shoot
from napari_graticule.viewer.common.docks import open_dock
from napari_graticule.viewer.launch import furnish
from tests.recipes.simulated_assays import write_files


def save_figures():
    for page in (FOLDER.parent / "protocols").glob("*.md"):
        for sample in re.findall(r"```python\n(.*?)```", page.read_text("utf-8"), re.DOTALL):
            exec(sample, {"gr": gr})
    for path in Path().glob("*.png"):
        picture = Image.open(path).convert("RGB")
        picture.thumbnail((900, 450), Image.Resampling.LANCZOS)
        picture.save(FOLDER / f"protocol-{path.name}", optimize=True)


def shoot_toolbox():
    viewer = napari.Viewer()
    viewer.window.resize(1366, 768)
    furnish(viewer, ["damage/control_DAPI.tif", "damage/control_foci.tif"], [])
    toolbox = open_dock(viewer, "Toolbox")
    search(toolbox, "foci")
    page = toolbox.open_protocol("foci-per-nucleus")
    page.call_button.click()
    settle(lambda: page.run_bar.is_running)
    shoot(viewer, "protocol-toolbox.png")
    viewer.close()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        get_settings(Path(scratch, "settings.yaml"))  # so that the user's own stay untouched
        os.environ["GRATICULE_RECOVERY"] = ""  # nor are their unsaved edits offered
        write_files(Path(scratch))
        save_figures()
        shoot_toolbox()
