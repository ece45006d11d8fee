import numpy as np
import pytest
from numpy.testing import assert_array_equal

import napari_graticule as gr

A = np.array([[10, 200, 0, 6]], np.uint8)
B = np.array([[20, 100, 5, 0]], np.uint8)


@pytest.mark.parametrize(
    ("method", "with_image", "with_four"),
    [
        ("add", [30, 300, 5, 6], [14, 204, 4, 10]),
        ("subtract", [-10, 100, -5, 6], [6, 196, -4, 2]),
        ("difference", [10, 100, 5, 6], [6, 196, 4, 2]),
        ("multiply", [200, 20000, 0, 0], [40, 800, 0, 24]),
        ("divide", [0.5, 2, 0, np.nan], [2.5, 50, 0, 1.5]),
        ("min", [10, 100, 0, 0], [4, 4, 0, 4]),
        ("max", [20, 200, 5, 6], [10, 200, 4, 6]),
    ],
)
def test_arithmetic_never_wraps(method, with_image, with_four):
    assert_array_equal(gr.ops.arithmetic(A, B, method), np.float32([with_image]), strict=True)
    assert_array_equal(gr.ops.arithmetic(A, method=method, value=4), [with_four])


def test_large_integers_are_subtracted_before_rounding():
    large = np.full((1, 1), 2**31, np.uint32)
    assert gr.ops.arithmetic(large + 1, large, "subtract") == 1


@pytest.mark.parametrize(
    ("method", "expected"),
    [
        ("and", [0, 0, 0, 1]),
        ("or", [0, 1, 1, 1]),
        ("xor", [0, 1, 1, 0]),
        ("and_not", [0, 0, 1, 0]),
        ("not", [1, 1, 0, 0]),
    ],
)
def test_logic_follows_the_truth_table(method, expected):
    one, other = np.array([[0, 0, 1, 1]]), np.array([[0, 2, 0, 2]])
    assert_array_equal(gr.ops.logic(one, other, method), [expected])


def test_logic_asks_for_the_second_mask():
    with pytest.raises(gr.GraticuleError, match="needs two masks"):
        gr.ops.logic(A)
