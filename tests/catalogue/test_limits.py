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
        ("opening", {"radius": 5000, "shape": "line", "angle": 30}, "across in an image of 512"),
        ("top_hat", {"radius": 2000, "border": "constant"}, "across in an image of 512"),
        ("granulometry", {"radius": 500}, "1,001 pixels across"),
        ("make_psf", {"method": "disk", "radius": 5000}, "over the limit"),
        ("texture_map", {"distance": 1e300}, "distance is 1e.300, which is too large"),
        ("wavelet_denoise", {"noise": 1e300}, "noise is 1e.300, which is too large"),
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


@pytest.mark.parametrize(("angle", "axis"), [(0, 1), (90, 0)])
def test_an_opening_by_an_endless_line_gives_the_least_value_along_it(angle, axis):
    found = gr.ops.opening(IMAGE, 5000, "line", angle)
    assert (found == IMAGE.min(axis=axis, keepdims=True)).all()
