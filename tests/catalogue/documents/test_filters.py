from collections import Counter

import numpy as np
import pytest
from scipy import ndimage, stats

import napari_graticule as gr
from benchmarks.documents import simulated_page

RANDOM = np.random.default_rng(0)
SPECKS = RANDOM.random((30, 34)) < 0.12


def contexts(mask, squared_reach):
    y, x = np.ogrid[-2:3, -2:3]
    template = (y * y + x * x > 0) & (y * y + x * x <= squared_reach)
    windows = np.lib.stride_tricks.sliding_window_view(np.pad(mask, 2), (5, 5))
    return [tuple(window[template]) for window in windows.reshape(-1, 5, 5)]


@pytest.mark.parametrize("mask", [SPECKS, ~SPECKS, SPECKS.reshape(6, 10, 17)])
@pytest.mark.parametrize(("method", "count"), [("annular", 1), ("soft_annular", 3)])
def test_annular_filters_flip_pixels_with_too_few_like_them(mask, method, count):
    def decide(window):
        own = window[len(window) // 2]
        return own if (window == own).sum() - 1 >= count else 1 - own

    expected = ndimage.generic_filter(mask.astype(int), decide, 3, mode="constant", cval=-1)
    np.testing.assert_array_equal(gr.ops.binary_filter(mask, method=method, count=count), expected)


@pytest.mark.parametrize("count", [1, 2, 5, 9, None])
def test_the_rank_filter_matches_scipy(count):
    mask = ndimage.binary_dilation(SPECKS)
    expected = ndimage.rank_filter(mask, 9 - (count or 5), 3)
    found = gr.ops.binary_filter(mask, method="rank", count=count)
    np.testing.assert_array_equal(found[1:-1, 1:-1], expected[1:-1, 1:-1])


def test_the_context_filter_flips_the_rare_pixels():
    pairs = list(zip(around := contexts(SPECKS, 5), SPECKS.ravel(), strict=True))
    met, together = Counter(around), Counter(pairs)
    expected = [own ^ (together[context, own] <= met[context] / 4) for context, own in pairs]
    assert expected != SPECKS.ravel().tolist()
    assert gr.ops.context_filter(SPECKS, 0.25).ravel().tolist() == expected


def test_context_entropy_is_the_joint_entropy_less_that_of_the_contexts():
    table = gr.ops.context_entropy(SPECKS)
    for row, reach in zip(table.itertuples(), (0, 1, 2, 4, 5), strict=True):
        around = contexts(SPECKS, reach)
        joint, alone = (
            stats.entropy(list(Counter(values).values()), base=2)
            for values in (zip(around, SPECKS.ravel(), strict=True), around)
        )
        assert (row.context_size, row.contexts) == (len(around[0]), len(set(around)))
        assert row.entropy == pytest.approx(joint - alone)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("binary_filter", {}),
        ("binary_filter", {"method": "soft_annular"}),
        ("binary_filter", {"method": "rank"}),
        ("context_filter", {}),
    ],
)
def test_filters_restore_a_speckled_page(name, options):
    clean = simulated_page("clean")[1]
    noisy = clean ^ (np.random.default_rng(1).random(clean.shape) < 0.02)
    assert (gr.registry[name](noisy, **options) != clean).sum() < (noisy != clean).sum() / 2
