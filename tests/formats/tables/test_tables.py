import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import napari_graticule as gr

TABLE = gr.Table(
    {
        "label": [1, 2, 2**60 + 1],
        "area": [0.125, np.nan, -np.inf],
        "mean (DAPI)": [-1.5, 1e-300, 3.0],
        "=name": ["=1+1", 'a, "b";\nü', "'@c"],
        "well": ["001", "002", None],
        "neighbours": ["2,3", "1,345", "None"],
        "edge": [True, False, True],
        "speed": [1.234, 2.345, 3.456],
    },
    {"area": "um^2", "speed": "um/s"},
)
CLEAN = "name,area (µm²),count\na,1.5,1200\nb,2.25,3\n"


def read(tmp_path, text, codec="utf-8"):
    (tmp_path / "a.csv").write_bytes(text.encode(codec))
    return gr.read(tmp_path / "a.csv")


@pytest.mark.parametrize("extension", [".csv", ".tsv", ".xlsx", ".graticule"])
@pytest.mark.parametrize("rows", [3, 0])
def test_a_table_comes_back(tmp_path, extension, rows):
    table = gr.Table(TABLE.data[:rows])
    found = gr.read(gr.write(tmp_path / f"a{extension}", table))
    pd.testing.assert_frame_equal(found.data, table.data, check_dtype=bool(rows), check_exact=True)
    assert found.units == {"area": "um^2", "speed": "um/s"}


@given(st.lists(st.floats(), min_size=1), st.sampled_from([".csv", ".tsv"]))
def test_numbers_come_back_to_the_last_bit(tmp_path, values, extension):
    found = gr.read(gr.write(tmp_path / f"a{extension}", pd.DataFrame({"value": values})))
    np.testing.assert_array_equal(found.data["value"], values)


def test_pandas_and_excel_read_ours_and_formulas_stay_text(tmp_path):
    path = gr.write(tmp_path / "a.csv", TABLE)
    assert path.read_bytes().startswith(b"\xef\xbb\xbf")
    frame = pd.read_csv(path)
    assert list(frame)[:4] == ["label", "area (µm²)", "mean (DAPI)", "'=name"]
    assert frame.iloc[0, :4].tolist() == [1, 0.125, -1.5, "'=1+1"]
    sheet = openpyxl.load_workbook(gr.write(tmp_path / "a.xlsx", TABLE)).active
    cells = [(sheet[name].value, sheet[name].data_type) for name in ("B1", "B2", "D1", "D2")]
    assert cells == [("area (µm²)", "s"), (0.125, "n"), ("=name", "s"), ("=1+1", "s")]
    assert TABLE.data["=name"][0] == "=1+1"


def test_a_workbook_has_a_sheet_for_each(tmp_path):
    tables = [gr.Table({"n": [n]}, name="a/b: " + "long " * 9) for n in (1, 2)]
    found = gr.read_all(gr.write(tmp_path / "a.xlsx", tables))
    assert [table.data["n"][0] for table in found] == [1, 2]


@pytest.mark.parametrize(
    "text",
    [
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", " , "),
        CLEAN.replace(",", ";").replace(".", ","),
        CLEAN.replace(",", ";").replace(".", ",").replace("1200", "1.200"),
        CLEAN.replace(" (µm²),count", ",count\n,µm²,"),
        "sep=;\n" + CLEAN.replace(",", ";"),
        "Results, May\n\n" + CLEAN + ",,\n\n",
        "Results,,\n,,\n" + CLEAN.replace("\n", ",,\n"),
        '"name","area [um^2]","count"\n"a","1.5","1,200"\n\n"b","2.25","3"',
        CLEAN.replace("1.5", '"1,5"').replace("2.25", '"2,25"'),
    ],
)
@pytest.mark.parametrize("codec", ["utf-8-sig", "utf-16"])
def test_variants_read_as_the_clean_file(tmp_path, text, codec):
    found = read(tmp_path, text, codec)
    assert found.data.to_dict("list") == {
        "name": ["a", "b"],
        "area": [1.5, 2.25],
        "count": [1200, 3],
    }
    assert found.units == {"area": "um^2"}


def test_semicolons_mean_decimal_commas(tmp_path):
    assert read(tmp_path, "n;area\n1;6,910\n2;n/a\n").data["area"].fillna(0).tolist() == [6.91, 0]


def test_one_column_with_decimal_commas(tmp_path):
    assert read(tmp_path, "area\n1,5\n2\n").data["area"].tolist() == [1.5, 2]


@pytest.mark.parametrize(
    ("text", "saying"),
    [
        ('a,b\n"1,234",2\n', "'1,234'"),
        ("a,b\n1,2\n3,4,5\n6,7\n", "row 2"),
        ("area,mean\ncell a,1,2\ncell b,3,4\n", "longer than its header"),
        ('a,b\n1,"two\n3,4\n', "quotation mark"),
        ("<!DOCTYPE html><html>", "web page"),
        ("\n,,\n", "no rows"),
    ],
)
def test_what_is_unclear_is_refused(tmp_path, refused, text, saying):
    refused(lambda path: read(path.parent, text), tmp_path / "a.csv", saying=saying)


