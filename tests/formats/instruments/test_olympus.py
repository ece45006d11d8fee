import io
import pickle

import numpy as np
import pytest
import tifffile

import napari_graticule as gr
from tests.instrument_files import write_compound_file

MAIN = """[ProfileSaveInfo]
Name="a"
Version="1"
[Reference Image Parameter]
WidthConvertValue=0.2
WidthUnit="um"
HeightConvertValue=0.3
HeightUnit="um"
[Axis 3 Parameters Common]
AxisCode="Z"
MaxSize=2
Interval=-1500.0
PixUnit="nm"
[Axis 4 Parameters Common]
AxisCode="T"
MaxSize=3
StartPosition=0.0
EndPosition=5000.0
PixUnit="ms"
[Channel 1 Parameters]
CH Name="CH1"
DyeName="DAPI"
[Channel 2 Parameters]
CH Name="CH2"
DyeName="(null)"
"""


def settings(text):
    return ("\ufeff" + text.replace("\n", "\r\n")).encode("utf-16-le")


def members(data):
    files = {"s_LUT1.lut": settings("[LUT]\n[ColorLUTData]\n") + bytes([0] * 4 + [255, 128, 0, 0])}
    for t, c, z in np.ndindex(data.shape[:3]):
        name, stream = f"s_C{c + 1:03}Z{z + 1:03}T{t + 1:03}", io.BytesIO()
        tifffile.imwrite(stream, data[t, c, z])
        files[f"{name}.tif"] = files[f"s_C{c + 1:03}-R001.tif"] = stream.getvalue()
        files[f"{name}.pty"] = settings(f"[Axis 4 Parameters]\nAbsPositionValue={1250 * t * t}\n")
    return files


def write(path, files):
    if path.suffix == ".oif":
        path.write_bytes(settings(MAIN))
        (folder := path.with_name(f"{path.name}.files")).mkdir()
        for name, content in files.items():
            (folder / name).write_bytes(content)
        return path
    files = {"a.oif": settings(MAIN)} | {f"Storage1/{name}": one for name, one in files.items()}
    index = "".join(f"Stream{n}={name}\n" for n, name in enumerate(files))
    streams = {f"Stream{n}": content for n, content in enumerate(files.values())}
    info = settings(f"[OibSaveInfo]\nMainFileName=Stream0\n{index}")
    return write_compound_file(path, streams | {"OibInfo.txt": info})


@pytest.mark.parametrize("name", ["a.oif", "a.oib"])
def test_a_hyperstack_has_its_calibration_times_and_channels(tmp_path, rng, all_is_large, name):
    data = rng.integers(0, 4096, (3, 2, 2, 5, 6), dtype=np.uint16)
    image = gr.read(write(tmp_path / name, members(data)))
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(image.data)), data)
    assert (image.axes, image.scale) == ("tczyx", (2.5, 1, 1.5, 0.3, 0.2))
    assert image.calibration.timestamps == (0, 1.25, 5)
    assert (image.channel_names, image.channel_colors) == (("DAPI", "CH2"), ("#0080ff", "#ffffff"))
    assert not image.doubts


def test_missing_planes_are_doubted_and_a_missing_folder_is_named(tmp_path, refused):
    files = members(np.ones((3, 2, 2, 5, 6), np.uint16))
    del files["s_C002Z002T003.tif"]
    image = gr.read(write(tmp_path / "a.oif", files))
    assert "missing" in image.doubts[0] and not image.data[2, 1, 1].any()
    refused(gr.read, (tmp_path / "a.oif").rename(tmp_path / "b.oif"), saying="b.oif.files")


def test_a_plane_that_changes_in_its_folder_is_noticed(tmp_path, all_is_large):
    data = gr.read(write(tmp_path / "a.oif", members(np.ones((3, 2, 2, 5, 6), np.uint16)))).data
    plane = tmp_path / "a.oif.files" / "s_C001Z001T001.tif"
    tifffile.imwrite(plane, np.zeros((5, 6), np.uint16), compression="zlib")
    with pytest.raises(gr.GraticuleError, match="since it was opened"):
        data[0, 0, 0].compute()


@pytest.mark.parametrize("changes", [{4096 + 4: 1}, {4096 + 4: 2, 4096 + 8: 1}, {68: 0, 72: 2**31}])
def test_sector_tables_without_an_end_are_refused(tmp_path, refused, changes):
    path = write(tmp_path / "a.oib", members(np.ones((1, 1, 1, 5, 6), np.uint16)))
    content = bytearray(path.read_bytes())
    for at, value in changes.items():
        content[at : at + 4] = value.to_bytes(4, "little")
    path.write_bytes(content)
    refused(gr.read, path, saying="sectors")
