import numpy as np
import pytest

import napari_graticule as gr
from napari_graticule import ops


@pytest.fixture
def film():
    """Two objects of 4 and 9 pixels, none, one of 4 pixels, and none."""
    ids = np.zeros((4, 12, 12), np.int32)
    ids[::2, 1:3, 1:3], ids[0, 5:8, 5:8] = 1, 2
    labels = gr.Labels(ids, "tyx", scale=(30, 1, 1), units=("s", "um", "um"), kind="objects")
    return ops.measure(labels, features=["size"])


def counts(table, **params):
    return ops.summarize(table, "area", **params).data["count"].tolist()


def test_frames_without_objects_have_a_row(film, tmp_path):
    summary = ops.summarize(film).data
    assert summary[["time", "count", "sum"]].T.to_numpy().tolist() == [
        [0, 30, 60, 90],
        [2, 0, 1, 0],
        [13, 0, 4, 0],
    ]
    gr.write(tmp_path / "film.graticule", film)
    assert counts(gr.read(tmp_path / "film.graticule")) == [2, 0, 1, 0]
    plain = ops.measure(np.zeros((2, 2, 5, 5), int), features=["size"])
    assert ops.summarize(plain)["count"].tolist() == [0, 0]


def test_frames_last_through_other_operations_unless_excluded_by_name(film):
    assert counts(ops.filter_rows(film, "area > 5")) == [1, 0, 0, 0]
    assert counts(ops.filter_rows(film, "area > 5 and time < 1 min")) == [1, 0]
    assert counts(ops.compute_column(film, "late", "t > 0"), by="late") == [2, 1]
    assert counts(ops.select_columns(film, names="t = frame"), by="frame") == [2, 0, 1, 0]
    stages = gr.Table({"t": [0, 1, 2, 3], "stage": [*"abcb"]})
    assert counts(ops.join_tables(film, stages, keep="table"), by="stage") == [2, 0, 1]
    assert counts(ops.stack_tables(film, film), by="source, t") == [2, 0, 1, 0] * 2


def test_a_well_that_loses_its_objects_counts_none_and_keeps_its_treatment():
    table = gr.Table({"well": ["A1", "A1", "A2"], "drug": [*"xxy"], "area": [5, 6, 1]})
    summary = ops.summarize(ops.filter_rows(table, "area > 2"), by="well, drug").data
    assert summary[["well", "drug", "count"]].to_numpy().tolist() == [
        ["A1", "x", 2],
        ["A2", "y", 0],
    ]


def test_classes_are_counted_in_every_frame(film):
    classed = ops.compute_column(film, "class", "where(area > 5, 'big', 'small')")
    assert counts(classed, by="t, class") == [1, 1, 0, 0, 0, 1, 0, 0]
    shares = ops.summarize(classed, fractions="class").data
    big = shares[shares["measurement"] == "class = big"]
    np.testing.assert_array_equal(big["fraction"], [0.5, np.nan, 0, np.nan])
    assert big["sum"].tolist() == [1, 0, 0, 0]
    none = ops.summarize(ops.compute_column(film, "huge", "area > 99"), by="", fractions="huge")
    assert none.data["fraction"].tolist() == [1, 0]


def test_a_summary_hands_its_units_on():
    rows = {"t": [0, 1, 2], "time": [0, 2, 4], "area": [1.0, 2, 3], "feret": [1.0, 1, 2]}
    table = gr.Table(rows, {"time": "s", "area": "um^2", "feret": "um"})
    areas, both = ops.summarize(table, "area"), ops.summarize(table)
    assert ops.fit_curve(areas, "time", "mean").units["slope"] == "um^2/s"
    assert ops.compute_column(areas, "side", "sqrt(median)").units["side"] == "um"
    wide = ops.pivot_table(both, "measurement", "mean")
    assert wide.units == {"time": "s", "mean_area": "um^2", "mean_feret": "um"}
    assert "group by measurement" in ops.fit_curve(both, "time", "mean").doubts[0]
    assert not ops.fit_curve(both, "time", "mean", by="measurement").doubts


def test_a_pivot_counts_frames_without_objects(film):
    cells = ops.compute_column(film, "class", "where(label == 1, 'a', 'b')")
    counts = ops.pivot_table(cells, "class", "label", by="t", method="count").data
    assert counts[["label_a", "label_b"]].to_numpy().tolist() == [[1, 1], [0, 0], [1, 0], [0, 0]]
