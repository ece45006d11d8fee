"""The tables in imagej/ are ImageJ 1.53t's output for the non-zero pixels of particles.tif."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import tifffile

import napari_graticule as gr

FOLDER = Path(__file__).parent / "imagej"
IMAGE = tifffile.imread(FOLDER / "particles.tif")


def assert_prints(rows, expected, decimals):
    assert len(rows) == len(expected)
    for name in expected:
        np.testing.assert_allclose(
            rows[name], expected[name], 0, 0.501 / 10**decimals, err_msg=name
        )


def test_blobs_to_the_printed_digits(real_data):
    image = tifffile.imread(real_data / "imagej" / "blobs.tif")
    expected = pd.read_csv(real_data / "imagej" / "blobs_analyze_particles.csv").iloc[:, 1:]
    rows = gr.ops.analyze_particles(image > 125, image)
    assert list(rows) == ["label", *expected]
    assert_prints(rows, expected, 3)


def test_areas_equal_morpholibj(real_data):
    stem = real_data / "imagej" / "morpholibj" / "xy_8bit__mitocheck_incenp_t1"
    labels = gr.read(f"{stem}_labels.tif")
    expected = pd.read_csv(f"{stem}.txt", sep="\t")
    assert_prints(gr.ops.analyze_particles(labels).data, expected[["Area"]], 3)
    np.testing.assert_allclose(gr.ops.measure(labels).data["area"], expected["Area"], atol=5e-4)


def test_tiny_particles_on_a_calibrated_image():
    table = gr.ops.analyze_particles(gr.Labels(IMAGE > 0, scale=0.325, units="um"), IMAGE)
    assert_prints(table.data, pd.read_csv(FOLDER / "calibrated.csv"), 4)
    assert (table.units["Area"], table.units["Perim."]) == ("um^2", "um")


def test_holes_and_a_float_image():
    rows = gr.ops.analyze_particles(IMAGE > 0, IMAGE.astype(np.float32), include_holes=True)
    assert_prints(rows, pd.read_csv(FOLDER / "holes.csv"), 4)


def test_oblong_pixels_with_limits():
    labels = gr.Labels(IMAGE > 0, scale=(2, 0.5), units="um")
    table = gr.ops.analyze_particles(labels, IMAGE, min_circularity=0.5, exclude_edges=True)
    expected = pd.read_csv(FOLDER / "oblong.csv").drop(columns=["Major", "Minor", "AR", "Round"])
    assert_prints(table.data, expected, 4)
    assert "not square" in table.notes[-1]


def test_oblong_pixels_get_the_physical_ellipse():
    row = gr.ops.analyze_particles(gr.Labels(np.ones((3, 4), int), scale=(2, 0.5))).data.iloc[0]
    sides = np.array([6, 2]) * 2 / np.sqrt(np.pi)
    assert row[["Major", "Minor", "AR", "Round"]].tolist() == pytest.approx([*sides, 3, 1 / 3])


def test_size_limits_include_their_ends_and_no_image_is_needed():
    labels = gr.Labels(np.array([[1, 0, 1, 1, 0, 1, 1, 1, 0, 1, 1, 1, 1]]), scale=0.1, units="um")
    rows = gr.ops.analyze_particles(labels, min_size="0.02 um^2", max_size=3).data
    assert rows["label"].tolist() == [2, 3]
    assert "Mean" not in rows


def test_colour_is_the_plain_mean_and_black_has_its_centroid():
    image = np.zeros((1, 4, 3), np.uint8)
    image[0, 0] = 10, 20, 32
    rows = gr.ops.analyze_particles(np.array([[7, 0, 9, 9]]), gr.Image(image, "yxs")).data
    assert rows[["label", "Mean", "XM"]].to_numpy().tolist() == [[7, 21, 0.5], [9, 0, 3]]
