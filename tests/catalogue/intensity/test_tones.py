import numpy as np
import pytest
from PIL import Image, ImageOps
from skimage import data, exposure

import napari_graticule as gr

BYTES = np.arange(256, dtype=np.uint8)[None]


@pytest.mark.parametrize(
    ("values", "dtype", "levels", "expected"),
    [
        ([0, 1, 200], "u1", None, [255, 254, 55]),
        ([0, 3, 7], "u1", 8, [7, 4, 0]),
        ([5, 4000], "u2", None, [65530, 61535]),
        ([5, 4000], "u2", 4096, [4090, 95]),
        ([-128, 0, 127], "i1", None, [127, -1, -128]),
        ([0.25, np.nan, 0.5], "f4", None, [0.75, np.nan, 0.5]),
        ([10, 12, 30], "f8", None, [30, 28, 10]),
        ([True, False], "?", None, [False, True]),
    ],
)
def test_negative(values, dtype, levels, expected):
    result = gr.ops.invert(np.array([values], dtype), levels)
    np.testing.assert_array_equal(result, np.array([expected], dtype), strict=True)


def test_an_inverted_mask_is_a_mask():
    assert gr.ops.invert(gr.Labels(np.uint8([[0, 1]]))).data.tolist() == [[1, 0]]


def test_gain_and_offset_round_half_up_and_saturate():
    image = np.uint8([[0, 7, 100, 250]])
    assert gr.ops.brightness_contrast(image, -10, 1.5).tolist() == [[0, 1, 140, 255]]
    assert gr.ops.brightness_contrast(image, 0, 2, 100, 200).tolist() == [[0, 0, 100, 199]]


@pytest.mark.parametrize("image", [BYTES, BYTES * np.uint16(257), BYTES / 300])
def test_gamma_equals_scikit_image(image):
    expected = exposure.adjust_gamma(image, 2.2, 0.9)
    slack = 1e-12 if image.dtype.kind == "f" else 1
    np.testing.assert_allclose(gr.ops.gamma(image, 2.2, 0.9), expected, atol=slack)


def test_worked_example_of_the_logarithm():
    image = np.array([[0, 1, 2, 1001, 1002, 5000, 10000]])
    result = gr.ops.remap(image.astype(float), "log", high=255)
    assert np.floor(result).tolist() == [[0, 19, 30, 191, 191, 235, 255]]
    rounded = gr.ops.remap(image.astype(np.uint16), levels=256)
    assert rounded.tolist() == [[0, 19, 30, 191, 191, 236, 255]]


@pytest.mark.parametrize(
    ("method", "function"),
    [
        ("exp", lambda r: 256**r),
        ("sqrt", np.sqrt),
        ("sinh", lambda r: np.sinh(3 * r)),
        ("sigmoid", lambda r: 1 / (1 + np.exp(10 * (0.5 - r)))),
    ],
)
def test_standard_functions(method, function):
    bent = function(BYTES / 255)
    expected = 255 * (bent - bent.min()) / np.ptp(bent)
    np.testing.assert_allclose(gr.ops.remap(BYTES.astype(float), method), expected, atol=1e-9)


def test_solarising_equals_pillow():
    expected = ImageOps.solarize(Image.fromarray(data.coins()), 100)
    np.testing.assert_array_equal(gr.ops.remap(data.coins(), "solarize", midpoint=100), expected)
