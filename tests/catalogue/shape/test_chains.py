import numpy as np
import pytest
from scipy import ndimage

import napari_graticule as gr

METHODS = ["eight_connected", "four_connected", "outer_boundary"]


@pytest.mark.parametrize(
    ("method", "code", "perimeter"),
    [
        ("eight_connected", "0 0 7 0 0 0 6 4 4 4 5 6 4 3 3 1 2", 12 + 5 * 2**0.5),
        ("four_connected", "0 0 3 0 0 0 0 3 2 2 2 2 3 3 2 1 2 1 2 0 1 1", 22),
    ],
)
def test_textbook_chains(figure, method, code, perimeter):
    (row,) = gr.ops.chain_codes(figure, method).itertuples()
    assert (row.code, row.row, row.column, row.area) == (code, 0, 1, 23)
    assert (row.perimeter, row.centroid_x, row.centroid_y) == pytest.approx(
        (perimeter, 73 / 23, 40 / 23)
    )


def test_textbook_outer_boundary_encloses_13():
    mask = np.array([[0, 0, 1, 1, 1, 0], [0, 1, 1, 1, 1, 1], [1, 1, 1, 1, 1, 0]])
    (row,) = gr.ops.chain_codes(mask, "outer_boundary").itertuples()
    assert (row.code, row.area, row.perimeter) == ("0 0 0 3 0 3 2 3 2 2 2 2 2 1 0 1 0 1", 13, 18)


def test_derivative_of_a_pixel_is_four_right_turns():
    table = gr.ops.chain_codes(np.ones((1, 1), bool), "outer_boundary", derivative=True)
    assert table.derivative[0] == "3 3 3 3"


@pytest.mark.parametrize("method", METHODS)
def test_normalized_code_is_the_least_rotation(blobs, method):
    mask = blobs((40, 40), sigma=1)
    plain, least = (gr.ops.chain_codes(mask, method, normalize=n).code for n in (False, True))
    for code, rotated in zip(plain.str.split(), least.str.split(), strict=True):
        assert rotated == min((code[n:] + code[:n] for n in range(len(code))), default=[])


@pytest.mark.parametrize("method", METHODS)
def test_normalized_derivative_ignores_right_angle_turns(figure, method):
    turned = [gr.ops.chain_codes(np.rot90(figure, n), method, True, True) for n in range(4)]
    assert len({table.derivative[0] for table in turned}) == 1


@pytest.mark.parametrize("method", METHODS)
def test_rows_add_up_to_each_part_in_the_world(method):
    mask = np.random.default_rng(1).random((30, 40)) < 0.6
    labels = gr.Labels(mask, scale=(2, -0.5), rotate=20, translate=(5, 7), units="um")
    table = gr.ops.chain_codes(labels, method).data
    parts, count = ndimage.label(mask, None if method == "four_connected" else np.ones((3, 3)))
    areas = table.groupby("part").area.sum()
    np.testing.assert_allclose(areas, np.bincount(parts.ravel())[1:])
    assert table.hole.any() and (~table.hole).sum() == count
    centers = ndimage.center_of_mass(mask, parts, areas.index)
    moments = table[["centroid_y", "centroid_x"]].mul(table.area, axis=0).groupby(table.part).sum()
    expected = labels.calibration.grid("yx").to_world(centers)
    np.testing.assert_allclose(moments.div(areas, axis=0), expected, atol=1e-9)


def test_perimeter_on_unequal_spacing():
    labels = gr.Labels(np.ones((3, 5), bool), scale=(2, 0.5), units="um")
    assert gr.ops.chain_codes(labels, "outer_boundary").data.perimeter[0] == 2 * (6 + 2.5)
