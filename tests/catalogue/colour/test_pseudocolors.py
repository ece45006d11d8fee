import numpy as np
import pytest
from napari.utils.colormaps import ensure_colormap

import napari_graticule as gr


@pytest.mark.parametrize("name", ["viridis", "magma", "inferno", "green", "magenta", "gray"])
def test_equals_napari(name):
    expected = 255 * ensure_colormap(name).map(np.linspace(0, 1, 256))[:, :3]
    result = gr.ops.pseudocolor(np.arange(256, dtype=np.uint8)[None], name)
    np.testing.assert_allclose(result[0], expected, atol=8)


def test_bands_limits_and_nan():
    image = np.array([[-9, 0.9, 1.1, 2.5, np.nan]])
    result = gr.ops.pseudocolor(image, "blue_white_red", 0, 3, count=3)
    assert result[0].tolist() == [[0, 0, 255], [0, 0, 255], [255] * 3, [255, 0, 0], [0, 0, 0]]
