"""Small files that declare absurd sizes are refused before anything of that size is made."""

import struct
import zipfile

import h5py
import numpy as np
import openpyxl
import pytest
import tifffile

import napari_graticule as gr

PLANES = np.ones((2, 8, 8), np.uint8)


@pytest.mark.parametrize("field", ["SizeT", "PlaneCount"])
def test_ome_planes(tmp_path, refused, field):
    tifffile.imwrite(path := tmp_path / "a.ome.tif", PLANES[0], ome=True)
    xml = tifffile.tiffcomment(path).replace(f'{field}="1"', f'{field}="100000000"')
    tifffile.tiffcomment(path, xml)
    refused(gr.read, path, saying="100,000,000 planes")


@pytest.mark.parametrize(
    ("description", "compression"),
    [
        ("ImageJ=1.5\nimages=100000000\nslices=100000000\n", "zlib"),
        ('{"shape": [100000000, 8, 8], "axes": "RYX", "truncated": true}', None),
    ],
)
def test_planes_of_other_tiffs(tmp_path, refused, description, compression):
    path = tmp_path / "a.tif"
    tifffile.imwrite(path, PLANES, description=description, metadata=None, compression=compression)
    refused(gr.read, path, saying="100,000,000 planes")


def test_jpeg_pixels(tmp_path, refused):
    content = bytearray((path := gr.write(tmp_path / "a.jpg", PLANES[0])).read_bytes())
    struct.pack_into(">HH", content, content.index(b"\xff\xc0") + 5, 30000, 30000)
    path.write_bytes(content)
    refused(gr.read, path, saying="30000 × 30000 pixels")


def test_a_far_cell_counts_only_with_a_value(tmp_path, refused):
    book, path = openpyxl.Workbook(), tmp_path / "a.xlsx"
    book.active.append(["area"])
    book.active.append([4])
    book.active["XFD7000"].number_format = "0.0"
    book.save(path)
    assert gr.read(path).data["area"].dropna().tolist() == [4]
    book.active["XFD7000"] = 1
    book.save(path)
    refused(gr.read, path, saying="114,688,000 cells")


@pytest.mark.parametrize("shape", [b"(2000000000000, 8, 8)", b"(1, 8, 8)"])
def test_the_shape_of_an_array_in_a_project(tmp_path, refused, shape):
    with (
        zipfile.ZipFile(gr.write(tmp_path / "a.graticule", PLANES)) as source,
        zipfile.ZipFile(path := tmp_path / "b.graticule", "w") as target,
    ):
        for name in source.namelist():
            declared = (shape + b"}").ljust(24)
            target.writestr(name, source.read(name).replace(b"(2, 8, 8), }".ljust(24), declared))
    refused(gr.read, path, saying="does not hold the shape")


def test_imaris_chunks(tmp_path, refused):
    with h5py.File(path := tmp_path / "a.ims", "w") as file:
        name = "DataSet/ResolutionLevel 0/TimePoint 0/Channel 0/Data"
        file.create_dataset(name, (100, 1000, 1000), "u1", chunks=(1, 4, 4))
    refused(gr.read, path, saying="6,250,000 chunks")


def test_an_nd2_that_planned_millions_of_frames_gives_those_it_took(tmp_path, real_data):
    original = real_data / "vendors" / "example-timelapse.nd2"
    content = original.read_bytes()
    taken = gr.read(original)
    planned = "uiCount\0".encode("utf-16-le") + struct.pack("<I", taken.sizes["t"])
    content = content.replace(planned, planned[:-4] + struct.pack("<I", 10**7))
    (path := tmp_path / "a.nd2").write_bytes(content)
    image = gr.read(path)
    np.testing.assert_array_equal(image.data, taken.data)
    assert any("timestamps cannot be read" in said for said in image.doubts)
