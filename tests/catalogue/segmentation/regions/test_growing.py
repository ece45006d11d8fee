import numpy as np
import pytest
from scipy import ndimage
from skimage.segmentation import flood

import napari_graticule as gr
from napari_graticule import ops


def grown(image, seeds, **params):
    return ops.grow_region(gr.Image(np.array(image)), gr.Points(seeds), **params).data


@pytest.mark.parametrize("shape", [(30, 30), (8, 9, 10)])
@pytest.mark.parametrize("connectivity", ["faces", "full"])
def test_seed_value_is_a_flood_fill(shape, connectivity):
    image, seed = np.random.default_rng(1).integers(0, 100, shape), (4,) * len(shape)
    image[seed] = 50
    expected = flood(image, seed, tolerance=30, connectivity=1 if connectivity == "faces" else None)
    np.testing.assert_array_equal(
        grown(image, [seed], tolerance=30, connectivity=connectivity), expected
    )


@pytest.mark.parametrize(
    ("method", "tolerance", "size"),
    # The first n pixels have the variance (n² − 1) / 12, and a mean (n + 1) / 2 below the next.
    [("seed_value", 3, 4), ("running_mean", 3, 6), ("variance", 3, 10), ("local_step", 1, 20)],
)
def test_rules_on_a_ramp(method, tolerance, size):
    region = grown([[*range(20), 22, 23]], [(0, 0)], method=method, tolerance=tolerance)
    assert region[0].tolist() == [1] * size + [0] * (22 - size)


def test_a_refused_pixel_joins_once_the_mean_has_come_near():
    assert grown([[4, 0, 3, 3]], [(0, 1)], method="running_mean", tolerance=3).all()


def test_the_gradient_stops_it():
    image = np.tile(100.0 * (np.arange(30) >= 15), (5, 1))
    steep = ndimage.gaussian_gradient_magnitude(image, 1.5)[0] > 5
    region = grown(image, [(2, 2)], method="gradient", tolerance=5)
    assert region[0].sum() == steep.argmax()


def test_regions_share_the_room_and_keep_to_their_size():
    assert grown(np.zeros((1, 6)), [(0, 0), (0, 5)]).tolist() == [[1, 1, 1, 2, 2, 2]]
    region = grown(np.zeros((11, 11)), [(5, 5)], max_size=25)
    np.testing.assert_array_equal(region, np.pad(np.ones((5, 5)), 3))


def test_nan_is_a_wall():
    assert grown([[1, 1, np.nan, 1]], [(0, 0)], tolerance=9).tolist() == [[1, 1, 0, 0]]
