import numpy as np
import pytest
from scipy import ndimage, stats
from skimage import data, exposure

import napari_graticule as gr

RANDOM = np.random.default_rng(0)
NOISE = RANDOM.random((60, 70))


@pytest.mark.parametrize(
    ("counts", "wanted", "mapping"),
    [
        (
            [790, 1023, 850, 656, 329, 245, 122, 81],
            [0, 0, 0, 0.15, 0.2, 0.3, 0.2, 0.15],
            [3, 4, 5, 6, 6, 7, 7, 7],
        ),
        ([10, 8, 9, 2, 14, 1, 5, 2], [1, 5, 10, 15, 20, 0, 0, 0], [1, 2, 3, 3, 4, 4, 4, 4]),
        ([2, 2], [1, 0, 0, 2], [0, 3]),  # 2 lies between the equalised levels 1 and 3
    ],
)
@pytest.mark.parametrize("dtype", [np.uint8, np.int64, np.float32])
def test_worked_examples(counts, wanted, mapping, dtype):
    levels = np.repeat(np.arange(len(counts)), counts)[None]
    stated = len(wanted) if dtype is np.float32 else None
    result = gr.ops.match_histogram(levels.astype(dtype), counts=wanted, levels=stated)
    np.testing.assert_array_equal(result, np.array(mapping, dtype)[levels], strict=True)


def test_each_colour_is_matched_to_its_own_as_in_scikit_image():
    image, reference = data.immunohistochemistry(), data.immunohistochemistry()[:99, :, ::-1]
    expected = exposure.match_histograms(image * 1.0, reference * 1.0, channel_axis=-1)
    assert np.abs(gr.ops.match_histogram(image, reference) - expected).mean() < 0.5


def test_matching_undoes_any_rising_curve_even_into_a_wider_type():
    reference = data.coins().astype(np.uint16) ** 2
    np.testing.assert_array_equal(gr.ops.match_histogram(data.coins(), reference), reference)


@pytest.mark.parametrize(
    ("distribution", "cdf"),
    [
        ("uniform", lambda r: r),
        ("gaussian", stats.truncnorm(-3, 3, 0.5, 1 / 6).cdf),
        ("hyperbolic", lambda r: np.log(1 + 10 * r) / np.log(11)),
        ("v", lambda r: 0.5 + 2 * (r - 0.5) * np.abs(r - 0.5)),
    ],
)
def test_named_distributions(distribution, cdf):
    result = gr.ops.match_histogram(NOISE**2, distribution=distribution)
    assert stats.kstest(result.ravel(), cdf).statistic < 0.005


def test_negative_counts_are_refused():
    with pytest.raises(gr.GraticuleError, match="counts is no histogram"):
        gr.ops.match_histogram(NOISE, counts=[1, -1])


@pytest.mark.parametrize("size", [(9, 11), (4, 6, 7)])
@pytest.mark.parametrize("shape", ["square", "disk"])
def test_local_equalising_equals_brute_force(size, shape):
    image = RANDOM.integers(0, 8, size, np.uint8)
    expected = ndimage.generic_filter(
        image * 1.0,
        lambda window: np.floor(7 * np.mean(window <= window[len(window) // 2]) + 0.5),
        footprint=gr.kernels.footprint(2, shape, ndim=len(size)),
    )
    np.testing.assert_array_equal(gr.ops.local_equalize(image, 2, shape, levels=8), expected)


def test_local_equalising_leaves_nan_out():
    result = gr.ops.local_equalize(np.array([[0.1, 0.2, np.nan, 0.3]]), 1)
    np.testing.assert_allclose(result, [[2 / 3, 1, np.nan, 1]])


def test_local_matching_is_matching_of_each_window():
    image, counts = RANDOM.integers(0, 8, (5, 5), np.uint8), [1, 5, 10, 15, 20, 0, 0, 0]
    wanted = np.floor(7 * np.cumsum(counts) / np.sum(counts) + 0.5)

    def matched(window):
        return np.abs(wanted - np.floor(7 * np.mean(window <= window[4]) + 0.5)).argmin()

    expected = ndimage.generic_filter(image, matched, 3)
    np.testing.assert_array_equal(
        gr.ops.local_equalize(image, 1, counts=counts, levels=8), expected
    )
