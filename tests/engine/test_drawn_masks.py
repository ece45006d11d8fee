import dask.array as da
import numpy as np
import pytest

import napari_graticule as gr
from napari_graticule.engine import drawn_masks

BOX = [(1.5, 2.5), (1.5, 6.5), (4.5, 6.5), (4.5, 2.5)]


def flooded(image, shapes):
    seed = gr.Points([(3,) * 2], "yx")
    return gr.ops.watershed(image, seed, mask=shapes, per_slice=True).data > 0


def test_a_shape_is_a_mask_in_world_coordinates_for_every_frame():
    image = gr.Image(np.zeros((2, 8, 9)), "tyx", scale=2, translate=(10, 20))
    shapes = gr.Shapes([np.array(BOX) * 2 + (10, 20)], scale=1)
    expected = np.zeros((2, 8, 9), bool)
    expected[:, 2:5, 3:7] = True
    np.testing.assert_array_equal(flooded(image, shapes), expected)


@pytest.mark.parametrize("as_array", [np.asarray, da.from_array])
def test_a_shape_masks_only_the_frame_that_it_was_drawn_on(as_array, monkeypatch):
    monkeypatch.setattr(drawn_masks, "TILE_SIDE", 4)
    image = gr.Image(as_array(np.zeros((2, 8, 9))), "tyx")
    expected = np.zeros((2, 8, 9), bool)
    expected[1, 2:5, 3:7] = True
    shapes = gr.Shapes([np.insert(BOX, 0, 1, axis=1)])
    np.testing.assert_array_equal(flooded(image, shapes), expected)


def test_a_shape_of_several_parts_is_one_marker():
    parts = gr.Shapes.join_rings([np.array(BOX), np.array(BOX) + 8])
    assert (gr.ops.watershed(gr.Image(np.zeros((20, 20))), gr.Shapes([parts])).data == 1).all()


def test_shapes_cannot_be_the_main_input():
    with pytest.raises(gr.GraticuleError, match="cannot be Shapes"):
        gr.ops.fill_holes(gr.Shapes([BOX]))
