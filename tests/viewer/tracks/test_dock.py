from types import SimpleNamespace

import numpy as np
import pytest
from qtpy.QtCore import Qt
from qtpy.QtTest import QTest

import napari_graticule as gr
from napari_graticule.viewer.common.docks import open_dock
from napari_graticule.viewer.figure.panels import Shown, Window
from napari_graticule.viewer.layers.conversion import from_layer
from napari_graticule.viewer.results.tables import DOCK_NAME
from napari_graticule.viewer.saving.unsaved import unsaved_layers
from napari_graticule.viewer.table.measured_layer import objects_of
from napari_graticule.viewer.tracks.editor import editor_of


@pytest.fixture
def scene(viewer, film, mouse, wait):
    """The film in the viewer, and clicks on its cells by their first ids."""
    labels, tracks = gr.show(*film, viewer=viewer)

    def place(track, t):
        return film[1].data[(film[1].data[:, :2] == (track, t)).all(axis=1)][0, 2:] / 2

    def click(track, t, modifier=Qt.KeyboardModifier.NoModifier):
        wait()
        viewer.fit_to_view()
        viewer.dims.set_point(0, 10 * t)
        mouse.click(place(track, t), modifier)

    return SimpleNamespace(labels=labels, tracks=tracks, place=place, click=click)


def ids_at(labels, t):
    return np.unique(labels.data[t])[1:].tolist()


def test_doubtful_links_are_shown_accepted_and_mended(viewer, scene, wait):
    dock = open_dock(viewer, "Tracks")
    links = dock.links
    wait(dock.isVisible)
    assert dock.minimumSizeHint().width() <= 340 and dock.minimumSizeHint().height() < 450
    assert [links.list.item(at).text() for at in range(links.list.count())] == [
        "0.20   division 4 → 6, frame 2 → 3",
        "0.70   track 1, frame 3 → 4",
        "0.85   track 4, frame 0 → 1",
    ]
    links.buttons["Next"].click()
    assert viewer.dims.point[0] == 30
    np.testing.assert_allclose(viewer.scene.camera.center[-2:], scene.place(6, 3))
    corners = dock.marks.edges.min(axis=(0, 1)), dock.marks.edges.max(axis=(0, 1))
    np.testing.assert_allclose(corners, np.array([(51.5, 29.5), (59.5, 34.5)]) / 2)
    links.buttons["Before / after"].click()
    assert viewer.dims.point[0] == 20
    links.buttons["Accept"].click()
    assert (viewer.dims.point[0], links.count.text()[:7]) == (40, "2 links")
    dock.buttons["Cut"].click()
    assert (ids_at(scene.labels, 4), links.list.count()) == ([3, 5, 6, 7], 2)
    assert set(unsaved_layers(viewer)) == {scene.labels, scene.tracks}
    dock.buttons["Join…"].click()
    scene.click(3, 3)
    assert dock.message.is_error and "overlap" in dock.message.text()
    scene.click(3, 3, Qt.KeyboardModifier.ShiftModifier)
    assert scene.labels.data[4, 8, 40] == 3
    links.buttons["Next"].click()
    assert viewer.dims.point[0] == 10


def test_a_cell_leads_to_its_row_curve_trace_and_tree_and_back(viewer, scene, wait):
    gr.show(gr.ops.measure(scene.labels, features=["area"]), viewer=viewer)
    table, dock = viewer.window.dock_widgets[DOCK_NAME], open_dock(viewer, "Tracks")
    rows = table.model.table.data
    scene.click(5, 4)
    assert rows.loc[table.model.selected, ["label", "t"]].to_numpy().tolist() == [[5, 4]]
    curve = np.column_stack(table.plots.plot.marked_curves.getData())
    np.testing.assert_allclose(curve, [(30, 10), (40, 11.25), (50, 12.5)])
    np.testing.assert_allclose(dock.trace.points, [(10 * t, 1.25 * (5 + t)) for t in range(6)])
    assert set(dock.editor.lineage.ids[dock.tree.cells]) == {4, 5, 6}
    table.view.visited.emit(int(np.flatnonzero((rows.label == 2) & (rows.t == 1))[0]))
    assert dock.about.text().startswith("Track 2 in frame 1")
    spot = dock.tree.mapFromScene(dock.tree.plotItem.vb.mapViewToScene(dock.tree.now.pos() * 0))
    QTest.mouseClick(dock.tree.viewport(), Qt.MouseButton.LeftButton, pos=spot)
    assert viewer.dims.point[0] == 0
    viewer.layers.clear()
    wait(lambda: dock.editor is None)
    assert not len(dock.marks.edges)


def test_a_table_of_tracks_is_linked_with_them(viewer, scene, wait):
    gr.show(gr.ops.measure_tracks(scene.tracks), viewer=viewer)
    table = viewer.window.dock_widgets[DOCK_NAME]
    scene.click(3, 5)
    assert table.model.table.data["track"][table.model.selected].tolist() == [3]
    table.view.visited.emit(1)
    assert viewer.dims.point[0] == 10  # the last frame of track 2
    np.testing.assert_allclose(viewer.scene.camera.center[-2:], scene.place(2, 1))
    table.model.select([3, 4])
    bar = table.object_bar
    bar.numbers.setChecked(True)
    wait(lambda: bar.numbers.written[0].tolist() == [1, 2, 4])
    bar.numbers.setChecked(False)
    bar.color_box.setCurrentIndex(bar.color_box.findText("Colour by duration (s)"))
    bar.color_box.activated.emit(0)
    wait(lambda: "Coloured" in table.message.text())
    assert len(np.unique(scene.tracks.track_colors, axis=0)) == 3
    bar.keep_button.click()
    wait(lambda: len(viewer.layers) == 3)
    assert (set(viewer.layers[-1].data[:, 0]), viewer.layers[-1].graph) == ({4, 5}, {5: [4]})


