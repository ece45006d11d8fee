"""Small files that declare absurd sizes are refused before anything of that size is made."""

import struct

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
