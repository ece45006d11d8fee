import numpy as np
import pytest
from scipy import ndimage
from skimage import morphology

import napari_graticule as gr

RANDOM = np.random.default_rng(0)
PLANE, VOLUME = (RANDOM.integers(0, 250, shape, np.uint8) for shape in ((25, 28), (7, 9, 11)))
BOTH = pytest.mark.parametrize("image", [PLANE, VOLUME], ids=["2d", "3d"])


@BOTH
def test_geodesic_steps_follow_their_formula_and_are_dual(image):
    expected = marker = image // 3
    for _ in range(3):
        expected = np.minimum(ndimage.maximum_filter(expected, 3), image)
    np.testing.assert_array_equal(gr.ops.geodesic_dilate(marker, image, iterations=3), expected)
    np.testing.assert_array_equal(gr.ops.geodesic_erode(~marker, ~image, iterations=3), ~expected)


def test_geodesic_steps_end_in_the_reconstruction():
    grown = gr.ops.geodesic_dilate(PLANE // 2, PLANE, iterations=10_000)
    np.testing.assert_array_equal(grown, morphology.reconstruction(PLANE // 2, PLANE))


@BOTH
@pytest.mark.parametrize("rank", [1, 3])
def test_filters_by_reconstruction(image, rank):
    options = {"radius": 1, "shape": "square", "connectivity": rank}
    opened = gr.ops.open_by_reconstruction(image, **options)
    steps = ndimage.generate_binary_structure(image.ndim, rank)
    expected = morphology.reconstruction(ndimage.minimum_filter(image, 3), image, footprint=steps)
    np.testing.assert_array_equal(opened, expected)
    np.testing.assert_array_equal(gr.ops.close_by_reconstruction(~image, **options), ~opened)
    np.testing.assert_array_equal(gr.ops.open_by_reconstruction(opened, **options), opened)
    assert (opened <= image).all()


def test_reconstruction_lies_between_the_opening_and_the_image():
    assert (gr.ops.opening(PLANE, 2) <= gr.ops.open_by_reconstruction(PLANE, 2)).all()
    assert (gr.ops.closing(PLANE, 2) >= gr.ops.close_by_reconstruction(PLANE, 2)).all()


@pytest.mark.parametrize(
    ("method", "expected"),
    [
        ("suppress", [1, 2, 2, 6, 6, 2, 2, 0]),
        ("domes", [0, 2, 0, 3, 1, 0, 3, 0]),
        ("markers", [0, 0, 0, 1, 1, 0, 0, 0]),
    ],
)
def test_h_extrema_of_a_profile(method, expected):
    profile = np.array([[1, 4, 2, 9, 7, 2, 5, 0]], np.uint8)
    assert gr.ops.h_extrema(profile, 3, method)[0].tolist() == expected
    pits = gr.ops.h_extrema(255 - profile, 3, method, dark=True)[0]
    assert (255 - pits if method == "suppress" else pits).tolist() == expected


@BOTH
def test_markers_of_no_height_are_the_regional_maxima(image):
    found = gr.ops.h_extrema(image // 40, 0, "markers")
    np.testing.assert_array_equal(found, morphology.local_maxima(image // 40))
