import numpy as np

import napari_graticule as gr


def test_textbook_runs(figure):
    runs = gr.ops.run_lengths(figure)[["column", "row", "length"]]
    assert runs.to_numpy().tolist() == [[1, 0, 3], [1, 1, 7], [0, 2, 8], [1, 3, 3], [2, 4, 2]]


def test_runs_end_with_their_row_and_their_label():
    runs = gr.ops.run_lengths(np.array([[[2, 2, 5], [5, 0, 0]], [[0, 0, 0], [0, 7, 7]]]))
    assert runs[["label", "z", "row", "column", "length"]].to_numpy().tolist() == [
        [2, 0, 0, 0, 2],
        [5, 0, 0, 2, 1],
        [5, 0, 1, 0, 1],
        [7, 1, 1, 1, 2],
    ]


def _letters(square):
    if square.min() == square.max():
        return "b" if square.any() else "w"
    return "g" + "".join(_letters(q) for half in np.vsplit(square, 2) for q in np.hsplit(half, 2))


def test_quadtree_is_that_of_recursive_quartering(blobs):
    mask = blobs((27, 50), sigma=4)
    table, shapes = gr.ops.quadtree(gr.Labels(mask))
    assert table.notes[0].values["code"] == _letters(np.pad(mask, [(0, 37), (0, 14)]))
    assert (table.data.side * 2**table.data.depth == 64).all()
    np.testing.assert_array_equal(shapes.painted(mask.shape) > 0, mask)


def test_quadtree_lists_squares_depth_first():
    mask = np.array([[1, 0, 1, 1], [0, 0, 1, 1], [0, 0, 0, 0], [0, 0, 0, 0]])
    rows = gr.ops.quadtree(mask)[0][["label", "row", "column", "side"]].to_numpy().tolist()
    small = [[1, 0, 0, 1], [0, 0, 1, 1], [0, 1, 0, 1], [0, 1, 1, 1]]
    assert rows == [*small, [1, 0, 2, 2], [0, 2, 0, 2], [0, 2, 2, 2]]


def test_only_the_largest_of_very_many_squares_are_drawn():
    mask = np.indices((256, 256)).sum(axis=0) % 2
    mask[128:, 128:] = 1
    table, shapes = gr.ops.quadtree(gr.Labels(mask))
    assert len(table) == 3 * 128**2 + 1 and len(shapes.data) == 20_000
    assert shapes.features.side.max() == 128
