"""Default lengths that stand for a size in space are the same along every axis."""

import numpy as np
import pytest

import napari_graticule as gr

SCALE = (1, 0.25, 0.25)


def places(shape=(17, 65, 65)):
    return np.moveaxis(
        (np.moveaxis(np.indices(shape), 0, -1) - np.array(shape) // 2) * SCALE, -1, 0
    )


def calibrated(values, kind=gr.Image):
    return kind(values, "zyx", scale=SCALE, units="um")


def ball(radius, kind=gr.Image):
    return calibrated((np.linalg.norm(places(), axis=0) < radius) * np.uint8(100), kind)


def test_a_ball_is_one_blob_of_its_radius_and_stays_so_in_a_recipe(tmp_path):
    blobs = gr.ops.find_blobs(ball(2.6))
    assert blobs.features.radius.tolist() == pytest.approx([2.6], rel=0.1)
    gr.Recipe.of(gr.ops.find_blobs(gr.Image(ball(2.6).data[8]))).save(tmp_path / "blobs.yaml")
    recipe = gr.Recipe.load(tmp_path / "blobs.yaml")
    assert recipe.steps[0].params["max_sigma"] == "16 px isotropic"
    (replayed,) = recipe.run(ball(2.6)).values()
    assert replayed.features.equals(blobs.features)


@pytest.mark.parametrize("given", [{"min_sigma": 2}, {"max_sigma": 16}, {"min_sigma": (5, 5, 5)}])
def test_a_given_number_counts_pixels_and_takes_the_other_end_of_its_range_along(given):
    image = calibrated(ball(2.6).data[4:13, 16:48, 16:48])
    in_pixels = gr.ops.find_blobs(image.data, **given)
    np.testing.assert_array_equal(gr.ops.find_blobs(image, **given).data, in_pixels)


def test_tubes_respond_alike_in_every_direction():
    z, y, x = places()
    tubes = [100 * np.exp(-(a * a + b * b) / 2) for a, b in ((z, y), (z, x), (y, x))]
    responses = [gr.ops.ridges(calibrated(tube)).data[8, 32, 32] for tube in tubes]
    assert responses == pytest.approx([responses[2]] * 3, rel=0.15)


def test_a_sieve_finds_the_radius_of_a_ball():
    table = gr.ops.granulometry(ball(2.6), method="openings").data
    assert np.average(table.radius, weights=table.spectrum) == pytest.approx(2.6, rel=0.15)


def test_a_front_keeps_the_volume_of_a_ball():
    found = gr.ops.level_set(ball(2.6))
    assert found.data.sum() * np.prod(SCALE) == pytest.approx(4 / 3 * np.pi * 2.6**3, rel=0.1)


def test_supervoxels_are_cubes_in_space():
    patches = gr.ops.superpixels(calibrated(np.zeros((16, 64, 64)))).data
    sides = [np.ptp(np.argwhere(patches == one), axis=0) + 1 for one in np.unique(patches)]
    assert np.median(sides, axis=0) * SCALE == pytest.approx([4, 4, 4], rel=0.2)


def test_any_length_may_be_isotropic_and_a_plain_filter_is_not_by_default():
    image = ball(2)
    for given, pixels in (({"sigma": "2 px isotropic"}, (0.5, 2, 2)), ({}, (2, 2, 2))):
        expected = gr.ops.gaussian(image.data, sigma=pixels)
        np.testing.assert_array_equal(gr.ops.gaussian(image, **given).data, expected)


@pytest.mark.parametrize("sigma", ["-1 px isotropic", "nan px isotropic", "px isotropic"])
def test_an_isotropic_length_is_checked(sigma):
    with pytest.raises(gr.GraticuleError, match="sigma is"):
        gr.ops.gaussian(ball(2), sigma=sigma)
