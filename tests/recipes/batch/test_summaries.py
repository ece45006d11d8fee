import os
import sys
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import napari_graticule as gr
from napari_graticule.recipes.batch.combined_tables import combine
from napari_graticule.recipes.batch.report import thumbnails


class Page(HTMLParser):
    """The tags, the places that they point to, and the text under each heading."""

    def __init__(self, path):
        super().__init__()
        self.tags, self.places, self.sections, self._tag = set(), [], {"": []}, ""
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self._tag = tag
        self.tags.add(tag)
        self.places += [value for key, value in attributes if key in ("src", "href")]

    def handle_endtag(self, tag):
        self._tag = ""

    def handle_data(self, text):
        if self._tag == "h2":
            self.sections[text] = []
        else:
            self.sections[list(self.sections)[-1]].append(text)


def test_unlike_units_never_share_a_column(counting, squares):
    squares("in/a.tif", 1, "um")
    squares("in/b.tif", 0, "um")
    squares("in/c.tif", 2)
    summary = counting.run_batch("in", "out")
    table = pd.read_csv(summary.tables["sizes"]).fillna(-1)
    assert table.to_dict("list") == {
        "file": ["a.tif", "c.tif", "c.tif"],
        "label": [1, 1, 2],
        "area (µm²)": [4, -1, -1],
        "area (px²)": [-1, 16, 16],
    }
    assert "differ in their columns or units" in summary.report.read_text(encoding="utf-8")


def test_columns_are_matched_by_name_and_text_stays_text():
    gr.write("1.csv", pd.DataFrame({"x": [0.1 + 0.2], "file": ['a,"b"\nc']}))
    gr.write("2.csv", pd.DataFrame({"y": [2**62 + 1], "x": [1.5]}))
    combine(Path("all.csv"), [(["=1+1.tif"], Path("1.csv")), (["007"], Path("2.csv"))])
    assert pd.read_csv("all.csv", dtype=str).fillna("").to_dict("list") == {
        "file": ["'=1+1.tif", "007"],
        "x": ["0.30000000000000004", "1.5"],
        "file_2": ['a,"b"\nc', ""],
        "y": ["", str(2**62 + 1)],
    }


def test_the_report_puts_failures_and_outliers_first(counting, squares):
    for name, count in {"a": 9, "b": 10, "c": 11, "d": 8, "e": 12, "many": 39, "none": 0}.items():
        squares(f"in/{name}.tif", count)
    Path("in/bad.tif").write_text("words")
    page = Page(counting.run_batch("in", "out").report)
    assert list(page.sections)[1:] == ["Failed (1)", "Worth a look (2)", "The rest (5)"]
    assert "bad.tif" in page.sections["Failed (1)"]
    assert {"many.tif", "39 objects", "none.tif"} < set(page.sections["Worth a look (2)"])
    assert all(Path("out", place).is_file() for place in page.places)
    assert len({place for place in page.places if place.endswith(".jpg")}) == 7


@pytest.mark.skipif(sys.platform != "linux", reason="other systems refuse such names")
def test_odd_names_stay_text(counting, squares):
    names = ['<b class="x">&amp;', "100% #1 [a]?", "细胞\n'", os.fsdecode(b"caf\xe9")]
    for name in names:
        squares(f"in/{name}.tif", 1)
    Path("in/<i>.tif").write_text("words")
    summary = counting.run_batch("in", "out")
    page = Page(summary.report)
    assert (len(summary.processed), page.tags & {"b", "i"}) == (4, set())
    expected = {f"{name}.tif" for name in (*names[:3], "caf?")}
    assert expected < set(page.sections["Done (4)"])
    assert set(gr.read(summary.tables["sizes"]).data["file"]) == expected
    assert len(counting.run_batch("in", "out").unchanged) == 4


def test_the_report_has_the_notes_of_steps_that_are_not_outputs(recipe_of, squares):
    @gr.operation()
    def remark(image: gr.Grey) -> gr.Grey:
        gr.note("It is <faint>.")
        return np.array(image)

    squares("a.tif", 1)
    recipe = recipe_of(("a", remark.name, {"image": "image"}), ("b", "invert", {"image": "a"}))
    assert "It is <faint>." in Page(recipe.run_batch("a.tif", "out").report).sections["Done (1)"]


def test_objects_are_counted_in_masks_and_in_every_frame():
    mask = np.zeros((2, 8, 8), np.uint8)
    mask[:, 1, 1] = mask[1, 5, 5] = 1
    assert thumbnails.count([gr.Labels(mask, "tyx")]) == (3, "objects")
    assert thumbnails.count([gr.Labels(7 * mask, "tyx", kind="objects")]) == (2, "objects")


def test_channels_add_to_the_count_only_with_objects_of_their_own():
    ids = np.zeros((2, 8, 8), np.uint8)
    ids[:, 1, 1], ids[:, 3, 3], ids[1, 5, 5] = 1, 2, 3
    image = gr.Image(np.ones(ids.shape), "cyx")
    for labels, expected in ((gr.Labels(ids, "cyx"), 5), (gr.Labels(ids[1]), 3)):
        table = gr.ops.measure(labels, image, features=["mean"])
        assert thumbnails.count([labels, table]) == (expected, "objects")


def test_a_thumbnail_converts_the_units_of_points():
    image = gr.Image(np.zeros((40, 40)), scale=0.5, units="um")
    points = gr.Points([[5, 15]], scale=1000, units="nm")
    picture, _ = thumbnails.thumbnail([image], [points])
    assert np.argwhere(picture.any(axis=-1)).mean(axis=0).tolist() == [10, 30]


def test_a_thumbnail_marks_the_places_of_objects_and_points():
    image, ids = gr.Image(np.zeros((800, 400)), scale=(2, 2)), np.zeros((800, 400), np.uint8)
    ids[100:200, 100:300] = 1
    points = gr.Points([[1200, 200]], scale=(1, 1), units="pixel", translate=(0, 40))
    picture, covered = thumbnails.thumbnail([image], [gr.Labels(ids), points])
    lit = picture.any(axis=-1)
    assert (lit.shape, covered) == ((400, 200), 1 / 16)
    assert lit[50, 50:150].all() and lit[300, 60]
    assert lit.sum() == 2 * (50 + 100) - 4 + 5
