"""TIFF as Micro-Manager, instruments and scripts write it."""

import json
import pickle
import struct
import zipfile

import numpy as np
import pytest
import roifile
import tifffile

import napari_graticule as gr
from napari_graticule.formats.tiff.file_sets import files_of_set

PLANE = np.arange(48, dtype=np.uint16).reshape(6, 8)
OME = '<?xml version="1.0"?><OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06"'


@pytest.fixture
def path(tmp_path):
    return tmp_path / "a.tif"


def text_tag(code, text):
    return code, "s", 0, text.encode("latin-1"), True


def micro_manager_file(path, summary, places):
    """A stack as the program's documentation lays it out, here without OME-XML, as after a crash.

    A place is (channel, slice, frame, position), and each plane holds those four as its digits.
    """
    text = json.dumps({"MicroManagerVersion": "2.0", **summary}).encode()
    content, index = bytearray(40) + text + b" " * (len(text) % 2), []
    for count, (c, z, t, p) in enumerate(places, start=1):
        said = {
            "PositionName": f"B{p + 2}",
            "ElapsedTime-ms": 300 + 1000 * t * t,
            "PixelSizeUm": 0.65,
        }
        own = json.dumps(said | {"XPositionUm": 500 * p}).encode().ljust(128, b"\0")
        start = len(content)
        short = {256: 8, 257: 6, 258: 16, 259: 1, 262: 1, 273: start + 162, 274: 1, 277: 1}
        short |= {278: 6, 279: 96, 284: 1, 296: 1}
        content += struct.pack("<H", 13)
        content += b"".join(struct.pack("<HHII", code, 4, 1, n) for code, n in short.items())
        following = start + 386 if count < len(places) else 0
        content += struct.pack("<HHIII", 51123, 2, own.index(0) + 1, start + 258, following)
        content += np.full(48, 1000 * p + 100 * t + 10 * z + c, "<u2").tobytes() + own
        index.append((c, z, t, p, start))
    marks = (54773648, len(content), 0, 0, 0, 0, 2355492, len(text))
    content[:40] = b"II*\0" + struct.pack("<9I", index[0][4], *marks)
    content += struct.pack("<II", 3453623, len(index)) + np.array(index, "<u4").tobytes()
    path.write_bytes(content)
    return path


RUN = {"Positions": 2, "Frames": 3, "Slices": 2, "Channels": 2, "z-step_um": -1.5}
RUN |= {"ChNames": ["DAPI", "GFP"], "ChColors": [-16776961, -16711936], "Interval_ms": 0}


@pytest.mark.parametrize("file_each", [False, True])
def test_micro_manager_gives_a_calibrated_image_for_each_position(tmp_path, file_each):
    places = [place[::-1] for place in np.ndindex(2, 3, 2, 2)]
    shares = [places[:12], places[12:]] if file_each else [places]
    paths = [
        micro_manager_file(tmp_path / f"run_MMStack_Pos{n}.ome.tif", RUN, share)
        for n, share in enumerate(shares)
    ]
    assert files_of_set(paths[-1]) == paths
    first, second = gr.read_all(paths[-1])
    assert [image.metadata["position"] for image in (first, second)] == ["B2", "B3"]
    assert not isinstance(second.data, np.ndarray)
    assert (second.axes, second.scale) == ("tzcyx", (2, 1.5, 1, 0.65, 0.65))
    assert (second.calibration.timestamps, second.translate[-1]) == ((0, 1, 4), 500)
    assert (second.channel_names, second.channel_colors) == (
        ("DAPI", "GFP"),
        ("#0000ff", "#00ff00"),
    )
    t, z, c = np.indices((3, 2, 2))
    sent = pickle.loads(pickle.dumps(second.data))
    np.testing.assert_array_equal(sent[..., 0, 0], 1000 + 100 * t + 10 * z + c)
    assert not first.doubts


def test_a_recording_that_was_stopped_early_is_doubted(tmp_path):
    places = [(0, z, t, 0) for t, z in np.ndindex(2, 2)][:3]
    summary = {"Frames": 2, "Slices": 2, "z-step_um": 1}
    path = micro_manager_file(tmp_path / "a_MMStack.ome.tif", summary, places)
    assert "fewer planes" in gr.read(path).doubts[0]


