import numpy as np
import pytest

import napari_graticule as gr
from tests.catalogue.learning.scenes import cells, scribbles_on, textures


@pytest.fixture(scope="session")
def texture_model():
    pixels, truth = textures()
    names = {"label": [3, 7], "class": ["fine", "coarse"]}
    scribbles = gr.Labels(scribbles_on(truth), features=names)
    return gr.ops.train_pixel_classifier(gr.Image(pixels), scribbles)


@pytest.fixture(scope="session")
def cell_model():
    pixels, truth = cells(shape=(48, 72))
    image = gr.Image(pixels, scale=0.5, units="um")
    return gr.ops.train_segmenter(image, truth, complete=np.ones(truth.shape, bool))
