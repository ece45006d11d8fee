import zlib

import nibabel
import nrrd
import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import napari_graticule as gr

STEPS = Rotation.from_euler("xyz", [10, 80, -25], degrees=True).as_matrix() * [0.5, 0.75, 3]
ORIGIN = np.array([10.0, -20, 30])
TO_RAS = np.array([-1, -1, 1])


@pytest.fixture
def volume(rng):
    return rng.integers(-1000, 1000, (4, 5, 6), dtype=np.int16)


@pytest.fixture
def nifti(tmp_path, volume):
    """The same voxels in the same place, as nibabel writes them."""
    affine = np.eye(4)
    affine[:3] = TO_RAS[:, None] * np.column_stack([STEPS, ORIGIN])
    saved = nibabel.Nifti1Image(volume.T, affine)
    saved.header.set_xyzt_units("mm")
    nibabel.save(saved, tmp_path / "a.nii")
    return gr.read(tmp_path / "a.nii")


def assert_same_place(image, other):
    np.testing.assert_array_equal(image.data, other.data)
    np.testing.assert_allclose(image.calibration.matrix, other.calibration.matrix, atol=1e-5)
    assert (image.units, image.axis_labels) == (other.units, other.axis_labels)
    assert not image.doubts


@pytest.mark.parametrize("name", ["a.nrrd", "a.nhdr"])
@pytest.mark.parametrize("encoding", ["raw", "gzip", "bzip2", "ascii"])
@pytest.mark.parametrize(("space", "signs"), [("left-posterior-superior", 1), ("RAS", TO_RAS)])
def test_nrrd_lies_where_nifti_does(tmp_path, volume, nifti, name, encoding, space, signs):
    header = {"space": space, "space directions": STEPS.T * signs, "space origin": ORIGIN * signs}
    nrrd.write(str(tmp_path / name), volume.astype(">i2").T, header | {"encoding": encoding})
    assert_same_place(gr.read(tmp_path / name), nifti)


@pytest.mark.parametrize("how", ["local", "zipped", "detached"])
def test_metaimage_lies_where_nifti_does(tmp_path, volume, nifti, how):
    raw, directions = volume.astype(">i2").tobytes(), (STEPS / [0.5, 0.75, 3]).T
    (tmp_path / "my voxels.raw").write_bytes(b"something else" + raw)
    ending = {
        "local": b"ElementDataFile = LOCAL\r\n" + raw,
        "zipped": b"CompressedData = True\nElementDataFile = LOCAL\n" + zlib.compress(raw),
        "detached": b"HeaderSize = -1\nElementDataFile = my voxels.raw",
    }
    header = (
        "NDims = 3\nDimSize = 6 5 4\nElementType = MET_SHORT\nElementByteOrderMSB = True\n"
        "ElementSpacing = 0.5 0.75 3\nOffset = 10 -20 30\n"
        f"TransformMatrix = {' '.join(map(str, directions.ravel()))}\n"
    )
    (tmp_path / "a.mha").write_bytes(header.encode() + ending[how])
    assert_same_place(gr.read(tmp_path / "a.mha"), nifti)


def test_peers_find_what_we_write_in_the_patient(tmp_path, volume, nifti):
    data, header = nrrd.read(str(gr.write(tmp_path / "a.nrrd", nifti)))
    np.testing.assert_array_equal(data.T, volume)
    assert header["space"] == "left-posterior-superior"
    np.testing.assert_allclose(header["space directions"], STEPS.T, atol=1e-6)
    np.testing.assert_allclose(header["space origin"], ORIGIN, atol=1e-5)
    path = gr.write(tmp_path / "a.mha", nifti)
    path.write_bytes(path.read_bytes().replace(b"graticule", b"other"))
    assert_same_place(gr.read(path), nifti)


@pytest.mark.parametrize("name", ["a.nrrd", "a.mha"])
@pytest.mark.parametrize("axes", ["yx", "xy", "yxs", "tyx", "zcyx", "tczyx", "zyxs"])
@pytest.mark.parametrize("unit", ["um", "pixel"])
def test_everything_comes_back(tmp_path, rng, all_is_large, name, axes, unit):
    data = rng.integers(0, 9, [{"s": 3}.get(a, 2 + n) for n, a in enumerate(axes)], np.uint8)
    units = [{"t": "min", "c": "pixel", "s": "pixel"}.get(axis, unit) for axis in axes]
    scale = [1 if one == "pixel" else 0.1 * n for n, one in enumerate(units, 1)]
    keywords = {"scale": scale, "units": units, "translate": scale}
    kind = gr.Image if {"c", "s"} & set(axes) else gr.Labels
    item = kind(data, axes, **keywords)
    again = gr.read(gr.write(tmp_path / name, item))
    np.testing.assert_array_equal(again.data, data)
    assert (type(again), again.calibration, again.notes) == (kind, item.calibration, ())


