import numpy as np
import pytest
from scipy import ndimage
from skimage.measure import block_reduce

import napari_graticule as gr


def noise(*shape):
    return np.random.default_rng(0).uniform(0, 255, shape)


def test_each_scale_is_a_gaussian_blur():
    image = gr.Image(noise(6, 20, 24), scale=(1, 0.5, 0.5), units="um")
    stack = gr.ops.scale_space(image, "0.5 um", "2 um", 3)
    assert (stack.axes, stack.scale) == ("czyx", (1, 1, 0.5, 0.5))
    for level, sigma in zip(stack.data, (1, 2, 4), strict=True):
        np.testing.assert_allclose(
            level, ndimage.gaussian_filter(image.data, (sigma / 2, sigma, sigma))
        )


def test_gaussians_form_a_semigroup():
    three, five = gr.ops.scale_space(noise(40, 40), 3, 5, 2)
    np.testing.assert_allclose(gr.ops.scale_space(three, 4, 4, 1)[0], five, atol=0.01)


def test_the_scales_take_a_free_axis():
    assert gr.ops.scale_space(gr.Image(noise(2, 5, 5), "cyx")).axes == "tcyx"
    with pytest.raises(gr.GraticuleError, match="no axis is left"):
        gr.ops.scale_space(gr.Image(noise(2, 2, 5, 5), "tcyx"))


@pytest.mark.parametrize(("method", "merge"), [("mean", np.mean), ("max", np.max), ("min", np.min)])
def test_levels_merge_blocks(method, merge):
    image = gr.Image(noise(4, 8, 12))
    result = gr.ops.pyramid(image, method, halvings=2)
    for level, block in zip((result.data, *result.pyramid), (1, 2, 4), strict=True):
        np.testing.assert_allclose(level, block_reduce(image.data, block, merge))


def test_a_gaussian_level_of_odd_size():
    image, weights = noise(9, 11), np.outer([1, 3, 3, 1], [1, 3, 3, 1]) / 64
    expected = ndimage.correlate(image, weights, mode="nearest", origin=-1)[::2, ::2]
    np.testing.assert_allclose(gr.ops.pyramid(image, level=1), expected)


@pytest.mark.parametrize("method", ["gaussian", "mean", "subsample"])
def test_a_level_lies_on_the_original(method):
    world_x = np.tile(5 + 0.5 * np.arange(32), (16, 1))
    level = gr.ops.pyramid(gr.Image(world_x, scale=0.5, translate=(0, 5)), method, level=2)
    assert level.data[1, 3] == pytest.approx(level.calibration.grid("yx").to_world([1, 3])[1])


def test_labels_are_never_averaged():
    labels = gr.Labels(noise(200, 90).astype(np.uint8))
    result = gr.ops.pyramid(labels)
    assert isinstance(result, gr.Labels)
    np.testing.assert_array_equal(result.pyramid[-1], labels.data[::8, ::8])


def test_a_pyramid_of_labels_keeps_their_features():
    labels = gr.Labels(np.eye(8, dtype=int), features={"label": [1], "kind": ["cell"]})
    assert gr.ops.pyramid(labels).features["kind"].tolist() == ["cell"]
