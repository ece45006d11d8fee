import numpy as np
import pytest
from scipy.stats import entropy, wasserstein_distance

import napari_graticule as gr
from napari_graticule import ops
from napari_graticule.catalogue.segmentation.regions import _splitting


def merged_by_brute_force(labels, image, method, count):
    labels = labels.copy()
    steps = np.abs(np.concatenate([np.diff(image, axis=0).ravel(), np.diff(image).ravel()]))

    def cost(pair):
        a, b = (image[labels == own] for own in pair)
        return {
            "mean": lambda: abs(a.mean() - b.mean()),
            "variance": lambda: np.concatenate([a, b]).std(),
            "histogram": lambda: wasserstein_distance(a, b),
            "boundary": lambda: steps[(faces == pair).all(axis=1)].mean(),
            "extremes": lambda: np.abs(np.subtract.outer(a, b)).max(),
        }[method]()

    while len(np.unique(labels)) > count:
        one = np.concatenate([labels[1:].ravel(), labels[:, 1:].ravel()])
        other = np.concatenate([labels[:-1].ravel(), labels[:, :-1].ravel()])
        faces = np.sort(np.column_stack([one, other]))
        kept, gone = min(np.unique(faces[one != other], axis=0), key=cost)
        labels[labels == gone] = kept
    return labels


@pytest.mark.parametrize("method", ["mean", "variance", "histogram", "boundary", "extremes"])
@pytest.mark.parametrize("count", [3, 12])
def test_the_weakest_border_goes_first(method, count):
    random = np.random.default_rng(2)
    labels = np.kron(random.permutation(30).reshape(5, 6) * 3 + 1, np.ones((7, 9), int))
    image = random.uniform(0, 31, labels.shape)
    if method == "histogram":  # values on the bins, where the distance is exact
        image = image.round()
    expected = merged_by_brute_force(labels, image, method, count)
    np.testing.assert_array_equal(ops.merge_regions(labels, image, method, count=count), expected)


def test_the_tolerance_holds_for_the_merged_region_and_the_background_stays():
    labels, image = np.array([[1, 2, 3, 0, 4]]), np.array([[0, 4, 9, 9, 9]])
    assert ops.merge_regions(labels, image, tolerance=5).tolist() == [[1, 1, 3, 0, 4]]


def test_no_like_neighbours_are_left_among_thousands():
    image = np.random.default_rng(0).normal(size=(20, 20, 20))
    ids = ops.merge_regions(np.arange(1, 8001).reshape(image.shape), image, tolerance=1.5)
    means = (np.bincount(ids.ravel(), image.ravel()) / np.bincount(ids.ravel()).clip(1))[ids]
    for axis in range(3):
        assert np.abs(np.diff(means, axis=axis))[np.diff(ids, axis=axis) != 0].min() > 1.5


def test_one_odd_pixel_splits_three_blocks_off_at_each_level():
    image = np.zeros((8, 8))
    image[5, 2] = 1
    sizes = np.bincount(_splitting.split_by_deviation(image, 0, np.ones(2)).ravel())[1:]
    assert sorted(sizes) == [1] * 4 + [4] * 3 + [16] * 3


@pytest.mark.parametrize("shape", [(21, 30), (7, 9, 13)])
@pytest.mark.parametrize("method", ["mean", "variance", "histogram", "boundary"])
def test_split_and_merge_finds_an_even_object_exactly(shape, method):
    inside = np.linalg.norm(np.indices(shape) - 4, axis=0) < 3.5
    ids = ops.split_and_merge(inside * 9, max_std=0, block_size=1, method=method, tolerance=0)
    assert ids.max() == 2
    np.testing.assert_array_equal(ids == ids[(4,) * len(shape)], inside)


def test_weak_shares_are_those_of_physical_lengths():
    """The corner's border has 2 weak faces of height 3 and 4 strong ones of width 1."""
    ids, values = np.ones((5, 9), int), np.zeros((5, 9))
    ids[:2, :4], values[2, :4] = 2, 50
    image = gr.Image(values, scale=(3, 1), units="um")
    for method, share in {"weak_edges": 6 / 10, "weak_perimeter": 6 / 20}.items():
        for fraction, left in ((share, 1), (share + 0.01, 2)):
            merged = ops.merge_regions(gr.Labels(ids), image, method, 5, fraction=fraction)
            assert merged.data.max() == left
    assert ops.merge_regions(ids, values, "weak_edges", 5).max() == 2  # 2 of 6


def test_a_merged_region_has_the_perimeter_of_the_whole():
    ids = np.array([[1, 2, 3, 3, 3, 3]] * 2)
    # 1 and 2 share 2 of 6. Together they share 2 of 8 with the third, whose own perimeter is 12.
    for fraction, expected in ((0.25, [1]), (0.26, [1, 3]), (0.34, [1, 2, 3])):
        merged = ops.merge_regions(ids, 0 * ids, "weak_perimeter", 1, fraction=fraction)
        assert np.unique(merged).tolist() == expected


def test_blocks_are_cut_by_entropy_as_by_recursion():
    image = (np.random.default_rng(0).random((32, 32)) ** np.geomspace(1, 300, 32) * 16).astype(int)
    ids = _splitting.split_by_entropy(image, 1.1, np.ones(2))

    def check(values, found):
        if entropy(np.bincount(values.ravel()), base=2) <= 1.1:
            assert np.count_nonzero(ids == found[0, 0]) == found.size and np.ptp(found) == 0
            return 1
        halves = np.s_[: len(values) // 2], np.s_[len(values) // 2 :]
        return sum(check(values[y, x], found[y, x]) for y in halves for x in halves)

    assert check(image, ids) == ids.max() > 50


def test_splitting_by_edges_finds_a_speck_that_leaves_the_deviation_low():
    image = np.random.default_rng(0).normal(0, 0.01, (64, 64))
    image[20:24, 40:44] += 1
    assert ops.split_and_merge(image, max_std=0.1).max() == 1
    ids = ops.split_and_merge(image, split_by="edges")
    np.testing.assert_array_equal(ids == ids[21, 41], image > 0.5)


def test_splitting_by_texture_parts_rough_from_smooth_of_one_mean():
    image = np.indices((64, 64)).sum(axis=0) % 2 - 0.5
    image[:, :27] = 0
    ids = ops.split_and_merge(image, split_by="texture", radius=1)
    assert np.ptp(ids[:, :24]) == np.ptp(ids[:, 30:]) == 0 and ids[0, 0] != ids[0, -1]
