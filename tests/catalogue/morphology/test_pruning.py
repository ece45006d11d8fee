import numpy as np
import pytest

import napari_graticule as gr


@pytest.mark.parametrize("in_3d", [False, True])
def test_short_spurs_go_and_the_rest_keeps_its_length(in_3d):
    tree = np.zeros((20, 40), bool)
    tree[10, 2:38] = tree[11:16, 20] = tree[18, 1:5] = True
    spurred = tree.copy()
    spurred[6:10, 12] = spurred[[9, 8, 7], [26, 27, 28]] = True
    if in_3d:
        tree, spurred = (
            np.pad(mask[:, None], ((0, 0), (3, 3), (0, 0))) for mask in (tree, spurred)
        )
    np.testing.assert_array_equal(gr.ops.prune(spurred, 4), tree)


def test_without_regrowing_each_end_loses_a_pixel_a_round():
    assert gr.ops.prune(np.ones((1, 8), bool), 3, False).tolist() == [[0, 0, 0, 1, 1, 0, 0, 0]]
    assert gr.ops.prune(np.ones((1, 8), bool), 100, False).sum() == 1


@pytest.mark.parametrize("shape", [(40, 45), (12, 14, 16)])
@pytest.mark.parametrize("regrow", [False, True])
def test_pruning_keeps_the_topology(blobs, topology, shape, regrow):
    for mask in blobs(shape):
        for lines in (mask, gr.ops.skeletonize(mask)):
            pruned = gr.ops.prune(lines, 6, regrow)
            assert topology(pruned) == topology(lines)
            assert (pruned <= lines).all()
