"""Defaults leave out hot pixels and blanks, and nothing else."""

import dask.array as da
import numpy as np
import pytest
from scipy import ndimage
from skimage import data, filters, restoration

import napari_graticule as gr
from napari_graticule.catalogue.common.values.outliers import usual_range

NO_DATA = np.finfo(np.float32).min


def spots(sigma=2.5, height=200):
    """Sixteen spots on a camera's offset and noise."""
    light = np.zeros((128, 128))
    light[16::32, 16::32] = 1
    light = ndimage.gaussian_filter(light, sigma)
    counts = np.random.default_rng(1).poisson(100 + height * light / light.max())
    return (counts + 400).astype(np.uint16)


def spoilt(image, fault):
    """The image with a fault, and which pixels have it."""
    image, where = image.astype("f4" if "no data" in fault else "u2"), np.zeros(image.shape, bool)
    rng = np.random.default_rng(2)
    if fault == "many hot":
        where[rng.integers(128, size=30), rng.integers(128, size=30)] = True
        image[where] = rng.integers(1500, 60000, where.sum())
        return image, where
    if fault in ("turned", "round"):
        y, x = np.indices(image.shape) - 63.5
        slanted = np.maximum(np.abs(y + x / 10), np.abs(x - y / 10))
        where = slanted > 60 if fault == "turned" else np.hypot(y, x) > 76
        image[where] = 0
        return image, where
    index, value = {
        "warm column": (np.s_[:, 64], 1800 + rng.integers(50, size=128)),
        "dead row": (np.s_[64], 0),
        "streak": (np.s_[64, 62:65], [3000, 4000, 2500]),
        "hot": (np.s_[3, 64], 16383),
        "hot corner": (np.s_[0, 0], 65535),
        "hot pair": (np.s_[31, 63:65], 9000),
        "dead": (np.s_[64, 64], 0),
        "margin": (np.s_[:, 122:], 0),
        "no data": (np.s_[64, 64], NO_DATA),
        "patch of no data": (np.s_[60:68, 58:66], -9999),
    }[fault]
    image[index], where[index] = value, True
    return image, where


FAULTS = ["hot", "hot corner", "hot pair", "many hot", "dead", "margin", "no data"]
FAULTS += ["patch of no data", "warm column", "dead row", "streak", "turned", "round"]


@pytest.mark.parametrize("fault", FAULTS)
def test_the_range_is_that_of_the_other_pixels(fault):
    image, where = spoilt(spots(), fault)
    assert usual_range(image) == (image[~where].min(), image[~where].max())


@pytest.mark.parametrize("fault", FAULTS)
def test_spots_are_still_counted(fault):
    image, where = spoilt(spots(height=500), fault)
    assert len(gr.ops.find_blobs(image)) == 16
    objects = gr.ops.remove_small(gr.ops.threshold(image), min_size=10)
    assert ndimage.label(objects * ~where)[1] == 16


@pytest.mark.parametrize("fault", FAULTS)
def test_tiles_leave_out_the_same_pixels(fault):
    image, where = spoilt(spots(), fault)
    whole = gr.ops.threshold(gr.Image(image))
    lazy = gr.ops.threshold(gr.Image(da.from_array(image, (32, 64))))
    assert whole.notes[0].values == {"outliers": where.sum()}
    assert lazy.notes == whole.notes
    if image.dtype.kind == "u":
        assert whole.notes[1].values["threshold"] == filters.threshold_otsu(image[~where])


def test_a_hot_pixel_of_the_camera_is_in_every_slice():
    stack = np.stack([spots()] * 3)
    stack[:, 3, 64] = 16383
    assert usual_range(stack) == (spots().min(), spots().max())


def _square(values):
    image = np.zeros((64, 64))
    image[8:56, 8:56] = values
    return image


CLEAN = {
    "coins": data.coins,
    "camera": data.camera,
    "text": data.text,
    "sharp spots": lambda: spots(0.7, 30000),
    "one spot": lambda: np.where(np.indices((128, 128)).max(0) < 32, spots(1, 30000), spots(1, 0)),
    "a small square": lambda: spots() + np.pad(np.full((2, 2), 9000, "u2"), 63),
    "a thin line": lambda: spots() + 9000 * np.eye(128, dtype="u2"),
    "a point on nothing": lambda: np.pad([[255]], 20),
    "a blurred square": lambda: ndimage.gaussian_filter(_square(100), 1.5),
    "a dark first row": lambda: np.pad(data.coins(), ((1, 0), (0, 0))),
    "masked objects": lambda: spots() * (np.hypot(*np.indices((128, 128)) % 32 - 15.5) < 15),
    "one masked object": lambda: spots() * (np.hypot(*np.indices((128, 128)) - 64) < 50),
    "a ramp": lambda: np.tile(np.arange(64), (64, 1)),
}


@pytest.mark.parametrize("name", CLEAN)
def test_signal_is_no_outlier_however_rare(name):
    image = CLEAN[name]()
    assert usual_range(image) == (image.min(), image.max())


def test_lone_pixels_on_nothing_but_noise_are_the_signal():
    image = spots(height=0)
    image[16::32, 16::32] = 2000
    assert len(gr.ops.find_maxima(image)) == gr.ops.threshold(image).sum() == 16


