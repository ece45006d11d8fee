import numpy as np
import pytest
from skimage import draw

from napari_graticule.catalogue.common.objects.hough import Accumulator, segments

SHAPE = (100, 120)


def line(*ends):
    return np.column_stack(draw.line(*ends))


@pytest.mark.parametrize("weighted", [False, True])
def test_each_point_votes_once_per_angle(weighted):
    points, weights = np.array([[3, 7], [40, 2], [99, 119]]), np.array([0.5, 2, 4])
    found = Accumulator.of(points, SHAPE, weights if weighted else None, angle_count=7)
    expected = np.zeros_like(found.votes)
    for (y, x), weight in zip(points, weights, strict=True):
        for row in range(7):
            distance = round(x * np.cos(row * np.pi / 7) - y * np.sin(row * np.pi / 7))
            expected[row, found.distances == distance] += weight if weighted else 1
    np.testing.assert_array_equal(found.votes, expected)


def test_an_upright_line_has_one_peak_although_the_angles_end_there():
    points = np.vstack([line(0, 30, 99, 30), line(60, 40, 60, 109)])
    peaks = Accumulator.of(points, SHAPE).peaks(40, (5, 5))
    np.testing.assert_allclose(peaks, [[0, 30, 100], [np.pi / 2, -60, 71]])


@pytest.mark.parametrize(
    ("max_gap", "min_length", "spans"),
    [(2, 10, [(5, 44), (48, 69)]), (3, 10, [(5, 69)]), (2, 23, [(5, 44)]), (3, 66, [])],
)
def test_segments_obey_their_limits(max_gap, min_length, spans):
    points = np.vstack([line(20, 5, 20, 44), line(20, 48, 20, 69)])
    found = segments(points, Accumulator.of(points, SHAPE).peaks(10), min_length, max_gap)
    np.testing.assert_allclose(sorted(map(sorted, found[..., 1].tolist())), spans, atol=1e-9)


def test_crossing_lines_are_found_whole():
    ends = [[10, 8, 83, 110], [90, 20, 7, 61]]
    points = np.unique(np.vstack([line(*each) for each in ends]), axis=0)
    found = segments(points, Accumulator.of(points, SHAPE).peaks(15), 20, 0)
    np.testing.assert_allclose(sorted(found.reshape(-1, 4).tolist()), ends, atol=0.3)


def test_no_points_give_no_segments():
    points = np.empty((0, 2), int)
    assert segments(points, Accumulator.of(points, SHAPE).peaks(0), 5, 1).shape == (0, 2, 2)
