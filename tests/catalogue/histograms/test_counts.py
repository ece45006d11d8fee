import numpy as np
import pytest
from scipy import stats
from skimage import data, measure, metrics

import napari_graticule as gr

NOISE = np.random.default_rng(0).gamma(2, size=(30, 40))


def test_counts_within_a_mask():
    image = data.coins()
    expected = np.bincount(image[image > 99], minlength=256)
    table = gr.ops.histogram(image, image > 99)
    assert table["value"].tolist() == list(range(256))
    np.testing.assert_array_equal(table["count"], expected)
    np.testing.assert_allclose(table["fraction"], expected / expected.sum())
    np.testing.assert_allclose(table["cumulative"], expected.cumsum() / expected.sum())


def test_floats_equal_numpy():
    counts, edges = np.histogram(NOISE, 20, (1, 5))
    table = gr.ops.histogram(NOISE, bins=20, low=1, high=5)
    np.testing.assert_array_equal(table["count"], counts)
    np.testing.assert_allclose(table["value"], (edges[:-1] + edges[1:]) / 2)


def test_whole_numbers_show_no_comb():
    image = np.arange(-100, 900, dtype=np.int16)[None]
    assert set(gr.ops.histogram(image)["count"]) == {4}
    assert gr.ops.histogram(np.uint8([[1, 1, 2]]), levels=4)["count"].tolist() == [0, 2, 1, 0]


@pytest.mark.parametrize(
    ("window", "density"),
    [
        ("gaussian", stats.norm(0, 0.3).pdf),
        ("box", stats.uniform(-0.3, 0.6).pdf),
        ("triangle", stats.triang(0.5, -0.3, 0.6).pdf),
    ],
)
def test_parzen_is_a_mean_of_windows(window, density):
    table = gr.ops.histogram(gr.Image(NOISE), method="parzen", window=window, bandwidth=0.3)
    expected = density(table.data["value"].to_numpy()[:, None] - NOISE.ravel()).mean(axis=1)
    np.testing.assert_allclose(table.data["density"], expected, atol=1e-9)
    assert table.display["plot"]["y"] == ["density"]


@pytest.mark.parametrize("image", [data.coins(), NOISE])
def test_statistics_equal_scipy(image):
    values = image.ravel().astype(float)
    expected = {
        "count": values.size,
        "mean": values.mean(),
        "median": np.median(values),
        "variance": values.var(),
        "moment_3": stats.moment(values, 3),
        "moment_4": stats.moment(values, 4),
        "skewness": stats.skew(values),
        "kurtosis": stats.kurtosis(values),
        "entropy": measure.shannon_entropy(np.digitize(values, np.histogram(values, 256)[1][:-1])),
        "snr": values.mean() / values.std(),
    }
    row = gr.ops.histogram_statistics(image).iloc[0]
    assert row[list(expected)].to_dict() == pytest.approx(expected)


def test_mode_energy_and_an_empty_mask():
    image = np.array([[2, 5, 5, 5, np.nan]])
    assert gr.ops.histogram_statistics(image).loc[0, ["mode", "energy"]].tolist() == [5, 0.625]
    row = gr.ops.histogram_statistics(image, image > 9).iloc[0]
    assert row["count"] == 0 and np.isnan(row["mean"])


def test_worked_example_of_a_joint_histogram():
    image = np.uint8([[0, 0, 0, 1], [0, 1, 1, 1], [0, 1, 2, 2], [0, 0, 2, 2]])
    other = np.uint8([[2, 2, 3, 3], [2, 3, 3, 3], [1, 3, 1, 1], [2, 1, 2, 0]])
    counts, _ = gr.ops.joint_histogram(image, other)
    assert counts.tolist() == [[0, 2, 4, 1], [0, 0, 0, 5], [1, 2, 1, 0]]


def test_mutual_information():
    other = NOISE + NOISE[::-1]
    table = gr.ops.joint_histogram(NOISE, other, bins=12)[1]
    expected = metrics.normalized_mutual_information(NOISE, other, bins=12)
    assert table["normalized_mutual_information"][0] == pytest.approx(expected)
    own = gr.ops.joint_histogram(data.coins(), 255 - data.coins())[1]["mutual_information"][0]
    assert own == pytest.approx(measure.shannon_entropy(data.coins()))
