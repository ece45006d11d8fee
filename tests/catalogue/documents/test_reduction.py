import numpy as np
import pytest

import napari_graticule as gr

BLOCKS = np.array([[0, 0, 1, 0, 1, 0, 1, 1, 1], [0, 0, 0, 0, 0, 1, 1, 0, 0]])


@pytest.mark.parametrize(
    ("method", "expected"), [("logical_sum", [0, 1, 1, 1, 1]), ("majority", [0, 0, 1, 1, 1])]
)
def test_blocks(method, expected):
    assert gr.ops.reduce_binary(BLOCKS, method).tolist() == [expected]


@pytest.mark.parametrize("shape", [(20, 32), (32, 20), (2, 8), (8, 2)])
def test_jbig_follows_its_formula_with_all_four_corners(shape):
    mask = np.random.default_rng(0).random(shape) < 0.5
    x, y = np.pad(mask, 1).astype(int), np.zeros((shape[0] // 2 + 1, shape[1] // 2 + 1), int)
    for i, j in np.ndindex(shape[0] // 2, shape[1] // 2):
        (x11, x12, x13), (x21, x22, x23), (x31, x32, x33) = x[2 * i :, 2 * j :][:3, :3]
        total = 4 * x22 + 2 * (x12 + x21 + x23 + x32) + x11 + x13 + x31 + x33
        y[i + 1, j + 1] = total - 3 * (y[i, j + 1] + y[i + 1, j]) - y[i, j] > 4.5
    np.testing.assert_array_equal(gr.ops.reduce_binary(mask, "jbig"), y[1:, 1:])


def test_the_result_lies_on_its_input():
    mask = gr.Labels(np.ones((3, 8, 12), bool), "tyx", scale=(5, 0.5, 2), translate=(0, 1, 1))
    small = gr.ops.reduce_binary(mask, halvings=2)
    assert (small.shape, small.scale) == ((3, 2, 3), (5, 2, 8))
    assert small.calibration.translate == (0, 1.75, 4)
    assert small.data.all()


@pytest.mark.parametrize("image", [BLOCKS / 2, -BLOCKS, gr.Image(np.ones((4, 4, 3)), "yxs")])
def test_what_is_no_mask_is_refused(image):
    with pytest.raises(gr.GraticuleError, match="binarise it first"):
        gr.ops.reduce_binary(image)