def test_any_file_of_an_ome_set_opens_all_its_positions(tmp_path):
    images = "".join(
        f'<Image ID="Image:{p}" Name="well {p}"><Pixels DimensionOrder="XYZCT" Type="uint16" '
        'SizeX="8" SizeY="6" SizeZ="2" SizeC="1" SizeT="1" PhysicalSizeX="2">'
        + "".join(
            f'<TiffData FirstZ="{z}" IFD="0"><UUID FileName="{p}{z}.ome.tif">urn:uuid:{p}{z}</UUID>'
            f'</TiffData><Plane TheZ="{z}" TheC="0" TheT="0" '
            f'PositionZ="{3 * z}" PositionZUnit="nm"/>'
            for z in range(2)
        )
        + "</Pixels></Image>"
        for p in range(2)
    )
    pointer = '<BinaryOnly MetadataFile="00.ome.tif" UUID="urn:uuid:00"/>'
    for p, z in np.ndindex(2, 2):
        xml = f'{OME} UUID="urn:uuid:{p}{z}">{pointer if p or z else images}</OME>'
        plane = PLANE + np.uint16(10 * p + z)
        tifffile.imwrite(tmp_path / f"{p}{z}.ome.tif", plane, description=xml, metadata=None)
    every = sorted(tmp_path.iterdir())
    assert files_of_set(every[0]) == files_of_set(every[3]) == every
    for source in (every[0], every[3], tmp_path):
        found = gr.read_all(source)
        assert [np.asarray(one.data)[:, 0, 0].tolist() for one in found] == [[0, 1], [10, 11]]
        assert [one.metadata["position"] for one in found] == ["well 0", "well 1"]
        assert (found[1].scale[0], found[1].units[0]) == (3, "nm")


def test_a_file_that_stands_alone_is_its_own_set(tmp_path):
    alone = gr.write(tmp_path / "a.ome.tif", PLANE)
    (tmp_path / "b.tif").write_text("no TIFF")
    assert (files_of_set(alone), files_of_set(tmp_path / "b.tif")) == (
        [alone],
        [tmp_path / "b.tif"],
    )


def meta_series(**more):
    fields = {"spatial-calibration-state": ("bool", "on"), "spatial-calibration-units": ("", "um")}
    fields |= {f"spatial-calibration-{axis}": ("float", 0.25) for axis in "xy"} | more
    props = "".join(f'<prop id="{k}" type="{t}" value="{v}"/>' for k, (t, v) in fields.items())
    return f"<MetaData><PlaneInfo>{props}</PlaneInfo></MetaData>"


ZEISS = "0\r\n0\r\n0\r\n1.953125e-009\r\n"
VENDORS = {
    "FEI": {
        "extratags": [text_tag(34682, "[Scan]\r\nPixelWidth=2.5e-007\r\nPixelHeight=2.5e-007")]
    },
    "Zeiss": {"extratags": [text_tag(34118, "AP_IMAGE_PIXEL_SIZE\r\nImage Pixel Size = 250 nm")]},
    "Zeiss width": {"extratags": [text_tag(34118, "AP_WIDTH\r\nWidth = 2.000 µm")]},
    "Zeiss unnamed": {"extratags": [text_tag(34118, ZEISS)]},
    "Tescan": {"extratags": [text_tag(50431, "PixelSizeX=250e-9\nPixelSizeY=250e-9\n")]},
    "MetaSeries": {"description": meta_series(), "software": "MetaSeries"},
    "Gatan": {
        "extratags": [
            *(text_tag(code, "µm") for code in (65003, 65004)),
            *((code, "d", 1, 0.25, True) for code in (65009, 65010)),
        ]
    },
}


@pytest.mark.parametrize("maker", VENDORS)
def test_an_instruments_own_tags_give_the_pixel_size(path, maker):
    tifffile.imwrite(path, PLANE, metadata=None, resolution=(96, 96), **VENDORS[maker])
    found = gr.read(path)
    assert np.divide(found.scale, 1000 if found.units[0] == "nm" else 1).tolist() == [0.25, 0.25]
    assert (found.units[0] in ("um", "nm"), found.doubts) == (True, ())


