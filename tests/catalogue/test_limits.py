"""Absurd sizes are refused or answered without the work that they seem to ask for."""

import numpy as np
import pytest

import napari_graticule as gr

IMAGE = np.random.default_rng(0).integers(0, 255, (512, 512), dtype=np.uint8)


@pytest.mark.parametrize(
    ("name", "params", "words"),
    [
        ("median", {"radius": 5000}, "over the limit"),
        ("median", {"radius": 2000}, "reaches 2,000 pixels in an image of 512"),
        ("canny", {"sigma": 1e6}, "200,000 at most"),
        ("gaussian", {"sigma": (1e6, 0), "border": "nearest"}, "200,000 at most"),
    ],
)
def test_they_are_refused(name, params, words):
    with pytest.raises(gr.GraticuleError, match=words):
        gr.registry[name](IMAGE, **params)


@pytest.mark.parametrize("border", ["reflect", "wrap"])
def test_an_endless_blur_gives_the_mean_along_its_axis(border):
    found = gr.ops.gaussian(IMAGE, (1e6, 0), border=border)
    np.testing.assert_allclose(found, np.broadcast_to(IMAGE.mean(axis=0), IMAGE.shape), rtol=1e-5)
