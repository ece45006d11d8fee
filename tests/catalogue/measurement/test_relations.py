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
