import numpy as np
import pytest
from scipy import ndimage
from skimage import data

import napari_graticule as gr


def _hook(x, y):
    return (abs(x) < 15.5) & (abs(y) < 24.5) & ((x < -3.5) | (y < -10.5))


def test_finds_turned_copies_of_either_contrast_though_one_is_partly_hidden(draw):
    image = np.hstack([draw(_hook, 91, 37) * 60.0, draw(_hook, 91, -120) * -60.0])
    image[:38, :36] = 0
    image += np.random.default_rng(0).normal(0, 6, image.shape)
    tight = gr.Labels(draw(_hook, 51)[1:-1, 10:-10])
    shapes, accumulator = gr.ops.hough_shapes(gr.Image(image), tight)
    found = shapes.features
    np.testing.assert_allclose(found[["center_y", "center_x"]], [(45, 136), (45, 45)], atol=0.5)
    np.testing.assert_allclose(found.angle, [-120, 37], atol=1.2)
    assert accumulator.data[45, 136] > 0.9 and found.score[0] > found.score[1] + 0.05
    assert len(gr.ops.hough_shapes(gr.Image(image), tight, max_angle=60)[0].data) == 1


def test_a_shape_turns_and_grows_in_the_world(draw):
    spacing = (1, 0.5)
    mask = draw(lambda x, y: _hook(x / 1.3, y / 1.3), 101, 70, spacing)
    image = gr.Image(mask, scale=spacing, units="um", translate=(5, 9))
    template = gr.Image(draw(_hook, 61, 0, spacing))
    shapes = gr.ops.hough_shapes(image, template, min_scale=0.9, max_scale=1.5)[0]
    (row,) = shapes.features.itertuples()
    assert (row.center_y, row.center_x) == pytest.approx((55, 59.5), abs=0.5)
    assert row.angle == pytest.approx(70, abs=1) and row.scale == pytest.approx(1.3, abs=0.03)
    assert (shapes.painted(mask.shape) != mask).sum() < 0.1 * mask.sum()


def test_a_piece_of_a_photograph_is_found_in_a_turned_copy():
    scene = data.camera()[55:256, 185:386]
    turned = ndimage.rotate(scene, 33, reshape=False, order=1)
    found = gr.ops.hough_shapes(gr.Image(turned), gr.Image(scene[65:136, 55:146]))[0].features
    np.testing.assert_allclose(found[["center_y", "center_x", "angle"]], [[100, 100, 33]], atol=0.4)


def test_bad_templates_and_scales_are_refused():
    with pytest.raises(gr.GraticuleError, match="no outline"):
        gr.ops.hough_shapes(np.eye(40), np.ones((9, 9)))
    with pytest.raises(gr.GraticuleError, match="exchange"):
        gr.ops.hough_shapes(np.eye(40), np.eye(20), min_scale=2)
