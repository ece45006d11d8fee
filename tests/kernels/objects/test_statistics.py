from itertools import product

import numpy as np
import pytest
from scipy.spatial import ConvexHull
from scipy.spatial.distance import pdist
from skimage.measure import regionprops

from napari_graticule import kernels
from napari_graticule.model.errors import GraticuleError

PROPERTIES = "ids count size bounds centroid covariance axis_lengths boundary convex_size feret"


def test_geometry_equals_brute_force_on_any_lattice(region_cases):
    for rng, shape, _ in region_cases(60):
        ndim = len(shape)
        labels = rng.choice([3, 2**31, 2**40], shape) * (rng.random(shape) < rng.random())
        matrix = np.eye(ndim) + rng.uniform(-0.3, 0.3, (ndim, ndim))
        found, cell = kernels.ObjectStatistics(labels, matrix), abs(np.linalg.det(matrix))
        assert found.ids.tolist() == np.unique(labels[labels > 0]).tolist()
        for row, number in enumerate(found.ids):
            pixels = np.argwhere(labels == number)
            corners = (pixels[:, None] + list(product((-0.5, 0.5), repeat=ndim))).reshape(-1, ndim)
            hull = ConvexHull(corners)
            expected = {
                "count": len(pixels),
                "size": len(pixels) * cell,
                "bounds": [pixels.min(axis=0), pixels.max(axis=0)],
                "centroid": pixels.mean(axis=0),
                "covariance": np.cov(matrix @ pixels.T, bias=True),
                "convex_size": hull.volume * cell,
                "feret": pdist(corners[hull.vertices] @ matrix.T).max(),
            }
            for name, value in expected.items():
                np.testing.assert_allclose(
                    getattr(found, name)[row], value, atol=1e-9, err_msg=name
                )
            assert sorted(found.hull_points[row].tolist()) == sorted(
                corners[hull.vertices].tolist()
            )


@pytest.mark.parametrize("shape", [(20, 30), (6, 9, 12)])
def test_axis_lengths_equal_skimage(shape):
    labels, spacing = np.random.default_rng(0).integers(0, 9, shape), (2, 0.3, 0.5)[: len(shape)]
    regions = regionprops(labels, spacing=spacing)
    expected = [(region.axis_major_length, region.axis_minor_length) for region in regions]
    found = kernels.ObjectStatistics(labels, np.diag(spacing)).axis_lengths
    np.testing.assert_allclose(found[:, [0, -1]], expected)


def test_a_flat_object_has_no_thickness():
    found = kernels.ObjectStatistics(np.eye(7, dtype=int)[None], np.diag([2, 0.3, 0.7]))
    assert found.axis_lengths[0, 1:].tolist() == [0, 0]


def test_hull_points_go_round_the_polygon():
    found = kernels.ObjectStatistics(np.array([[1, 0], [1, 1]])).hull_points[0] + 0.5
    assert found.tolist() == [[0, 0], [2, 0], [2, 2], [1, 2], [0, 1]]


def test_intensity_equals_numpy(region_cases):
    for rng, shape, _ in region_cases(40):
        labels = rng.integers(0, 4, shape)
        image = np.where(rng.random(shape) < 0.2, np.nan, 1e9 + rng.normal(size=shape))
        objects = kernels.ObjectStatistics(labels)
        found = objects.intensity(image)
        for row, number in enumerate(objects.ids):
            values = image[(labels == number) & ~np.isnan(image)]
            assert found.count[row] == len(values)
            for name in ["sum", "mean", "std", "min", "max"]:
                expected = getattr(values, name)() if len(values) else np.nan
                np.testing.assert_allclose(getattr(found, name)[row], expected, rtol=1e-9)


def test_every_type_and_layout(in_every_form):
    for form in in_every_form(np.array([[0, 100, 100], [100, 0, 0]])):
        found = kernels.ObjectStatistics(form).intensity(form)
        assert (found.count.tolist(), found.sum.tolist()) == ([3], [3 * float(form[0, 1])])


def test_many_objects_shared_among_threads():
    labels = np.kron(np.arange(1, 70_001).reshape(250, 280), np.ones((3, 4), np.int32))
    found = kernels.ObjectStatistics(labels)
    assert set(found.size) == set(found.convex_size) == {12}
    assert set(found.feret) == {5}
    assert set(found.boundary) == set(kernels.ObjectStatistics(np.ones((3, 4), int)).boundary)
    np.testing.assert_array_equal(found.intensity(labels).mean, found.ids)
    np.testing.assert_array_equal(found.centroid[-1], [748, 1117.5])


@pytest.mark.parametrize("shape", [(2, 3), (2, 3, 4), (0, 3)])
def test_no_objects(shape):
    found = kernels.ObjectStatistics(np.zeros(shape, int))
    assert [len(getattr(found, name)) for name in PROPERTIES.split()] == [0] * 10
    assert found.bounds.shape == (0, 2, len(shape))
    assert (found.hull_points, len(found.intensity(np.zeros(shape)).mean)) == ([], 0)


@pytest.mark.parametrize("matrix", [np.diag([1, 0]), np.diag([1, np.nan]), np.eye(3)])
def test_a_calibration_without_a_pixel_size(matrix):
    with pytest.raises(GraticuleError, match="calibration"):
        kernels.ObjectStatistics(np.ones((2, 2), int), matrix)


@pytest.mark.parametrize("shape", [(12, 14), (1, 9, 11), (6, 7, 8)])
def test_the_convex_count_is_that_of_the_centres_in_the_hull(shape):
    labels = np.random.default_rng(0).integers(1, 5, shape)
    labels *= np.random.default_rng(1).random(shape) < 0.3
    flat = labels.squeeze()
    everywhere = np.argwhere(np.ones_like(flat))
    hulls = [ConvexHull(np.argwhere(flat == i)).equations for i in range(1, 5)]
    inside = [(everywhere @ h[:, :-1].T + h[:, -1] < 1e-9).all(axis=1).sum() for h in hulls]
    assert kernels.ObjectStatistics(labels).convex_count.tolist() == inside
