import gzip
from pathlib import Path

import imagecodecs
import nibabel
import numpy as np
import pydicom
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
    second.write_bytes(first.read_bytes() + bytes(8))
    with pytest.raises(gr.GraticuleError, match="since it was opened"):
        np.asarray(found.data)


def test_repeated_positions_are_times(tmp_path):
    found = gr.read(save_series(tmp_path, [0, 0, 2, 2, 4, 4]))
    assert (found.axes, found.data[..., 0, 0].tolist()) == ("tzyx", [[0, 2, 4], [1, 3, 5]])


def test_a_missing_slice_is_doubted(tmp_path):
    assert "2 to 4 mm" in gr.read(save_series(tmp_path, [0, 2, 6])).doubts[0]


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


def slice_at(depth, value=0, **fields):
    place = {"ImageOrientationPatient": AXIAL, "ImagePositionPatient": [0, 0, depth]}
    return scan(PLANE + np.uint16(value), **place | fields)


def read_scans(folder, scans):
    for index, made in enumerate(scans):
        save(folder / f"IM{index * 7 % len(scans)}", made)
    return gr.read_all(folder)


@pytest.mark.parametrize(
    ("keyword", "values", "name"),
    [
        ("EchoNumbers", (1, 2), "series 4 echo 2"),
        ("EchoTime", (5, 80), "series 4 TE 80 ms"),
        ("ImageType", (["ORIGINAL", "PRIMARY", kind] for kind in "MP"), "series 4 phase"),
        ("PixelSpacing", ([1, 1], [2, 2]), "series 4 (2)"),
    ],
)
def test_volumes_of_one_series_are_kept_apart(tmp_path, keyword, values, name):
    scans = [
        slice_at(2 * z, n, SeriesNumber=4, InstanceNumber=z, **{keyword: value})
        for n, value in enumerate(values)
        for z in range(3)
    ]
    found = {one.metadata["position"]: one.data for one in read_scans(tmp_path, scans)}
    assert len(found) == 2
    assert found[name].compute()[:, 0, 0].tolist() == [1, 1, 1]


def test_what_only_seems_to_differ_stays_one_volume(tmp_path):
    scans = [
        slice_at(
            z,
            EchoTime=5 + z,
            ImageOrientationPatient=[1, 0.005 + 1e-6 * (-1) ** z, 0, 0, 1, 0],
            InstanceNumber=z,
        )
        for z in range(4)
    ]
    (found,) = read_scans(tmp_path, [*scans, scans[0]])
    assert (found.axes, found.shape[0], found.doubts) == ("zyx", 4, ())


def test_moments_get_their_times(tmp_path):
    clock = ["095959.5", "100001.5", "100011.5"]
    scans = [slice_at(z, t, AcquisitionTime=clock[t]) for t, z in np.ndindex(3, 2)]
    (found,) = read_scans(tmp_path, scans)
    assert found.data[:, 1, 0, 0].tolist() == [0, 1, 2]
    assert (found.calibration.timestamps, found.units[0]) == ((0, 2000, 12000), "ms")
    film = gr.read(
        save(tmp_path / "a.dcm", scan(np.stack([PLANE] * 3), FrameTimeVector=[0, 20, 50]))
    )
    assert (film.axes, film.calibration.timestamps) == ("tyx", (0, 20, 70))


def region(width, delta, kind=1):
    units = {
        "PhysicalUnitsXDirection": 3,
        "PhysicalUnitsYDirection": 3,
        "RegionSpatialFormat": kind,
    }
    box = {"RegionLocationMaxX1": width, "RegionLocationMaxY1": 5}
    return dataset(PhysicalDeltaX=delta, PhysicalDeltaY=delta, **units, **box)


