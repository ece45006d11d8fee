import pandas as pd

import napari_graticule as gr

ROWS = pd.DataFrame({"kind": ["a", "b", "a"], "area": [1, 2, 3]})


def test_the_keys_of_a_grouping_become_a_column():
    table = gr.Table(ROWS.groupby("kind").sum())
    assert table.data.to_dict("list") == {"kind": ["a", "b"], "area": [4, 2]}


def test_row_numbers_do_not():
    assert gr.Table(ROWS[1:]).data.to_dict("index") == {
        0: {"kind": "b", "area": 2},
        1: {"kind": "a", "area": 3},
    }