def test_olympus_sis_gives_the_pixel_size(path):
    tifffile.imwrite(path, PLANE, metadata=None, extratags=[(33560, "I", 1, 8, True)])
    with tifffile.TiffFile(path) as file:
        pointer = file.pages[0].tags[33560].offset + 8
    content = bytearray(path.read_bytes())
    struct.pack_into("<I", content, pointer, len(content))
    entry = struct.pack("<hhI", 1, 1, len(content) + 68)
    content += struct.pack("<4s6x5h6x32sH", b"SIS0", 0, 0, 1, 0, 120, b"a", 1) + entry
    path.write_bytes(content + struct.pack("<10xhdd8xd2x34s32s", -9, 40, 50, 1, b"", b""))
    assert gr.read(path).scale == (0.05, 0.04)


def test_lsm_gives_its_times_and_channels(path):
    info = np.zeros((), np.dtype(tifffile.TIFF.CZ_LSMINFO).newbyteorder("<"))
    fields = {"MagicNumber": 0x400494C, "StructureSize": info.nbytes, "ScanType": 3}
    fields |= {"DimensionX": 8, "DimensionY": 6, "DimensionZ": 1, "DimensionChannels": 3}
    fields |= {"DimensionTime": 3, "VoxelSizeX": 5e-7, "VoxelSizeY": 5e-7, "TimeIntervall": 2}

    def save(**offsets):
        for key, value in (fields | offsets).items():
            info[key] = value
        tags = [(34412, "B", info.nbytes, info.tobytes(), True)]
        layout = {"photometric": "minisblack", "planarconfig": "separate", "metadata": None}
        with tifffile.TiffWriter(path) as file:
            for frame in range(3):
                file.write(np.zeros((3, 6, 8), "u1"), extratags=() if frame else tags, **layout)
                file.write(np.zeros((3, 2, 2), "u1"), subfiletype=1, **layout)
        return path.stat().st_size

    end = save()
    save(OffsetTimeStamps=end, OffsetChannelColors=end + 32)
    names = b"".join(struct.pack("<I4s", 4, name) for name in (b"Ch1", b"Ch2", b"ChD"))
    colors = struct.pack("<9I", 60, 3, 3, 24, 36, 0, 0xFF00, 0xFF, 0xFFFFFF) + names
    path.write_bytes(path.read_bytes() + struct.pack("<2i3d", 32, 3, 50, 52, 59) + colors)
    found, thumbnail = gr.read_all(path)
    assert (found.axes, found.scale[-1], found.calibration.timestamps) == ("tcyx", 0.5, (0, 2, 9))
    assert found.channel_names == ("Ch1", "Ch2", "ChD")
    assert found.channel_colors == ("#00ff00", "#ff0000", "#ffffff")
    assert (thumbnail.units[-1], found.metadata, found.doubts) == ("pixel", {}, ())


def test_fluoview_gives_its_steps(path):
    header = np.zeros((), np.dtype(tifffile.TIFF.MM_HEADER))
    steps = [(b"X", 8, 0, 0.4, b"\xb5m"), (b"Y", 6, 0, 0.4, b"\xb5m"), (b"Z", 3, 0, -2, b"\xb5m")]
    header["Dimensions"] = steps + [(b"", 1, 0, 0, b"")] * 7
    tags = [(34361, "B", header.nbytes, header.tobytes(), True), (34362, "d", 8, [0] * 8, True)]
    tifffile.imwrite(path, [PLANE] * 3, photometric="minisblack", metadata=None, extratags=tags)
    found = gr.read(path)
    assert (found.axes, found.scale, found.units) == ("zyx", (2, 0.4, 0.4), ("um",) * 3)


@pytest.mark.parametrize(("depth", "axis", "step"), [(3, "z", 1.5), (0, "t", 0.25)])
def test_a_metamorph_stack_gives_its_steps(path, depth, axis, step):
    planes = [(depth, 2, 2460000, 250 * n, 2460000, 0) for n in range(3)]

    def save(start):
        entries = [3, 1, 4, start, 5, start, 6, start + 8]  # calibrated, x, y and the unit
        tags = [(33628, "I", 8, entries, True), (33629, "2I", 9, np.ravel(planes).tolist(), True)]
        tifffile.imwrite(path, PLANE, metadata=None, extratags=tags)
        return bytearray(path.read_bytes() + PLANE.tobytes() * 2)

    content = save(len(save(0)))
    for code, kind, written, count in ((33628, 4, 8, 4), (33629, 5, 9, 3)):  # it counts entries
        entry = struct.pack("<HHI", code, kind, written)
        content = content.replace(entry, struct.pack("<HHI", code, kind, count))
    path.write_bytes(content + struct.pack("<3I3s", 1, 8, 3, b"um"))
    found = gr.read(path)
    assert (found.axes, found.scale, found.units[-1]) == (f"{axis}yx", (step, 0.125, 0.125), "um")


