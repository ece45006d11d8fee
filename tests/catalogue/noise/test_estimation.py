import numpy as np
import pytest

import napari_graticule as gr

NOISE = np.random.default_rng(0).normal(size=(3, 200, 200))


@pytest.mark.parametrize("method", ["median", "mean"])
@pytest.mark.parametrize("noise", [NOISE, NOISE[0]])
def test_noise_is_found_under_shading_and_nan(method, noise):
    image = 7 * noise + 5 * np.arange(200)
    image[..., 5, 5] = np.nan
    row = gr.ops.estimate_noise(image, method=method).iloc[0]
    assert row.tolist() == pytest.approx([7, 497.5, 497.5 / 7], rel=0.03)


def test_the_median_withstands_edges():
    y, x = np.indices((200, 200))
    image = NOISE[0] + 1000 * (np.hypot(y - 100, x - 100) < 60)
    assert gr.ops.estimate_noise(image)["noise"][0] == pytest.approx(1, rel=0.05)


@pytest.mark.parametrize("method", ["median", "mean", "flat_region"])
def test_nothing_outside_the_mask_counts(method):
    mask = np.tri(200, dtype=bool)
    image = NOISE[0] * np.where(mask, 2, 1000)
    assert gr.ops.estimate_noise(image, mask, method)["noise"][0] == pytest.approx(2, rel=0.03)
    with pytest.raises(gr.GraticuleError, match="too few pixels"):
        gr.ops.estimate_noise(image, mask & False, method)
