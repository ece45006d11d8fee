import struct

import numpy as np
import pytest
from graticule_afm.levelling import level_rows

import napari_graticule as gr
from napari_graticule.testing import CHECKS, operations_of


@pytest.mark.parametrize("check", CHECKS)
@pytest.mark.parametrize("operation", operations_of("graticule_afm"))
def test_conforms(operation, check):
    check(operation)


@pytest.mark.parametrize("start", [0, 20, 40])
def test_lines_are_levelled_and_a_grain_leaves_no_shadow(start):
    surface = np.zeros((12, 60))
    surface[3:8, start : start + 20] = 5
    offsets, tilts = np.random.default_rng(0).normal(size=(2, 12, 1))
    scan = surface + 9 * offsets + tilts * np.arange(60)
    np.testing.assert_allclose(level_rows(scan), surface, atol=1e-9)


def test_a_mask_tells_of_a_feature_that_fills_most_of_a_line():
    surface = np.array([[0.0, 0, 4, 4, 4, 4, 4, 0]])
    np.testing.assert_allclose(level_rows(surface + 7, surface > 0, degree=0), surface, atol=1e-9)


def test_roughness_is_the_mean_absolute_deviation():
    labels, heights = np.array([[2, 2, 2, 0, 7, 7]]), np.array([[1, 2, 6, 99, 5, np.nan]])
    table = gr.ops.measure(labels, heights, features=["graticule_afm.roughness"])
    assert table["graticule_afm.roughness"].tolist() == [2, 0]


def test_a_file_is_read_and_written_with_its_calibration(tmp_path):
    header = b"Gwyddion Simple Field 1.0\nXRes = 3\nYRes = 2\nXReal = 6e-6\nYReal = 1e-6\n"
    header += b"XOffset = 1e-5\nXYUnits = m\nZUnits = m\n"
    content = header + bytes(4 - len(header) % 4) + struct.pack("<6f", *range(6))
    (tmp_path / "scan.gsf").write_bytes(content)
    scan = gr.read(tmp_path / "scan.gsf")
    for image in (scan, gr.read(gr.write(tmp_path / "copy.gsf", scan))):
        assert image.data.tolist() == [[0, 1, 2], [3, 4, 5]]
        assert (image.units, image.metadata) == (("um", "um"), {"height_unit": "m"})
        np.testing.assert_allclose(image.scale, (0.5, 2))
        np.testing.assert_allclose(image.calibration.translate, (0.25, 11))
    assert gr.read(gr.write(tmp_path / "bare.gsf", np.eye(2))).units == ("pixel", "pixel")
    (tmp_path / "scan.gsf").write_bytes(content[:-4])
    with pytest.raises(gr.GraticuleError, match="cut short"):
        gr.read(tmp_path / "scan.gsf")
