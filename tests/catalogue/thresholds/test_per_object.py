import dask.array as da
import numpy as np
import pytest
from skimage.filters import threshold_otsu

import napari_graticule as gr


@pytest.mark.parametrize("wrap", [np.asarray, lambda data: da.from_array(data, 13)])
def test_each_object_gets_the_threshold_of_its_own_pixels(wrap):
    random = np.random.default_rng(0)
    nuclei = np.zeros((30, 60), np.int32)
    nuclei[2:28, 2:28], nuclei[2:28, 28:55] = 9, 4
    foci = (random.random(nuclei.shape) < 0.1) & (nuclei > 0)
    image = random.poisson(100 * nuclei * (1 + foci) + 5).astype(np.uint16)
    mask = gr.ops.threshold(gr.Image(wrap(image)), objects=wrap(nuclei))
    np.testing.assert_array_equal(mask.data, foci)
    for label, level in mask.notes[0].values["thresholds"].items():
        own = image[nuclei == label]
        np.testing.assert_array_equal(own > level, own > threshold_otsu(own))
    dark = gr.ops.threshold(image, objects=nuclei, dark=True)
    np.testing.assert_array_equal(dark, ~foci & (nuclei > 0))
