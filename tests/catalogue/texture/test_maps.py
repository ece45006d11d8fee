import numpy as np
import pytest
from scipy import ndimage

import napari_graticule as gr


@pytest.mark.parametrize("method", ["energy", "contrast", "entropy", "max_probability"])
@pytest.mark.parametrize(
    ("shape", "pairs"), [((6, 7), {}), ((5, 4), {"angle": 135, "distance": 3}), ((2, 3, 4), {})]
)
def test_is_the_matrix_of_each_window(method, shape, pairs):
    image = np.random.default_rng(0).integers(0, 4, shape).astype(float)
    image.flat[5] = np.nan
    options = {"bins": 4, "low": 0, "high": 4, **pairs}
    found, padded = gr.ops.texture_map(image, method, 2, **options), np.pad(image, 2, "symmetric")
    for at in np.ndindex(shape):
        window = padded[tuple(slice(start, start + 5) for start in at)]
        assert found[at] == pytest.approx(gr.ops.cooccurrence(window, **options)[1][method][0])


@pytest.mark.parametrize("bins", [2, 3])
def test_the_probability_range_counts_levels_that_do_not_occur(bins):
    image = np.random.default_rng(0).integers(0, 2, (7, 8))
    options = {"bins": bins, "low": 0, "high": bins}
    found = gr.ops.texture_map(image, "probability_range", 2, **options)
    padded = np.pad(image, 2, "symmetric")
    for y, x in np.ndindex(image.shape):
        matrix, table = gr.ops.cooccurrence(padded[y : y + 5, x : x + 5], **options)
        assert (matrix.min() > 0) == (bins == 2)
        assert [found[y, x], table.probability_range[0]] == pytest.approx(
            [np.ptp(matrix) / matrix.sum()] * 2
        )


def test_stripes_in_closed_form():
    stripes = np.tile([0, 100], (9, 8))
    across = {"angle": 0, "bins": 4, "border": "wrap"}
    for method, value in {"energy": 0.5, "contrast": 9, "entropy": 1}.items():
        np.testing.assert_allclose(gr.ops.texture_map(stripes, method, **across), value)
    assert not gr.ops.texture_map(stripes, "contrast", angle=90).any()


def test_edge_density_by_scipy():
    image = np.random.default_rng(1).normal(size=(20, 25))
    slopes = np.hypot(ndimage.sobel(image, 0) / 2, ndimage.sobel(image, 1)) / 8
    expected = ndimage.uniform_filter((slopes > 0.4).astype(float), 7)
    found = gr.ops.texture_map(gr.Image(image, scale=(4, 2)), "edge_density", 3, threshold=0.4)
    np.testing.assert_allclose(found.data, expected, atol=1e-12)


def test_hurst_by_brute_force():
    image = np.random.default_rng(2).normal(size=(7, 7)).cumsum(axis=1)
    squares = ((np.indices((7, 7)) - 3) ** 2).sum(axis=0)
    rings = [1, 2, 4, 5, 8, 9]
    ranges = [np.ptp(image[squares == ring]) for ring in rings]
    slope = np.polyfit(np.log(rings) / 2, np.log(ranges), 1)[0]
    assert gr.ops.texture_map(image, "hurst", 3)[3, 3] == pytest.approx(slope)
    assert np.isnan(gr.ops.texture_map(np.ones((5, 5)), "hurst")).all()


def test_refuses_too_small_a_neighbourhood():
    with pytest.raises(gr.GraticuleError, match="two distances"):
        gr.ops.texture_map(np.eye(5), "hurst", 1)
    with pytest.raises(gr.GraticuleError, match="no pair fits"):
        gr.ops.texture_map(np.eye(5), radius=1, distance=6)
