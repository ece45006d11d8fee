import os
import subprocess
import sys
import zipfile

import dask.array
import numpy as np
import pandas as pd
import pytest

import napari_graticule as gr
from napari_graticule.formats import FORMATS, can_read
from napari_graticule.formats.common import archives
from napari_graticule.formats.common.atomic import replacing
from napari_graticule.formats.common.text import read_text

NOISE = np.random.default_rng(0).integers(0, 255, (5, 40, 50), dtype=np.uint8)
SHAPES = gr.Shapes([NOISE[0, :, :2]])
EXAMPLES = {
    **dict.fromkeys([".tif", ".ome.tif", ".nii", ".nii.gz", ".npy", ".graticule"], NOISE),
    **dict.fromkeys([".png", ".jpg"], NOISE[0]),
    **dict.fromkeys([".roi", ".zip", ".geojson"], SHAPES),
    ".xlsx": pd.DataFrame({"area": [1, 2]}),
}


@pytest.mark.parametrize("extension", EXAMPLES)
@pytest.mark.parametrize("name", ["scan 1.5", "wrong.bmp"])
def test_the_content_gives_the_format(tmp_path, extension, name):
    path = gr.write(tmp_path / f"Größe 1.5{extension.upper()}", EXAMPLES[extension])
    expected = gr.read(path)
    assert expected.name == ("image" if extension == ".graticule" else "Größe 1.5")
    moved = path.rename(tmp_path / name)
    assert can_read(moved)
    np.testing.assert_array_equal(gr.read(moved).data, expected.data)


@pytest.mark.parametrize("extension", EXAMPLES)
@pytest.mark.parametrize("kept", [0, 0.01, 0.3, 0.6, 0.8])
def test_a_truncated_file_is_named(tmp_path, refused, extension, kept):
    path = gr.write(tmp_path / f"a{extension}", EXAMPLES[extension])
    path.write_bytes(path.read_bytes()[: int(path.stat().st_size * kept)])
    refused(gr.read, path)


@pytest.mark.parametrize("extension", [e for entry in FORMATS for e in entry.reads] + [".xyz"])
def test_other_bytes_are_refused(tmp_path, refused, extension):
    path = tmp_path / f"a{extension}"
    path.write_bytes(bytes(range(7, 256)) + bytes(700))
    refused(gr.read, path)


def test_what_is_not_there(tmp_path, refused):
    refused(gr.read, tmp_path / "absent.tif", saying="no such file")
    refused(gr.read, tmp_path, saying="no DICOM series or numbered images")
    for path in (tmp_path / "absent.tif", tmp_path, None, "a\0b", "https://example.org/a.tif"):
        assert not can_read(path)


def test_pickled_arrays_are_not_loaded(tmp_path, refused):
    np.save(tmp_path / "a.npy", np.array([[{}, {}]]))
    refused(gr.read, tmp_path / "a.npy", saying="could run code")


def test_npy_agrees_with_numpy(tmp_path):
    np.save(tmp_path / "a.npy", np.asfortranarray(NOISE.astype(">i2")))
    np.testing.assert_array_equal(gr.read(tmp_path / "a.npy").data, NOISE)
    np.testing.assert_array_equal(np.load(gr.write(tmp_path / "b.npy", NOISE.T)), NOISE.T)


def test_an_archive_has_limits(tmp_path, refused, monkeypatch):
    path = tmp_path / "RoiSet.zip"
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("a.roi", b"Iout")
        archive.filelist[0].file_size = 2**30 + 1
    refused(gr.read, path, saying="the limit is 1,073,741,824")
    monkeypatch.setattr(archives, "MEMBER_LIMIT", 1)
    refused(gr.read, gr.write(path, [SHAPES, SHAPES]), saying="2 files")


@pytest.mark.parametrize("extension", [".tif", ".ome.zarr", ".nii.gz", ".graticule"])
def test_a_failed_write_leaves_the_old_file(tmp_path, refused, extension):
    def fail(block):
        raise OSError(28, "No space left on device")

    path = gr.write(tmp_path / f"a{extension}", NOISE)
    failing = dask.array.from_array(NOISE).map_blocks(fail, meta=NOISE[:0, :0, :0])
    refused(gr.write, path, failing, saying="no space left")
    np.testing.assert_array_equal(gr.read(path).data, NOISE)
    assert list(tmp_path.iterdir()) == [path]


def test_a_killed_write_leaves_the_old_file(tmp_path):
    path = tmp_path / "a.txt"
    path.write_text("old")
    script = (
        "import os, sys\nfrom napari_graticule.formats.common.atomic import replacing\n"
        "with replacing(sys.argv[1]) as draft:\n draft.write_text('new')\n os._exit(9)"
    )
    assert subprocess.run([sys.executable, "-c", script, path], check=False).returncode == 9
    assert path.read_text() == "old"


def test_a_folder_that_is_not_ours_stays(tmp_path, refused):
    ours = gr.write(tmp_path / "ours.zarr", NOISE)
    for folder in (tmp_path / "a.zarr", tmp_path / "a.tif", ours):
        folder.mkdir(exist_ok=True)
        (folder / "thesis.txt").write_text("mine")
        refused(gr.write, folder, NOISE, saying="in the way")
        assert (folder / "thesis.txt").read_text() == "mine"


@pytest.mark.skipif(os.name == "nt", reason="needs POSIX modes and links")
def test_a_new_file_is_ordinary_and_a_link_stays(tmp_path):
    (tmp_path / "plain").touch()
    (tmp_path / "link").symlink_to("new/real")
    with replacing(tmp_path / "link") as draft:
        draft.write_text("text")
    assert (tmp_path / "link").is_symlink()
    assert (tmp_path / "new/real").stat().st_mode == (tmp_path / "plain").stat().st_mode


@pytest.mark.parametrize("codec", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_text_is_decoded(tmp_path, refused, codec):
    path = tmp_path / "a.yaml"
    path.write_bytes("a: 2 µm\r\nb\rc".encode(codec))
    assert read_text(path, 100) == "a: 2 µm\nb\nc"
    refused(read_text, path, 5, saying="the limit is 5")


def test_the_front_door_is_light_and_no_format_loads_qt(tmp_path):
    script = (
        "import sys\nimport napari_graticule.formats as formats\n"
        "assert not {'pandas', 'tifffile', 'dask', 'PIL', 'zarr', 'npe2'} & set(sys.modules)\n"
        "from napari_graticule.formats.format_table import load\n"
        "[load(name) for f in formats.FORMATS for name in (f.reader, f.writer) if name]\n"
        "assert not {'napari', 'qtpy', 'numba', 'cv2'} & set(sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0