@pytest.mark.parametrize("has_labels", [True, False])
def test_annotate_cuts_joins_and_sets_a_parent(viewer, scene, mouse, has_labels):
    if not has_labels:
        viewer.layers.remove(scene.labels)
    dock = open_dock(viewer, "Annotate")
    dock.buttons["Join tracks"].click()
    scene.click(2, 1)
    scene.click(3, 4)
    assert dock.message.text() == "Joined tracks 2 and 3 as track 2."
    dock.buttons["Cut track"].click()
    scene.click(6, 3)
    assert scene.tracks.graph == {}
    dock.buttons["Set parent"].click()
    scene.click(6, 5)
    scene.click(1, 0)
    assert scene.tracks.graph == {6: [1], 7: [1]}
    assert ids_at(scene.labels, 5) == ([2, 4, 6, 7] if has_labels else [1, 3, 5, 6])
    QTest.keyClick(mouse.canvas, Qt.Key.Key_Z, Qt.KeyboardModifier.ControlModifier)
    dock.buttons["Undo"].click()
    assert scene.tracks.graph == {5: [4], 6: [4]}
    dock.buttons["Redo"].click()
    assert set(scene.tracks.data[:, 0]) == {1, 2, 4, 6}


def test_the_dock_says_while_the_labels_are_painted(viewer, scene, wait):
    dock = open_dock(viewer, "Tracks")
    scene.labels.fill((0, 8, 8), 0)
    wait(lambda: "track it again" in dock.outdated.text())
    scene.labels.undo()
    wait(lambda: not dock.outdated.text())


def test_trackmates_table_is_linked_with_its_tracks(viewer, tmp_path, wait):
    rows = ["13,0,6,1.5,2", "30,,7,7,0", "10,0,1,2,0", "11,0,2,2.5,1", "12,0,3,4,2", "20,1,9,9,0"]
    text = "\n".join(["ID,TRACK_ID,POSITION_X,POSITION_Y,FRAME", *rows])
    (tmp_path / "spots.csv").write_text(text)
    (tracks,) = viewer.open(tmp_path / "spots.csv", plugin="napari-graticule")
    table = viewer.window.dock_widgets[DOCK_NAME]
    wait(lambda: table.object_bar.layer_box.value is tracks)
    table.view.visited.emit(4)
    assert viewer.dims.point[0] == 2
    np.testing.assert_allclose(viewer.scene.camera.center[-2:], (4, 3))
    table.view.visited.emit(1)  # which is in no track
    editor = editor_of(tracks, viewer)
    editor.cut(editor.lineage.nearest(0, 1))
    objects = objects_of(table.model.table, viewer)
    assert objects.ids[1] == -1 and len(set(objects.ids)) == 6
    viewer.dims.set_point(0, 1)
    assert objects.rows_at(None, np.array([1, 2.5, 2])).tolist() == [3]


def test_tracking_again_starts_the_dock_anew(viewer, film, docked, run, wait):
    gr.show(film[0], viewer=viewer)
    widget, dock = docked("track_objects"), open_dock(viewer, "Tracks")
    run(widget)
    wait(lambda: dock.editor is not None)
    widget["max_distance"].value = 1
    run(widget)
    tracks = viewer.layers[-1]
    wait(lambda: len(set(dock.editor.lineage.ids)) == len(tracks.data))
    assert dock.editor.labels is viewer.layers[-2]
    assert "link_confidence" in tracks.features


@pytest.mark.parametrize("name", ["a.csv", "a.geff", "a.ctc"])
def test_napari_saves_and_opens_them(viewer, scene, tmp_path, name):
    viewer.layers.selection = {scene.tracks, scene.labels} if "ctc" in name else {scene.tracks}
    viewer.layers.save(str(tmp_path / name), selected=True)
    back = viewer.open(tmp_path / name, plugin="napari-graticule")[-1]
    np.testing.assert_allclose(back.data, scene.tracks.data)
    assert (back.graph, back.units) == (scene.tracks.graph, scene.tracks.units)


def test_a_figure_has_the_tails_up_to_its_frame(scene, tmp_path):
    scene.tracks.tail_length = 1
    window = Window(from_layer(scene.labels), range(64), range(64), 64)
    lines = window.panel([Shown.of(scene.tracks)], {"t": 3}, "").lines[0]
    ends = [[(9, 24), (9.5, 32)], [(47, 24), (41.5, 32)], [(47, 24), (55.5, 32)]]
    np.testing.assert_allclose(lines, ends)
    path = gr.save_figure(tmp_path / "a.svg", scene.labels, scene.tracks, at={"t": 3})
    assert path.read_text().count("stroke: #00e5ff") == 3
