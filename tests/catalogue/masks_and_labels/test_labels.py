import numpy as np
import pytest
from skimage.segmentation import expand_labels

import napari_graticule as gr
from napari_graticule import ops

IDS = np.array([[0, 900, 0, 7], [40, 40, 40, 7]])


def test_expanding_agrees_with_scikit_image_on_unequal_spacing():
    ids = np.zeros((6, 20, 20), int)
    ids.flat[np.random.default_rng(0).choice(ids.size, 9)] = np.arange(1, 10)
    spacing = (2.03, 0.71, 0.53)
    grown = ops.expand_labels(gr.Labels(ids, scale=spacing, units="um"), radius="3 um")
    np.testing.assert_array_equal(grown.data, expand_labels(ids, 3, spacing))
    np.testing.assert_array_equal(ops.expand_labels(ids, radius=0), ids)


@pytest.mark.parametrize(
    ("order", "expected"), [("id", [3, 1, 2]), ("position", [1, 2, 3]), ("size", [3, 2, 1])]
)
def test_orders(order, expected):
    a, b, c = expected
    assert ops.relabel(IDS, order=order).tolist() == [[0, a, 0, b], [c, c, c, b]]


def test_shuffling_permutes():
    ids = np.arange(100).reshape(10, 10)
    shuffled = ops.relabel(ids, order="random").ravel().tolist()
    assert shuffled[0] == 0 and shuffled != sorted(shuffled) == list(range(100))
