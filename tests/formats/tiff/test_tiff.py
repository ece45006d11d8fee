import struct
from xml.etree import ElementTree

import dask.array
import numpy as np
import PIL.Image
import pytest
import roifile
import tifffile

import napari_graticule as gr
from napari_graticule.formats.tiff import writer

VALUES = np.arange(2 * 3 * 2 * 5 * 6, dtype=np.uint16).reshape(2, 3, 2, 5, 6)
HYPERSTACK = gr.Image(
    VALUES,
    "tzcyx",
    scale=(5, 2, 1, 0.25, 0.5),
    units=("s", "um", None, "um", "um"),
    channel_names=("DAPI", "α <&>"),
    channel_colors=("#0000ff", "#ff8000"),
)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "a.tif"


def test_imagej_reads_what_we_write(path):
    with tifffile.TiffFile(gr.write(path, HYPERSTACK)) as file:
        header = file.imagej_metadata
        assert (header["unit"], header["spacing"], header["finterval"]) == ("um", 2, 5)
        assert file.pages[0].get_resolution() == (2, 4)
        assert header["LUTs"][1][:, -1].tolist() == [255, 128, 0]
        assert file.series[0].axes == "TZCYX"
        assert file.series[0].dataoffset  # ImageJ reads the planes as one block
    with PIL.Image.open(path) as picture:
        picture.seek(11)
        np.testing.assert_array_equal(picture, VALUES[1, 2, 1])


def test_ome_xml_holds_the_calibration(tmp_path):
    path = gr.write(tmp_path / "a.ome.tif", HYPERSTACK)
    pixels = ElementTree.fromstring(tifffile.tiffcomment(path)).find(".//{*}Pixels")
    assert [float(pixels.get(f"PhysicalSize{axis}")) for axis in "ZYX"] == [2, 0.25, 0.5]
    assert (pixels.get("PhysicalSizeXUnit"), pixels.get("DimensionOrder")) == ("µm", "XYCZT")
    assert [channel.get("Color") for channel in pixels.findall("{*}Channel")] == [
        "65535",
        "-8388353",
    ]
    np.testing.assert_array_equal(tifffile.imread(path), VALUES)


@pytest.mark.parametrize("format", ["imagej-tiff", "ome-tiff"])
def test_the_standard_fields_suffice_without_our_annotation(path, monkeypatch, format):
    monkeypatch.setattr(writer, "ANNOTATION_TAG", 65001)
    found = gr.read(gr.write(path, HYPERSTACK, format=format))
    assert found.calibration == HYPERSTACK.calibration
    assert found.channel_names == HYPERSTACK.channel_names
    assert found.channel_colors == HYPERSTACK.channel_colors


def test_an_annotation_for_other_pixels_is_ignored(path, tmp_path):
    with tifffile.TiffFile(gr.write(path, gr.Labels(VALUES[0, 0, 0], scale=3))) as file:
        tag = file.pages[0].tags[writer.ANNOTATION_TAG].astuple()
    tifffile.imwrite(path, VALUES[0, 0, 0, :3], extratags=[tag])
    found = gr.read(path)
    assert (type(found), found.scale) == (gr.Image, (1, 1))
    assert "another program" in found.notes[0]


def test_a_corrected_pixel_size_wins_over_our_annotation(path):
    xml = tifffile.tiffcomment(gr.write(path, HYPERSTACK, format="ome-tiff"))
    tifffile.tiffcomment(path, xml.replace('PhysicalSizeZ="2.0"', 'PhysicalSizeZ="7"').encode())
    assert gr.read(path).scale == (5, 7, 1, 0.25, 0.5)


@pytest.mark.parametrize("unit", ["micron", "microns", "um", "\\u00B5m", "µm"])
def test_spellings_of_the_micrometre(path, unit):
    description = f"ImageJ=1.54\nunit={unit}\nxorigin=4\n".encode("latin-1")
    tifffile.imwrite(
        path, VALUES[0, 0, 0], resolution=(4, 2), description=description, metadata=None
    )
    found = gr.read(path)
    assert (found.scale, found.units, found.translate) == ((0.5, 0.25), ("um", "um"), (0, -1))


@pytest.mark.parametrize(
    ("dots", "per", "step"),
    [(72, "INCH", 1), (2400, "INCH", 1), (118.11, "CENTIMETER", 1), (40000, "CENTIMETER", 0.25)],
)
def test_a_print_resolution_is_no_calibration(path, dots, per, step):
    tifffile.imwrite(path, VALUES[0, 0, 0], resolution=(dots, dots), resolutionunit=per)
    found = gr.read(path)
    assert (found.scale[0], found.units[0]) == (step, "pixel" if step == 1 else "um")


def test_imagejs_signed_values_and_overlay(path):
    roi = roifile.ImagejRoi.frompoints([[0, 0], [4, 0], [4, 3]], name="corner").tobytes()
    header = {"cf": 0, "c0": -32768.0, "c1": 1.0, "Overlays": [roi]}
    tifffile.imwrite(path, np.array([[31768, 32768]], np.uint16), imagej=True, metadata=header)
    image, overlay = gr.read_all(path)
    assert image.data.tolist() == [[-1000, 0]]
    assert overlay.features["name"].tolist() == ["corner"]


