import numpy as np
import pytest
from PIL import Image
from skimage import data

import napari_graticule as gr

BYTES = np.arange(256, dtype=np.uint8)[None]


@pytest.mark.parametrize(
    ("method", "expected"),
    [("spread", BYTES // 64 * 85), ("middle", BYTES & 192 | 32), ("lowest", BYTES & 192)],
)
def test_four_levels_are_the_two_high_bits(method, expected):
    np.testing.assert_array_equal(gr.ops.quantize(BYTES, 4, method), expected, strict=True)


def test_twelve_bits_and_fractions_are_recognised():
    assert gr.ops.quantize(np.uint16([[100, 1100, 3000]])).tolist() == [[0, 1365, 2730]]
    assert gr.ops.quantize(np.array([[0.4, 0.6]]), 2, "middle").tolist() == [[0.25, 0.75]]


def _row(colors, counts):
    return gr.Image(np.repeat(np.uint8(colors), counts, axis=0)[None], "yxs")


def test_median_cut_halves_the_longest_side():
    image = _row([(0, 0, 0), (4, 10, 0), (0, 100, 0), (2, 200, 0)], [3, 1, 2, 2])
    result, palette = gr.ops.reduce_colors(image, 3)
    assert result.data[0].tolist() == [[1, 3, 0]] * 4 + [[0, 100, 0]] * 2 + [[2, 200, 0]] * 2
    assert palette.data["count"].tolist() == [4, 2, 2]


def test_popularity_takes_the_most_common():
    image = _row([(250, 0, 0), (200, 0, 0), (0, 0, 90)], [1, 5, 3])
    palette = gr.ops.reduce_colors(image, 2, "popularity")[1].data
    assert palette.iloc[:, :4].to_numpy().tolist() == [[200, 0, 0, 6], [0, 0, 90, 3]]


def test_median_cut_errs_no_more_than_pillow():
    image = data.immunohistochemistry()[::2, ::2]
    theirs = np.array(Image.fromarray(image).quantize(16).convert("RGB"))
    ours, palette = gr.ops.reduce_colors(image)
    assert len(np.unique(ours.reshape(-1, 3), axis=0)) == len(palette) == 16
    assert np.std(ours - image * 1.0) < 1.05 * np.std(theirs - image * 1.0)
