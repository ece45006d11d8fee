import numpy as np
import pytest
from skimage import data, transform
from skimage import draw as lines

import napari_graticule as gr


def _drawn(*segments, shape=(120, 160)):
    mask = np.zeros(shape, np.uint8)
    for ends in segments:
        mask[lines.line(*ends)] = 1
    return mask


def test_accumulator_is_that_of_scikit_image():
    mask = np.random.default_rng(0).random((30, 40)) < 0.05
    votes = gr.ops.hough_lines(mask, votes="pixels", angle_count=7)[1]
    expected = transform.hough_line(mask, -np.arange(7) * np.pi / 7)[0]
    np.testing.assert_array_equal(votes, expected.T)


@pytest.mark.parametrize("angle", [0, 17.3, 45, 90, 122.6, 179.5])
def test_a_line_among_specks(draw, angle):
    mask = draw(lambda x, y: abs(y - 20) < 0.5, 301, angle)
    mask |= np.random.default_rng(0).random(mask.shape) < 0.005
    shapes = gr.ops.hough_lines(gr.Image(mask))[0]
    (row,) = shapes.features.itertuples()
    assert (row.angle - angle + 90) % 180 == pytest.approx(90, abs=0.05)
    turn = np.radians(row.angle)
    (ends,) = shapes.data
    np.testing.assert_allclose(ends @ [np.cos(turn), np.sin(turn)], row.distance, atol=1e-6)
    np.testing.assert_allclose(abs((ends - 150) @ [np.cos(turn), np.sin(turn)]), 20, atol=0.3)
    np.testing.assert_allclose(abs(ends - 150).max(axis=1), 150.5)


def test_segments_obey_length_and_gap():
    mask = _drawn((20, 10, 20, 59), (20, 66, 20, 129), (50, 30, 69, 30))

    def lengths(**limits):
        return gr.ops.hough_lines(gr.Image(mask), "segments", **limits)[0].features.length.tolist()

    assert lengths() == [63, 49]
    assert lengths(max_gap=6) == [119]
    assert lengths(max_gap=5, min_length=15) == [63, 49, 19]
    assert lengths(count=1) == [63]


def test_segments_are_measured_in_the_world():
    mask = _drawn((20, 10, 20, 69), (50, 30, 69, 30), (110, 60, 70, 100))
    image = gr.Image(mask, scale=(2, 0.5), units="um")
    found = gr.ops.hough_lines(image, "segments", min_length="35 um")[0].features
    np.testing.assert_allclose(found.length, [np.hypot(80, 20), 38])
    np.testing.assert_allclose(found.angle, [np.degrees(np.arctan(4)), 90])
    assert found.votes.tolist() == [41, 20]


def test_gray_values_outvote_length():
    image = _drawn((20, 10, 20, 109)) * 150 + _drawn((40, 30, 119, 30)) * 250
    by_value, accumulator = gr.ops.hough_lines(gr.Image(image), votes="gray_values", count=2)
    assert by_value.features.angle.tolist() == [90, 0]
    assert by_value.features.votes.tolist() == [80 * 250 + 3 * 150, 100 * 150]
    np.testing.assert_array_equal(accumulator.data.sum(axis=1), image.sum())
    assert gr.ops.hough_lines(gr.Image(image), votes="pixels")[0].features.angle[0] == 0


def test_a_filled_shape_gives_its_sides(draw):
    mask = draw(lambda x, y: (abs(x) < 60) & (abs(y) < 40), 201, 25)
    angles = gr.ops.hough_lines(gr.Image(mask))[0].features.angle
    np.testing.assert_allclose(angles, [25, 25, 115, 115], atol=0.4)


@pytest.mark.parametrize("width", [3, 5, 9])
def test_a_thick_stroke_is_one_line(draw, width):
    mask = draw(lambda x, y: (abs(x) < 80) & (abs(y) < width / 2), 201, 20)
    (row,) = gr.ops.hough_lines(gr.Image(mask), "segments")[0].features.itertuples()
    assert row.angle == pytest.approx(20, abs=0.1)
    assert row.length == pytest.approx(160 - width, abs=5)


def test_only_pixels_within_a_region_vote():
    y, x = np.indices((120, 120))
    region = np.hypot(y - 60, x - 60) < 55
    region[45:75, 60:] = False
    image = np.zeros((120, 120), np.uint8)
    image[40, 30:100] = image[10:110, 30] = 1
    found, accumulator = gr.ops.hough_lines(
        gr.Image(image), votes="pixels", within=gr.Labels(region)
    )
    assert set(accumulator.data.sum(axis=1)) == {image[region].sum()}
    assert found.features.angle.round().tolist() == [90, 0]
    assert found.features.distance.round().tolist() == [30, 40]


def test_clutter_and_curves_make_no_lines_unless_the_votes_are_given(draw):
    disk = draw(lambda x, y: np.hypot(x, y) < 130, 301) * 100.0
    for image in (data.grass()[:256, :256], data.coins(), disk):
        assert not gr.ops.hough_lines(image)[0]
        assert gr.ops.hough_lines(image, threshold=20)[0]


@pytest.mark.parametrize("angle", [0, 4, 33])
def test_a_dashed_line_in_clutter_gives_its_two_sides(draw, angle):
    dashes = draw(lambda x, y: (abs(y) < 4) & (x % 40 < 28), 255, angle)
    found = gr.ops.hough_lines(gr.Image(np.where(dashes, 255, data.grass()[:255, :255])))[0]
    np.testing.assert_allclose((found.features.angle + 90) % 180 - 90, [angle] * 2, atol=0.6)


def test_the_camera_picture_has_its_tripod_and_no_line_through_the_skyline():
    angles = gr.ops.hough_lines(gr.Image(data.camera()))[0].features.angle
    assert abs(angles - 90).max() < 45
    assert all(abs(angles - leg).min() < 2 for leg in (76, 90, 118))
