from pathlib import Path

import openpyxl
import pandas as pd
import pytest

import napari_graticule as gr
from napari_graticule.recipes.batch.answers.plate_maps import read_plate_map

ENTRIES = [
    {"well": "A01", "dose": "0.5", "drug": "x"},
    {"well": "A02", "dose": "2", "drug": "x"},
    {"well": "B02", "dose": "-1", "drug": ""},
]


@pytest.mark.parametrize(
    "text",
    [
        "Well ID,dose,drug\nA1,0.5,x\na02,2,x\nB-2,-1,\n",
        "My plate;;;\n\nRow;Col;dose;drug\nA;1;0,5;x\nA;2;2;x\n2;2;-1;\n",
        "dose,1,2,3\nA,0.5,2\nB,,-1\n\ndrug,1,2,3\nA,x,x\nB\n",
        "\tdose\n\t\t01\t02\t\tdrug\t1\t2\n\tA\t.5\t2\t\tA\tx\tx\n\tB\t\t-1\n",
    ],
)
def test_lists_and_grids_give_the_same_entries(text):
    Path("map.csv").write_text(text)
    assert read_plate_map(Path("map.csv")) == ENTRIES


def test_a_workbook_has_a_grid_on_each_sheet_and_merged_cells():
    book = openpyxl.Workbook()
    for title, rows in {"dose": [["A", 0.5, 2], ["B", None, -1]], "drug": [["A", "x"]]}.items():
        sheet = book.create_sheet(title)
        for row in [[None, 1, 2], *rows]:
            sheet.append(row)
    sheet.merge_cells("B2:C2")
    book.save("map.xlsx")
    assert read_plate_map(Path("map.xlsx")) == ENTRIES


def test_values_that_count_up_start_no_grid():
    Path("map.csv").write_text(",1,2,3\nA,1,2,3\nB,C,1,2\nC,D,5,6\n")
    entries = read_plate_map(Path("map.csv"))
    assert (len(entries), entries[4]) == (9, {"well": "B02", "condition": "1"})


def test_a_sample_sheet_names_files_and_its_text_stays_text(counting, squares):
    for name in ("one/a", "two/a", "two/b", "two/c"):
        squares(f"in/{name}.tif", 1)
    sheet = "Filename,label,shift\none/a.tif,=cmd(),-1\ntwo\\a,<b>,2\nB.TIF,wt,3\nz.tif,wt,4\n"
    Path("in/sheet.csv").write_text(sheet)
    summary = counting.run_batch("in/*/", "out", plate_map="in/sheet.csv")
    rows = pd.read_csv(summary.tables["sizes"], dtype=str).fillna("")
    assert rows["label_2"].tolist() == ["'=cmd()", "<b>", "wt", ""]
    assert (rows["shift"].tolist(), set(rows["label"])) == (["-1", "2", "3", ""], {"1"})
    assert summary.warnings == (
        "sheet.csv has no entry for two/c.tif.",
        "sheet.csv has entries without an image: z.tif.",
    )
    assert "<b>" not in summary.report.read_text("utf-8")


def test_a_sheet_knows_a_files_well_better_than_its_name(counting, squares):
    squares("in/day_D7.tif", 1)
    Path("map.csv").write_text("file,well\nday_D7.tif,B2\n")
    summary = counting.run_batch("in", "out", plate_map="map.csv")
    assert pd.read_csv(summary.tables["sizes"])["well"].tolist() == ["B02"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("well,dose\nH12,1\n", "fits no image: it has H12, and they are B02"),
        ("well,dose\nB2,1\nB02,2\n", "two different entries for B02"),
        ("mouse,dose\nfirst,1\n", "none of the columns file, well"),
        ("well,dose\n", "no entries"),
        ("", "map.csv"),
    ],
)
def test_a_map_that_cannot_be_right_is_refused_before_any_work(counting, squares, text, message):
    squares("in/B02.tif", 1)
    Path("map.csv").write_text(text)
    with pytest.raises(gr.GraticuleError, match=message):
        counting.run_batch("in", "out", plate_map="map.csv")
    assert not Path("out").exists()
