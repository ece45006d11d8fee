from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import napari_graticule as gr
from napari_graticule.recipes.batch.inputs.name_patterns import NamePattern
from napari_graticule.recipes.batch.inputs.wells import wells_in


@pytest.fixture
def copying(recipe_of):
    return recipe_of(("copy", "crop", {"image": "image"}))


@pytest.fixture
def means(recipe_of):
    return recipe_of(
        ("mask", "threshold", {"image": "nuclei"}, {"method": "manual", "value": 100}),
        ("means", "measure", {"labels": "mask", "image": "signal"}, {"features": ["mean"]}),
        inputs=["nuclei", "signal"],
    )


def flat(name, value, shape=(4, 6), **placement):
    gr.write(name, gr.Image(np.full(shape, value, np.uint8), **placement))


@pytest.mark.parametrize(
    ("pattern", "path", "fields", "place"),
    [
        (
            "{well}_s{site}_{channel}",
            "x_y_B3_s2_DAPI.tif",
            {"well": "B3", "site": "2"},
            {"c": "DAPI"},
        ),
        ("{well}f{site}d{c}", "AS_01_D03f00d1.ome.tif", {"well": "D03", "site": "00"}, {"c": "1"}),
        ("{day}/{line}/fish {n}", "a/d1/wt/fish 4.czi", {"day": "d1", "line": "wt", "n": "4"}, {}),
        (
            "{drug}_{dose}uM_t{t:h}.tif",
            "x_0.5uM_t1.5.tif",
            {"drug": "x", "dose": "0.5"},
            {"t": "1.5"},
        ),
        (
            "{well}f*p{z}-ch{c}sk*",
            "r02c03f01p07-ch2sk1.tif",
            {"well": "r02c03"},
            {"z": "07", "c": "2"},
        ),
        ("{row}{column} (a+)", "C12 (a+).png", {"row": "C", "column": "12"}, {}),
    ],
)
def test_a_pattern_reads_a_name(pattern, path, fields, place):
    reading = NamePattern(pattern).read(Path(path))
    assert (reading.fields, reading.place) == (fields, place)


@pytest.mark.parametrize(
    ("pattern", "message"),
    [
        ("{well", "brace"),
        ("*.tif", "no field"),
        ("{c}_{channel}", "twice"),
        ("{file}", "another name"),
        ("{z:um}", "only t has a unit"),
        ("{a}{b}", "in a row"),
        ("{well}_{site}", "No name fits"),
    ],
)
def test_a_bad_pattern_is_refused_before_any_work(copying, pattern, message):
    flat("in/a.tif", 1)
    with pytest.raises(gr.GraticuleError, match=message):
        copying.run_batch("in", "out", names=pattern)
    assert not Path("out").exists()


@pytest.mark.parametrize(
    ("names", "wells"),
    [
        (["P1_B2_s1", "P1_C10_s1"], ["B02", "C10"]),
        (["Channel 1-01-A-01-00", "WellH12_Seq0001", "r03c04f01p01"], ["A01", "H12", "C04"]),
        (["A - 1(fld 1 wv DAPI)", "x_D03f00d0", "notes"], ["A01", "D03", None]),
        (["C1-embryo", "C2-embryo"], [None, None]),
        (["H2AX_1", "E14.5 brain", "CD4", "P001", "A549"], [None] * 5),
        (["B2", "cat", "dog"], [None] * 3),
    ],
)
def test_wells_are_recognised_by_themselves(names, wells):
    assert wells_in([[name] for name in names]) == wells


def test_planes_are_put_together_in_the_order_of_their_numbers(copying):
    expected = np.arange(12).reshape(3, 2, 2)
    for (t, c, z), value in np.ndenumerate(expected):
        name = f"in/cell_t{(2, 10, 30)[t]}_{('dapi', 'gfp')[c]}_z{z + 9}_{value}.tif"
        flat(name, value, scale=0.5, units="um")
    summary = copying.run_batch("in", "out", names="cell_t{t:min}_{channel}_z{z}_*")
    image = gr.read("out/cell_copy.ome.tif")
    assert (summary.processed, image.axes) == ((Path("in/cell.tif"),), "tczyx")
    np.testing.assert_array_equal(image.data[..., 0, 0], expected)
    assert (image.channel_names, image.scale[-1]) == (("dapi", "gfp"), 0.5)
    assert (image.calibration.timestamps, image.units[0]) == ((2, 10, 30), "min")
    flat("in/cell_t30_gfp_z10_11.tif", 99, scale=0.5, units="um")
    assert copying.run_batch("in", "out", names="cell_t{t:min}_{channel}_z{z}_*").processed
    assert gr.read("out/cell_copy.ome.tif").data.max() == 99


