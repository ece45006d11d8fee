import numpy as np
import pytest
from scipy import ndimage
from skimage import measure

import napari_graticule as gr


def stains(seed=0):
    random = np.random.default_rng(seed)
    spots = 300 * ndimage.gaussian_filter(random.normal(size=(60, 60)), 2).clip(0.1)
    return (random.poisson(spots * gain).astype(np.uint16) for gain in (1, 0.6))


def test_coefficients_equal_scikit_image_within_a_mask():
    a, b = stains()
    mask = np.tri(60, dtype=bool)
    row = gr.ops.colocalize(a, b, mask, method="manual", value=40, other_value=25).iloc[0]
    a, b = a.astype(float), b.astype(float)
    assert row[["pearson", "overlap", "manders_1", "manders_2"]].tolist() == pytest.approx(
        [
            measure.pearson_corr_coeff(a, b, mask)[0],
            measure.manders_overlap_coeff(a, b, mask),
            measure.manders_coloc_coeff(a, b > 25, mask),
            measure.manders_coloc_coeff(b, a > 40, mask),
        ]
    )


def test_costes_thresholds_equal_a_walk_down_the_regression_line():
    a, b = (values.astype(float) for values in stains())
    row = gr.ops.colocalize(a, b).iloc[0]
    along = np.linalg.eigh(np.cov(a.ravel(), b.ravel()))[1][:, -1]
    for level in np.arange(a.max(), 0, -0.02):
        other = b.mean() + (level - a.mean()) * along[1] / along[0]
        below = (a <= level) | (b <= other)
        if np.corrcoef(a[below], b[below])[0, 1] <= 0:
            break
    np.testing.assert_array_equal((a <= row["threshold"]) | (b <= row["other_threshold"]), below)
    assert row["manders_1"] == pytest.approx(a[b > other].sum() / a.sum())
    assert row["costes_p"] == 0.01


def test_unrelated_smooth_images_are_seldom_significant():
    fields = ndimage.gaussian_filter(
        np.random.default_rng(0).normal(size=(40, 2, 96, 96)), 2, axes=(2, 3)
    )
    chances = np.array([gr.ops.colocalize(a, b)["costes_p"][0] for a, b in fields])
    assert np.mean(chances <= 0.05) <= 0.15 and 0.35 < chances.mean() < 0.65


def test_a_row_per_object_and_nan_where_undefined():
    a, labels = np.array([[1, 2, 4, 1, 2, 4, 5, 5, np.nan]]), np.repeat([[2, 5, 8]], 3, axis=1)
    rows = gr.ops.colocalize(a, np.array([[2, 4, 8, 9, 8, 6, 1, 2, 3]]), labels=labels)
    assert (rows["label"].tolist(), rows["pixel_count"].tolist()) == ([2, 5, 8], [3, 3, 2])
    np.testing.assert_allclose(rows["pearson"], [1, -1, np.nan])
    assert rows["manders_1"][1:].isna().all()