def test_samples_that_are_not_colours_are_channels(path):
    tifffile.imwrite(path, VALUES[0, 0], photometric="minisblack", planarconfig="separate")
    assert gr.read(path).axes == "cyx"


def test_cmyk_and_ycbcr_become_rgb(path):
    PIL.Image.new("RGB", (2, 2), (200, 100, 50)).convert("YCbCr").save(path)
    assert gr.read(path).data[0, 0] == pytest.approx([200, 100, 50], abs=2)
    PIL.Image.new("CMYK", (2, 2), (255, 0, 0, 55)).save(path)
    assert gr.read(path).data[0, 0].tolist() == [0, 200, 200]


def test_planes_appended_one_by_one_are_a_stack(path):
    for plane in VALUES[0, :, 0]:
        tifffile.imwrite(path, plane, append=True)
    (found,) = gr.read_all(path)
    np.testing.assert_array_equal(found.data, VALUES[0, :, 0])
    assert found.calibration.guessed_axes


def test_positions_are_separate_items_in_their_places(path):
    with tifffile.TiffWriter(path, ome=True) as file:
        for index in range(2):
            plane = {"PositionX": index * 2.0, "PositionXUnit": "mm"}
            header = {"Name": f"well {index}", "PhysicalSizeX": 0.5 + index, "Plane": plane}
            file.write(VALUES[index, 0, 0], metadata=header)
    found = [(item.name, item.scale[1], item.translate[1]) for item in gr.read_all(path)]
    assert found == [("a well 0", 0.5, 0), ("a well 1", 1.5, 2000)]


@pytest.mark.parametrize("companion", [False, True])
def test_a_set_of_files_is_one_image(tmp_path, refused, companion):
    planes = "".join(
        f'<TiffData FirstZ="{z}" IFD="0" PlaneCount="1"><UUID FileName="z{z}.ome.tif">urn:uuid:{z}'
        "</UUID></TiffData>"
        for z in range(3)
    )
    whole = (
        '<Image ID="Image:0"><Pixels ID="Pixels:0" DimensionOrder="XYZCT" Type="uint16" SizeX="6" '
        f'SizeY="5" SizeZ="3" SizeC="1" SizeT="1" PhysicalSizeZ="4">{planes}</Pixels></Image>'
    )
    schema = "http://www.openmicroscopy.org/Schemas/OME/2016-06"
    xml = f'<?xml version="1.0"?><OME xmlns="{schema}" UUID="urn:uuid:{{}}">{{}}</OME>'.format
    (tmp_path / "set.companion.ome").write_text(xml(9, whole))
    body = (
        '<BinaryOnly MetadataFile="set.companion.ome" UUID="urn:uuid:9"/>' if companion else whole
    )
    for z, plane in enumerate(VALUES[0, :, 0]):
        tifffile.imwrite(tmp_path / f"z{z}.ome.tif", plane, description=xml(z, body), metadata=None)
    for source in (tmp_path / "z1.ome.tif", tmp_path):
        found = gr.read(source)
        np.testing.assert_array_equal(found.data, VALUES[0, :, 0])
        assert found.scale[0] == 4
    (tmp_path / "z2.ome.tif").unlink()
    refused(gr.read, tmp_path / "z0.ome.tif", saying="z2.ome.tif")


@pytest.mark.parametrize(
    "options",
    [
        {"tile": (16, 16), "compression": "lzw"},
        {"byteorder": ">"},
        {"imagej": True, "truncate": True},
    ],
)
def test_large_files_open_lazily(path, rng, all_is_large, options):
    values = rng.integers(0, 999, (5, 40, 50), dtype=np.uint16)
    tifffile.imwrite(path, values, **options)
    found = gr.read(path).data
    assert isinstance(found, dask.array.Array)
    np.testing.assert_array_equal(found, values)


@pytest.mark.parametrize("shape", [(2, 700, 1100), (700, 1100, 3)])
def test_large_planes_get_tiles_and_a_pyramid(path, rng, monkeypatch, shape):
    monkeypatch.setattr(writer, "_LARGEST_UNTILED", 1000)
    values = rng.integers(0, 9, shape, dtype=np.uint8)
    gr.write(path, dask.array.from_array(values, 300))
    np.testing.assert_array_equal(tifffile.imread(path), values)
    again = gr.read(gr.write(path, gr.read(path)))
    assert [level.shape[again.axes.index("x")] for level in again.pyramid] == [550, 275]


@pytest.mark.parametrize("compression", [None, "zlib"])
def test_a_header_that_claims_too_much_is_refused(path, refused, compression):
    tifffile.imwrite(path, VALUES[0, 0, 0], metadata=None, compression=compression)
    with tifffile.TiffFile(path) as file:
        offsets = [file.pages[0].tags[code].valueoffset for code in (256, 257, 278)]
    content = bytearray(path.read_bytes())
    for offset in offsets:
        struct.pack_into("<I", content, offset, 2**24)
    path.write_bytes(content)
    refused(gr.read, path)
