import numpy as np
import pytest
from scipy import ndimage
from skimage import segmentation

import napari_graticule as gr

# Peaks of 5, 9 and 7 with saddles of 4 and 1 between them.
RANGE = np.array([[0, 5, 4, 9, 1, 7, 7, 7, 0]], np.uint8)


def balls(shape, centres, radius, spacing=1):
    places = np.moveaxis(np.indices(shape), 0, -1) * spacing
    return np.any([np.linalg.norm(places - centre, axis=-1) <= radius for centre in centres], 0)


def test_maxima_by_prominence():
    points = gr.ops.find_maxima(gr.Image(RANGE), prominence=1)
    assert points.data[:, 1].tolist() == [1, 3, 6]
    assert points.features.to_dict("list") == {"value": [5, 9, 7], "prominence": [1, 9, 6]}
    assert gr.ops.find_maxima(RANGE, prominence=2)[:, 1].tolist() == [3, 6]
    assert gr.ops.find_maxima(255 - RANGE, prominence=2, dark=True)[:, 1].tolist() == [3, 6]


def test_of_close_maxima_the_lower_goes():
    assert gr.ops.find_maxima(RANGE, 0, min_distance=2.5)[:, 1].tolist() == [3, 6]


def test_watershed_equals_scikit_image():
    relief = ndimage.gaussian_filter(np.random.default_rng(3).random((30, 40)), 2)
    markers = np.zeros(relief.shape, int)
    markers[5, 5], markers[20, 30], markers[25, 3] = 4, 9, 2
    expected = segmentation.watershed(relief, markers, connectivity=2)
    np.testing.assert_array_equal(gr.ops.watershed(relief, markers), expected)
    dammed = gr.ops.watershed(relief, markers, dams=True)
    assert (ndimage.maximum_filter(dammed, 3) == dammed)[dammed > 0].all()
    assert set(np.unique(dammed)) == {0, 2, 4, 9}


@pytest.mark.parametrize(("depth", "count"), [(1, 3), (2, 2), (100, 1)])
def test_only_deep_minima_start_a_region(depth, count):
    assert np.unique(gr.ops.watershed(9 - RANGE, depth=depth)).tolist() == [*range(1, count + 1)]


@pytest.mark.parametrize(
    "points",
    [
        gr.Points([[10, 23], [10, 21]], scale=1, units="um"),
        gr.Points([[10, 23], [10, 21]], scale=1000, units="nm"),
        gr.Points([[0, 6], [0, 2]]),
        np.array([[0, 6], [0, 2]]),
    ],
)
def test_points_mark_through_the_world_or_as_bare_pixels(points):
    relief = np.array([[2, 1, 0, 9, 8, 1, 0, 1]])
    image = gr.Image(relief, scale=0.5, translate=(10, 20), units="um")
    assert gr.ops.watershed(image, points).data.tolist() == [[2, 2, 2, 2, 1, 1, 1, 1]]


@pytest.mark.parametrize(("shape", "spacing"), [((30, 50), (1, 1)), ((12, 30, 50), (2.5, 1, 1))])
def test_two_balls_are_cut_at_their_waist(shape, spacing):
    lead = [15] * (len(shape) - 1)
    mask = balls(shape, [(*lead, 16), (*lead, 33)], 11, np.array(spacing))
    pieces = gr.ops.split_touching(gr.Labels(mask, scale=spacing)).data
    np.testing.assert_array_equal(pieces > 0, mask)
    assert [np.unique(part).tolist() for part in (pieces[..., :24], pieces[..., 26:])] == [
        [0, 1],
        [0, 2],
    ]


def test_splitting_keeps_existing_borders_and_every_pixel():
    labels = np.random.default_rng(0).integers(0, 4, (8, 9)).repeat(3, 0).repeat(2, 1)
    labels[0, 0] = 77
    pieces = gr.ops.split_touching(labels)
    np.testing.assert_array_equal(pieces > 0, labels > 0)
    assert all(len(np.unique(labels[pieces == piece])) == 1 for piece in np.unique(pieces))
