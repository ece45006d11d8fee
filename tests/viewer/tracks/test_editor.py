import dask.array
import numpy as np
import pytest
from napari.components import ViewerModel

import napari_graticule as gr
from napari_graticule.viewer.freshness.holders import Holders
from napari_graticule.viewer.layers.conversion import from_layer
from napari_graticule.viewer.layers.shelf import shelf_of
from napari_graticule.viewer.tracks.cells import Cells
from napari_graticule.viewer.tracks.editor import editor_of
from napari_graticule.viewer.tracks.traces import quantities


@pytest.fixture
def model():
    return ViewerModel()


def cell(editor, track, frame):
    return editor.lineage.nearest(track, frame)


def state(labels, tracks):
    return np.array(labels.data).tolist(), tracks.data.tolist(), dict(tracks.graph)


def assert_consistent(labels, tracks):
    ids = np.asarray(labels.data)
    for t, frame in enumerate(ids):
        here = tracks.data[tracks.data[:, 1] == t]
        assert np.unique(frame)[1:].tolist() == here[:, 0].tolist()
        for track, _, *place in here:
            np.testing.assert_allclose(np.argwhere(frame == track).mean(axis=0), place)
    assert tracks.features["track_id"].tolist() == tracks.data[:, 0].tolist()


@pytest.mark.parametrize("is_lazy", [False, True])
def test_labels_and_tracks_stay_in_step_through_undo_and_redo(model, film, is_lazy):
    if is_lazy:
        film[0].data = dask.array.from_array(film[0].data, chunks=(4, 32, 64))
    labels, tracks = gr.show(*film, viewer=model)
    editor, states = editor_of(tracks, model), [state(labels, tracks)]
    for edit in (
        lambda: editor.cut(cell(editor, 1, 4)),
        lambda: editor.set_parent(cell(editor, 3, 3), cell(editor, 2, 0)),
        lambda: editor.join(cell(editor, 5, 4), cell(editor, 1, 3), cutting=True),
        lambda: editor.cut(cell(editor, 6, 3)),
    ):
        edit()
        assert_consistent(labels, tracks)
        states.append(state(labels, tracks))
    assert tracks.graph == {3: [2]}
    assert np.unique(np.asarray(labels.data[3])).tolist() == [0, 1, 3, 4, 6]
    for expected in states[-2::-1]:
        editor.undo()
        assert state(labels, tracks) == expected
    np.testing.assert_array_equal(*(t.features["link_confidence"] for t in (tracks, film[1])))
    for expected in states[1:]:
        editor.redo()
        assert state(labels, tracks) == expected


def test_the_labels_own_undo_takes_strokes_and_edits_back_in_order(model, film):
    labels, tracks = gr.show(*film, viewer=model)
    editor, states = editor_of(tracks, model), []
    for change in (
        lambda: editor.join(cell(editor, 2, 0), cell(editor, 3, 5)),
        lambda: labels.paint((4, 26, 46), 2),
        lambda: editor.cut(cell(editor, 2, 4)),
    ):
        states.append(state(labels, tracks))
        change()
    assert labels.data[4, 26, 46] == 7
    for expected in states[::-1]:
        labels.undo()
        assert state(labels, tracks) == expected


def test_edited_tracks_are_no_recipes_result_until_all_is_undone(model, film):
    made = gr.ops.track_objects(film[0])
    _, labels, tracks = gr.show(film[0], *made, viewer=model)
    editor = editor_of(tracks, model)
    assert editor.labels is labels
    editor.accept(1)
    assert gr.Recipe.of(tracks).steps[0].op == "track_objects"
    editor.cut(1)
    for layer, item in zip((labels, tracks), made, strict=True):
        assert from_layer(layer).origin.before == item.origin
    editor.undo()
    assert [from_layer(layer).origin for layer in (labels, tracks)] == [i.origin for i in made]
    assert np.flatnonzero(editor.checked).tolist() == [1]


