import numpy as np
import pytest
from scipy.stats import wasserstein_distance

from napari_graticule import ops
from napari_graticule.catalogue.segmentation.regions.merging import _split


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
        }[method]()

    while len(np.unique(labels)) > count:
        one = np.concatenate([labels[1:].ravel(), labels[:, 1:].ravel()])
        other = np.concatenate([labels[:-1].ravel(), labels[:, :-1].ravel()])
        faces = np.sort(np.column_stack([one, other]))
        kept, gone = min(np.unique(faces[one != other], axis=0), key=cost)
        labels[labels == gone] = kept
    return labels


@pytest.mark.parametrize("method", ["mean", "variance", "histogram", "boundary"])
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
    sizes = np.bincount(_split(image, 0, np.ones(2)).ravel())[1:]
    assert sorted(sizes) == [1] * 4 + [4] * 3 + [16] * 3


@pytest.mark.parametrize("shape", [(21, 30), (7, 9, 13)])
@pytest.mark.parametrize("method", ["mean", "variance", "histogram", "boundary"])
def test_split_and_merge_finds_an_even_object_exactly(shape, method):
    inside = np.linalg.norm(np.indices(shape) - 4, axis=0) < 3.5
    ids = ops.split_and_merge(inside * 9, max_std=0, block_size=1, method=method, tolerance=0)
    assert ids.max() == 2
    np.testing.assert_array_equal(ids == ids[(4,) * len(shape)], inside)
