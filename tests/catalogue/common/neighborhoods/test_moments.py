import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view

import napari_graticule as gr
from napari_graticule import kernels
from napari_graticule.catalogue.common.neighborhoods.moments import local_moments

IMAGE = np.random.default_rng(0).integers(0, 200, (9, 11)).astype(float)


def windows(image, border, fill=0):
    return sliding_window_view(kernels.pad(image, 2, border=border, fill=fill), (5, 5))


@pytest.mark.parametrize("shape", ["square", "disk"])
@pytest.mark.parametrize("border", ["reflect", "nearest", "wrap", "constant", "linear"])
@pytest.mark.parametrize("gap", [7, np.nan])
def test_they_are_those_of_each_window(shape, border, gap):
    image = IMAGE.copy()
    image[4, 5] = gap
    values = windows(image, border, 30)[..., kernels.footprint(2, shape, ndim=2)]
    mean, variance = local_moments(image, 2, shape, border, 30)
    np.testing.assert_allclose(mean, np.nanmean(values, axis=-1), atol=1e-9)
    np.testing.assert_allclose(variance, np.nanvar(values, axis=-1))


def test_niblack_sees_the_deviation_of_a_continued_slope():
    values = windows(IMAGE, "linear")
    level = values.mean(axis=(2, 3)) + 0.5 * values.std(axis=(2, 3))
    found = gr.ops.local_threshold(IMAGE, "niblack", 2, k=0.5, border="linear")
    np.testing.assert_array_equal(found, level < IMAGE)
