import numpy as np
import pytest
from skimage import data, measure

import napari_graticule as gr

RAMP = np.add.outer(100.0 * np.arange(20), np.arange(30))


def lines(*paths, **placement):
    return gr.Shapes(paths, shape_types="path", **placement)


def test_overlapping_shapes_are_each_measured_in_full():
    boxes = [[(0.5, 0.5), (4.5, 6.5)], [(2.5, 2.5), (9.5, 4.5)], [(50, 50), (60, 60)]]
    shapes = gr.Shapes(boxes, shape_types="rectangle", features={"name": ["a", "b", "c"]})
    table = gr.ops.measure_shapes(gr.Image(RAMP, scale=(2, 0.5), units="um"), shapes)
    rows = table.data
    assert (rows["shape"].tolist(), rows["name"].tolist()) == ([1, 2, 3], ["a", "b", "c"])
    np.testing.assert_allclose(rows["area"], [24, 14, np.nan])
    np.testing.assert_allclose(
        rows["mean"], [RAMP[1:5, 1:7].mean(), RAMP[3:10, 3:5].mean(), np.nan]
    )
    assert rows["length"].tolist() == pytest.approx([22, 30, 50])
    assert (table.units["area"], table.units["length"]) == ("um^2", "um")
    assert "1 of the shapes" in table.notes[0]


def test_a_line_has_a_length_and_angle_but_no_area():
    shapes = gr.Shapes([[(8, 2), (2, 8)], [(10, 10), (3, 6)]], shape_types=["line", "ellipse"])
    line, oval = gr.ops.measure_shapes(gr.Image(RAMP, scale=(4, 3)), shapes).data.itertuples()
    assert (line.length, line.angle, line.mean) == pytest.approx((30, 53.130102, 505))
    assert np.isnan(line.area) and np.isnan(oval.angle)
    assert oval.length == pytest.approx(95.192638)  # semi-axes of 12 and 18


def test_shapes_keep_their_numbers_across_slices():
    stack, square = np.arange(3)[:, None, None] * np.ones((9, 9)), [(1, 1), (1, 5), (5, 5), (5, 1)]
    shapes = gr.Shapes([[(z, *corner) for corner in square] for z in (2, 0)], "zyx")
    rows = gr.ops.measure_shapes(stack, shapes).data
    assert rows[["z", "shape", "mean"]].to_numpy().tolist() == [[0, 2, 0], [2, 1, 2]]
    assert gr.ops.measure_shapes(stack, gr.Shapes([square])).data["mean"].tolist() == [0, 1, 2]
    with pytest.raises(gr.GraticuleError, match="runs along z"):
        gr.ops.measure_shapes(stack, lines([(0, 1, 1), (2, 5, 5)]))


@pytest.mark.parametrize("width", [1, 4, 5])
@pytest.mark.parametrize(("interpolation", "order"), [("linear", 1), ("nearest", 0)])
def test_a_profile_equals_scikit_image(width, interpolation, order):
    image, ends = data.coins().astype(float), [(40.2, 30.1), (170.3, 211.4)]
    rows = gr.ops.line_profile(image, lines(ends), width, interpolation).data
    expected = measure.profile_line(image, *ends, width, order)
    np.testing.assert_allclose(rows["intensity"], expected, atol=1e-5)


def test_a_path_has_physical_distances():
    table = gr.ops.line_profile(
        gr.Image(RAMP, scale=(2, 0.5), units="um"), lines([(1, 1), (1, 3), (3, 3)])
    )
    assert table.data["distance"].tolist() == [0, 0.5, 1, 3, 5]
    assert table.data["intensity"].tolist() == [101, 102, 103, 203, 303]
    assert (table.units["distance"], table.data["position_y"].iloc[-1]) == ("um", 6)


def test_the_band_is_physically_at_right_angles():
    y, x = np.indices((60, 60)) * np.array([2, 0.5])[:, None, None]
    image = gr.Image((4 * y + x > 140.1) * 1.0, scale=(2, 0.5), units="um")
    values = gr.ops.line_profile(image, lines([(10, 20), (20, 30)]), "6 um", "nearest").data
    assert values["intensity"].between(0.01, 0.99).sum() <= 1


def test_a_profile_through_a_volume_in_colour_and_off_the_image():
    volume = gr.Image(np.arange(5.0)[:, None, None] * np.ones((6, 6)), scale=(3, 1, 1))
    rows = gr.ops.line_profile(volume, lines([(0, 2, 2), (5, 2, 2)]), 3).data
    np.testing.assert_allclose(rows["intensity"], [0, 1, 2, 3, 4, np.nan])
    assert rows["distance"].iloc[-1] == 15
    colour = gr.Image(np.dstack([RAMP, 0 * RAMP, 2 * RAMP]), "yxs")
    rows = gr.ops.line_profile(colour, lines([(0, 1), (0, 2)])).data
    assert rows["intensity_blue"].tolist() == [2, 4]
    assert rows["intensity"].tolist() == pytest.approx([0.527, 1.054])
