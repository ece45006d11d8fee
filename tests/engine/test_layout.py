"""A later input that covers more of the main input's grid is cut to fit."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import napari_graticule as gr

VALUES = np.arange(4 * 20 * 30).reshape(4, 20, 30)


@pytest.mark.parametrize("start", [(0, 0, 0), (1, 5, 7)])
@pytest.mark.parametrize("placement", [{}, {"scale": (2, 0.3, 0.3), "units": "um", "rotate": 20}])
def test_labels_of_a_crop_are_measured_on_the_whole_image(placement, start):
    image = gr.Image(VALUES, **placement)
    labels = gr.ops.threshold(gr.ops.crop(image, start=start, size=3), "manual", -1)
    table = gr.ops.measure(labels, image, features=["mean"])
    assert table.data["mean"].item() == VALUES[tuple(np.add(start, 1))]
    assert any("was cut" in str(note) for note in table.notes)


def test_frames_are_cut_by_their_time_and_units_are_converted():
    film = gr.Image(VALUES, "tyx", scale=(5, 500, 500), units=("s", "nm", "nm"))
    placement = {"scale": (5, 0.5, 0.5), "units": ("s", "um", "um"), "translate": (10, 1, 2)}
    part = gr.Image(np.zeros((2, 3, 3)), "tyx", **placement)
    assert_array_equal(gr.ops.arithmetic(part, film).data, VALUES[2:, 2:5, 4:7])


@pytest.mark.parametrize(
    "placement",
    [
        {},
        {"scale": 1},
        {"translate": (2.5, 0)},
        {"translate": (18, 0)},
        {"translate": (-1, 0)},
        {"scale": 2},
        {"rotate": 5},
        {"units": "um"},
    ],
)
def test_inputs_on_other_grids_or_without_a_place_are_refused(placement):
    with pytest.raises(gr.GraticuleError, match="same size"):
        gr.ops.arithmetic(gr.Image(np.zeros((5, 5)), **placement), VALUES[0])