def test_labels_with_other_ids_are_left_alone(model, film):
    other = film[0]._with(data=np.where(film[0].data, 7 - film[0].data, 0))
    labels, tracks = gr.show(other, film[1], viewer=model)
    editor, before = editor_of(tracks, model), labels.data.copy()
    editor.cut(cell(editor, 1, 2))
    np.testing.assert_array_equal(labels.data, before)
    editor.undo()
    np.testing.assert_array_equal(tracks.data, film[1].data)


def test_a_new_id_is_unused_in_the_labels_and_fits_them(model, film):
    film[0].data[0, 0, 0] = 255
    labels, tracks = gr.show(*film, viewer=model)
    editor = editor_of(tracks, model)
    assert "the rest is track 256" in editor.cut(cell(editor, 1, 5))
    assert labels.data[4:, 8].max(axis=1).tolist() == [1, 256]


def test_read_only_labels_refuse_and_nothing_changes(model, film):
    film[0].data.flags.writeable = False
    _, tracks = gr.show(*film, viewer=model)
    with pytest.raises(gr.GraticuleError, match="read-only"):
        editor_of(tracks, model).cut(2)
    np.testing.assert_array_equal(tracks.data, film[1].data)


def test_a_trace_follows_its_cells_through_edits(model, film):
    labels, tracks = gr.show(*film, viewer=model)
    gr.show(gr.ops.measure(labels, features=["area"]), viewer=model)
    editor = editor_of(tracks, model)
    editor.join(cell(editor, 1, 3), cell(editor, 3, 4), cutting=True)
    area = quantities(editor, model)[0]
    assert (area.header, area.is_current) == ("area (µm²)", False)
    assert sorted(area.cells) == list(range(len(tracks.data)))
    np.testing.assert_allclose(area.values, 5 * (5 + editor.lineage.frames[area.cells]) / 4)


def test_a_project_keeps_edits_and_ticks(model, film, tmp_path):
    labels, tracks = gr.show(*film, viewer=model)
    editor = editor_of(tracks, model)
    editor.accept(cell(editor, 6, 3))
    editor.set_parent(cell(editor, 3, 3), cell(editor, 1, 0))
    other = ViewerModel()
    back = gr.show(gr.read_all(gr.write(tmp_path / "a.graticule", [labels, tracks])), viewer=other)
    assert state(*back) == state(labels, tracks)
    again = editor_of(back[1], other)
    assert again.labels is back[0]
    assert np.flatnonzero(again.checked).tolist() == [cell(again, 6, 3)]


def test_layers_that_span_the_slices_of_their_stack(model, film):
    stack = gr.Image(np.zeros((6, 3, 64, 64), np.uint8), "tzyx", calibration=film[0].calibration)
    _, labels, tracks = gr.show(stack, *film, viewer=model)
    editor = editor_of(tracks, model)
    model.dims.set_point([0, 1], [40, 2])
    editor.cut(Cells(editor, model).at(np.array([40, 2, 4, 20])))
    assert from_layer(labels).data[3:5, 8].max(axis=1).tolist() == [1, 7]
    assert from_layer(tracks).data[-1].tolist() == [7, 5, 10.5, 48]


@pytest.mark.parametrize("are_siblings", [False, True])
def test_painting_outdates_the_tracks_and_their_tables_but_an_edit_does_not(
    model, film, are_siblings
):
    labels, tracks = gr.show(
        *(gr.ops.track_objects(film[0]) if are_siblings else film), viewer=model
    )
    editor = editor_of(tracks, model)
    editor.cut(cell(editor, 1, 3))
    gr.show(gr.ops.measure_tracks(tracks), viewer=model)
    (table,) = shelf_of(model).tables

    def reasons():
        return {Holders(model).why_outdated(each) for each in (tracks, table)}

    assert reasons() == {""}
    labels.fill((0, 8, 8), 0)
    assert reasons() == {f"“{labels.name}” changed after it was tracked; track it again."}
    labels.undo()
    assert reasons() == {""}


def test_other_data_in_tracked_labels_outdates_the_tracks(model, film):
    labels, tracks = gr.show(*gr.ops.track_objects(film[0]), viewer=model)
    labels.data = labels.data[:, ::-1].copy()
    assert "track it again" in Holders(model).why_outdated(tracks)
