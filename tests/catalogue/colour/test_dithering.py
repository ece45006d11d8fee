import numpy as np
import pytest
from scipy import ndimage

import napari_graticule as gr


def test_worked_example_of_ordered_dithering():
    result = gr.ops.dither(np.full((8, 8), 4, np.uint8), "ordered", 4, levels=16)
    np.testing.assert_array_equal(result, np.tile([[15, 0], [0, 0]], (4, 4)))


@pytest.mark.parametrize("size", [2, 4, 8])
def test_a_matrix_gives_every_share_of_white(size):
    shares = np.arange(size**2 + 1) / size**2
    result = gr.ops.dither(np.kron(shares[:, None], np.ones((size, size))), "ordered", size)
    np.testing.assert_array_equal(result.reshape(len(shares), -1).mean(axis=1), shares)


def test_floyd_steinberg_equals_brute_force():
    image = np.random.default_rng(0).integers(0, 256, (260, 9), np.uint8)
    work = np.pad(image * 1.0, 1)
    for y, x in np.argwhere(np.ones(image.shape)) + 1:
        rounded = 255 * (work[y, x] >= 127.5)
        spread = (work[y, x] - rounded) * np.array([[0, 0, 7], [3, 5, 1]]) / 16
        work[y : y + 2, x - 1 : x + 2] += spread
        work[y, x] = rounded
    np.testing.assert_array_equal(gr.ops.dither(image), work[1:-1, 1:-1])


@pytest.mark.parametrize("angle", [0, 15, 45])
@pytest.mark.parametrize("grey", [0, 60, 200, 255])
def test_halftone_keeps_the_grey(grey, angle):
    result = gr.ops.halftone(np.full((200, 200), grey, np.uint8), 8, angle)
    assert result.mean() == pytest.approx(grey, abs=2 * (0 < grey < 255))


@pytest.mark.parametrize(
    ("spacing", "angle"), [(6, 0), (2, 90), ((3, 8), 0), (6.001, 0.01), (5, 36.87), (32**0.5, 45)]
)
def test_a_screen_in_step_with_the_pixels_keeps_every_grey(spacing, angle):
    greys = np.arange(0, 256, 15, dtype=np.uint8)
    flats = gr.Image(np.tile(greys[:, None, None], (120, 120)), "tyx")
    means = gr.ops.halftone(flats, spacing, angle).data.mean(axis=(1, 2))
    np.testing.assert_allclose(means, greys, atol=1.5)


def test_dots_lie_in_rows_at_the_spacing_and_angle():
    dots, count = ndimage.label(gr.ops.halftone(np.full((99, 99), 200, np.uint8), 12, 30) == 0)
    centres = np.array(ndimage.center_of_mass(dots > 0, dots, range(1, count + 1)))
    middle = centres[np.linalg.norm(centres - 50, axis=1).argmin()]
    assert np.linalg.norm(centres - middle - [-6, 12 * 0.866], axis=1).min() < 0.5
