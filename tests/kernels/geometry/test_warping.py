import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage

from napari_graticule import kernels
from napari_graticule.model.errors import GraticuleError

MODES = {
    "reflect": "reflect",
    "nearest": "nearest",
    "constant": "grid-constant",
    "wrap": "grid-wrap",
}


@pytest.mark.parametrize("order", [0, 1, 3])
@pytest.mark.parametrize("border", MODES)
def test_coordinates_equal_scipy(order, border, filter_cases):
    for rng, image, _ in filter_cases(20, ["u1", "f4"]):
        places = np.array([rng.uniform(-2 * n - 20, 3 * n + 20, (9, 30)) for n in image.shape])
        places[:, :4] = [rng.uniform(-1, n, (4, 30)) for n in image.shape]
        places[:, ::2] = np.round(2 * places[:, ::2]) / 2
        expected = ndimage.map_coordinates(image, places, float, order, MODES[border], cval=5)
        result = kernels.warp(image, places, order=order, border=border, fill=5)
        assert result.dtype == (np.float32 if order else image.dtype)
        assert_allclose(result, expected, atol=1e-3)


@pytest.mark.parametrize(("shape", "new"), [((150, 170), (160, 133)), ((8, 9, 10), (11, 7, 12))])
def test_a_perspective_matrix_equals_scipy(shape, new):
    rng = np.random.default_rng(0)
    image = rng.random(shape, np.float32)
    matrix = np.eye(len(shape) + 1) + rng.normal(0, 0.1, [len(shape) + 1] * 2)
    matrix[-1, :-1] = 0.001
    *places, divisor = np.tensordot(matrix, [*np.indices(new), np.ones(new)], 1)
    expected = ndimage.map_coordinates(image, places / divisor, order=1, mode="grid-constant")
    assert_allclose(kernels.warp(image, matrix, new), expected, atol=1e-5)


@pytest.mark.parametrize("order", [0, 1, 3])
def test_the_linear_border_continues_a_plane(order):
    y, x = np.indices((5, 6), np.float32)
    result = kernels.warp(
        3 * y - x, [[9, 0, -20], [0, 9, -20], [0, 0, 1]], order=order, border="linear"
    )
    assert_allclose(result, 3 * (9 * y - 20) - (9 * x - 20), atol=2e-3)


@pytest.mark.parametrize("order", [0, 1, 3])
def test_nan_moves_without_spreading(order):
    image = np.random.default_rng(0).random((20, 20), np.float32)
    image[8, 8] = np.nan
    result = kernels.warp(image, [[1, 0, 2], [0, 1, 0], [0, 0, 1]], order=order, fill=np.nan)
    assert_allclose(result[:-2], image[2:], atol=1e-5)
    assert np.isnan(result[-2:]).all()


@pytest.mark.parametrize("order", [0, 1])
def test_places_that_are_not_finite_give_the_fill(order):
    places = [[np.nan, np.inf, 1e300], [0, 0, 0]]
    result = kernels.warp(np.ones((3, 3), "u1"), places, order=order, border="wrap", fill=9)
    assert_array_equal(result, [9, 9, 9])


@pytest.mark.parametrize(
    ("mapping", "shape", "order", "words"),
    [
        (np.eye(4), None, 1, "3 × 3 matrix"),
        (np.eye(3), (4,), 1, "2 whole numbers"),
        (np.eye(3), None, 2, "0, 1 or 3"),
        (np.full((3, 3), np.nan), None, 1, "finite"),
        (np.eye(3), (10**8, 10**8), 1, "memory"),
    ],
)
def test_bad_mappings_are_refused(mapping, shape, order, words):
    with pytest.raises(GraticuleError, match=words):
        kernels.warp(np.ones((3, 3)), mapping, shape, order=order)
