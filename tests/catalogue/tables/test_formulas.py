import numpy as np
import pandas as pd
import pytest

import napari_graticule as gr
from napari_graticule import ops


@pytest.fixture
def cells():
    random = np.random.default_rng(0)
    rows = {
        "well": random.choice(["A1", "A2", "B1"], 60),
        "label": np.arange(1, 61),
        "area": random.uniform(20, 90, 60),
        "length": random.uniform(2, 9, 60),
        "gap": random.uniform(100, 900, 60),
        "time": random.uniform(1, 300, 60),
        "max": random.integers(0, 255, 60).astype(np.uint8),
        "min": random.integers(1, 255, 60).astype(np.uint8),
        "Alexa 488": random.uniform(1, 2, 60),
    }
    return gr.Table(rows, {"area": "um^2", "length": "um", "gap": "nm", "time": "s"})


def by_well(rows, how):
    return rows.groupby("well").area.transform(how)


@pytest.mark.parametrize(
    ("formula", "expected", "unit"),
    [
        ("1 + 2 * 3 ^ 2 - 8 / 4 / 2", lambda d: 18, None),
        ("-2 ^ 2 + 2 ** 3 ** 2 + 7 % 4 + 2 ^ -1", lambda d: 511.5, None),
        ("max - min", lambda d: d["max"].astype(int) - d["min"], None),
        ("max(max, min, 200)", lambda d: d[["max", "min"]].max(axis=1).clip(lower=200), None),
        ("length / time", lambda d: d.length / d.time, "um/s"),
        ("1 / area", lambda d: 1 / d.area, "1/um^2"),
        ("sqrt(area) + length + 1", lambda d: d.area**0.5 + d.length + 1, "um"),
        ("length + gap", lambda d: d.length + d.gap / 1000, "um"),
        ("length * gap", lambda d: d.length * d.gap / 1000, "um^2"),
        ("gap / length", lambda d: d.gap / d.length / 1000, None),
        ("area / length^2", lambda d: d.area / d.length**2, None),
        ("time > 2 min", lambda d: d.time > 120, None),
        ("length / time > 2 um/min", lambda d: d.length / d.time * 60 > 2, None),
        ("label * 5 s", lambda d: d.label * 5, "s"),
        ("`area (µm²)` * `Alexa 488`", lambda d: d.area * d["Alexa 488"], "um^2"),
        ("abs(log(area) - log10(time))", lambda d: abs(np.log(d.area) - np.log10(d.time)), None),
        ("30 < area <= 50 µm²", lambda d: (d.area > 30) & (d.area <= 50), None),
        ("not area > 50 or well = 'A1' and time > 99", lambda d: d.eval(CONDITION), None),
        ('well not in ("A1", "B1")', lambda d: d.well == "A2", None),
        ("where(area > 50, length, 0)", lambda d: d.length.where(d.area > 50, 0), "um"),
        ("area - mean(area)", lambda d: d.area - d.area.mean(), "um^2"),
        ("median(area, by=well)", lambda d: by_well(d, "median"), "um^2"),
        ("sum(area > 50) / count(area)", lambda d: (d.area > 50).mean(), None),
        ("mean(where(label < 6, area))", lambda d: d.area[:5].mean(), "um^2"),
        ("sin(30 deg) + cos(pi)", lambda d: -0.5, None),
    ],
)
def test_a_formula_gives_what_pandas_gives_with_its_unit(cells, formula, expected, unit):
    result = ops.compute_column(cells, "new", formula)
    np.testing.assert_allclose(result.data["new"].astype(float), expected(cells.data))
    assert result.units.get("new") == unit
    assert "new" not in cells.data


CONDITION = "(area <= 50) | ((well == 'A1') & (time > 99))"


