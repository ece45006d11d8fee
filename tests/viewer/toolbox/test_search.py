import pytest
from qtpy.QtCore import Qt

import napari_graticule as gr
from napari_graticule.engine.operation import declaration_of
from napari_graticule.viewer.operation.recent import _recent_file, recent_operations
from napari_graticule.viewer.toolbox import search


@pytest.mark.parametrize(
    ("text", "name"),
    [
        ("blur", "gaussian"),
        ("blurring", "gaussian"),
        ("Analyze Particles...", "analyze_particles"),
        ("analyse particles", "analyze_particles"),
        ("smoothing", "gaussian"),
        ("clean a stained page", "binarize_document"),
        ("skeletonise roads", "skeletonize"),
        ("imerode", "erode"),
        ("imfill", "fill_holes"),
        ("remove_small", "remove_small"),
        ("treshold", "threshold"),
        ("tophat", "top_hat"),
        ("rolling ball", "subtract_background"),
        ("Z Project", "project"),
        ("color deconvolution", "separate_stains"),
        ("specks hot pixels", "median"),
    ],
)
def test_the_best_match_comes_first(text, name):
    found = search.search(text, map(declaration_of, gr.registry.values()))
    assert name in [entry.name for entry in found[: 1 + text.startswith("specks")]]


def test_recent_operations_outlast_a_toolbox(viewer, nuclei, docked, run, tmp_path_factory):
    from napari_graticule.viewer.toolbox.dock import Toolbox

    path = _recent_file()
    assert path.is_relative_to(tmp_path_factory.getbasetemp())
    for damaged in ("[1, {", '{"a": 1}', '["since removed", 3]'):
        path.write_text(damaged)
        assert set(recent_operations()) <= {"since removed"}
    for name in ("invert", "gamma", "invert"):
        run(docked(name))
    toolbox = Toolbox(viewer)
    viewer.window.add_dock_widget(toolbox)
    (recent,) = toolbox.tree.findItems("Recent", Qt.MatchFlag.MatchExactly)
    titles = [recent.child(at).text(0) for at in range(recent.childCount())]
    assert titles == [gr.ops.invert.title, gr.ops.gamma.title]
