import imagecodecs
import nibabel
import numpy as np
import pytest
from pydicom import Dataset, uid
from pydicom.encaps import encapsulate

import napari_graticule as gr

PLANE = np.arange(48, dtype=np.uint16).reshape(6, 8) * 80
AXIAL, SAGITTAL = [1, 0, 0, 0, 1, 0], [0, 1, 0, 0, 0, -1]


def dataset(**fields):
    made = Dataset()
    made.update(fields)
    return made


def scan(values=PLANE, photometric="MONOCHROME2", **fields):
    made = dataset(
        SOPClassUID=uid.CTImageStorage,
        PatientName="Secret^Name",
        PatientID="Secret-1",
        SeriesDescription="Secret study",
        SeriesInstanceUID="1.2.3",
        PixelSpacing=[0.5, 0.25],
    )
    made.set_pixel_data(values, photometric, 8 * values.itemsize)
    made.update(fields)
    return made


def save(path, made):
    path.parent.mkdir(exist_ok=True, parents=True)
    made.save_as(path, enforce_file_format=True)
    return path


def save_series(folder, depths, orientation=AXIAL, **fields):
    normal = np.cross(orientation[:3], orientation[3:])
    for index, depth in enumerate(depths):
        place = {"ImagePositionPatient": (normal * depth + 100.0).tolist(), "InstanceNumber": index}
        made = scan(
            PLANE + np.uint16(index), ImageOrientationPatient=orientation, **place, **fields
        )
        save(folder / f"IM{index}", made)
    return folder


@pytest.mark.parametrize("lazy", [False, True])
def test_series_are_ordered_rescaled_and_kept_apart(tmp_path, request, lazy):
    if lazy:
        request.getfixturevalue("all_is_large")
    save_series(tmp_path / "a/1", [4, 0, 2], RescaleSlope=1, RescaleIntercept=-1024, SeriesNumber=5)
    save_series(tmp_path / "a/2", [0, 3], SeriesInstanceUID="1.2.4", RescaleSlope=0.5)
    (tmp_path / "a/README.txt").write_text("a disc from the hospital")
    first, second = gr.read_all(tmp_path / "a")
    assert np.asarray(first.data)[:, 0, 0].tolist() == [-1023, -1022, -1024]
    assert (first.name, first.scale, first.units) == ("a series 5", (2, 0.5, 0.25), ("mm",) * 3)
    assert np.asarray(second.data)[:, 0, 0].tolist() == [0, 0.5]


def test_a_lazy_series_notices_a_slice_that_was_replaced(tmp_path, monkeypatch):
    monkeypatch.setattr("napari_graticule.formats.common.arrays.LAZY_ABOVE", 0)
    found = gr.read(save_series(tmp_path, [0, 2, 4]))
    first, second, _ = tmp_path.iterdir()
    second.write_bytes(first.read_bytes())
    with pytest.raises(gr.GraticuleError, match="since it was opened"):
        np.asarray(found.data)


def test_repeated_positions_are_times(tmp_path):
    found = gr.read(save_series(tmp_path, [0, 0, 2, 2, 4, 4]))
    assert (found.axes, found.data[..., 0, 0].tolist()) == ("tzyx", [[0, 2, 4], [1, 3, 5]])


def test_a_missing_slice_is_noted(tmp_path):
    assert "2 to 4 mm" in gr.read(save_series(tmp_path, [0, 2, 6])).notes[0]


def test_a_sagittal_series_keeps_its_place_as_nifti(tmp_path):
    found = gr.read(save_series(tmp_path / "a", [0, 2], SAGITTAL))
    assert found.axis_labels == ("left", "inferior", "posterior")
    expected = [[0, 0, 2, -100], [-0.25, 0, 0, -100], [0, -0.5, 0, 100], [0, 0, 0, 1]]
    np.testing.assert_allclose(nibabel.load(gr.write(tmp_path / "a.nii", found)).affine, expected)


def test_enhanced_frames_have_their_own_place_and_scaling(tmp_path):
    frames = [
        dataset(
            PlanePositionSequence=[dataset(ImagePositionPatient=[0, 0, depth])],
            PixelValueTransformationSequence=[dataset(RescaleSlope=1, RescaleIntercept=depth)],
        )
        for depth in (6, 0, 3)
    ]
    shared = dataset(
        PlaneOrientationSequence=[dataset(ImageOrientationPatient=AXIAL)],
        PixelMeasuresSequence=[dataset(PixelSpacing=[2, 2])],
    )
    made = scan(
        np.stack([PLANE] * 3),
        PerFrameFunctionalGroupsSequence=frames,
        SharedFunctionalGroupsSequence=[shared],
    )
    found = gr.read(save(tmp_path / "a.dcm", made))
    assert (found.scale, found.data[:, 0, 0].tolist()) == ((3, 2, 2), [0, 3, 6])


def test_a_film_has_a_time_axis(tmp_path):
    found = gr.read(save(tmp_path / "a.dcm", scan(np.stack([PLANE] * 2), FrameTime=40)))
    assert (found.axes, found.scale[0], found.units[0]) == ("tyx", 40, "ms")


@pytest.mark.parametrize("rgb", [False, True])
@pytest.mark.parametrize(
    ("syntax", "encode"),
    [
        (uid.JPEGLSLossless, imagecodecs.jpegls_encode),
        (
            uid.JPEGLosslessSV1,
            lambda v: imagecodecs.jpeg8_encode(v, lossless=True, bitspersample=8 * v.itemsize),
        ),
        (
            uid.JPEG2000Lossless,
            lambda v: imagecodecs.jpeg2k_encode(v, codecformat="j2k", mct=False),
        ),
    ],
)
def test_compressions(tmp_path, rng, syntax, encode, rgb):
    values = rng.integers(0, 255, (6, 8, 3), dtype=np.uint8) if rgb else PLANE
    made = scan(values, "RGB" if rgb else "MONOCHROME2")
    made.PixelData, made.file_meta.TransferSyntaxUID = encapsulate([bytes(encode(values))]), syntax
    made["PixelData"].is_undefined_length = True
    np.testing.assert_array_equal(gr.read(save(tmp_path / "a.dcm", made)).data, values)


def test_a_file_without_preamble_or_extension(tmp_path):
    made = scan(photometric="MONOCHROME1", ImageType=["ORIGINAL"])
    del made.file_meta
    made.save_as(tmp_path / "IM1", implicit_vr=True, little_endian=True)
    found = gr.read(tmp_path / "IM1")
    np.testing.assert_array_equal(found.data, PLANE)
    assert found.display["colormap"] == "gray_r"


@pytest.mark.parametrize("kept", [140, 400, -20])
def test_a_truncated_slice_is_named(tmp_path, refused, kept):
    path = save_series(tmp_path, [0, 1, 2]) / "IM1"
    path.write_bytes(path.read_bytes()[:kept])
    refused(gr.read, path)
    refused(gr.read, tmp_path, saying="IM1")


def test_patient_details_are_not_carried(tmp_path):
    found = gr.read(save_series(tmp_path / "a", [0, 1]))
    assert "Secret" not in repr(vars(found))
    for name in ("a.tif", "a.ome.tif", "a.nii"):
        assert b"Secret" not in gr.write(tmp_path / name, found).read_bytes()
