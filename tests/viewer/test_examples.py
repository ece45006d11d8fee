"""examples/: the plugin, really installed, and the scripted sessions."""

import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from qtpy.QtCore import Qt
from qtpy.QtTest import QTest
from scipy import ndimage
from skimage import data, morphology

import napari_graticule as gr
from napari_graticule.viewer.common.docks import open_widgets
from napari_graticule.viewer.history.dock import current_recipe
from napari_graticule.viewer.toolbox.dock import Toolbox

EXAMPLES = Path(__file__).parents[2] / "examples"
ROWS, COLUMNS = np.indices((96, 128))
GRAINS = [(20, 25), (30, 90), (70, 40), (72, 100)]
SURFACE = sum(np.hypot(ROWS - y, COLUMNS - x) <= 9 for y, x in GRAINS) * 2e-8


@pytest.fixture(scope="module")
def python(install):
    return install(EXAMPLES / "graticule-afm")


@pytest.fixture
def scan(tmp_path):
    """Four grains 20 nm high, on lines with offsets and tilts; a pixel is 10 nm wide."""
    random = np.random.default_rng(0)
    offsets, tilts = random.normal(size=(2, 96, 1))
    heights = SURFACE + 5e-8 * offsets + 2e-10 * tilts * COLUMNS
    heights += random.normal(0, 2e-10, heights.shape)
    header = b"Gwyddion Simple Field 1.0\nXRes=128\nYRes=96\nXReal=1.28e-6\nYReal=0.96e-6\n"
    header += b"XYUnits=m\n"
    path = tmp_path / "scans" / "grains.gsf"
    path.parent.mkdir()
    path.write_bytes(header + bytes(4 - len(header) % 4) + heights.astype("<f4").tobytes())
    return path


def test_the_plugin_passes_its_own_tests(python):
    tests = EXAMPLES / "graticule-afm" / "tests"
    assert " passed" in python("-m", "pytest", "-q", "-p", "no:cacheprovider", tests).stdout


def test_the_plugins_recipe_runs_on_its_format_from_the_shell(python, scan, tmp_path):
    python(
        "-m",
        "napari_graticule",
        "run",
        "graticule_afm.count-grains",
        scan.parent,
        "-o",
        tmp_path / "out",
    )
    rows = pd.read_csv(tmp_path / "out" / "grains_measurements.csv")
    found = {name.partition(" ")[0]: rows[name] for name in rows}
    np.testing.assert_allclose(found["area"], [np.pi * 0.09**2] * 4, rtol=0.05)
    np.testing.assert_allclose(found["mean"], 2e-8, rtol=0.03)
    assert (found["graticule_afm.roughness"].between(1e-10, 1e-9)).all()


def test_the_plugin_is_in_naparis_menus(display, python, scan, tmp_path):
    done = python(Path(__file__).with_name("afm_in_viewer.py"), scan, tmp_path)
    assert "Level rows → " in done.stdout
    saved = (tmp_path / "levelled.gsf").read_bytes()
    assert b"XReal = 1.2" in saved
    heights = np.frombuffer(saved[-4 * SURFACE.size :], "<f4").reshape(SURFACE.shape)
    np.testing.assert_allclose(heights, SURFACE, atol=2e-9)
    with pytest.raises(gr.GraticuleError, match="install the plugin 'graticule_afm'"):
        gr.Recipe.load(tmp_path / "history.yaml")


@pytest.fixture
def session(viewer, fake_plugin, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("napari.run", lambda: None)
    monkeypatch.setattr("napari.current_viewer", lambda: viewer)
    return lambda name: runpy.run_path(str(EXAMPLES / "sessions" / name), run_name="__main__")


def test_counting_nuclei(session, viewer):
    areas = session("count_nuclei.py")["table"].data["area"]
    assert len(areas) == viewer.layers[-1].data.max() > 10
    assert np.pi * 3.6**2 < areas.median() < np.pi * 5**2  # the radii that were simulated


def test_tuning_and_then_a_batch(session):
    summary = session("tune_then_batch.py")["summary"]
    assert len(pd.read_csv(summary.tables["measure"])) == 2 * 24


def test_an_operation_is_added_to_the_open_toolbox(session, viewer, wait, run):
    session("own_operation.py")
    (toolbox,) = (w for w in open_widgets(viewer) if isinstance(w, Toolbox))
    anywhere = Qt.MatchFlag.MatchRecursive
    wait(lambda: toolbox.tree.findItems("Local range", anywhere))
    viewer.layers.pop()
    toolbox.tree.setCurrentItem(toolbox.tree.findItems("Local range", anywhere)[0])
    QTest.keyClick(toolbox.tree, Qt.Key.Key_Return)
    widget, expected = (
        toolbox.current,
        ndimage.morphological_gradient(data.coins(), footprint=morphology.disk(2)),
    )
    wait()
    viewer.reset_view()
    widget.tuning.tick.click()
    wait(lambda: widget.tuning.live.overlay.layer is not None and not widget.tuning.is_busy)
    np.testing.assert_array_equal(widget.tuning.live.overlay.layer.data, expected)
    run(widget)
    (replayed,) = current_recipe(viewer).run(data.coins()).values()
    np.testing.assert_array_equal(replayed, expected)


def test_the_toolbox_tells_of_a_broken_plugin(viewer, fake_plugin):
    fake_plugin("flawed", a="raise SystemExit('<b>no licence')")
    toolbox = Toolbox(viewer)
    viewer.window.add_dock_widget(toolbox)
    assert toolbox.faults.isVisibleTo(toolbox) and "<b>no licence" in toolbox.faults.text()
    toolbox.open("median")
    toolbox.search_box.setText("blur")
    assert not toolbox.faults.isVisibleTo(toolbox)