@pytest.mark.parametrize(
    "text",
    ["x,y\n2,1\n", " ,X,Y\n1,2,1\n", '"","y","x"\n"1",1,2\n', "index,axis-0,axis-1\n0,1,2\n"],
)
def test_coordinates_are_bare_points(tmp_path, text):
    found = read(tmp_path, text)
    assert (type(found), found.data.tolist()) == (gr.Points, [[1, 2]])
    assert not found.calibration.placed


@pytest.mark.parametrize(
    ("ids", "features"),
    [((7, 7), {"id": [7, 7]}), ("ab", {"id": ["a", "b"]}), ((0, 1), {}), ((1, 2), {})],
)
def test_points_keep_ids_that_are_more_than_row_numbers(tmp_path, ids, features):
    found = read(tmp_path, "id,frame,x,y\n{},0,2,1\n{},1,4,3\n".format(*ids))
    assert found.data.tolist() == [[0, 1, 2], [1, 3, 4]]
    assert found.features.to_dict("list") == features


def test_a_workbooks_numbers_are_not_swayed_by_commas_in_its_text(tmp_path):
    book = openpyxl.Workbook()
    for row in (["area", "typed", "mixed"], [1.234, "1,5", 3.456], [12.345, "1.200", "2,5"]):
        book.active.append(row)
    book.save(tmp_path / "a.xlsx")
    found = gr.read(tmp_path / "a.xlsx").data.to_dict("list")
    assert found == {"area": [1.234, 12.345], "typed": [1.5, 1200], "mixed": [3.456, 2.5]}


def test_a_cover_sheet_is_not_the_main_item(tmp_path):
    book = openpyxl.Workbook()
    for line in ("Exported", "in May"):
        book.active.append([line])
    sheet = book.create_sheet("data")
    for row in (["well", "area"], ["A1", 5]):
        sheet.append(row)
    book.save(tmp_path / "a.xlsx")
    assert [item.name for item in gr.read_all(tmp_path / "a.xlsx")] == ["a data", "a Sheet"]


def test_naparis_shapes(tmp_path):
    text = "index,shape-type,vertex-index,axis-0,axis-1\n0,line,0,1,2\n0,line,1,3,4\n"
    found = read(tmp_path, text)
    assert (found.shape_types, found.data[0].tolist()) == (["line"], [[1, 2], [3, 4]])


@pytest.mark.parametrize("extension", [".csv", ".xlsx"])
def test_a_table_of_coordinates_stays_a_table(tmp_path, extension):
    table = gr.Table({"x": [1.0], "y": [2.0]})
    assert isinstance(gr.read(gr.write(tmp_path / f"a{extension}", table)), gr.Table)


@pytest.mark.parametrize("extension", [".csv", ".tsv", ".xlsx"])
def test_points_lie_in_the_same_place(tmp_path, extension):
    points = gr.Points(
        [[3, 1, 2]],
        "tyx",
        scale=(5, 2, 2),
        units=("s", "um", "um"),
        rotate=90,
        translate=(0, 10, 20),
        features=gr.Table({"z": [7], "size": [1.5]}, {"size": "um"}).data,
    )
    found = gr.read(gr.write(tmp_path / f"a{extension}", points))
    np.testing.assert_allclose(found.data, [[15, 6, 22]])
    assert (found.axes, found.units, found.scale) == ("tyx", ("s", "um", "um"), (1, 1, 1))
    assert gr.Table(found.features).headers == ["z", "size (µm)"]


@pytest.mark.parametrize("keywords", [{}, {"scale": 2}])
@pytest.mark.parametrize("data", [[], [[1, 2]]])
def test_bare_points_stay_bare(tmp_path, keywords, data):
    found = gr.read(gr.write(tmp_path / "a.csv", gr.Points(data, **keywords)))
    assert (found.calibration.placed, len(found.data)) == (bool(keywords), len(data))


@pytest.mark.parametrize(
    "text",
    [
        "name,area,count\nName,Area,N\nName,Area,N\n,(micron^2),(count)\na,1.5,1200\nb,2.25,3\n",
        CLEAN.replace(" (µm²),count", ",count\nunit,µm²,-"),
        CLEAN.replace(",", " "),
        CLEAN.replace("count\n", "count\n-,-,-\n"),
        CLEAN.replace("(µm²)", "（µm²）").replace("1.5", "１．５"),
        "# made by a script\n" + CLEAN.replace(",", "    ").replace(".", ","),
        "Results\n,,\n" + "".join(f",,{line}\n" for line in CLEAN.splitlines()),
        CLEAN + "Total,3.75,1203\n",
        CLEAN + "Total,,\n",
        (CLEAN + "\nMean,1.88,601.5\nSD,0.53,846.4\n").replace(",", ";").replace(".", ","),
    ],
)
def test_layouts_read_as_the_clean_file(tmp_path, text):
    found, clean = read(tmp_path, text), read(tmp_path, CLEAN)
    pd.testing.assert_frame_equal(found.data, clean.data)
    assert found.units == clean.units and not found.doubts


