import numpy as np

import napari_graticule as gr


def test_multispectral_classes_need_both_bands_and_the_recursion():
    truth = np.repeat([1, 2, 3, 4], [40, 30, 20, 10])[:, None] * np.ones(60, int)
    means = np.array([[0, 100, 300, 500, 500], [0, 100, 100, 100, 900]])
    bands = means[:, truth] + np.random.default_rng(0).normal(0, 15, (2, *truth.shape))
    result = gr.ops.multispectral_threshold(gr.Image(bands, "cyx"))
    assert result.axes == "yx"
    np.testing.assert_array_equal(result.data, truth)


def test_noise_is_one_multispectral_class():
    noise = np.random.default_rng(0).normal(size=(3, 40, 40))
    assert (gr.ops.multispectral_threshold(gr.Image(noise, "cyx")).data == 1).all()
