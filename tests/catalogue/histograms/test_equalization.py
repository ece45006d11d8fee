import cv2
import numpy as np
import pytest
from scipy import stats
from skimage import data

import napari_graticule as gr


@pytest.mark.parametrize(
    ("counts", "method", "mapping"),
    [
        ([790, 1023, 850, 656, 329, 245, 122, 81], "cdf", [1, 3, 5, 6, 6, 7, 7, 7]),
        ([10, 8, 9, 2, 14, 1, 5, 2], "cdf", [1, 2, 4, 4, 6, 6, 7, 7]),
        ([1, 4, 8, 4, 2, 1, 0, 0], "maintz", [0, 1, 4, 6, 7, 7, 7, 7]),
    ],
)
@pytest.mark.parametrize("dtype", [np.uint8, np.int64, np.float32])
def test_worked_examples_of_three_bits(counts, method, mapping, dtype):
    levels = np.repeat(np.arange(8), counts)[None]
    result = gr.ops.equalize(levels.astype(dtype), 8, method)
    np.testing.assert_array_equal(result, np.array(mapping, dtype)[levels], strict=True)


def test_floats_are_spread_over_their_own_range_and_nan_stays():
    values = np.random.default_rng(0).normal(size=500)
    expected = values.min() + np.ptp(values) * stats.rankdata(values) / len(values)
    result = gr.ops.equalize(np.append(values, np.nan)[None])
    np.testing.assert_allclose(result[0], np.append(expected, np.nan), atol=0.03)


def test_more_levels_than_the_type_holds_are_refused():
    with pytest.raises(gr.GraticuleError, match="uint8 cannot hold 4096 levels"):
        gr.ops.equalize(data.moon(), 4096)


def test_clahe_equals_opencv():
    expected = cv2.createCLAHE(2, (4, 4)).apply(data.moon())
    np.testing.assert_allclose(gr.ops.clahe(data.moon(), 4, 2), expected, atol=1)


def test_one_unclipped_tile_is_plain_equalising():
    cumulative = np.cumsum(np.bincount(data.moon().ravel())) / data.moon().size
    result = gr.ops.clahe(data.moon(), 1, 0, interpolate=False)
    np.testing.assert_allclose(result, 255 * cumulative[data.moon()], atol=0.51)


def test_twelve_bit_data_gains_contrast_within_its_range():
    image = data.moon().astype(np.uint16) * 16
    result = gr.ops.clahe(image)
    assert result.max() <= 4095
    assert result.std() > 1.5 * image.std()


@pytest.mark.parametrize("dtype", [np.uint8, np.int64, np.float32])
def test_exact_equalisation_is_flat_and_keeps_the_order(dtype):
    image = np.repeat(np.arange(8), [790, 1023, 850, 656, 329, 245, 122, 81]).reshape(64, 64)
    flat = gr.ops.equalize(image.astype(dtype), 8, "exact").astype(int)
    assert np.bincount(flat.ravel()).tolist() == [512] * 8
    assert all(flat[image == v].max() <= flat[image > v].min() for v in range(7))
    assert np.bincount(flat[image == 0]).tolist() == [512, 790 - 512]


def test_exact_equalisation_breaks_ties_by_the_seed_and_not_by_place():
    blank = np.zeros((64, 64), np.uint8)
    first, again, other = (gr.ops.equalize(blank, method="exact", seed=s) for s in (1, 1, 2))
    assert (first == again).all() and (first != other).mean() > 0.9
    assert abs(stats.pearsonr(first.ravel(), np.arange(first.size))[0]) < 0.05


def test_exact_equalisation_of_floats_spares_gaps_and_hot_pixels():
    image = np.random.default_rng(0).normal(size=(30, 30)).cumsum(axis=0)
    image[3, 3], image[20, 20] = np.nan, 1e6
    flat, rest = gr.ops.equalize(image, method="exact"), image < 1e6
    assert np.isnan(flat[3, 3]) and flat[20, 20] == 1e6
    ramp = np.linspace(image[rest].min(), image[rest].max(), rest.sum())
    np.testing.assert_allclose(flat[rest][image[rest].argsort()], ramp, atol=1e-9)