@pytest.mark.parametrize(
    ("text", "headers", "rows", "saying"),
    [
        (",DAPI,,GFP,\nid,mean,max,mean,max\n1,2,3,4,5\n2,3,4,5,6\n",
         ["id", "DAPI mean", "DAPI max", "GFP mean", "GFP max"], 2, ""),
        ("# a b\n1.0e+00 2.0e+00\n3.0e+00 nan\n", ["a", "b"], 2, ""),
        ("1 2\n3 4\n", ["column 1", "column 2"], 2, ""),
        ("sample name\ncell 1\ncell 2\n", ["sample name"], 2, ""),
        ("a,b,\n1,2,3\n4,5,6\n", ["a", "b", "column 3"], 2, ""),
        ("well,drug,\nA1,no,x\nA2,yes,y\n", ["well", "drug", "column 3"], 2, "the header"),
        ("Plate 1, May\nwell,drug,by\nA1,no,x\nA2,yes,y\n", ["well", "drug", "by"], 2, "a title"),
        ("well,area\nA1,\nA2,5\n", ["well", "area"], 2, ""),
        ("well,a,b\nA1,failed,failed\nA2,5,1\nA3,6,2\n", ["well", "a", "b"], 3, "as text"),
        ("well,a,b\nWell,Area,Count\nA2,5,1\nA3,6,2\n", ["well", "a", "b"], 2, "second header"),
        ("part,area\nnucleus,5\ncytoplasm,6\ntotal,20\n", ["part", "area"], 3, "were kept"),
        ("what,area\nmean,5\nmax,6\n", ["what", "area"], 2, ""),
    ],
)  # fmt: skip
def test_headers_and_totals_are_told_from_data(tmp_path, text, headers, rows, saying):
    found = read(tmp_path, text)
    assert (list(found.data), len(found.data)) == (headers, rows)
    assert saying in "".join(found.doubts) and bool(saying) == bool(found.doubts)


def test_carriage_returns_in_our_cells_come_back(tmp_path):
    cells = ["one\r\ntwo", "\rthree", "four\n"]
    found = gr.read(gr.write(tmp_path / "a.csv", gr.Table({"text": cells})))
    assert found.data["text"].tolist() == cells


@pytest.mark.parametrize(
    ("header", "unit"),
    [
        ("AREA (ΜM²)", "um^2"),
        ("mean_diameter [UM]", "um"),
        ("Time (S)", "s"),
        ("Lag (Sec)", "s"),
        ("SPEED (MM/MIN)", "mm/min"),
        ("Gap (Microns)", "um"),
        ("RATE (HZ)", "Hz"),
        ("DOSE (UM)", None),
        ("dose (mM)", "mM"),
        ("size of dose (µM)", "uM"),
        ("Group (D)", None),
        ("Intensity (MIN)", None),
    ],
)
def test_a_unit_in_capitals_counts_where_it_can_be_nothing_else(tmp_path, header, unit):
    table = read(tmp_path, f"name,{header}\na,1.5\nb,2\n")
    assert (list(table.data), table.units.get(header)) == (["name", header], unit)
    gr.write(tmp_path / "b.csv", table)
    assert list(pd.read_csv(tmp_path / "b.csv")) == ["name", header]


@pytest.mark.parametrize("name", ["b.csv", "b.xlsx"])
def test_frames_are_a_unit_in_our_tables_alone(tmp_path, name):
    table = gr.Table({"lag": [1], "speed": [2.5]}, {"lag": "frame", "speed": "pixel/frame"})
    assert gr.read(gr.write(tmp_path / name, table)).units == table.units
    assert list(read(tmp_path, "lag (frame),n\n1,2\n").data) == ["lag (frame)", "n"]


def test_a_unit_in_the_header_and_under_it_is_taken_once(tmp_path):
    table = read(tmp_path, "name,length (mm),time\n,mm,s\na,1.5,1\nb,2,2\n")
    assert table.units == {"length": "mm", "time": "s"}


@pytest.mark.parametrize(
    "cells", ["1.5|about 2|3|4", "1|2|<0.1|4", "1.5|(2.5)|3|failed", "0.5 mm|1.5 mm|2.5 mm|3.0 mm"]
)
def test_a_column_of_numbers_that_a_word_turns_into_text_raises_a_doubt(tmp_path, cells):
    rows = [f"{n},{cell}" for n, cell in enumerate(cells.split("|"))]
    table = read(tmp_path, "\n".join(["n,length", *rows]))
    assert table.data["length"].tolist() == cells.split("|")
    (said,) = table.doubts
    assert "'length' was read as text" in said


@pytest.mark.parametrize("cells", ["a|b|c|4", "001|002|003|blank", "1|n/a|3|4", "2 h|4 h|8 h|1 d"])
def test_names_codes_and_gaps_raise_no_doubt(tmp_path, cells):
    rows = [f"{n},{cell}" for n, cell in enumerate(cells.split("|"))]
    assert not read(tmp_path, "\n".join(["n,sample", *rows])).doubts
