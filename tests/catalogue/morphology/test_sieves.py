import numpy as np
import pytest
from scipy import ndimage

import napari_graticule as gr

NOISE = np.random.default_rng(0).integers(0, 250, (25, 28), np.uint8)
ORDERS = ["open_close", "close_open", "open_close_open", "close_open_close"]


@pytest.mark.parametrize("method", ORDERS)
def test_alternating_filters_match_scipy_and_are_idempotent(method):
    expected, steps = NOISE, {"open": ndimage.grey_opening, "close": ndimage.grey_closing}
    for size in (3, 5):
        for turn in method.split("_"):
            expected = steps[turn](expected, size)
    np.testing.assert_array_equal(gr.ops.alternating_filter(NOISE, 2, "square", method), expected)
    again = gr.ops.alternating_filter(expected, 2, "square", method)
    np.testing.assert_array_equal(again, expected)


def test_alternating_filters_are_dual_and_ordered():
    oc, co, oco, coc = (gr.ops.alternating_filter(NOISE, 2, "square", m) for m in ORDERS)
    np.testing.assert_array_equal(gr.ops.alternating_filter(~NOISE, 2, "square", "close_open"), ~oc)
    assert (oco <= np.minimum(oc, co)).all()
    assert (np.maximum(oc, co) <= coc).all()


def test_granulometry_finds_squares_and_a_hole_in_physical_units():
    mask = np.zeros((40, 50), np.uint8)
    mask[10:13, 10:13] = mask[10:17, 25:32] = 1
    mask[13, 28] = 0
    labels = gr.Labels(mask, scale=(2, 0.5), units="um")
    table = gr.ops.granulometry(labels, 2, "square")
    assert table.data["radius"].tolist() == [-1, -0.5, 0, 0.5, 1]
    assert table.data["size"].tolist() == [58, 58, 57, 57, 0]
    assert table.data["spectrum"].tolist() == [0, 1, 0, 0, 57]
    assert table.units == {"radius": "um", "size": "um^2", "spectrum": "um^2"}
    assert gr.ops.granulometry(mask, 2, "square", "closings")["size"].tolist() == [58, 58, 57]


def test_the_curve_of_digital_disks_never_rises():
    y, x = np.ogrid[-15:16, -15:16]
    curve = gr.ops.granulometry((np.hypot(y, x) <= 9).astype(np.uint8), 11, method="openings")
    assert curve["size"].tolist() == [253] * 10 + [0] * 2
