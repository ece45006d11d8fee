import numpy as np
import pytest

from napari_graticule import GraticuleError, kernels


def random_trees(random, count=7, nodes=9, inputs=5):
    """Grown by splitting a random leaf again and again."""
    children = np.full((count, nodes, 2), ~0)
    for tree in children:
        tree[0] = ~0, ~1
        for node in range(1, random.integers(1, nodes + 1)):
            place = tuple(random.choice(np.argwhere(tree[:node] < 0)))
            tree[node], tree[place] = (tree[place], ~(node + 1)), node
    return {
        "features": random.integers(0, inputs, (count, nodes)),
        "thresholds": random.integers(-2, 3, (count, nodes)).astype(float),
        "children": children,
        "leaves": random.integers(-9, 9, (count, nodes + 1)).astype(float),
        "sums": np.arange(count) % 2,
    }


def walked(trees, sample):
    sums = [0, 0]
    for features, thresholds, children, leaves, total in zip(*trees.values(), strict=True):
        node = 0
        while node >= 0:
            node = children[node, 0 if sample[features[node]] <= thresholds[node] else 1]
        sums[total] += leaves[~node]
    return sums


@pytest.mark.parametrize("samples", [0, 1, 600])
def test_gives_what_walking_down_each_tree_gives(samples):
    random = np.random.default_rng(samples)
    trees = random_trees(random)
    values = random.choice([-2, -1, 0, 0.5, 1, 3, np.nan, np.inf], (5, samples))
    expected = np.reshape([walked(trees, sample) for sample in values.T], (samples, 2)).T
    np.testing.assert_array_equal(kernels.Trees(**trees)(values), expected)


@pytest.mark.parametrize(
    ("name", "place", "value"),
    [
        ("children", (0, 0, 0), 0),
        ("children", (0, 3, 1), 2),
        ("children", (0, 0, 0), 9),
        ("children", (0, 0, 0), ~10),
        ("children", (0, 0, 0), 2**32 + 1),
        ("features", (0, 0), -1),
        ("sums", 0, -1),
        ("sums", 0, 10**9),
        ("thresholds", (0, 0), np.nan),
        ("leaves", (0, 0), 1e300),
        ("leaves", (0, 0), 3e38),
    ],
)
def test_refuses_loops_and_indices_out_of_bounds(name, place, value):
    trees = random_trees(np.random.default_rng(0))
    trees[name][place] = value
    with pytest.raises(GraticuleError, match=name):
        kernels.Trees(**trees)


def test_refuses_too_few_features():
    trees = kernels.Trees(**random_trees(np.random.default_rng(0)))
    with pytest.raises(GraticuleError, match="give 5 rows"):
        trees(np.zeros((4, 10)))