@pytest.mark.parametrize(
    ("stack", "fast", "axis", "step"),
    [("true", "false", "z", 5), ("false", "false", "t", 0.125), ("true", "true", "z", 5)],
)
def test_scanimage_gives_its_steps(path, stack, fast, axis, step):
    text = (
        "SI.hChannels.channelSave = 1\nSI.hStackManager.framesPerSlice = 1\n"
        "SI.hRoiManager.imagingFovUm = [-8 -3;8 -3;8 3;-8 3]\nSI.hRoiManager.scanFrameRate = 8\n"
        f"SI.hStackManager.enable = {stack}\nSI.hStackManager.stackZStepSize = 5\n"
        f"SI.hFastZ.enable = {fast}\n\0"
    ).encode()
    with tifffile.TiffWriter(path, bigtiff=True) as file:
        file.filehandle.write(struct.pack("<4I", 117637889, 3, len(text), 0) + text)
        file.write([PLANE] * 3, photometric="minisblack", metadata=None, software="SI.")
    found = gr.read(path)
    assert (found.axes, found.scale) == (f"{axis}yx", (step, 1, 2))
    assert bool(found.doubts) == (fast == "true")


def test_metamorph_frames_get_their_times(path):
    with tifffile.TiffWriter(path) as file:
        for second in (1, 3, 9):
            time = {"acquisition-time-local": ("time", f"20240101 10:00:0{second}.000")}
            file.write(PLANE, description=meta_series(**time), software="MetaSeries", metadata=None)
    found = gr.read(path)
    assert (found.axes, found.calibration.timestamps) == ("tyx", (0, 2, 8))


def test_qpi_channels_get_their_names_and_colours(path):
    with tifffile.TiffWriter(path) as file:
        for name, color in (("DAPI", "0,0,255"), ("Cy3", "255,255,0")):
            xml = f"<Plane><Name>{name}</Name><Color>{color}</Color></Plane>"
            size = {"resolution": (20000, 20000), "resolutionunit": "CENTIMETER"}
            file.write(PLANE, description=xml, software="PerkinElmer-QPI", metadata=None, **size)
    found = gr.read(path)
    assert (found.channel_names, found.channel_colors) == (("DAPI", "Cy3"), ("#0000ff", "#ffff00"))
    assert found.scale == (1, 0.5, 0.5)


def test_a_slides_thumbnail_is_no_position_and_has_no_pixel_size(path):
    options = {"metadata": None, "description": "Aperio Image Library\n|MPP = 0.25"}
    with tifffile.TiffWriter(path) as file:
        file.write(np.zeros((64, 64, 3), "u1"), tile=(16, 16), **options)
        file.write(np.zeros((8, 8, 3), "u1"), **options)
    slide, thumbnail = gr.read_all(path)
    assert (slide.scale[0], thumbnail.units[0]) == (0.25, "pixel")
    assert slide.metadata == thumbnail.metadata == {}


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"resolution": (1270, 1270), "resolutionunit": "INCH"}, "20 µm per pixel"),
        ({"imagej": True, "resolution": (4, 4)}, "0.25 along x"),
        ({"imagej": True, "resolution": (4, 4), "metadata": {"unit": "squares"}}, "'squares'"),
        ({"imagej": True, "metadata": {"cf": 99, "c0": 1}}, "function 99"),
        ({"extratags": [text_tag(34118, "AP_STAGE\r\nStage = 1")]}, "Zeiss SEM"),
    ],
)
def test_what_cannot_be_used_is_doubted(path, options, words):
    tifffile.imwrite(path, PLANE, **options)
    found = gr.read(path)
    assert (found.scale, found.units) == ((1, 1), ("pixel", "pixel"))
    assert words in found.doubts[0]


