import cv2
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from napari_graticule import kernels
from napari_graticule.model.errors import GraticuleError


def shaded(shape, dtype="u1"):
    top = np.iinfo(dtype).max
    noise = np.random.default_rng(0).random(shape) ** 2
    return (top * noise * np.linspace(0.2, 0.9, shape[-1])).astype(dtype)


@pytest.mark.parametrize("dtype", ["u1", "u2"])
@pytest.mark.parametrize("clip_limit", [0, 2, 40])
@pytest.mark.parametrize(
    ("shape", "tiles"), [((256, 320), (8, 8)), ((101, 90), (4, 3)), ((40, 50), (1, 1))]
)
def test_clahe_equals_opencv(shape, tiles, clip_limit, dtype):
    image = shaded(shape, dtype)
    expected = cv2.createCLAHE(clip_limit, tiles[::-1]).apply(image)
    result = kernels.clahe(image, tiles, clip_limit)
    assert result.dtype == dtype
    assert_allclose(result, expected.astype(int), atol=1, rtol=0)
    assert (result == expected).mean() > 0.99


def test_without_interpolation_each_tile_is_equalised_alone():
    image = shaded((8, 12, 14))
    result = kernels.clahe(image, 2, 0, interpolate=False)
    for box in np.s_[:4, :6, :7], np.s_[4:, :6, 7:], np.s_[4:, 6:, :7]:
        shares = (image[box][..., None] >= image[box].ravel()).mean(axis=-1)
        assert_allclose(result[box], 255 * shares, atol=0.501)


@pytest.mark.parametrize("axis", [0, 1, 2])
def test_a_volume_of_equal_planes_gives_the_planes_result(axis):
    plane = shaded((24, 36))
    volume = np.stack([plane] * 4, axis)
    result = kernels.clahe(volume, np.insert([3, 4], axis, 2), 0)
    expected = np.stack([cv2.createCLAHE(0, (4, 3)).apply(plane)] * 4, axis)
    assert_allclose(result, expected.astype(int), atol=1, rtol=0)


def test_other_types_are_mapped_back_onto_their_range():
    image = shaded((64, 64))
    image[0, :2] = 0, 255
    expected = cv2.createCLAHE(3, (2, 2)).apply(image).astype(int)
    assert_allclose(kernels.clahe(image.astype("i4") - 900, 2, 3), expected - 900, atol=1)
    assert_allclose(kernels.clahe(image / 255 - 4, 2, 3), expected / 255 - 4, atol=1.1 / 255)
    narrow = kernels.clahe(image.astype("u2"), 2, 3, value_range=(0, 255))
    assert_allclose(narrow, expected, atol=1)


def test_nan_is_kept_and_not_counted():
    image = shaded((20, 20)).astype("f4")
    holed = np.hstack([image, np.full((20, 60), np.nan, "f4")])
    assert_array_equal(kernels.clahe(holed, 1, 2)[:, :20], kernels.clahe(image, 1, 2))
    assert_array_equal(np.isnan(kernels.clahe(holed, 4, 2)), np.isnan(holed))


def test_degenerate_images():
    assert kernels.clahe(np.full((1, 1), 2.5), 8, 2).tolist() == [[2.5]]
    assert kernels.clahe(np.full((1, 1), 7, "u1"), 8, 0).tolist() == [[255]]


@pytest.mark.parametrize(
    ("tiles", "clip_limit", "bins", "words"),
    [(0, 2, None, "1 or more"), (2, -1, None, "0 or more"), (2, 2, 10**6, "65,536")],
)
def test_bad_parameters_are_refused(tiles, clip_limit, bins, words):
    with pytest.raises(GraticuleError, match=words):
        kernels.clahe(shaded((8, 8)), tiles, clip_limit, bins=bins)
