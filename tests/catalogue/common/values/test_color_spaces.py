import colorsys
import itertools

import numpy as np
import pytest
from skimage import color

from napari_graticule.catalogue.common.values.color_spaces import (
    SPACES,
    from_rgb,
    to_rgb,
    white_for,
)

CORNERS = list(itertools.product([0, 0.5, 1], repeat=3))
RGB = np.vstack([CORNERS, np.random.default_rng(0).random((200, 3))])


@pytest.mark.parametrize("space", SPACES)
def test_every_space_leads_back(space):
    np.testing.assert_allclose(to_rgb(from_rgb(RGB * 9, space, 9), space, 1), RGB, atol=1e-6)


@pytest.mark.parametrize(
    ("space", "expected", "slack"),
    [
        ("hsv", color.rgb2hsv(RGB) * [360, 1, 1], 1e-9),
        ("hsl", np.array([colorsys.rgb_to_hls(*c) for c in RGB])[:, [0, 2, 1]] * [360, 1, 1], 1e-9),
        ("lab", color.rgb2lab(RGB), 0.02),
        ("yuv", color.rgb2yuv(RGB), 1e-4),
        ("yiq", color.rgb2yiq(RGB), 1e-3),
    ],
)
def test_equals_a_peer(space, expected, slack):
    np.testing.assert_allclose(from_rgb(RGB, space, 1), expected, atol=slack)


def test_hsi_follows_the_arccos_formula():
    r, g, b = (rgb := RGB[len(CORNERS) :]).T
    angle = np.degrees(np.arccos((2 * r - g - b) / 2 / np.sqrt((r - g) ** 2 + (r - b) * (g - b))))
    expected = [np.where(b <= g, angle, 360 - angle), 1 - rgb.min(1) / rgb.mean(1), rgb.mean(1)]
    np.testing.assert_allclose(from_rgb(rgb, "hsi", 1).T, expected, atol=1e-6)


@pytest.mark.parametrize(
    ("space", "rgb", "expected"),
    [
        ("cmy", (255, 51, 0), (0, 0.8, 1)),
        ("cmyk", (204, 102, 0), (0, 0.5, 1, 0.2)),
        ("cmyk", (0, 0, 0), (0, 0, 0, 1)),
        ("spherical", (255, 255, 255), (3**0.5, 54.73561, 45)),
        ("spherical", (0, 255, 0), (1, 90, 90)),
    ],
)
def test_known_colours(space, rgb, expected):
    np.testing.assert_allclose(from_rgb(np.uint8([rgb]), space, 255)[0], expected, atol=1e-5)


@pytest.mark.parametrize(
    ("dtype", "top", "white"),
    [("u1", 1, 255), (">u2", 9, 65535), ("f4", 1.02, 1), ("f4", 270, 255), ("i4", 270, 4095)],
)
def test_white_suits_the_data(dtype, top, white):
    assert white_for(np.dtype(dtype), lambda: top) == white
