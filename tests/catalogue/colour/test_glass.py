import numpy as np
import pytest

import napari_graticule as gr

GLASS, DAB = np.array([230, 190, 160]), np.array([0.27, 0.57, 0.78])


def slide(density):
    light = GLASS * 10 ** -(density[..., None] * DAB / np.linalg.norm(DAB))
    return gr.Image(light + np.random.default_rng(0).normal(0, 1, light.shape), "yxs")


@pytest.mark.parametrize("white", [{"white": GLASS}, {"estimate_white": True}])
def test_a_tinted_slide_gives_the_true_density(white):
    density = np.zeros((50, 50))
    density[10:] = 0.5
    stains = gr.ops.separate_stains(slide(density), **white)
    assert np.abs(stains.data[1] - density).mean() < 0.01 and not stains.doubts


def test_a_picture_without_glass_is_doubted():
    density = np.random.default_rng(1).normal(0.7, 0.15, (50, 50))
    assert "empty glass" in gr.ops.separate_stains(slide(density), estimate_white=True).doubts[0]
