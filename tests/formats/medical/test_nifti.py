import nibabel
import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import napari_graticule as gr

VALUES = np.arange(4 * 5 * 6, dtype=np.int16).reshape(4, 5, 6)


def affine(angles, flip=1):
    matrix = np.eye(4)
    matrix[:3, :3] = Rotation.from_euler("xyz", angles, degrees=True).as_matrix() * [flip, 2, 3]
    matrix[:3, 3] = 10, -20, 30
    return matrix


def save(path, values, matrix, kind=nibabel.Nifti1Image):
    image = kind(values, matrix)
    image.header.set_xyzt_units("mm", "sec")
    image.to_filename(path)
    return path


@pytest.mark.parametrize("kind", [nibabel.Nifti1Image, nibabel.Nifti2Image])
@pytest.mark.parametrize("flip", [1, -1])
@pytest.mark.parametrize("angles", [(0, 0, 0), (0, 0, 180), (10, 0, 5), (90, 0, 0), (85, 3, 90)])
def test_a_result_lies_on_its_scan_in_other_programs(tmp_path, angles, flip, kind):
    scan = gr.read(save(tmp_path / "a.nii.gz", VALUES, affine(angles, flip), kind))
    assert scan.scale == pytest.approx((3, 2, 1))
    # napari can only slice a volume whose axes are close to the world's.
    assert (np.abs(np.diag(scan.calibration.matrix)[:3]) > 0.9 * np.array(scan.scale)).all()
    mask = gr.Labels(scan.data > 50, calibration=scan.calibration)
    written = nibabel.load(gr.write(tmp_path / "b.nii.gz", mask))
    np.testing.assert_allclose(written.affine, affine(angles, flip), atol=1e-5)
    np.testing.assert_array_equal(written.dataobj, VALUES > 50)
    assert written.header.get_xyzt_units()[0] == "mm"


def test_the_world_runs_to_superior_posterior_and_left(tmp_path):
    scan = gr.read(save(tmp_path / "a.nii", VALUES, affine((0, 0, 0))))
    assert scan.calibration.grid("zyx").to_world([1, 1, 1]).tolist() == [33, 18, -11]


def test_stored_values_are_scaled(tmp_path):
    image = nibabel.Nifti1Image(VALUES / 7 - 3, np.eye(4), dtype=np.uint8)
    image.to_filename(tmp_path / "a.nii")
    expected = nibabel.load(tmp_path / "a.nii").get_fdata().T
    np.testing.assert_allclose(gr.read(tmp_path / "a.nii").data, expected, atol=1e-5)


def test_another_programs_change_wins_over_our_annotation(tmp_path):
    ours = nibabel.load(gr.write(tmp_path / "a.nii", gr.Image(VALUES, scale=7, units="mm")))
    nibabel.Nifti1Image(ours.dataobj, affine((0, 0, 0)), ours.header).to_filename(
        tmp_path / "b.nii"
    )
    assert gr.read(tmp_path / "b.nii").scale == (3, 2, 1)


def test_other_units_are_converted(tmp_path):
    series = gr.Image(VALUES, "tyx", scale=(2, 30, 40), units=("min", "nm", "cm"))
    header = nibabel.load(gr.write(tmp_path / "a.nii", series)).header
    assert header.get_data_shape() == (6, 5, 1, 4)
    assert header.get_zooms() == pytest.approx((400, 3e-5, 1, 120))


@pytest.mark.parametrize("name", ["a.hdr", "a.img", "a.img.gz"])
@pytest.mark.parametrize("kind", [nibabel.Nifti1Pair, nibabel.Nifti2Pair, nibabel.AnalyzeImage])
def test_either_file_of_a_pair_opens_it(tmp_path, name, kind):
    values = np.arange(24, dtype="i2").reshape(2, 3, 4)
    image = kind(values, np.diag([0.5, 0.5, 2, 1]))
    if kind is not nibabel.AnalyzeImage:
        image.header.set_xyzt_units("mm")
    image.to_filename(tmp_path / name)
    found = gr.read(tmp_path / name)
    np.testing.assert_array_equal(found.data, values.T)
    assert (found.name, found.scale, found.units[0]) == ("a", (2, 0.5, 0.5), "mm")
    assert bool(found.doubts) == (kind is nibabel.AnalyzeImage)


def test_half_of_a_pair_is_refused(tmp_path, refused):
    nibabel.Nifti1Pair(np.zeros((2, 3, 4), "u1"), np.eye(4)).to_filename(tmp_path / "a.hdr")
    (tmp_path / "a.img").unlink()
    refused(gr.read, tmp_path / "a.hdr", saying="a.img")


@pytest.mark.parametrize(("step", "unit"), [(0.5, "mm"), (1, "pixel")])
def test_a_voxel_size_without_unit_is_taken_as_mm(tmp_path, step, unit):
    nibabel.Nifti1Image(np.zeros((2, 3, 4), "u1"), np.diag([step] * 3 + [1])).to_filename(
        tmp_path / "a.nii"
    )
    found = gr.read(tmp_path / "a.nii")
    assert (found.scale[0], found.units[0], bool(found.doubts)) == (step, unit, step != 1)


def test_orientations_that_mirror_each_other_are_doubted(tmp_path):
    image = nibabel.Nifti1Image(np.zeros((2, 3, 4), "u1"), np.eye(4))
    image.set_qform(np.diag([-1, 1, 1, 1]), code=1, update_affine=False)
    image.to_filename(tmp_path / "a.nii")
    assert "mirror" in gr.read(tmp_path / "a.nii").doubts[0]
