import struct

import mrcfile
import numpy as np
import pytest

import napari_graticule as gr


def write_mrc(path, data, size=(1.5, 2, 3), stack=False, **header):
    with mrcfile.new(path, data, "gzip" if path.suffix == ".gz" else None, overwrite=True) as file:
        if stack:
            file.set_image_stack()
        file.voxel_size = size
        file.set_extended_header(np.zeros(100, "V1"))
        for key, value in header.items():
            file.header[key] = value
    return path


@pytest.mark.parametrize("name", ["a.mrc", "a.map.gz", "no extension"])
@pytest.mark.parametrize("dtype", ["i1", "<i2", ">f4", "u2", "f2"])
def test_a_volume_is_as_mrcfile_wrote_it(tmp_path, rng, name, dtype):
    data = rng.integers(0, 100, (3, 5, 6)).astype(dtype)
    image = gr.read(write_mrc(tmp_path / name, data, origin=(10, 20, 30)))
    np.testing.assert_array_equal(image.data, data)
    assert (image.axes, image.scale, image.translate) == ("zyx", (3, 2, 1.5), (30, 20, 10))
    assert image.units[0] == "angstrom" and image.dtype.isnative and not image.doubts


def test_stacks_are_not_volumes(tmp_path, all_is_large):
    path, data = tmp_path / "a.mrc", np.ones((2, 3, 5, 6), np.float32)
    stack = gr.read(write_mrc(path, data[0], stack=True))
    assert (stack.axes, stack.scale) == ("tyx", (1, 2, 1.5))
    assert gr.read(write_mrc(path, data)).sizes == {"t": 2, "z": 3, "y": 5, "x": 6}
    assert gr.read(write_mrc(path, data[0, 0])).sizes == {"y": 5, "x": 6}


def test_a_crystal_keeps_its_axes_and_angles(tmp_path):
    data = np.ones((3, 5, 6), np.float32)
    header = {"mapc": 3, "mapr": 1, "maps": 2, "nystart": -2, "cellb": (90, 120, 90)}
    image = gr.read(write_mrc(tmp_path / "a.map", data, **header))
    assert (image.axes, image.scale, image.translate) == ("yxz", (2, 1.5, 3), (0, -3, 0))
    _, along_x, along_z = image.calibration.matrix[:3, :3].T
    assert along_x @ along_z == pytest.approx(1.5 * 3 * np.cos(np.radians(120)))


def test_bytes_from_imod_are_unsigned(tmp_path):
    path = write_mrc(tmp_path / "a.rec", np.full((2, 5, 6), -56, np.int8))
    content = path.read_bytes()
    path.write_bytes(content[:152] + struct.pack("<ii", 1146047817, 0) + content[160:])
    assert gr.read(path).data.max() == 200


@pytest.mark.parametrize("name", ["a.mrc", "a.mrc.gz"])
def test_no_size_is_doubted_and_an_absurd_one_refused(tmp_path, refused, name):
    data = np.ones((3, 5, 6), np.float32)
    for size in (0, 1):
        image = gr.read(write_mrc(tmp_path / name, data, size))
        assert set(image.units) == {"pixel"} and "no pixel size" in image.doubts[0]
    refused(gr.read, write_mrc(tmp_path / name, data, nx=10**6, ny=10**6), saying="damaged")