def test_what_does_not_belong_together_fails_alone(copying):
    for name in ("good_1", "good_2", "half_1", "small_1", "coarse_1", "stray"):
        flat(f"in/{name}.tif", 1)
    flat("in/small_2.tif", 1, (4, 4))
    flat("in/coarse_2.tif", 1, scale=2, units="um")
    summary = copying.run_batch("in", "out", names="{sample}_{channel}")
    assert summary.processed == (Path("in/good.tif"),)
    causes = {"half": "channel 2", "small": "alike", "coarse": "pixel size", "stray": "not fit"}
    assert {p.stem: causes[p.stem] in said for p, said in summary.failed.items()} == dict.fromkeys(
        causes, True
    )


def test_a_star_keeps_images_apart_where_they_would_collide(copying):
    for name in ("x_1", "x_2", "y_1", "y_2"):
        flat(f"in/{name}.tif", 1)
    summary = copying.run_batch("in", "out", names="*_{z}", dry_run=True)
    assert [path.name for path in summary.processed] == ["x.tif", "y.tif"]


@pytest.mark.parametrize(("frames", "is_doubted"), [((1, 2, 3), False), ((1, 2, 4), True)])
def test_frames_are_pointed_out_and_gaps_doubted(copying, frames, is_doubted):
    for t in frames:
        flat(f"in/film--T{t:03}--C.tif", t)
    assert "'*T{t}*'" in copying.run_batch("in", "out", dry_run=True).warnings[0]
    summary = copying.run_batch("in", "out", names="*T{t}*")
    assert gr.read("out/film--C_copy.ome.tif").data[:, 0, 0].tolist() == list(frames)
    assert ("have gaps" in summary.report.read_text("utf-8")) == is_doubted


@pytest.mark.parametrize(
    ("layout", "names", "channels"),
    [
        ("{}_w{}", "{well}_w{channel}", {"nuclei": 2, "signal": "01"}),
        ("{1}/{0}", "{channel}/{well}", {"nuclei": 2, "signal": 1}),
        (None, None, {"nuclei": "dapi", "signal": 0}),
    ],
)
def test_channels_are_dealt_to_the_inputs(means, layout, names, channels):
    for well, value in {"A1": 7, "A2": 9}.items():
        if layout:
            flat(f"in/{layout.format(well, 1)}.tif", value)
            flat(f"in/{layout.format(well, 2)}.tif", 200)
        else:
            pixels = np.full((4, 6, 2), (value, 200), np.uint8).transpose(2, 0, 1)
            gr.write(f"in/{well}.tif", gr.Image(pixels, "cyx", channel_names=["GFP", "DAPI"]))
    summary = means.run_batch("in/**/*.tif", "out", names=names, channels=channels)
    rows = pd.read_csv(summary.tables["means"])
    assert rows[["file", "mean"]].to_numpy().tolist() == [["A1.tif", 7], ["A2.tif", 9]]
    swapped = dict(zip(channels, reversed(channels.values()), strict=True))
    summary = means.run_batch("in/**/*.tif", "out", names=names, channels=swapped)
    assert (len(summary.processed), len(pd.read_csv(summary.tables["means"]))) == (2, 0)


def test_an_input_takes_the_channel_of_its_name_or_asks_for_one(means):
    flat("in/a_nuclei.tif", 200)
    flat("in/a_gfp.tif", 7)
    with pytest.raises(gr.GraticuleError, match="signal has no channel; choose one of gfp, nuclei"):
        means.run_batch("in", "out", names="*_{channel}")
    with pytest.raises(gr.GraticuleError, match="channel 'gpf'"):
        means.run_batch("in", "out", names="*_{channel}", channels={"signal": "gpf"})
    summary = means.run_batch("in", "out", names="*_{channel}", channels={"signal": "gfp"})
    assert pd.read_csv(summary.tables["means"])["mean"].tolist() == [7]
    summary = means.run_batch("in", "out", names="*_{channel}", channels={"signal": "*"})
    rows = pd.read_csv(summary.tables["means"])
    assert rows[["channel", "mean"]].to_numpy().tolist() == [["gfp", 7], ["nuclei", 200]]
