import numpy as np
import pytest
from numpy.testing import assert_array_equal

import napari_graticule as gr


def test_planes_go_row_after_row():
    values = np.arange(1, 121, dtype=np.uint8).reshape(5, 2, 3, 4)
    made = gr.ops.montage(gr.Image(values, "tcyx", scale=(5, 1, 2, 2)), step=2, gap=1)
    expected = np.zeros((2, 7, 9), np.uint8)
    expected[:, :3, :4], expected[:, :3, 5:], expected[:, 4:, :4] = values[::2]
    assert_array_equal(made.data, expected, strict=True)
    assert (made.axes, made.scale) == ("cyx", (1, 2, 2))


def test_the_scale_bar_is_as_long_as_it_says_and_each_plane_has_its_own_caption():
    values = np.zeros((2, 100, 100), np.uint16)
    values[0, 50, 50] = 900
    film = gr.Image(values, "tyx", scale=(5, 0.4, 0.4), units=("s", "um", "um"))
    ink = gr.ops.montage(film, captions=True, scale_bar=True).data == 900
    assert ink[np.flatnonzero(ink.any(axis=1))[-1], 100:].sum() == 10 / 0.4
    first, second = ink[:20, :100], ink[:20, 100:]
    assert first.any()
    assert second.any()
    assert (first != second).any()
    with pytest.raises(gr.GraticuleError, match="needs the pixel size"):
        gr.ops.montage(values, scale_bar=True)
