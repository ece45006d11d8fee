import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import ndimage
from skimage import data

import napari_graticule as gr

SCENE = data.coins()[:160, :200].astype(float)


def turn(angle):
    cos, sin = np.cos(np.radians(angle)), np.sin(np.radians(angle))
    return np.array([[cos, -sin], [sin, cos]])


def displaced(scene, linear, shift):
    """What this mapping about the middle brings back onto the scene, with some noise."""
    middle = (np.array(scene.shape) - 1) / 2
    moved = ndimage.affine_transform(scene, linear, middle + shift - linear @ middle)
    return moved + np.random.default_rng(0).normal(0, scene.std() / 20, scene.shape)


@pytest.mark.parametrize("metric", ["correlation", "mutual_information"])
@pytest.mark.parametrize(
    ("method", "angle", "shift"),
    [("translation", 0, (17.3, -22.6)), ("rigid", 7.4, (3.5, 1.2)), ("rigid", -124, (-6, 4.4))],
)
def test_a_known_shift_and_rotation_are_recovered(method, angle, shift, metric):
    image = displaced(SCENE, turn(angle), shift)
    image = image if metric == "correlation" else 1000 - 3 * image
    found = gr.ops.register(gr.Image(image), SCENE, method, metric).notes[0].values
    assert_allclose([*found["shift"], found["angle"]], [*shift, angle], atol=0.05)


def test_an_affine_is_recovered_and_can_be_applied_again():
    linear = np.array([[1.08, 0.05], [-0.1, 0.95]])
    image = gr.Image(displaced(SCENE, linear, (2, -3)))
    result = gr.ops.register(image, SCENE, "affine")
    matrix = np.array(result.notes[0].values["matrix"])
    assert_allclose(matrix[:2, :2], linear, atol=1e-3)
    assert np.abs(result.data - SCENE)[30:-30, 30:-30].mean() < 5
    assert_allclose(gr.ops.affine(image, matrix).data, result.data, atol=1e-6)


def test_a_volume_is_turned_in_true_lengths():
    volume = ndimage.gaussian_filter(np.random.default_rng(1).random((16, 40, 40)), (1, 2, 2))
    tilt = np.eye(3)
    tilt[:2, :2] = np.diag([0.5, 1]) @ turn(5) @ np.diag([2, 1])
    image = gr.Image(displaced(volume, tilt, (0.6, -2, 1.5)), scale=(2, 1, 1))
    found = gr.ops.register(image, gr.Image(volume, scale=(2, 1, 1))).notes[0].values
    assert_allclose(np.array(found["matrix"])[:3, :3], tilt, atol=0.01)
    assert_allclose(found["shift"], (0.6, -2, 1.5), atol=0.1)


def test_a_coarser_part_is_laid_on_the_reference():
    part = SCENE[40:140, 60:180].reshape(50, 2, 60, 2).mean(axis=(1, 3))
    reference = gr.Image(SCENE, scale=0.5, units="um", translate=(9, 9))
    result = gr.ops.register(gr.Image(part, scale=1000, units="nm"), reference, "translation")
    assert result.calibration == reference.calibration
    expected = [[2, 0, 40.5], [0, 2, 60.5], [0, 0, 1]]
    assert_allclose(result.notes[0].values["matrix"], expected, atol=0.1)


def test_a_few_beads_on_a_wide_noisy_background_are_enough():
    random, pixels = np.random.default_rng(0), np.arange(900)[:, None]
    beads = random.uniform(50, 850, (8, 2))

    def picture(places):
        rows, columns = (np.exp(-((pixels - x) ** 2) / 8) for x in places.T)
        return gr.Image(300 * rows @ columns.T + random.normal(100, 10, (900, 900)))

    result = gr.ops.register(picture(beads - (5.3, -8.6)), picture(beads), "translation")
    assert_allclose(result.notes[0].values["shift"], (5.3, -8.6), atol=0.1)
    assert not result.doubts


def test_a_plain_square_is_aligned_by_its_edges():
    square = np.pad(np.ones((40, 40)), 12)
    result = gr.ops.register(gr.Labels(np.roll(square, (3, -5), (0, 1)).astype(int)), square)
    assert_allclose(result.data, square)


def test_unrelated_images_are_doubted():
    noise = np.random.default_rng(0).random(SCENE.shape)
    assert "match poorly" in str(gr.ops.register(gr.Image(noise), SCENE, "translation").doubts[0])


@pytest.mark.parametrize("against", ["previous", "first"])
def test_drift_is_measured_in_one_channel_and_taken_out_of_all(against):
    shifts = np.array([[0, 0], [1.4, -2.2], [3.1, -5.5], [9.7, -4]])
    frames = np.array([ndimage.shift(SCENE, -s) * 0.8**t for t, s in enumerate(shifts)])
    film = gr.Image(np.stack([frames * 0 + 7, frames], axis=1), "tcyx", channel_names="ab")
    result = gr.ops.correct_drift(film, against=against, channel=1)
    assert_allclose(result.notes[0].values["shift"], shifts, atol=0.05)
    assert np.abs(result.data[3, 1] / 0.8**3 - SCENE)[20:-20, 20:-20].mean() < 5
    assert result.data[3, 0, 0, 0] == 0 and result.channel_names == ("a", "b")


def test_drift_follows_turning_slices_past_a_blank_one():
    slices = [SCENE, displaced(SCENE, turn(3), 2), SCENE * 0, displaced(SCENE, turn(7), 4)]
    found = gr.ops.correct_drift(gr.Image(np.array(slices)), "rigid").notes[0].values
    assert_allclose([found["angle"][3], *found["shift"][3]], [7, 4, 4], atol=0.05)