@pytest.mark.parametrize(
    ("planes", "options", "axes", "words"),
    [
        (2, {"imagej": True, "metadata": {"axes": "ZYX", "unit": "um"}}, "zyx", "no slice spacing"),
        (2, {"metadata": {"axes": "HYX"}}, "zyx", "'lifetime'"),
        (3, {"photometric": "rgb", "planarconfig": "separate"}, "yxs", "three planes"),
        (4, {"photometric": "rgb", "planarconfig": "separate"}, "cyx", "four planes"),
    ],
)
def test_what_is_guessed_is_doubted(path, planes, options, axes, words):
    tifffile.imwrite(path, np.stack([PLANE] * planes), **options)
    found = gr.read(path)
    assert (found.axes, len(found.doubts)) == (axes, 1)
    assert words in found.doubts[0]


@pytest.mark.parametrize(("fourth", "doubts"), [(255, 0), (40, 1)])
def test_a_fourth_sample_that_is_nowhere_opaque_is_doubted(path, fourth, doubts):
    tifffile.imwrite(path, np.full((6, 8, 4), fourth, "u1"), photometric="rgb")
    found = gr.read(path)
    assert (found.axes, len(found.doubts)) == ("yxs", doubts)


def test_an_unusual_resolution_per_centimetre_is_a_pixel_size(path):
    tifffile.imwrite(path, PLANE, resolution=(250, 250), resolutionunit="CENTIMETER")
    assert gr.read(path).scale == (40, 40)


def test_a_large_file_is_calibrated_lazily(path, all_is_large):
    header = {"cf": 0, "c0": -1000, "c1": 0.5, "min": 0, "max": 40}
    tifffile.imwrite(path, np.stack([PLANE] * 2), imagej=True, metadata=header | {"axes": "TYX"})
    found = gr.read(path)
    np.testing.assert_array_equal(found.data.compute()[1], PLANE / 2 - 1000)
    assert found.display["contrast_limits"] == [-1000, -980]


def test_points_are_placed_by_the_shape_of_their_hyperstack(path):
    roi = roifile.ImagejRoi.frompoints([[1, 1], [2, 2]])
    roi.roitype, roi.options = roifile.ROI_TYPE.POINT, roifile.ROI_OPTIONS.NONE
    roi.counters, roi.counter_positions = np.zeros(2, "u1"), np.array([3, 12], "u4")
    roi.t_position = 2
    header = {"axes": "TZCYX", "ROI": roi.tobytes()}
    tifffile.imwrite(path, np.zeros((2, 3, 2, 6, 8), "u1"), imagej=True, metadata=header)
    points = gr.read_all(path)[1]
    assert (points.axes, points.data[:, :2].tolist()) == ("tzyx", [[0, 1], [1, 2]])
    roi.tofile(path.with_suffix(".roi"))
    assert "hyperstack" in gr.read(path.with_suffix(".roi")).doubts[0]


def test_a_zipped_tiff(path):
    with zipfile.ZipFile(path.with_suffix(".zip"), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.write(gr.write(path, gr.Image(PLANE, scale=2, units="um")), "a.tif")
        archive.writestr("__MACOSX/._a.tif", "litter")
    found = gr.read(path.with_suffix(".zip"))
    assert (found.data.tolist(), found.scale) == (PLANE.tolist(), (2, 2))


def test_each_position_has_its_own_notes_and_doubts(tmp_path):
    sizes = {"PhysicalSizeX": 0.5, "PhysicalSizeY": 0.5}
    with tifffile.TiffWriter(tmp_path / "a.ome.tif") as file:
        for own in (
            {"axes": "ZYX", "PhysicalSizeZ": 2},
            {"axes": "ZYX"},
            {"axes": "TYX", "Plane": {"DeltaT": [0, 5, 90005]}},
        ):
            file.write(np.stack([PLANE] * 3), photometric="minisblack", metadata=sizes | own)
    whole, without_z, uneven = gr.read_all(tmp_path / "a.ome.tif")
    assert not whole.notes
    assert ["step along z is not given" in said for said in without_z.doubts] == [True]
    assert ["5 to 90000 s apart" in said for said in uneven.notes] == [True]
