import csv
import itertools

import numpy as np
import pytest
from scipy import stats
from scipy.cluster import vq
from skimage import data, filters

import napari_graticule as gr


@pytest.mark.parametrize("image", [data.coins(), data.camera().astype(np.int16) * 9 - 1000])
def test_otsu_equals_scikit_image_and_is_reported(image):
    level = filters.threshold_otsu(image)
    result = gr.ops.threshold(gr.Image(image))
    assert result.notes[0].values == {"threshold": level}
    np.testing.assert_array_equal(result.data, image > level)
    np.testing.assert_array_equal(gr.ops.threshold(image, dark=True), image <= level)


def test_each_frame_has_its_own_level():
    frames = np.array([[[0, 10]], [[100, 110]]], np.uint8)
    result = gr.ops.threshold(gr.Image(frames, "tyx"))
    assert result.data.tolist() == [[[0, 1]], [[0, 1]]]
    assert [(n.position["t"], n.values["threshold"]) for n in result.notes] == [(0, 0), (1, 100)]


def test_nan_is_never_foreground():
    image = np.array([[0, np.nan, 1]])
    assert gr.ops.threshold(image).tolist() == [[0, 0, 1]]
    assert gr.ops.threshold(image, dark=True).tolist() == [[1, 0, 0]]


def test_a_constant_image_has_no_foreground():
    assert not gr.ops.threshold(np.full((3, 3), 7)).any()


def test_manual_needs_a_value():
    assert gr.ops.threshold(np.array([[4, 5, 6]]), "manual", 5).tolist() == [[0, 0, 1]]
    with pytest.raises(gr.GraticuleError, match="give the threshold as value"):
        gr.ops.threshold(np.ones((2, 2)), "manual")


def level_of(image, method, **params):
    return gr.ops.threshold(gr.Image(image), method, **params).notes[-1].values["threshold"]


def with_counts(counts):
    return np.repeat(np.arange(len(counts)), np.round(counts).astype(int))[None].astype(np.uint8)


def bell(mean, sigma, size):
    return size * stats.norm.pdf(np.arange(256), mean, sigma)


# From ImageJ 1.53t's AutoThresholder, for the images of the test below.
IMAGEJ = {
    "default": [107, 103, 88, 157, 126, 97, 103],
    "huang": [97, 79, 114, 195, 124, 32, 79],
    "intermodes": [101, 111, 172, 198, 124, 106, 111],
    "isodata": [107, 102, 85, 157, 125, 94, 102],
    "li": [95, 79, 75, 147, 126, 68, 79],
    "max_entropy": [123, 140, 135, 121, 130, 128, 140],
    "mean": [96, 129, 112, 171, 123, 121, 129],
    "min_error": [53, 65, 96, 220, 118, 64, 129],
    "minimum": [143, 85, 207, 191, 135, 77, 85],
    "moments": [109, 136, 108, 149, 127, 128, 136],
    "percentile": [86, 152, 113, 182, 121, 128, 152],
    "renyi_entropy": [114, 141, 135, 121, 128, 121, 141],
    "shanbhag": [115, 144, 190, 130, 128, 128, 144],
    "triangle": [81, 43, 127, 205, 120, 190, 43],
    "yen": [110, 146, 135, 121, 127, 128, 146],
}
OWN = ["otsu", "iterative", "midway", "valley", "gaussian_mixture"]


