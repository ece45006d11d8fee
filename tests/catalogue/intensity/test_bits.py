import numpy as np
import pytest
from skimage import data

import napari_graticule as gr


def test_planes_equal_unpacked_bits():
    expected = np.unpackbits(data.coins()[None], axis=0, bitorder="little")
    np.testing.assert_array_equal(gr.ops.bit_planes(data.coins()), expected, strict=True)


def test_twelve_bit_and_negative_data_get_the_planes_that_they_need():
    assert len(gr.ops.bit_planes(np.uint16([[4000]]))) == 12
    assert gr.ops.bit_planes(np.int16([[-2]])).ravel().tolist() == [0] + [1] * 15


def test_keep_and_suppress():
    image = np.uint8([[0b10110101]])
    assert gr.ops.keep_bits(image, [7, 6, 5]) == 0b10100000
    assert gr.ops.keep_bits(image, [0, 2], invert=True) == 0b10110000
    assert gr.ops.keep_bits(np.uint16([[4095]])) == 2048 + 1024
    with pytest.raises(gr.GraticuleError, match="from 0 to 7"):
        gr.ops.keep_bits(image, [8])


def test_clip_and_rescale():
    image = np.array([[-10, 0.5, 300, np.nan]])
    assert gr.ops.convert_type(image, "uint8").tolist() == [[0, 1, 255, 0]]
    assert gr.ops.convert_type(image, "uint8", "rescale").tolist() == [[0, 9, 255, 0]]
    assert gr.ops.convert_type(np.uint16([[50]]), "float32", "rescale", 0, 200) == 0.25


def test_rescaling_keeps_frames_comparable_and_alpha_opaque():
    series = gr.Image(np.uint8([[[[0, 10, 20, 255]]], [[[0, 5, 10, 255]]]]), "tyxs")
    result = gr.ops.convert_type(series, "uint16", "rescale").data[:, 0, 0]
    assert result.tolist() == [[0, 32768, 65535, 65535], [0, 16384, 32768, 65535]]
