import re
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import curve_fit

from napari_graticule.cli import main

WELLS = ("wells", "summarize", {"table": "sizes"}, {"columns": "mean", "by": "well"})
FIT = ("fit", "fit_curve", {"table": "wells"}, {"x": "dose", "y": "median", "model": "logistic"})
DOSES = (0, 0.1, 0.3, 1, 3, 10, 30)


def logistic(dose, bottom, top, ec50, hill):
    return bottom + (top - bottom) * dose**hill / (dose**hill + ec50**hill)


@pytest.fixture
def plate(squares):
    """Two sites in each of a row of wells, and an empty well. Gives a row for each object."""
    chance, objects = np.random.default_rng(0), []
    for column, dose in enumerate(DOSES, 1):
        for site in (1, 2):
            value = round(logistic(dose, 120, 240, 1.5, 1) + chance.normal(0, 3))
            squares(f"in/B{column}_s{site}.tif", count := int(chance.integers(1, 5)), value=value)
            objects += [(f"B{column:02}", site, dose, value)] * count
    squares("in/C1_s1.tif", 0)
    doses = ",".join(map(str, DOSES))
    Path("map.csv").write_text(f"dose,1,2,3,4,5,6,7\nB,{doses}\nC,30,30\n")
    return pd.DataFrame(objects, columns=["well", "site", "dose", "mean"])


def plots_of(report):
    found = re.findall(
        r"<figcaption>([^<]*)</figcaption>(<svg.*?</svg>)", report.read_text("utf-8")
    )
    return {title: ElementTree.fromstring(svg) for title, svg in found}


def tips(plot):
    return dict(tip.text.split(": ") for tip in plot.iterfind(".//{*}title"))


def test_a_plate_ends_in_medians_a_fit_and_plots(counting_then, plate, capsys):
    counting_then(WELLS, FIT, features=["mean"])
    with pytest.raises(SystemExit) as end:
        main(
            [
                *["run", "recipe.yaml", "in", "-o", "out", "--plate-map", "map.csv", "--names"],
                "{well}_s{site}",
            ]
        )
    assert not end.value.code
    assert "entries without an image: C02." in capsys.readouterr().err
    rows = pd.read_csv("out/combined-sizes.csv")
    pd.testing.assert_frame_equal(rows[list(plate)], plate, check_dtype=False)

    wells = pd.read_csv("out/combined-wells.csv").set_index("well")
    expected = plate.groupby("well")["mean"].agg(["count", "median"])
    np.testing.assert_allclose(wells.loc[expected.index, list(expected)], expected)
    assert wells.loc["C01", ["dose", "count"]].tolist() == [30, 0]
    assert "site" not in wells
    best, _ = curve_fit(logistic, np.array(DOSES), expected["median"], (100, 250, 1, 1))
    fit = pd.read_csv("out/combined-fit.csv").loc[0, ["bottom", "top", "ec50", "hill"]]
    np.testing.assert_allclose(fit.to_numpy(float), best, rtol=1e-3)

    plots = plots_of(Path("out/batch-report.html"))
    counts, medians = tips(plots["objects per well"]), tips(plots["median of mean"])
    assert (counts["C01"], medians["C01"], counts["C02"]) == ("0", "no value", "no image")
    assert [float(counts[well]) for well in expected.index] == expected["count"].tolist()
    assert [float(medians[well]) for well in expected.index] == expected["median"].tolist()
    by_dose = plots["objects per image by dose; the line is the median"]
    assert (len(tips(by_dose)), tips(by_dose)["C1_s1.tif"]) == (15, "0")
    assert len(plots["median against dose"].findall("{*}circle")) == len(DOSES)
    assert "<script" not in Path("out/batch-report.html").read_text("utf-8")


def test_fractions_are_of_each_plates_own_wells(counting_then, squares):
    for name, count, value in [("1/A1_a", 3, 200), ("1/A1_b", 1, 110), ("2/A1_a", 2, 110)]:
        squares(f"in/{name}.tif", count, value=value)
    squares("in/2/A2_a.tif", 0)
    recipe = counting_then(
        ("lit", "compute_column", {"table": "sizes"}, {"name": "lit", "formula": "mean > 150"}),
        ("shares", "summarize", {"table": "lit"}, {"fractions": "lit", "by": "well"}),
        features=["mean"],
    )
    summary = recipe.run_batch("in/*/", "out", names="{plate}/{well}_*")
    rows = pd.read_csv(summary.tables["shares"]).query("measurement == 'lit = True'").fillna(-1)
    expected = [[1, "A01", 4, 0.75], [2, "A01", 2, 0], [2, "A02", 0, -1]]
    assert rows[["plate", "well", "count", "fraction"]].to_numpy().tolist() == expected
    assert "begin the pattern" in recipe.run_batch("in/*/", "out").warnings[0]


