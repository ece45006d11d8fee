from typing import get_args

import numpy as np
import pytest
import pywt
from skimage.restoration import denoise_wavelet

import napari_graticule as gr
from napari_graticule.catalogue.frequency.wavelets import Wavelet
from napari_graticule.formats.pictures.samples import sample


def test_haar_by_hand():
    result = gr.ops.wavelet_transform(np.array([[9.0, 7, 3, 5, 4]]), halvings=1)
    np.testing.assert_allclose(result, [np.array([16, 8, 4 * 2**0.5, 2, -2]) / 2**0.5])


@pytest.mark.parametrize("wavelet", get_args(Wavelet))
def test_the_layout_is_pywavelets(wavelet):
    image = np.random.default_rng(0).normal(size=(64, 96))
    expected, _ = pywt.coeffs_to_array(pywt.wavedecn(image, wavelet, "periodization", 2))
    np.testing.assert_allclose(gr.ops.wavelet_transform(image, wavelet, 2), expected, atol=1e-9)


@pytest.mark.parametrize("wavelet", get_args(Wavelet))
@pytest.mark.parametrize("shape", [(1, 7), (45, 30), (3, 11, 6)])
def test_any_size_keeps_its_energy_and_comes_back(wavelet, shape):
    image = np.random.default_rng(0).normal(size=shape)
    coefficients = gr.ops.wavelet_transform(image, wavelet, 5)
    assert (coefficients**2).sum() == pytest.approx((image**2).sum())
    back = gr.ops.wavelet_transform(coefficients.copy(), wavelet, 5, inverse=True)
    np.testing.assert_allclose(back, image, atol=1e-9)


@pytest.fixture
def coins():
    clean = sample("coins").data[:151, :200]
    return clean, clean + np.random.default_rng(0).normal(0, 20, clean.shape)


@pytest.mark.parametrize(
    ("method", "peer"), [("bayes", "BayesShrink"), ("universal", "VisuShrink")]
)
@pytest.mark.parametrize("mode", ["soft", "hard"])
def test_one_shift_is_scikit_images(coins, method, peer, mode):
    noisy = coins[1]
    expected = denoise_wavelet(noisy, 20, "sym4", mode, 4, method=peer, rescale_sigma=False)
    result = gr.ops.wavelet_denoise(noisy, 20, method, mode == "hard", shifts=1)
    np.testing.assert_allclose(result, expected, atol=1e-8)


def test_the_noise_is_estimated_and_shifts_help(coins):
    clean, noisy = coins
    result = gr.ops.wavelet_denoise(gr.Image(noisy))
    assert result.notes[0].values["noise"] == pytest.approx(20, rel=0.1)
    assert (
        (result.data - clean).std() < (gr.ops.wavelet_denoise(noisy, shifts=1) - clean).std() < 13
    )