@pytest.mark.parametrize("method", ["median", "mean", "flat_region"])
@pytest.mark.parametrize("blank", ["margin", "round mask", "saturated"])
def test_noise_is_measured_where_there_is_any(method, blank):
    image = np.random.default_rng(0).normal(100, 10, (128, 128))
    outside = np.hypot(*(np.indices(image.shape) - 64)) > 45
    where = {"margin": np.s_[:50], "round mask": outside, "saturated": ~outside}[blank]
    image[where] = 255 * (blank == "saturated")
    row = gr.ops.estimate_noise(image, method=method).iloc[0]
    assert (row.noise, row["mean"]) == pytest.approx((10, 100), rel=0.05)


def test_a_drawing_has_no_noise_but_a_photograph_beside_a_blank_has():
    assert gr.ops.estimate_noise(data.horse() * 200).noise[0] == 0
    noisy = data.camera()[:128, :128] + np.random.default_rng(0).normal(0, 8, (128, 128))
    denoised = gr.ops.bilateral(gr.Image(np.pad(noisy, 40)))
    found = next(note.values["noise"] for note in denoised.notes if "noise" in note.values)
    assert found == pytest.approx(restoration.estimate_sigma(noisy), rel=0.05)


@pytest.mark.parametrize("gain", [1, 1 / 255])
def test_a_background_of_few_photons_is_no_blank(gain):
    light = 0.02 + 20 * np.exp(-np.square(np.indices((128, 128)) - 64).sum(axis=0) / 400)
    image = np.random.default_rng(0).poisson(light) * gain
    assert gr.ops.estimate_noise(image)["mean"][0] == pytest.approx(image.mean())


@pytest.mark.parametrize("name", ["gamma", "curve", "equalize", "clahe"])
@pytest.mark.parametrize("dtype", ["i2", "f4"])
def test_a_mapping_onto_the_own_range_keeps_what_it_leaves_out(name, dtype):
    image = spots().astype(dtype)
    image[3, 64], image[64, 64] = 16383, -2000
    result = gr.registry[name](image)
    assert (result[3, 64], result[64, 64], result.dtype) == (16383, -2000, dtype)
    assert np.sort(result, axis=None)[-2] <= spots().max()


@pytest.mark.parametrize("gain", [1 / 255, 1 / 4095, 1e-9, 0.1, 300])
@pytest.mark.parametrize("dark", [False, True])
def test_the_rolling_ball_keeps_objects_at_any_gain(gain, dark):
    disk = np.hypot(*(np.indices((160, 160)) - 80)) < 20
    height = -150 if dark else 150
    image = np.float32((disk * height + 30 + 170 * dark + 0.25) * gain)
    result = gr.ops.subtract_background(image, dark=dark)
    assert result[80, 80] / gain == pytest.approx(height, rel=0.04)


@pytest.mark.parametrize("dtype", ["u1", "u2", "f4"])
@pytest.mark.parametrize(("height", "doubts"), [(5, 1), (40, 0)])
def test_a_ball_that_sinks_into_dim_objects_is_doubted(dtype, height, doubts):
    disk = np.hypot(*(np.indices((128, 128)) - 64)) < 25
    image = gr.Image((10 + height * disk).astype(dtype))
    result = gr.ops.subtract_background(image)
    assert (len(result.doubts), result.data[64, 64] < height / 2) == (doubts, doubts)
    assert gr.ops.subtract_background(image, method="opening").data[64, 64] == height


def test_shading_is_estimated_without_a_blank_margin():
    image = np.linspace(800, 1200, 96) + np.random.default_rng(0).normal(0, 2, (96, 96))
    image[:55] = 0
    even = gr.ops.correct_illumination(image, degree=1)[55:]
    assert even.std() / even.mean() < 0.005


@pytest.mark.parametrize("offset", [1e8, -1e12, np.where(np.arange(48) < 24, 0, 1e9)])
def test_the_local_deviation_is_right_on_any_offset(offset):
    image = np.random.default_rng(0).normal(0, 1, (48, 48)) + offset
    expected = ndimage.generic_filter(image, np.std, 5)
    np.testing.assert_allclose(gr.ops.local_statistic(image, shape="square"), expected, rtol=1e-3)


def test_spots_and_corners_are_found_on_a_large_offset():
    assert len(gr.ops.find_blobs(spots() + 1e9)) == 16
    assert len(gr.ops.find_corners(_square(50) + 1e9)) == 4


@pytest.mark.parametrize("value", [np.inf, -np.inf, NO_DATA])
@pytest.mark.parametrize("threshold", [None, 60])
def test_an_infinite_pixel_makes_no_blobs(value, threshold):
    image = spots().astype("f4")
    image[64, 64] = value
    assert len(gr.ops.find_blobs(image, max_sigma=4, threshold=threshold)) == 16


def test_a_large_kernel_does_not_spread_one_huge_value():
    rng = np.random.default_rng(0)
    image, weights = rng.normal(0, 1, (80, 80)), rng.random((31, 31))
    image[2, 2] = NO_DATA
    expected = ndimage.correlate(image, weights)
    np.testing.assert_allclose(gr.kernels.correlate(image, weights), expected, 1e-6, 1e-9)


@pytest.mark.parametrize(("gain", "offset"), [(1, 200), (1, 5000), (2, 0), (8, 100)])
def test_cooccurrence_has_one_grey_step_for_all_frames(gain, offset):
    frame = data.gravel()[:64, :64].astype(np.uint16) // 2
    film = gr.Image(np.stack([frame, frame * gain + offset]), "tyx")
    first, second = gr.ops.cooccurrence(film, angle=0)[1].data.contrast
    assert second / first == pytest.approx(gain**2, rel=0.03)
    if gain == 1:
        assert second == pytest.approx(np.mean(np.diff(frame.astype(int)) ** 2))
