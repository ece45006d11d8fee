import numpy as np
import pandas as pd
import pytest

import napari_graticule as gr
from napari_graticule import ops


def test_columns_are_kept_ordered_and_renamed_with_their_units():
    table = gr.Table({"label": [1], "area": [2.0], "a, b": [3]}, {"area": "um^2"})
    chosen = ops.select_columns(table, ["a, b", "area (µm²)"], ", size")
    assert (chosen.data.to_dict("list"), chosen.units) == (
        {"a, b": [3], "size": [2]},
        {"size": "um^2"},
    )
    assert list(ops.select_columns(table, names="area = size").data) == ["label", "size", "a, b"]
    assert list(ops.select_columns(table, "area", invert=True).data) == ["label", "a, b"]
    with pytest.raises(gr.GraticuleError, match="two columns would be called 'label'"):
        ops.select_columns(table, names="area = label")


@pytest.mark.parametrize("method", ["mean", "median", "sum", "min", "max", "first"])
def test_a_pivot_is_that_of_pandas(method):
    random = np.random.default_rng(0)
    rows = pd.DataFrame({"t": random.integers(0, 9, 40), "kind": random.choice([*"abc"], 40)})
    rows["area"] = random.random(40)
    wide = ops.pivot_table(gr.Table(rows, {"area": "um^2"}), "kind", method=method)
    expected = rows.pivot_table("area", "t", "kind", method).reset_index()
    np.testing.assert_allclose(wide.data, expected)
    assert wide.units == dict.fromkeys(["area_a", "area_b", "area_c"], "um^2")
    counts = ops.pivot_table(rows, "kind", method="count")
    np.testing.assert_array_equal(counts.iloc[:, 1:], pd.crosstab(rows.t, rows.kind))