@pytest.mark.parametrize(
    ("fields", "step", "doubted"),
    [
        ({"NominalScannedPixelSpacing": [0.3, 0.3]}, 0.3, False),
        ({"ImagePlanePixelSpacing": [0.3, 0.3]}, 0.3, False),
        ({"ImagerPixelSpacing": [3, 3], "EstimatedRadiographicMagnificationFactor": 1.5}, 2, False),
        ({"SequenceOfUltrasoundRegions": [region(7, 9, kind=3), region(3, 0.03)]}, 0.3, False),
        ({"SequenceOfUltrasoundRegions": [region(2, 0.01), region(5, 0.03)]}, 0.3, True),
        ({"PixelAspectRatio": [4, 3]}, 1, True),
        ({"ImageType": ["ORIGINAL", "PRIMARY", "MOSAIC"]}, 1, True),
    ],
)
def test_other_attributes_of_the_pixel_size(tmp_path, fields, step, doubted):
    found = gr.read(save(tmp_path / "a.dcm", scan(PixelSpacing=None, **fields)))
    assert (found.scale, bool(found.doubts)) == ((step, step), doubted)


@pytest.mark.parametrize(
    ("fields", "step", "words"),
    [
        ([{"SliceLocation": -3 * n, "SliceThickness": 5} for n in range(3)], 3, ""),
        ([{"SliceThickness": 5}] * 3, 5, "thickness"),
        (
            [
                {"ImageOrientationPatient": AXIAL, "ImagePositionPatient": [9 * (n == 1), 0, n]}
                for n in range(3)
            ],
            1,
            "shifted",
        ),
        (
            [
                {"ImageOrientationPatient": AXIAL, "ImagePositionPatient": [0, 0, n // 2]}
                for n in range(3)
            ],
            1,
            "repeated",
        ),
    ],
)
def test_slices_that_are_not_placed_well(tmp_path, fields, step, words):
    (found,) = read_scans(tmp_path, [scan(InstanceNumber=n, **own) for n, own in enumerate(fields)])
    assert (found.scale[0], len(found.doubts)) == (step, bool(words))
    assert words in "".join(found.doubts)


def test_a_dose_grid_is_placed_by_its_offsets(tmp_path):
    place = {"ImageOrientationPatient": AXIAL, "ImagePositionPatient": [1, 2, 30]}
    made = scan(np.stack([PLANE] * 3), GridFrameOffsetVector=[0, 4, 8], **place)
    found = gr.read(save(tmp_path / "a.dcm", made))
    assert (found.scale[0], found.translate) == (4, (30, 2, 1))


def test_a_crop_of_a_single_slice_keeps_its_place_in_the_patient(tmp_path):
    made = slice_at(30, ImageOrientationPatient=SAGITTAL, SliceThickness=2)
    image = gr.read(gr.write(tmp_path / "a.tif", gr.read(save(tmp_path / "a.dcm", made))))
    crop = gr.Labels(PLANE[2:, 4:], calibration=image.calibration.shifted({"y": 2, "x": 4}))
    expected = [[0, 0, 2, 0], [-0.25, 0, 0, -1], [0, -0.5, 0, 29], [0, 0, 0, 1]]
    np.testing.assert_allclose(nibabel.load(gr.write(tmp_path / "a.nii", crop)).affine, expected)


@pytest.mark.filterwarnings("ignore:The DICOM readers")
def test_a_mosaic_is_the_volume_that_nibabel_finds(tmp_path):
    from nibabel.nicom.dicomwrappers import wrapper_from_file

    packed = Path(nibabel.__file__).parent / "nicom/tests/data/siemens_dwi_1000.dcm.gz"
    with gzip.open(packed) as file:
        made = pydicom.dcmread(file)
    made.PixelData = np.arange(made.Rows * made.Columns).astype("u2").tobytes()
    found, peer = gr.read(save(tmp_path / "a.dcm", made)), wrapper_from_file(tmp_path / "a.dcm")
    np.testing.assert_array_equal(found.data, peer.get_data().transpose(2, 0, 1))
    written = nibabel.load(gr.write(tmp_path / "a.nii", found)).affine
    np.testing.assert_allclose(
        np.diag([-1, -1, 1, 1]) @ written[:, [1, 0, 2, 3]], peer.affine, atol=1e-3
    )


def test_a_dicomdir_opens_its_disc(tmp_path):
    save_series(tmp_path / "disc/DICOM/1", [0, 2])
    index = Path(pydicom.__file__).parent / "data/test_files/dicomdirtests/DICOMDIR"
    (tmp_path / "disc/DICOMDIR").write_bytes(index.read_bytes())
    found = gr.read(tmp_path / "disc/DICOMDIR")
    assert (found.name, found.shape) == ("disc", (2, 6, 8))