@pytest.mark.parametrize("how", ["mean", "median", "sum", "first", "last", "min", "max", "count"])
def test_statistics_are_taken_within_groups(cells, how):
    result = ops.compute_column(cells, "new", f"{how}(area)", by=["well"])
    np.testing.assert_allclose(result.data["new"], by_well(cells.data, how))


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("length + time", r"between µm and s, at character 8 \(“length ▸\+ time”\)"),
        ("area > 5 um", "between µm² and µm, at character 6"),
        ("area + max", "µm² and a plain number"),
        ("2 * aera", "no column 'aera', at character 5 .* did you mean 'area'"),
        ("Alexa 488", "an operator is missing, at character 7 .* backticks"),
        ("sqr(area)", "no function 'sqr'.* did you mean 'sqrt'"),
        ("2 * (area + 1", "a bracket is not closed, at character 5"),
        ("area +", "a value is missing, at character 7"),
        ("area)", "out of place, at character 5"),
        ("well == 'A1", "a quote is not closed, at character 9"),
        ("well + 1", "text is used as a number"),
        ("well == 1", "text is set against a number"),
        ("area and time", "a condition is needed"),
        ("area > 1 & time > 1", "write and"),
        ("area ^ label", "this power has no unit"),
        ("area.mean()", "'.' has no meaning"),
        ("print(area)", "no function 'print'"),
        (" ", "empty"),
        ("1+" * 1000 + "1", "2,001 characters"),
        ("(" * 31 + "1" + ")" * 31, "nested over 30 deep, at character 31"),
        ("-" * 500 + "1", "nested over 30"),
        ("not " * 400 + "true", "nested over 30"),
        ("2^" * 500 + "1", "nested over 30"),
    ],
    ids=lambda value: value[:20],
)
def test_a_fault_is_shown_at_its_place(cells, formula, message):
    with pytest.raises(gr.GraticuleError, match=message):
        ops.compute_column(cells, "new", formula)


def test_what_is_just_within_the_limits_works(cells):
    assert ops.compute_column(cells, "n", "1+" * 999 + "1").data["n"][0] == 1000
    assert ops.compute_column(cells, "n", "abs(" * 30 + "2" + ")" * 30).data["n"][0] == 2


def test_any_text_gives_a_column_or_a_sentence(cells):
    words = "area well time 0 2.5 um 'A1' ( ) ( ) , + - * / ^ % < == and or not in by = where mean"
    words += " min first sqrt missing nan true ` 1e999"
    random, outcomes = np.random.default_rng(1), set()
    for _ in range(1500):
        formula = " ".join(random.choice(words.split(), random.integers(1, 7)))
        try:
            outcomes.add(len(ops.compute_column(cells, "new", formula)))
        except gr.GraticuleError as error:
            outcomes.add("at character" in str(error))
    assert outcomes == {60, True}


def test_what_is_undefined_is_missing_and_neither_true_nor_false():
    table = gr.Table({"a": [4.0, 0, 1, np.nan], "b": [2, 0, 0, 1], "k": ["x", None, "y", "x"]})
    ratio = ops.compute_column(table, "r", "a / b")
    np.testing.assert_array_equal(ratio.data["r"], [2, np.nan, np.nan, np.nan])
    assert ratio.notes[0].values == {"missing": 3}
    assert ops.compute_column(ratio, "p", "r > 1").data["p"].tolist() == [True, *[pd.NA] * 3]
    assert len(ops.filter_rows(ratio, "not r > 1")) == 0
    assert ops.filter_rows(ratio, "r > 1 or b == 1").data["b"].tolist() == [2, 1]
    assert ops.filter_rows(ratio, "k != 'x'").data["k"].tolist() == ["y"]
    assert len(ops.filter_rows(ratio, "missing(r)")) == 3
    named = ops.compute_column(table, "n", "where(a > 2, 'big', 'small')").data["n"]
    assert named[:3].tolist() == ["big", "small", "small"] and pd.isna(named[3])


def test_filtering_keeps_rows_and_units(cells):
    kept = ops.filter_rows(cells, "area > median(area)", by="well")
    rows = cells.data
    expected = rows[rows.area > by_well(rows, "median")].reset_index(drop=True)
    pd.testing.assert_frame_equal(kept.data, expected)
    assert kept.units == cells.units


def test_a_table_without_rows_gets_its_column(cells):
    empty = ops.filter_rows(cells, "area < 0")
    result = ops.compute_column(empty, "new", "where(well == 'A1', area / mean(time), 0)", "well")
    assert (len(result), result.units["new"]) == (0, "um^2/s")


@pytest.mark.parametrize("formula", ["length / time", "area * time", "area^2", "sqrt(length)"])
def test_derived_units_survive_a_csv_file(cells, formula, tmp_path):
    result = ops.compute_column(cells, "new", formula)
    gr.write(tmp_path / "table.csv", result)
    assert gr.read(tmp_path / "table.csv").units == result.units


@pytest.mark.parametrize(
    ("value", "unit", "same"),
    [(60, "s", "1 min"), (1.5, "min", "90 s"), (48, "h", "2 d"), (0.3, "um", "300 nm")],
)
def test_a_quantity_equals_itself_in_another_unit(value, unit, same):
    table = gr.Table({"x": [value]}, {"x": unit})
    assert len(ops.filter_rows(table, f"x == {same} and x / {same} == 1")) == 1


def test_nan_leaves_a_row_without_a_class():
    found = ops.compute_column(gr.Table({"x": [1, 2]}), "class", "where(x > 1, nan, 'low')")
    assert found.data["class"].fillna("none").tolist() == ["low", "none"]
