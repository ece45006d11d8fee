import numpy as np
import pandas as pd
import pytest

import napari_graticule as gr
from napari_graticule import ops


def measurements(seed, name):
    random = np.random.default_rng(seed)
    rows = pd.DataFrame({"t": np.repeat([0, 1, 2], 20), "label": np.tile(np.arange(1, 21), 3)})
    rows = rows.assign(time=rows.t * 2.5, area=random.random(60)).sample(45, random_state=seed)
    return gr.Table(rows, {"area": "um^2", "time": "s"}, name=name)


@pytest.mark.parametrize(
    ("keep", "how"), [("all", "outer"), ("table", "left"), ("matched", "inner")]
)
def test_a_join_is_that_of_pandas(keep, how):
    nuclei, cells = measurements(0, "nuclei measured"), measurements(1, "cells measured")
    joined = ops.join_tables(nuclei, cells, keep=keep)
    keys = ["t", "label", "time"]
    expected = nuclei.data.merge(cells.data, how, keys, suffixes=("_nuclei", "_cells"))
    pd.testing.assert_frame_equal(
        *(rows.sort_values(keys, ignore_index=True) for rows in (joined.data, expected))
    )
    assert joined.units == {"time": "s", "area_nuclei": "um^2", "area_cells": "um^2"}
    alone = 45 - len(nuclei.data.merge(cells.data, on=keys))
    assert joined.notes[0].values == {"unmatched": alone, "unmatched_other": alone}
    assert not joined.doubts


def test_a_recipe_keeps_the_endings_whatever_its_inputs_are_called():
    joined = ops.join_tables(measurements(0, "nuclei"), measurements(1, "cells"))
    recipe = gr.Recipe.of(ops.compute_column(joined, "ratio", "area_nuclei / area_cells"))
    inputs = dict(zip(recipe.inputs, [measurements(2, "a"), measurements(3, "b")], strict=True))
    (result,) = recipe.run(**inputs).values()
    assert "ratio" in result.data


def test_children_meet_their_parents_and_a_missing_key_matches_nothing():
    children = gr.Table({"child": [1, 2, 3, 4], "parent": [7, 9, 7, np.nan]})
    parents = gr.Table({"label": [9, 7, np.nan], "big": [True, False, True]})
    rows = ops.join_tables(children, parents, "parent = label", keep="table").data
    assert rows["big"].tolist() == [False, True, False, pd.NA]


def test_a_join_that_is_probably_wrong_is_doubted_or_refused():
    twice = gr.Table({"label": [1, 1], "a": [1, 2]})
    joined = ops.join_tables(twice, twice)
    assert len(joined) == 4 and "several rows" in joined.doubts[0]
    assert "No row has a partner" in ops.join_tables(twice, gr.Table({"label": [5]})).doubts[0]
    with pytest.raises(gr.GraticuleError, match="share none"):
        ops.join_tables(twice, gr.Table({"b": [1]}))
    with pytest.raises(gr.GraticuleError, match="numbers in one table and text"):
        ops.join_tables(twice, gr.Table({"label": ["1"]}))
    many = gr.Table({"label": np.zeros(10**6)})
    with pytest.raises(gr.GraticuleError, match="match by more columns"):
        ops.join_tables(many, many)


def test_stacking_converts_units_and_names_the_sources():
    one = gr.Table({"area": [1.0, 2]}, {"area": "um^2"}, name="control cells")
    other = gr.Table({"area": [3e6], "mean": [5]}, {"area": "nm^2"}, name="treated cells")
    stacked = ops.stack_tables(one, other)
    assert stacked.data["source"].tolist() == ["control", "control", "treated"]
    np.testing.assert_allclose(stacked.data[["area", "mean"]], [[1, np.nan], [2, np.nan], [3, 5]])
    assert stacked.units == {"area": "um^2"}
    assert ops.stack_tables(stacked, one, names="x, again").data["source"].nunique() == 3
    with pytest.raises(gr.GraticuleError, match="µm² in one table and in px²"):
        ops.stack_tables(one, gr.Table({"area": [1]}, {"area": "pixel^2"}))


def test_large_ids_of_unlike_types_are_matched_exactly():
    one = gr.Table({"label": np.array([2**60 + 1], np.uint64)})
    other = gr.Table({"label": [2**60, 2**60 + 1], "side": [1, 2]})
    assert ops.join_tables(one, other, keep="table").data["side"].tolist() == [2]


@pytest.mark.parametrize("on", [None, "parent = label"])
@pytest.mark.parametrize("frame", ["t", "file"])
def test_spots_meet_the_cell_of_their_own_frame(on, frame):
    spots = gr.Table({frame: [0, 0, 1], "child": [1, 2, 1], "parent": [1, 2, 1]})
    cells = gr.Table({frame: [0, 0, 1], "label": [1, 2, 1], "area": [10, 20, 30]})
    joined = ops.join_tables(spots, cells, on)
    assert (joined.data["area"].tolist(), joined.doubts) == ([10, 20, 30], ())


def test_every_frame_can_meet_the_first():
    cells = gr.Table({"t": [0, 0, 1], "label": [1, 2, 1], "area": [10, 20, 30]})
    joined = ops.join_tables(cells, ops.filter_rows(cells, "t == 0"), "label", "now, first")
    assert joined.data["area_first"].tolist() == [10, 20, 10]


def test_wells_match_however_they_are_spelled():
    cells = gr.Table({"well": ["A01", "B10", "B01"]})
    sheet = gr.Table({"Well": ["b1 ", "A1", "B10", None], "dose": [1, 2, 3, 4]})
    joined = ops.join_tables(cells, sheet, "well = Well", keep="table")
    assert joined.data.to_dict("list") == {"well": ["A01", "B10", "B01"], "dose": [2, 3, 1]}


def test_shuffled_texts_find_their_partners():
    rows = pd.DataFrame({"file": [f"image_{n}.tif" for n in range(20_000)], "n": range(20_000)})
    one, other = (gr.Table(rows.sample(frac=1, random_state=seed)) for seed in (0, 1))
    joined = ops.join_tables(one, other).data
    assert joined["n_1"].tolist() == joined["n_2"].tolist() == one.data["n"].tolist()
