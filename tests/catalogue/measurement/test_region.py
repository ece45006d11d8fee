import numpy as np
import pytest

import napari_graticule as gr

LABELS = np.array([[1, 0, 2, 2, 2, 0, 3, 3], [0] * 8])
LEFT = np.tile(np.arange(8) < 4, (2, 1))


def test_a_density_is_that_of_the_region():
    row = gr.ops.count_objects(LABELS, "all", within=LEFT).iloc[0]
    assert row[["count", "frame_area", "density", "area_fraction"]].tolist() == [2, 8, 1 / 4, 3 / 8]
    assert gr.ops.count_objects(LABELS, within=LEFT)["frame_area"][0] == 4


def test_objects_are_mapped_and_filtered_whole():
    assert np.nanmax(gr.ops.measurement_map(LABELS, within=LEFT)) == 3
    np.testing.assert_array_equal(
        gr.ops.filter_objects(LABELS, low=3, within=LEFT), 2 * (LABELS == 2)
    )


def test_a_lattice_that_fills_its_region_is_even():
    mask, region = np.zeros((2, 400, 400), bool)
    mask[5:50:10, 5:50:10] = mask[300, 300] = region[:50, :50] = True
    rows = gr.ops.neighbor_distances(mask, within=region)
    assert (len(rows), rows["pattern"][0]) == (25, "even")
    assert rows["clark_evans"][0] == pytest.approx(2)


def test_drawn_shapes_see_only_pixels_of_the_region():
    line = gr.Shapes([[(0, 2), (0, 5)]], shape_types="line")
    assert gr.ops.measure_shapes(1.0 * LABELS, line, within=LEFT).data["mean"][0] == 2
    profile = gr.ops.line_profile(1.0 * LABELS, line, within=LEFT).data["intensity"]
    np.testing.assert_array_equal(profile, [2, 2, np.nan, np.nan])
