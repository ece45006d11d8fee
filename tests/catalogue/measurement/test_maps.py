import numpy as np
import pytest

import napari_graticule as gr

LABELS = np.array([[3, 0, 2**31, 2**31, 0, 5, 5, 5]])


def test_a_map_holds_physical_values_on_nan():
    painted = gr.ops.measurement_map(gr.Labels(LABELS, scale=2)).data
    np.testing.assert_array_equal(painted, [[4, np.nan, 8, 8, np.nan, 12, 12, 12]])
    assert gr.ops.measurement_map(LABELS, feature="centroid", column="x")[0, 2] == 2.5
    with pytest.raises(gr.GraticuleError, match="give one of centroid_y, centroid_x"):
        gr.ops.measurement_map(LABELS, feature="centroid")


def test_limits_are_physical_and_include_their_ends():
    labels = gr.Labels(LABELS, scale=0.1, units="um")
    assert gr.ops.filter_objects(labels, feature="area", low=0.02, high=0.02).data.tolist() == [
        [0, 0, 2**31, 2**31, 0, 0, 0, 0]
    ]
    kept = gr.ops.filter_objects(labels, low=0.02, invert=True)
    assert (np.unique(kept.data).tolist(), kept.notes[0].values) == ([0, 3], {"count": 1})
    with pytest.raises(gr.GraticuleError, match="swap them"):
        gr.ops.filter_objects(labels, low=2, high=1)


def test_a_mask_is_filtered_by_a_colour_and_stays_a_mask():
    image = np.zeros((1, 8, 3), np.uint8)
    image[0, 0], image[0, 5:] = (200, 0, 0), (0, 200, 0)
    found = [
        gr.ops.filter_objects(LABELS > 0, gr.Image(image, "yxs"), "mean", 100, column=column).data
        for column in ("red", "")
    ]
    assert [own[0].tolist() for own in found] == [[1] + [0] * 7, [0] * 5 + [1] * 3]


def test_an_undefined_value_is_within_no_limits():
    assert not gr.ops.filter_objects(LABELS, feature="eccentricity", high=1)[0, 0]
