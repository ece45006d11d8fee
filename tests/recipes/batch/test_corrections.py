from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import tifffile
from PIL import Image
from typer.testing import CliRunner

import napari_graticule as gr
from napari_graticule.cli.commands import app

LABELS = Path("out/b_objects.ome.tif")


@pytest.fixture
def done(counting, squares):
    squares("in/a.tif", 1, "um")
    squares("in/b.tif", 3, "um")
    counting.run_batch("in", "out")
    return counting


def merge_first_two(dtype=np.uint16):
    """Saved as by a program that knows nothing of the calibration."""
    ids = tifffile.imread(LABELS)
    tifffile.imwrite(LABELS, np.where(ids == 2, 1, ids).astype(dtype), ome=False)
    return LABELS.read_bytes()


def areas(table="out/combined-sizes.csv"):
    return pd.read_csv(table)["area (µm²)"].tolist()


@pytest.mark.parametrize("dtype", [np.uint8, np.float32])
def test_later_steps_are_redone_from_corrected_labels(done, dtype):
    corrected = merge_first_two(dtype)
    summary = done.run_batch("in", "out")
    assert summary.processed == summary.corrected == (Path("in/b.tif"),)
    assert areas() == [4, 8, 4]
    assert not done.run_batch("in", "out").processed
    summary = done.run_batch("in", "out", settings={"mask.value": 250})
    assert (areas(), LABELS.read_bytes()) == ([8, 4], corrected)
    assert "changed settings do not act on b_objects" in summary.report.read_text("utf-8")


def test_overwrite_discards_corrections(done, tree):
    first = tree("out")
    merge_first_two()
    command = ["run", "recipe.yaml", "in", "-o", "out"]
    assert "with the edited b_objects.ome.tif" in CliRunner().invoke(app, command).output
    assert CliRunner().invoke(app, [*command, "--overwrite"]).exit_code == 0
    assert tree("out") == first


def test_labels_that_were_corrected_on_another_image_are_doubted(done, squares):
    merge_first_two()
    assert "Worth a look" not in done.run_batch("in", "out").report.read_text("utf-8")
    squares("in/b.tif", 4, "um")
    assert "was made from has changed" in done.run_batch("in", "out").report.read_text("utf-8")


@pytest.mark.parametrize("content", [b"damaged", np.ones((5, 5), "u1"), np.full((16, 320), 0.5)])
def test_an_edit_that_cannot_be_used_fails_its_file_and_stays(done, content):
    LABELS.write_bytes(content) if isinstance(content, bytes) else gr.write(LABELS, content)
    edited = LABELS.read_bytes()
    assert "edited and cannot be used" in done.run_batch("in", "out").failed[Path("in/b.tif")]
    assert (LABELS.read_bytes(), areas()) == (edited, [4])


def test_an_edited_table_counts_until_what_it_was_made_from_changes(done):
    Path("out/b_sizes.csv").write_text("label;area (µm²)\n1;4,5\n3;4\n", encoding="cp1252")
    done.run_batch("in", "out")
    assert areas() == [4, 4.5, 4]
    merge_first_two()
    summary = done.run_batch("in", "out")
    assert (areas(), areas("out/earlier-combined-sizes.csv")) == ([4], [4.5, 4])
    assert "made from other data or settings" in summary.report.read_text("utf-8")


def test_a_result_of_the_same_step_is_doubted(recipe_of, squares):
    @gr.operation()
    def both(image: gr.Grey) -> tuple[gr.Mask, gr.Grey]:
        return image > 0, np.array(image)

    squares("b.tif", 3)
    recipe = recipe_of(("objects", both.name, {"image": "image"}), outputs=["objects", "objects.2"])
    recipe.run_batch("b.tif", "out")
    merge_first_two()
    assert "does not follow its edits" in recipe.run_batch("b.tif", "out").report.read_text("utf-8")


def test_a_corrected_film_keeps_its_axes(counting):
    film = np.zeros((2, 8, 8), np.uint8)
    film[:, 1, 1] = film[:, 3, 3] = film[:, 5, 5] = 200
    gr.write("b.ome.tif", gr.Image(film, "tyx"))
    counting.run_batch("b.ome.tif", "out")
    merge_first_two()
    table = pd.read_csv(counting.run_batch("b.ome.tif", "out").tables["sizes"])
    assert table["area (px²)"].tolist() == [2, 1, 2, 1]


@pytest.mark.parametrize("white", [True, np.uint8(1), np.uint8(255)])
def test_objects_saved_in_black_and_white_stay_apart(done, white):
    ids = tifffile.imread(LABELS)
    tifffile.imwrite(LABELS, (ids > 1) * white, ome=False)
    report = done.run_batch("in", "out").report.read_text("utf-8")
    assert areas() == [4, 4, 4]
    assert "one value for all objects" in report


@pytest.mark.parametrize(("mode", "kind"), [("P", "PNG"), ("RGB", "TIFF"), ("RGBA", "PNG")])
def test_ids_are_found_in_what_painting_programs_save(done, mode, kind):
    picture = Image.fromarray(tifffile.imread(LABELS).clip(max=2).astype(np.uint8))
    if mode == "P":
        picture.putpalette([0, 0, 0, 255, 0, 0, 0, 255, 0])
    picture.convert(mode).save(LABELS, kind)
    done.run_batch("in", "out")
    assert areas() == [4, 4, 8]


def test_labels_saved_as_jpeg_are_not_measured(done):
    Image.fromarray(tifffile.imread(LABELS).astype(np.uint8)).save(LABELS, "JPEG")
    assert "it is a JPEG" in done.run_batch("in", "out").failed[Path("in/b.tif")]


def test_a_correction_under_another_extension_is_pointed_out(done):
    gr.write("out/b_objects.png", gr.read(LABELS))
    assert "No use was made of b_objects.png;" in done.run_batch("in", "out").warnings[0]


@pytest.mark.parametrize("was_run_since", [False, True])
def test_corrections_follow_a_renamed_input(done, was_run_since):
    merge_first_two()
    if was_run_since:
        done.run_batch("in", "out")
    Path("in/b.tif").rename("in/treated.tif")
    Path("in/a.tif").rename("in/control.tif")
    assert done.run_batch("in", "out").corrected == (Path("in/treated.tif"),)
    assert areas() == [4, 8, 4]
    assert Path("out/control_sizes.csv").exists()
