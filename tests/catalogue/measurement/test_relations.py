import numpy as np
import pytest

import napari_graticule as gr

PARENTS = np.array([[4, 4, 4, 4, 0, 9, 9, 9, 0, 0, 2]])
CHILDREN = np.array([[1, 0, 3, 3, 3, 3, 0, 5, 5, 5, 0]])


def test_children_by_overlap_and_by_centroid():
    table = gr.ops.relate_objects(gr.Labels(PARENTS, scale=2, units="um"), CHILDREN)
    np.testing.assert_allclose(table.data, [[2, 0, 0, 0], [4, 2, 20, 3 / 4], [9, 1, 12, 2 / 3]])
    assert table.units == {"child_area": "um^2"}
    rows = gr.ops.relate_objects(PARENTS, CHILDREN, rows="children")
    np.testing.assert_allclose(rows, [[1, 1, 4], [3, 1 / 2, 4], [5, 1 / 3, 9]])
    rows = gr.ops.relate_objects(PARENTS, CHILDREN, method="centroid", rows="children")
    assert rows["parent"].tolist() == [4, 0, 0]


def test_points_in_one_pixel_all_count():
    points = gr.Points([(0, 1), (0.2, 1.1), (0, 4), (0, 5.4), (9, 9)])
    table = gr.ops.relate_objects(PARENTS, points=points)
    assert table.data["child_count"].tolist() == [0, 2, 1]
    assert table.notes[0].values == {"orphans": 2}
    with pytest.raises(gr.GraticuleError, match="either children or points"):
        gr.ops.relate_objects(PARENTS)


def test_parents_get_the_sum_and_mean_of_their_childrens_measurements():
    parents, spots = np.zeros((2, 10, 30), np.int32)
    parents[:, :10], parents[:, 10:20] = 5, 6
    spots[1:3, 1:3], spots[6, 6], spots[4, 25] = 1, 2, 3
    image = np.random.default_rng(0).random(parents.shape)
    labels = gr.Labels(parents, scale=(2, 2), units="um")
    table = gr.ops.relate_objects(labels, spots, image=image, features=["size", "max"])
    peaks = [image[1:3, 1:3].max(), image[6, 6]]
    np.testing.assert_allclose(table.data["child_max_sum"], [sum(peaks), 0])
    np.testing.assert_allclose(table.data["child_area_mean"], [10, np.nan])
    assert table.units["child_area_mean"] == "um^2"
    own = gr.ops.relate_objects(labels, spots, rows="children", image=image).data
    np.testing.assert_allclose(own["sum"], [image[spots == n].sum() for n in (1, 2, 3)])
    points = gr.Points([(1, 1), (6, 6), (2, 40)], features={"snr": [3, 8, 1]})
    rows = gr.ops.relate_objects(labels, points=points, image=image, columns="snr").data
    np.testing.assert_allclose(rows["child_snr_mean"], [5.5, np.nan])
    np.testing.assert_allclose(rows["child_intensity_sum"], [image[1, 1] + image[6, 6], 0])


@pytest.mark.parametrize("ids", [(1, 2), (2, 1)])
def test_of_equal_overlaps_the_first_wins_whatever_its_id(ids):
    parents, child = np.repeat([ids], 2, axis=1), np.array([[0, 1, 1, 0]])
    assert gr.ops.relate_objects(parents, child, rows="children")["parent"].tolist() == [ids[0]]


def test_the_children_of_each_channel_are_named():
    ones = np.ones((4, 4), np.uint8)
    image = gr.Image(np.stack([3 * ones, 5 * ones]), "cyx", channel_names=["GFP", "RFP"])
    rows = gr.ops.relate_objects(gr.Labels(ones), gr.Labels(ones), image=image).data
    assert rows[["channel", "child_mean_mean"]].to_numpy().tolist() == [["GFP", 3], ["RFP", 5]]
