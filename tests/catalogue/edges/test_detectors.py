import numpy as np
import pytest
from scipy import ndimage

import napari_graticule as gr

IMAGE = np.random.default_rng(0).integers(0, 256, (12, 13)).astype(np.uint8)
Y, X = np.indices((7, 7)) - 3


@pytest.mark.parametrize(
    ("operator", "north", "north_west"),
    [
        ("prewitt", [[1, 1, 1], [0, 0, 0], [-1, -1, -1]], [[1, 1, 0], [1, 0, -1], [0, -1, -1]]),
        ("sobel", [[1, 2, 1], [0, 0, 0], [-1, -2, -1]], [[2, 1, 0], [1, 0, -1], [0, -1, -2]]),
        ("kirsch", [[5, 5, 5], [-3, 0, -3], [-3, -3, -3]], [[5, 5, -3], [5, 0, -3], [-3, -3, -3]]),
    ],
)
def test_compass_operators(operator, north, north_west):
    masks = [np.rot90(mask, turns) for mask in (north, north_west) for turns in range(4)]
    expected = np.max([np.abs(ndimage.correlate(IMAGE * 1.0, mask)) for mask in masks], axis=0)
    np.testing.assert_array_equal(gr.ops.compass_edges(IMAGE, operator), expected)
    for angle in range(-135, 181, 45):
        plane = X * np.cos(np.radians(angle)) - Y * np.sin(np.radians(angle))
        assert gr.ops.compass_edges(plane, operator, "direction")[3, 3] == angle


def test_frei_and_chens_masks_are_an_orthonormal_basis():
    edges, lines = (gr.ops.frei_chen(IMAGE, subspace) ** 2 for subspace in ("edges", "lines"))
    mean, mean_square = (ndimage.uniform_filter(IMAGE ** float(n), 3) for n in (1, 2))
    np.testing.assert_allclose(edges + lines + mean**2 / mean_square, 1, 1e-5)


def test_frei_chen_tells_steps_from_lines():
    step = 9 * (X > 0)
    gradient = (2 + 2**0.5) / 8**0.5 / 3**0.5
    assert gr.ops.frei_chen(step, "gradient")[3, 3] == pytest.approx(gradient)
    assert gr.ops.frei_chen(step)[3, :5] == pytest.approx([0, 0, 0, 0.5**0.5, 0.5])
    assert gr.ops.frei_chen(9 * (X == 0))[3, 3] == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize("drawn", range(4))
def test_a_line_answers_to_its_own_mask(drawn):
    image = np.uint8(50) + np.uint8(10) * ([Y, X + Y, X, X - Y][drawn] == 0)
    directions = ("horizontal", "rising", "vertical", "falling")
    assert [gr.ops.detect_lines(image, d)[3, 3] for d in directions] == list(60 * np.eye(4)[drawn])
    for picture, expected in ((image, [60, 60, 0]), (255 - image, [60, 0, 60])):
        found = [gr.ops.detect_lines(picture, dark=dark)[3, 3] for dark in (None, False, True)]
        assert found == expected


def test_the_point_mask():
    signed = ndimage.correlate(IMAGE * 1.0, [[-1, -1, -1], [-1, 8, -1], [-1, -1, -1]])
    np.testing.assert_array_equal(gr.ops.detect_points(IMAGE), np.abs(signed))
    np.testing.assert_array_equal(gr.ops.detect_points(IMAGE, dark=True), (-signed).clip(0))


def test_the_compass_finds_points_but_no_lines():
    volume = np.full((5, 7, 7), 50, np.uint8)
    volume[:, 1, 1], volume[2, 4, 4], volume[2, 1, 5] = 200, 60, 20
    for dark, expected in ((None, [30, 10]), (False, [10]), (True, [30])):
        result = gr.ops.detect_points(volume, "compass", dark)
        assert result[result > 0].tolist() == expected