@pytest.mark.parametrize("method", IMAGEJ)
def test_imagejs_methods_give_its_values(method):
    coins, camera = data.coins(), data.camera()
    images = [coins, camera, data.moon(), data.page()]
    images += [coins // 4 + 100, camera // 16 * 16, np.tile(camera, (4, 4))]
    assert [level_of(image, method) for image in images] == IMAGEJ[method]


def test_imagejs_values_on_real_files(real_data):
    with (real_data / "imagej" / "auto_thresholds.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["method"] != "IJ_IsoData"]
    names = {name.replace("_", ""): name for name in ["otsu", *IMAGEJ]}
    assert len(rows) >= 16
    for row in rows:
        image = gr.read(real_data / row["file"]).data
        assert level_of(image, names[row["method"].lower()]) == int(row["threshold"]), row


@pytest.mark.parametrize("method", IMAGEJ)
@pytest.mark.parametrize("kind", [np.uint16, np.float32])
def test_other_types_are_binned_as_their_8_bit_conversion(method, kind):
    camera = data.camera()  # runs from 0 to 255
    wide = (camera.astype(kind) * 8 + 3000).astype(kind)
    scale = 256 / 2041 if kind is np.uint16 else 255 / 2040
    converted = np.minimum((wide - 3000.0) * scale + 0.5, 255).astype(np.uint8)
    np.testing.assert_array_equal(
        gr.ops.threshold(wide, method), gr.ops.threshold(converted, method)
    )


@pytest.mark.parametrize("method", [*OWN, *IMAGEJ])
@pytest.mark.parametrize("kind", [np.uint8, np.int16, np.float32])
def test_every_method_parts_two_values_and_leaves_one_alone(method, kind):
    assert gr.ops.threshold(np.array([[20, 20, 90]], kind), method).tolist() == [[0, 0, 1]]
    assert not gr.ops.threshold(np.full((2, 2), 7, kind), method).any()


def test_a_method_that_finds_nothing_says_so():
    result = gr.ops.threshold(gr.Image(with_counts(bell(128, 20, 1e5))), "valley")
    assert "finds no threshold" in result.notes[0]


@pytest.mark.parametrize(("start", "means"), [("corners", (600 / 16, 250)), ("mean", (0, 160))])
def test_the_iterative_method_settles_where_its_start_leads(start, means):
    image = np.zeros((4, 5))
    image[1:3] = 100
    image[::3, ::4] = 250
    image[1, :4] = 0  # ten of 0, six of 100 and four of 250
    assert level_of(image, "iterative", start=start) == pytest.approx(np.mean(means), abs=0.01)


def test_midway_valley_and_mixture_on_two_bell_curves():
    dark, bright = bell(60, 10, 3e5), bell(160, 25, 2e5)
    image = with_counts(dark + bright)
    assert level_of(image, "midway") == 110
    assert level_of(image, "valley") == pytest.approx(60 + (dark + bright)[60:160].argmin(), abs=1)
    assert level_of(image, "gaussian_mixture") == 59 + (bright > dark)[60:].argmax()


def test_compare_thresholds_lists_and_shows_every_method():
    coins = data.coins()
    table, sheet = gr.ops.compare_thresholds(coins)
    levels = dict(zip(table["method"], table["threshold"], strict=True))
    assert set(levels) == {*OWN, *IMAGEJ}
    assert all(levels[method] == values[0] for method, values in IMAGEJ.items())
    np.testing.assert_allclose(table["fraction"], [(coins > t).mean() for t in levels.values()])
    assert (sheet == 255).sum() / np.isin(sheet, (0, 255)).sum() == pytest.approx(
        table["fraction"].mean(), abs=0.01
    )


@pytest.mark.parametrize("kind", [np.uint8, np.float32])
def test_a_band_includes_both_ends(kind):
    row = np.arange(6, dtype=kind)[None]
    assert gr.ops.band_threshold(row, 2, 4).tolist() == [[0, 0, 1, 1, 1, 0]]
    assert gr.ops.band_threshold(row, 1.5, 4, invert=True).tolist() == [[1, 1, 0, 0, 0, 1]]
    assert gr.ops.band_threshold(row, high=1).tolist() == [[1, 1, 0, 0, 0, 0]]
    assert gr.ops.band_threshold(row).tolist() == [[0, 0, 1, 1, 0, 0]]
    with pytest.raises(gr.GraticuleError, match="swap them"):
        gr.ops.band_threshold(row, 4, 2)


def test_semi_threshold_keeps_the_objects_values():
    row = np.array([[3, 5, 40, 50]], np.uint16)
    assert gr.ops.semi_threshold(row).tolist() == [[0, 0, 40, 50]]
    assert gr.ops.semi_threshold(row, 40, dark=True).tolist() == [[3, 5, 40, 0]]


@pytest.mark.parametrize("count", [2, 3, 4])
def test_multi_otsu_has_the_least_variance_of_all_cuts(count):
    image = data.coins()[::4, ::4] // 16

    def within(levels):
        classes = np.digitize(image, levels, right=True)
        return sum(image[classes == c].var() * (classes == c).sum() for c in np.unique(classes))

    best = min(itertools.combinations(range(15), count - 1), key=within)
    found = gr.ops.multi_threshold(image, count=count)
    np.testing.assert_array_equal(found, np.digitize(image, best, right=True))


@pytest.mark.parametrize("method", ["otsu", "k_means", "gaussian_mixture"])
def test_classes_of_16_bit_data_are_recovered(method):
    random = np.random.default_rng(0)
    truth = random.integers(0, 4, (100, 100))
    image = (8000 + 15000 * truth + random.normal(0, 900, truth.shape)).astype(np.uint16)
    np.testing.assert_array_equal(gr.ops.multi_threshold(image, method, 4), truth)


def test_k_means_equals_scipy_from_the_same_start():
    image = data.camera()[::4, ::4].astype(float)
    start = image.min() + np.ptp(image) * np.array([1, 3, 5]) / 6
    _, expected = vq.kmeans2(image.ravel(), start, iter=100, minit="matrix")
    np.testing.assert_array_equal(gr.ops.multi_threshold(image, "k_means").ravel(), expected)


def test_the_mixture_cuts_where_the_curves_cross():
    curves = np.array([bell(40, 5, 2e5), bell(100, 20, 1e5), bell(190, 10, 3e5)])
    result = gr.ops.multi_threshold(gr.Image(with_counts(curves.sum(0))), "gaussian_mixture")
    crossings = 40 + np.flatnonzero(np.diff(curves.argmax(0)[40:190]))
    np.testing.assert_allclose(result.notes[0].values["thresholds"], crossings, atol=1)


def test_given_thresholds_may_come_in_any_order():
    row = np.array([[1, 2, 3, 9]])
    assert gr.ops.multi_threshold(row, "manual", values=[3, 1]).tolist() == [[0, 1, 1, 2]]
    with pytest.raises(gr.GraticuleError, match="give them as values"):
        gr.ops.multi_threshold(row, "manual")


def test_hysteresis_by_connection_equals_scikit_image():
    coins = data.coins()
    expected = filters.apply_hysteresis_threshold(coins, 110, 190)
    found = gr.ops.hysteresis_threshold(coins, 110, 190, connectivity="faces")
    np.testing.assert_array_equal(found, expected)
    found = gr.ops.hysteresis_threshold(255 - coins, 64, 144, dark=True, connectivity="faces")
    np.testing.assert_array_equal(found, expected)


def test_hysteresis_by_majority_counts_the_neighbours_that_there_are():
    image = np.random.default_rng(0).choice([0, 5, 9], (12, 12), p=[0.2, 0.3, 0.5])
    expected = image == 9
    for y, x in np.argwhere(image == 5):
        around = image[max(y - 1, 0) : y + 2, max(x - 1, 0) : x + 2]
        expected[y, x] = 2 * (around == 9).sum() > around.size - 1
    np.testing.assert_array_equal(gr.ops.hysteresis_threshold(image, 2, 7, "majority"), expected)


def test_the_ends_of_a_band_belong_to_it_in_single_precision():
    row = np.float32([[0.6, 0.7, 0.8, 0.9]])
    assert gr.ops.band_threshold(row, 0.7, 0.8).tolist() == [[0, 1, 1, 0]]
    assert gr.ops.band_threshold(row[:, :3]).tolist() == [[0, 1, 0]]
