import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import tifffile

import napari_graticule as gr
from napari_graticule.recipes.batch.inputs import checksums, file_sets


def dots(count):
    pixels = np.zeros((8, 16), np.uint8)
    pixels[2, : 2 * count : 2] = 200
    return pixels


def write_positions(path, counts):
    Path(path).parent.mkdir(exist_ok=True)
    with tifffile.TiffWriter(path, ome=True) as file:
        for name, count in counts.items():
            file.write(dots(count), metadata={"Name": name, "axes": "YX"})


def write_frame(t, count):
    planes = "".join(
        f'<TiffData FirstT="{n}" IFD="0" PlaneCount="1">'
        f'<UUID FileName="f{n}.ome.tif">urn:uuid:{n}</UUID></TiffData>'
        for n in range(3)
    )
    xml = (
        f'<OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06" UUID="urn:uuid:{t}">'
        '<Image ID="Image:0"><Pixels ID="Pixels:0" DimensionOrder="XYTZC" Type="uint8" SizeX="16" '
        'SizeY="8" SizeZ="1" SizeC="1" SizeT="3"><Channel ID="Channel:0:0" SamplesPerPixel="1"/>'
        f"{planes}</Pixels></Image></OME>"
    )
    Path("in").mkdir(exist_ok=True)
    tifffile.imwrite(f"in/f{t}.ome.tif", dots(count), description=xml, metadata=None)


def sizes(summary, by="file"):
    return pd.read_csv(summary.tables["sizes"]).groupby(by).size().to_dict()


def test_each_position_is_an_input_and_the_file_is_summed_once(counting, monkeypatch):
    write_positions("in/plate.ome.tif", {"B2": 1, "B/3": 2, "B:3": 3})
    summed, checksum = [], checksums.checksum
    monkeypatch.setattr(checksums, "checksum", lambda p: summed.append(p.name) or checksum(p))
    summary = counting.run_batch("in", "in")
    names = [f"plate - {name}.ome.tif" for name in ("B2", "B_3", "B_3-2")]
    assert sizes(summary) == dict(zip(names, (1, 2, 3), strict=True))
    assert summed.count("plate.ome.tif") == 1
    assert gr.read("in/plate - B_3_objects.ome.tif").data.max() == 2
    assert len(counting.run_batch("in", "in").unchanged) == 3


def test_the_correction_of_a_position_follows_its_file(counting):
    write_positions("in/plate.ome.tif", {"left": 1, "right": 2})
    counting.run_batch("in", "out")
    gr.write("out/plate - right_objects.ome.tif", gr.Labels(dots(5)).data.cumsum(1) * (dots(5) > 0))
    shutil.move("in", "moved")
    assert list(sizes(counting.run_batch("moved", "out")).values()) == [1, 5]


@pytest.mark.parametrize("given", ["in", "in/*.tif", "in/f0.ome.tif"])
def test_a_set_is_one_input_that_any_of_its_files_changes(counting, given):
    for t in range(3):
        write_frame(t, t + 1)
    summary = counting.run_batch(given, "out")
    assert (summary.processed, sizes(summary, "t")) == (
        (Path("in/f0.ome.tif"),),
        {0: 1, 1: 2, 2: 3},
    )
    assert counting.run_batch(given, "out").unchanged
    write_frame(2, 6)
    assert sizes(counting.run_batch(given, "out"), "t") == {0: 1, 1: 2, 2: 6}


@pytest.mark.parametrize("header", ["a.mhd", "a.nhdr", "a.hdr"])
def test_a_header_and_its_data_are_one_input(counting, header):
    data = "a.img" if header == "a.hdr" else "voxels.raw"
    if header == "a.hdr":
        import nibabel

        nibabel.Nifti1Pair(dots(1).T, np.eye(4)).to_filename(data)
    else:
        mhd = f"NDims = 2\nDimSize = 16 8\nElementType = MET_UCHAR\nElementDataFile = {data}\n"
        nhdr = (
            f"NRRD0004\ntype: uchar\ndimension: 2\nsizes: 16 8\nencoding: raw\ndata file: {data}\n"
        )
        Path(header).write_text(mhd if header == "a.mhd" else nhdr)
    for count in (2, 4):
        dots(count).tofile(data)
        summary = counting.run_batch([data, header], "out")
        assert (summary.failed, sizes(summary)) == ({}, {header: count})


def test_the_planes_in_an_olympus_folder_are_no_inputs(counting, squares):
    squares("in/a.oif.files/s_C001.tif", 1)
    Path("in/a.oif").write_text("damaged")
    summary = counting.run_batch("in/**/*", "out", dry_run=True)
    assert summary.processed == (Path("in/a.oif"),)


def test_planning_reads_no_pixels_of_plain_files(counting, squares, monkeypatch):
    squares("in/flat.tif", 1)
    gr.write("in/stack.ome.tif", np.zeros((5, 8, 8), np.uint8))
    gr.write("in/picture.png", dots(1))
    read = []
    monkeypatch.setattr(file_sets, "items_in", read.append)
    assert (len(counting.run_batch("in", "out", dry_run=True).processed), read) == (3, [])


def test_the_files_of_instruments_are_listed_with_their_scenes(counting, real_data):
    summary = counting.run_batch(real_data / "vendors", "out", dry_run=True)
    names = [path.name for path in summary.processed]
    assert not summary.failed
    assert {"xyz__multiple_images - Scene 2.czi", "xz-example - xzt.lif"} <= set(names)
