import numpy as np
import pytest
from scipy import ndimage, stats

import napari_graticule as gr

VOLUME = np.random.default_rng(0).integers(-4, 4, (3, 7, 8)).astype(np.int8) * np.int8(31)
DEFINITIONS = {
    "variance": np.var,
    "std": np.std,
    "range": np.ptp,
    "entropy": lambda values: stats.entropy(np.unique(values, return_counts=True)[1], base=2),
}


@pytest.mark.parametrize(
    ("settings", "percentile"),
    [({"method": "min"}, 0), ({"method": "max"}, 100), ({"percentile": 30}, 30)],
)
def test_ranks_equal_scipy(settings, percentile):
    expected = ndimage.percentile_filter(VOLUME, percentile, 3)
    np.testing.assert_array_equal(gr.ops.rank_filter(VOLUME, 1, "square", **settings), expected)


@pytest.mark.parametrize("method", DEFINITIONS)
@pytest.mark.parametrize(("shape", "rank"), [("square", 3), ("disk", 1)])
def test_statistics_follow_their_definitions_without_nan(method, shape, rank):
    holed = VOLUME[0].astype(float)
    holed[2, 3] = holed[0, 0] = np.nan
    for image, border in ((VOLUME, "reflect"), (holed, "constant")):
        expected = ndimage.generic_filter(
            image.astype(float),
            lambda values: DEFINITIONS[method](values[~np.isnan(values)]),
            footprint=ndimage.generate_binary_structure(image.ndim, rank),
            mode=border,
            cval=31,
        )
        result = gr.ops.local_statistic(image, 1, shape, method, border=border, border_value=31)
        np.testing.assert_allclose(result, expected, 1e-6)


def test_weak_texture_on_a_high_level_keeps_its_variance():
    image = (60_000 + np.indices((9, 9)).sum(axis=0) % 2).astype(np.uint16)
    result = gr.ops.local_statistic(image, 1, "square", "variance")
    np.testing.assert_allclose(result[1:-1, 1:-1], 20 / 81, 1e-6)


def test_entropy_counts_bins():
    ramp = np.arange(9.0).reshape(3, 3) / 1000
    result = gr.ops.local_statistic(ramp, 1, "square", "entropy", bins=2)
    assert result[1, 1] == pytest.approx(stats.entropy([4, 5], base=2))
