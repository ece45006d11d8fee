import numpy as np
import pytest
from scipy import ndimage

from napari_graticule import GraticuleError, kernels


def features_of(image, sigmas):
    rows = np.outer(sigmas, np.ones(image.ndim)) if np.ndim(sigmas) == 1 else sigmas
    return kernels.LocalFeatures([(image, rows, True)])


def everywhere(features, box=None):
    return features.mapped(lambda values: values, box)


@pytest.mark.parametrize("spacing", [(1, 1), (1, 1, 1), (2, 1, 1)])
def test_slope_and_curvatures_of_a_quadratic(spacing):
    random, ndim, sigma = np.random.default_rng(1), len(spacing), 2.0
    hessian, gradient = random.normal(size=(ndim, ndim)), random.normal(size=ndim)
    hessian += hessian.T
    places = (np.moveaxis(np.indices((27,) * ndim), 0, -1) - 13) * spacing
    image = places @ gradient + ((places @ hessian) * places).sum(axis=-1) / 2
    found = features_of(image, [sigma / np.array(spacing)]).at([[13] * ndim])[1 : 4 + ndim, 0]
    along = gradient @ hessian @ gradient / (gradient @ gradient)
    curvatures = [along, np.trace(hessian) - along, *np.linalg.eigvalsh(hessian)[::-1]]
    expected = [sigma * np.linalg.norm(gradient), *(sigma**2 * np.array(curvatures))]
    np.testing.assert_allclose(found, expected, atol=2e-3)


def test_plain_features_are_smoothed_values_and_their_differences():
    image = np.random.default_rng(0).random((20, 30))
    fine, wide = (ndimage.gaussian_filter(image, sigma) for sigma in (1, 2))
    found = everywhere(kernels.LocalFeatures([(image, [(1, 1), (2, 2)], False)]))
    np.testing.assert_allclose(found, [fine, wide, fine - wide], atol=1e-5)


def test_a_ring_tells_a_line_from_a_dot():
    line, dot = np.zeros((2, 21, 21))
    line[10], dot[10, 10] = 1, 1
    greatest_on_both_sides = [
        features_of(image, [2]).at([(10, 10)])[[0, 7], 0] for image in (line, dot)
    ]
    (_, along_line), (centre, around_dot) = greatest_on_both_sides
    assert along_line == pytest.approx(0, abs=1e-6)
    assert around_dot == pytest.approx(centre * (np.exp(-13 / 8) - 1), rel=1e-3)  # at (2, 3)


@pytest.mark.parametrize("shape", [(37, 150), (9, 14, 17)])
def test_turning_the_image_turns_the_features(shape):
    image, sigmas = np.random.default_rng(0).random(shape), [0.7, 1.5, 3, 4]
    turned = everywhere(features_of(np.rot90(image, axes=(-2, -1)), sigmas))
    expected = np.rot90(everywhere(features_of(image, sigmas)), axes=(-2, -1))
    np.testing.assert_allclose(turned, expected, atol=2e-3)


def test_points_boxes_and_tiles_give_the_very_same_values():
    image, sigmas = np.random.default_rng(0).random((70, 90)), np.outer([0.7, 1.5, 3], (1, 1))
    features = features_of(image, sigmas)
    whole, points = everywhere(features), np.array([(0, 0), (69, 89), (30, 1), (12, 40)])
    np.testing.assert_array_equal(features.at(points), whole[:, *points.T])
    np.testing.assert_array_equal(everywhere(features, np.s_[5:9, 80:]), whole[:, 5:9, 80:])
    reach = kernels.LocalFeatures.reach(sigmas)[1]
    tile = everywhere(features_of(image[:, 40 - reach :], sigmas))
    np.testing.assert_array_equal(tile[..., reach:], whole[..., 40:])


def test_points_beyond_the_edge_read_the_nearest_pixel():
    features = features_of(np.random.default_rng(0).random((8, 8)), [1])
    assert features.at([(-(10**9), 10**9)])[0] == features.at([(0, 7)])[0]


def test_refuses_images_of_different_shapes():
    with pytest.raises(GraticuleError, match="one shape"):
        kernels.LocalFeatures([(np.zeros((n, 4)), [(1, 1)], True) for n in (3, 4)])
