import numpy as np
import pytest
from scipy import ndimage
from skimage import morphology

import napari_graticule as gr

NOISE = np.random.default_rng(0).integers(0, 4000, (7, 20, 23)).astype(np.uint16)


@pytest.mark.parametrize("border", ["reflect", "nearest", "constant", "wrap"])
def test_gaussian_equals_scipy(border):
    result = gr.ops.gaussian(NOISE, 1.5, border=border, border_value=9)
    expected = ndimage.gaussian_filter(NOISE.astype(float), 1.5, mode=border, cval=9)
    np.testing.assert_allclose(result, expected, rtol=1e-5)


def test_a_linear_border_leaves_a_ramp_as_it_is():
    ramp = np.add.outer(np.arange(9.0), 3 * np.arange(8.0))
    np.testing.assert_allclose(gr.ops.gaussian(ramp, 2, border="linear"), ramp, atol=1e-9)


@pytest.mark.parametrize(
    ("shape", "footprint"),
    [
        ("disk", morphology.ball(2)),
        ("square", np.ones((5, 5, 5))),
        ("diamond", morphology.octahedron(2)),
        (np.eye(3), np.eye(3)[None]),
    ],
)
def test_median_equals_scipy(shape, footprint):
    expected = ndimage.median_filter(NOISE, footprint=footprint)
    np.testing.assert_array_equal(gr.ops.median(NOISE, 2, shape), expected, strict=True)


def test_median_of_a_worked_example():
    image = np.array([range(5), range(5, 10), *[[5, 5, 5, 9, 9]] * 3])
    assert gr.ops.median(image, 1, "square")[1:-1, 1:-1].tolist() == [
        [5, 5, 7],
        [5, 6, 9],
        [5, 5, 9],
    ]


def test_median_of_labels_is_labels():
    assert isinstance(gr.ops.median(gr.Labels(NOISE)), gr.Labels)
