import numpy as np
import pytest
from scipy import ndimage
from skimage.morphology import h_maxima

from napari_graticule import kernels


def by_thresholds(image, mask, structure):
    """Lower a threshold until each plateau's part takes in a higher or an earlier equal pixel."""
    levels = np.unique(image)[::-1]
    parts = [ndimage.label(mask & (image >= level), structure)[0] for level in levels]
    found = []
    for top, height in enumerate(levels):
        plateaus, count = ndimage.label(mask & (image == height), structure)
        for number in range(1, count + 1):
            pixels = np.argwhere(plateaus == number)
            first, foot = tuple(pixels[0]), levels[-1]
            for level, part in zip(levels[top:], parts[top:], strict=True):
                summit = np.argmax(np.where(part == part[first], image, -np.inf))
                if np.unravel_index(summit, image.shape) != first:
                    foot = level
                    break
            gaps = ((len(pixels) * pixels - pixels.sum(axis=0)) ** 2).sum(axis=1)
            if height > foot:
                found.append((pixels[gaps.argmin()].tolist(), height - foot))
    return sorted(found)


def listed(result):
    return list(zip(result[0].tolist(), result[1].tolist(), strict=True))


def test_equals_brute_force(region_cases):
    for rng, shape, connectivity in region_cases(100):
        image = rng.integers(-2, rng.integers(0, 9), shape).astype(rng.choice(["i2", "f4"]))
        mask, least = rng.random(shape) < rng.uniform(0.5, 1.5), rng.integers(0, 3)
        structure = ndimage.generate_binary_structure(len(shape), connectivity)
        expected = [peak for peak in by_thresholds(image, mask, structure) if peak[1] >= least]
        assert listed(kernels.maxima(image, least, connectivity, mask)) == expected


def test_equals_h_maxima_on_a_large_image_without_ties():
    image = np.random.default_rng(0).permutation(250_000).reshape(500, 500).astype(np.int32)
    expected = np.argwhere(h_maxima(image, 60_000))
    np.testing.assert_array_equal(kernels.maxima(image, 60_000)[0], expected)


def test_every_type_and_layout(in_every_form):
    for form in in_every_form(np.array([[0, 1, 1, 1, 0, 1], [0] * 6])):
        assert listed(kernels.maxima(form)) == [([0, 2], 1), ([0, 5], 1)]


def test_one_of_two_equal_maxima_survives_a_shallow_saddle():
    assert listed(kernels.maxima(np.array([[1, 9, 8, 9, 1]]), 2)) == [([0, 1], 8)]


def test_the_whole_range_of_a_type():
    assert listed(kernels.maxima(np.array([[-128, 127]], np.int8))) == [([0, 1], 255)]
    assert listed(kernels.maxima(np.array([[2**62, 2**62 + 1]]))) == [([0, 1], 1)]


def test_values_that_are_not_finite():
    image = np.array([[5, np.nan, 4, -np.inf, 3, 1, np.inf, np.inf]])
    expected = [([0, 0], 4), ([0, 2], 3), ([0, 4], 2), ([0, 6], np.inf)]
    assert listed(kernels.maxima(image)) == expected


@pytest.mark.parametrize("value", [0, 7, 7.5, np.nan, np.inf, True])
def test_a_constant_image_has_none(value):
    points, prominences = kernels.maxima(np.full((2, 3, 4), value))
    assert (points.shape, prominences.shape) == ((0, 3), (0,))


def test_spreading_equals_brute_force(region_cases):
    for rng, shape, _ in region_cases(60):
        points = rng.integers(-9, 9, (rng.integers(0, 60), len(shape)))
        heights, radii = rng.integers(0, 9, len(points)), rng.choice([0, 0.5, 2, 5], len(shape))
        kept = []
        for index in np.argsort(-heights, kind="stable"):
            gaps = (points[kept] - points[index]) / np.maximum(radii, 1e-9)
            if ((gaps**2).sum(axis=1).round(9) >= 1).all():
                kept.append(index)
        assert kernels.spread_points(points, heights, radii).tolist() == sorted(kept)
