import numpy as np
import PIL.Image
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage
from skimage.measure import block_reduce

import napari_graticule as gr

NOISE = np.random.default_rng(0).random((30, 40), np.float32)


@pytest.mark.parametrize(("interpolation", "order"), [("nearest", 0), ("linear", 1), ("cubic", 3)])
def test_enlarging_matches_scipy(interpolation, order):
    expected = ndimage.zoom(NOISE, (2, 3), order=order, mode="reflect", grid_mode=True)
    assert_allclose(gr.ops.resize(NOISE, (2, 3), interpolation=interpolation), expected, atol=1e-4)


@pytest.mark.parametrize("size", [(17, 23), (45, 70)])
@pytest.mark.parametrize(
    ("interpolation", "peer"), [("linear", "BILINEAR"), ("lanczos", "LANCZOS")]
)
def test_resizing_matches_pillow_away_from_the_edge(interpolation, peer, size):
    expected = np.array(PIL.Image.fromarray(NOISE).resize(size[::-1], PIL.Image.Resampling[peer]))
    result = gr.ops.resize(NOISE, size=size, interpolation=interpolation)
    assert_allclose(result[6:-6, 6:-6], expected[6:-6, 6:-6], atol=1e-5)


def test_without_antialiasing_a_third_is_every_third_pixel():
    assert_array_equal(gr.ops.resize(NOISE, size=(10, 40), antialias=False), NOISE[1::3])


def test_colour_and_frames_are_not_resized():
    film = gr.Image(np.zeros((2, 10, 10, 3), np.uint8), "tyxs")
    assert gr.ops.resize(film, 2).shape == (2, 20, 20, 3)
    assert gr.ops.downsample(film).shape == (2, 5, 5, 3)


@pytest.mark.parametrize("method", ["mean", "median", "max", "min"])
def test_downsample_matches_scikit_image(method):
    expected = block_reduce(NOISE[:28, :39], (4, 3), getattr(np, method))
    assert_allclose(gr.ops.downsample(NOISE, (4, 3), method), expected, 1e-6)


def test_subsample():
    assert_array_equal(gr.ops.downsample(NOISE, 4, "subsample"), NOISE[::4, ::4])


@pytest.mark.parametrize(("method", "step"), [("finest", 0.5), ("coarsest", 4), ("same_volume", 1)])
def test_make_isotropic(method, step):
    volume = gr.Image(np.zeros((3, 16, 8)), scale=(4, 0.5, 0.5), units="um")
    result = gr.ops.make_isotropic(volume, method)
    assert_allclose(result.scale, step)
    assert_allclose(np.multiply(result.shape, step), (12, 8, 4))