def test_frames_and_files_without_objects_count_as_zero(counting_then, squares):
    for name, count in {"a_0": 2, "a_1": 0, "b_0": 0, "b_1": 0}.items():
        squares(f"in/{name}.tif", count)
    step = ("each", "summarize", {"table": "sizes"}, {"columns": "area", "by": "well, t"})
    for _ in range(2):  # the second run knows the frames only from the record
        summary = counting_then(step).run_batch("in", "out", names="*_{t}")
        rows = pd.read_csv(summary.tables["each"])[["well", "t", "count"]].to_numpy().tolist()
        assert rows == [["a.tif", 0, 2], ["a.tif", 1, 0], ["b.tif", 0, 0], ["b.tif", 1, 0]]
        assert "each counts as one" in summary.warnings[0]


def test_tables_without_rows_are_written_and_reported(counting_then, squares):
    squares("in/B2.tif", 0)
    recipe = counting_then(
        ("none", "filter_rows", {"table": "sizes"}, {"condition": "mean > 0"}),
        ("line", "fit_curve", {"table": "none"}, {"x": "label", "y": "mean"}),
        WELLS,
        features=["mean"],
    )
    summary = recipe.run_batch("in", "out")
    assert pd.read_csv(summary.tables["none"]).empty
    assert pd.read_csv(summary.tables["wells"])["count"].tolist() == [0]
    assert tips(plots_of(summary.report)["objects per well"])["B02"] == "0"


def test_wells_alone_leave_the_combined_table_as_it_was_released(counting, squares):
    squares("in/B2.tif", 2)
    squares("in/B3.tif", 0)
    summary = counting.run_batch("in", "out")
    assert list(pd.read_csv(summary.tables["sizes"])) == ["file", "label", "area (px²)"]
    counts = pd.read_csv("out/batch-counts.csv").to_numpy().tolist()
    assert counts == [["B2.tif", "B02", 2], ["B3.tif", "B03", 0]]


def test_an_answer_outlives_a_failure_and_never_passes_for_current(counting_then, squares, tree):
    squares("in/B2.tif", 2)
    squares("in/B3.tif", 3)
    recipe = counting_then(WELLS, features=["mean"])
    good = recipe.run_batch("in", "out").tables["wells"].read_bytes()
    whole = tree("out")
    for _ in range(2):
        summary = recipe.run_batch("in", "out", settings={"wells.columns": "volume"})
        assert (len(summary.unchanged), list(summary.tables)) == (2, ["sizes"])
        assert "no column 'volume'" in summary.combined_error
        assert "combined-wells.csv" not in tree("out")
        assert tree("out")["earlier-combined-wells.csv"] == good
    recipe.run_batch("in", "out")
    assert tree("out") == whole
    Path("in/B3.tif").rename("away.tif")
    for count in (4, 5):
        squares("in/B2.tif", count)
        summary = recipe.run_batch(["in/B2.tif", "in/B3.tif"], "out")
        assert pd.read_csv(summary.tables["wells"])["count"].tolist() == [count]
        assert tree("out")["earlier-combined-wells.csv"] == good


def test_a_changed_map_redoes_the_answer_and_no_file(counting_then, squares):
    squares("in/B2.tif", 2)
    recipe = counting_then(WELLS, features=["mean"])
    for dose in (1, 2):
        Path("map.csv").write_text(f"well,dose\nB2,{dose}\n")
        summary = recipe.run_batch("in", "out", plate_map="map.csv")
        assert pd.read_csv(summary.tables["wells"])["dose"].tolist() == [dose]
    assert summary.unchanged


def test_the_doses_of_each_drug_have_their_own_plot(counting_then, squares):
    for name, count in {"a_1": 1, "a_2": 2, "b_1": 3, "b_2": 4}.items():
        squares(f"in/{name}.tif", count)
    recipe = counting_then(("all", "summarize", {"table": "sizes"}, {}))
    plots = plots_of(recipe.run_batch("in", "out", names="{drug}_{dose}").report)
    shown = {title: tips(plot) for title, plot in plots.items() if "per image" in title}
    title = "objects per image by dose, for drug {}; the line is the median"
    assert shown == {
        title.format("a"): {"a_1.tif": "1", "a_2.tif": "2"},
        title.format("b"): {"b_1.tif": "3", "b_2.tif": "4"},
    }
