import numpy as np
import pytest

import napari_graticule as gr


def test_a_condition_names_measurements_or_the_columns_of_a_table():
    ids = np.zeros((2, 12, 12), np.int32)
    ids[:, :2, :2], ids[:, 4:7, 4:7], ids[1, 8:, 8:] = 1, 2, 3
    labels = gr.Labels(ids, "tyx", scale=(1, 2, 2), units=("s", "um", "um"))
    kept = gr.ops.filter_objects(labels, condition="area > 20 um^2 and centroid_x < 15")
    np.testing.assert_array_equal(kept.data, ids * (ids == 2))
    table = gr.Table({"t": [0, 0, 1, 1], "label": [1, 2, 1, 3], "kind": [*"abba"]})
    kept = gr.ops.filter_objects(labels, condition="kind == 'a'", table=table)
    np.testing.assert_array_equal(kept.data, ids * (ids == np.reshape([1, 3], (2, 1, 1))))
    assert np.unique(gr.ops.filter_objects(labels, table=table).data[1]).tolist() == [0, 1, 3]
    with pytest.raises(gr.GraticuleError, match="did you mean 'area'"):
        gr.ops.filter_objects(labels, condition="aera > 3")
    with pytest.raises(gr.GraticuleError, match="several rows for an object"):
        gr.ops.filter_objects(labels, table=table.data.drop(columns="t"))
