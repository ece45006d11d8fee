"""Saves the pictures of the page on checking tracks, from a simulated film, beside this file.

It needs a display, which may be that of scripts/with-display.
"""

import tempfile
from pathlib import Path

import napari
import numpy as np
from make_screenshots import FOLDER, settle
from napari.settings import get_settings
from PIL import Image
from scipy.spatial import KDTree

import napari_graticule as gr
from napari_graticule.viewer.common.docks import open_dock

SIDE, FRAMES, CYCLE = 256, 30, 12


def dividing_cells():
    """Discs that grow, divide, push each other away and now and then leap."""
    rng = np.random.default_rng(3)
    places, ages = rng.uniform(50, SIDE - 50, (12, 2)), rng.uniform(0, 1, 12)
    pixels = np.indices((SIDE, SIDE)).reshape(2, -1).T
    film = np.zeros((FRAMES, SIDE, SIDE), np.int32)
    for frame in film:
        radii = 7 * np.sqrt(1 + ages)
        places += 2.5 * rng.standard_t(4, places.shape)
        for _ in range(8):
            apart = places[:, None] - places
            distances = np.linalg.norm(apart, axis=2) + 1e-9
            overlaps = (radii[:, None] + radii + 1 - distances).clip(0)
            places += 0.3 * (apart * (overlaps / distances)[..., None]).sum(axis=1)
        distances, nearest = KDTree(places).query(pixels)
        frame.flat = (nearest + 1) * (distances < radii[nearest])
        ages += rng.uniform(0.5, 1.5, len(ages)) / CYCLE
        ripe = ages >= 1
        ages[ripe] = 0
        sisters = places[ripe] + rng.normal(0, 1, (ripe.sum(), 2))
        places, ages = np.concatenate([places, sisters]), np.append(ages, ages[ripe])
    return gr.Labels(film, "tyx", name="cells", scale=(10, 1, 1), units=("min", "um", "um"))


def shoot(viewer, name):
    settle()
    picture = Image.fromarray(viewer.screenshot(canvas_only=False, flash=False)).convert("RGB")
    picture.save(FOLDER / name, optimize=True)


def check_tracks(viewer):
    cells, tracks = gr.show(*gr.ops.track_objects(dividing_cells()), viewer=viewer)
    cells.name, tracks.name, tracks.tail_length = "cells", "tracks", 4
    dock = open_dock(viewer, "Tracks")
    settle()
    gr.show(gr.ops.measure(cells, features=["area", "centroid"]), viewer=viewer)
    settle()
    dock.links.go_on()
    table = viewer.window.dock_widgets["Results table (Graticule)"]
    rows, lineage = table.model.table.data, dock.editor.lineage
    is_chosen = (rows["label"] == lineage.ids[dock.cell]) & (rows["t"] == lineage.frames[dock.cell])
    table.model.select(np.flatnonzero(is_chosen))
    table.view.scroll_to_selection(table.model.selected)
    shoot(viewer, "checking-tracks.png")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        get_settings(Path(scratch, "settings.yaml"))  # so that the user's own stay untouched
        window = napari.Viewer()
        window.window.resize(1300, 760)
        check_tracks(window)
        window.close()
