"""A doubt reaches the user wherever the result does."""

import logging

import numpy as np
import pytest

import napari_graticule as gr
from napari_graticule.cli import main
from napari_graticule.model.provenance import doubts_behind

TEXT = "It is <dark>; use more light."
DARK, BRIGHT = (np.eye(8, dtype="uint8") * value for value in (3, 200))


def warnings_in(caplog):
    said = [record.getMessage() for record in caplog.records if record.levelno == logging.WARNING]
    return [text for text in said if "Compiling" not in text]


def test_doubts_are_among_the_notes_and_are_logged(wary, caplog):
    assert not wary(gr.Image(BRIGHT)).doubts and not warnings_in(caplog)
    result = wary(gr.Image(np.stack([BRIGHT, DARK]), "tyx"))
    (doubt,) = result.doubts
    assert (doubt, doubt.values, doubt.position) == (f"t = 1: {TEXT}", {"peak": 3}, {"t": 1})
    assert doubt in result.notes and len(result.notes) == 3
    assert warnings_in(caplog) == [f"{wary.name}: t = 1: {TEXT}"]


def test_a_long_film_does_not_flood_the_log(wary, caplog):
    assert len(wary(gr.Image(np.stack([DARK] * 50), "tyx")).doubts) == 50
    assert len(warnings_in(caplog)) == 4 and "47 more" in warnings_in(caplog)[-1]


def test_a_project_keeps_them_and_later_results_know_of_them(wary, tmp_path):
    mask = wary(gr.Image(DARK))
    path = gr.write(tmp_path / "a.graticule", [mask, gr.ops.measure(mask)])
    mask, table = gr.read_all(path)
    assert (mask.doubts, table.doubts) == ((TEXT,), ())
    assert [(run.operation, text) for run, text in doubts_behind(table.origin)] == [
        (wary.name, TEXT)
    ]


def test_a_batch_puts_a_doubted_file_among_the_unusual(wary, tmp_path, capsys, caplog):
    gr.write(tmp_path / "in" / "dark.tif", DARK)
    gr.write(tmp_path / "in" / "bright.tif", BRIGHT)
    gr.Recipe.of(gr.ops.measure(wary(gr.Image(BRIGHT)))).save(tmp_path / "r.yaml")
    for _ in range(2):  # the second run has them from the record
        with pytest.raises(SystemExit, match="0"):
            main(["run", str(tmp_path / "r.yaml"), str(tmp_path / "in"), "-o", str(tmp_path / "o")])
        assert f"dark.tif: {TEXT}" in capsys.readouterr().err
        odd, usual = (tmp_path / "o" / "batch-report.html").read_text("utf-8").split("The rest")
        assert "dark.tif" in odd and "It is &lt;dark&gt;" in odd and "bright.tif" in usual
    assert not warnings_in(caplog)


def test_a_reader_may_doubt(fake_plugin, tmp_path, capsys):
    @gr.reader(".dim")
    def dim(path) -> gr.Image:
        gr.doubt(TEXT)
        return gr.Image(DARK)

    (path := tmp_path / "a.dim").write_text("x")
    image = gr.read(path)
    assert image.doubts == (TEXT,)
    assert [text for _, text in doubts_behind(gr.ops.invert(image).origin)] == [TEXT]
    with pytest.raises(SystemExit, match="0"):
        main(["info", str(path)])
    assert f"doubt:       {TEXT}" in capsys.readouterr().out