def test_the_standard_fields_win_once_a_peer_has_changed_them(tmp_path, nifti):
    data, header = nrrd.read(str(gr.write(tmp_path / "a.nrrd", nifti)))
    nrrd.write(str(tmp_path / "a.nrrd"), data, header | {"space directions": np.diag([1, 2, 3])})
    assert gr.read(tmp_path / "a.nrrd").scale == (3, 2, 1)


def written(path, fields, sizes="3 2"):
    count = int(np.prod([int(size) for size in sizes.split()], dtype=float))
    text = f"NRRD0004\ntype: unsigned char\nsizes: {sizes}\nencoding: raw\n{fields}\n"
    path.write_bytes(text.encode() + bytes(min(count, 1000)))
    return path


@pytest.mark.parametrize(
    ("sizes", "fields", "axes", "scale", "unit", "saying"),
    [
        ("3 2", 'spacings: 0.5 2\nunits: "µm" "µm"\n', "yx", (2, 0.5), "um", ""),
        ("3 2", "spacings: 0.5 2\n", "yx", (2, 0.5), "mm", "taken as mm"),
        ("3 2", "", "yx", (1, 1), "pixel", "no voxel size"),
        ("3 2", "space directions: (1,0) (0,1)\n", "yx", (1, 1), "mm", "know neither"),
        ("3 4 5", "kinds: RGB-color space space\n", "yxs", (1, 1, 1), "pixel", "no voxel size"),
        ("2 4 5", "kinds: vector domain domain\nspace directions: none (2,0) (0,3)\n",
         "cyx", (1, 3, 2), "mm", ""),
        ("2 4 5", "kinds: space space time\nspace directions: (2,0,0) (0,3,0) (0,0,4)\n",
         "tyx", (4, 3, 2), "mm", "taken as seconds"),
    ],
)  # fmt: skip
def test_kinds_and_units(tmp_path, sizes, fields, axes, scale, unit, saying):
    image = gr.read(written(tmp_path / "a.nrrd", fields, sizes))
    assert (image.axes, image.scale, image.units[axes.index("x")]) == (axes, scale, unit)
    assert saying in "".join(image.doubts) and bool(saying) == bool(image.doubts)


def test_a_segmentation_from_slicer_is_labels(tmp_path):
    assert isinstance(gr.read(written(tmp_path / "a.nrrd", "Segment0_ID:=liver\n")), gr.Labels)


def test_what_cannot_be_read_or_written_is_refused(tmp_path, refused):
    path = tmp_path / "a.nrrd"
    refused(gr.read, written(path, "", "99999 99999 99999"), saying="should have")
    refused(gr.read, written(path, "encoding: gzip\n", "99999 99999 99999"), saying="claims more")
    refused(gr.read, written(path, "data file: gone.raw\n"), saying="gone.raw")
    refused(gr.read, written(path, "data file: LIST\n"), saying="each slice")
    refused(gr.read, written(path, "", "5"), saying="do not fit")
    refused(gr.write, path, np.ones((4, 5), complex), saying="complex")


def test_a_pixel_size_is_kept_without_a_slice_spacing(tmp_path, volume):
    header = {"spacings": [0.25, 0.5, np.nan], "units": ["um", "um", ""]}
    nrrd.write(str(tmp_path / "a.nrrd"), volume, header, index_order="C")
    image = gr.read(tmp_path / "a.nrrd")
    assert (image.scale, image.units) == ((1, 0.5, 0.25), ("pixel", "um", "um"))
    assert ["step along z is not given" in said for said in image.doubts] == [True]


def test_a_single_slice_keeps_its_place_in_the_patient(tmp_path, volume):
    header = {"space": "LPS", "space directions": STEPS.T[:2], "space origin": ORIGIN}
    nrrd.write(str(tmp_path / "a.nrrd"), volume[0], header, index_order="C")
    mask = gr.ops.threshold(gr.read(tmp_path / "a.nrrd"))
    for name in ("b.nrrd", "b.mha"):
        gr.write(tmp_path / name, mask)
        assert gr.read(tmp_path / name).calibration == mask.calibration
    saved = nrrd.read_header(str(tmp_path / "b.nrrd"))
    assert saved["sizes"].tolist() == [6, 5, 1]
    np.testing.assert_allclose(saved["space directions"], (STEPS / [1, 1, 3]).T, atol=1e-9)
    np.testing.assert_allclose(saved["space origin"], ORIGIN)
    assert b"Offset = 10.0 -20.0 30.0\n" in (tmp_path / "b.mha").read_bytes()
