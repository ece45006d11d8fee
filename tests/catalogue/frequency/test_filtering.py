import numpy as np
import pytest
from scipy import ndimage, signal

import napari_graticule as gr

METHODS = [
    "gaussian",
    "butterworth",
    "ideal",
    "bartlett",
    "welch",
    "chebyshev",
    "blackman",
    "hamming",
    "hann",
]
RATIOS = np.arange(64) / 16


def gains(band="low_pass", **params):
    """At k/128 cycles per pixel, from the response to one bright pixel."""
    impulse = np.eye(1, 128)
    return np.fft.rfft(gr.ops.frequency_filter(impulse, band, border="wrap", **params)[0]).real[:64]


@pytest.mark.parametrize(
    ("method", "expected"),
    [
        ("gaussian", 0.5 ** (RATIOS**2)),
        ("butterworth", 1 / (1 + RATIOS**6)),
        ("ideal", RATIOS <= 1),
        ("welch", (1 - RATIOS**2 / 2).clip(0)),
    ],
)
def test_gains_in_closed_form(method, expected):
    np.testing.assert_allclose(gains(method=method, order=3), expected, atol=1e-9)


@pytest.mark.parametrize("method", ["bartlett", "hann", "hamming", "blackman"])
def test_windows_are_scipys(method):
    window, x = signal.get_window(method, 20001, fftbins=False)[10000:], np.linspace(0, 1, 10001)
    half = np.interp(0.5, window[::-1], x[::-1])
    expected = np.interp(RATIOS * half, x, window, right=0)
    np.testing.assert_allclose(gains(method=method), expected, atol=1e-5)


@pytest.mark.parametrize("order", [1, 2, 5])
def test_chebyshev_is_scipys(order):
    x = np.linspace(0, 16, 100_001)
    power = (
        np.abs(signal.freqs(*signal.cheby1(order, 10 * np.log10(1.1), 1, analog=True), x)[1]) ** 2
    )
    power /= power[0]
    expected = np.interp(RATIOS * x[np.argmax(power < 0.5)], x, power)
    np.testing.assert_allclose(gains(method="chebyshev", order=order), expected, atol=1e-3)


@pytest.mark.parametrize("method", METHODS)
def test_the_bands_follow_from_the_low_pass(method):
    fine, coarse = gains(method=method, min_period=4), gains(method=method, min_period=16)
    expected = {"high_pass": 1 - coarse, "band_pass": fine * (1 - coarse)}
    expected["band_stop"] = 1 - expected["band_pass"]
    for band, gain in expected.items():
        found = gains(band, method=method, min_period=4, max_period=16)
        np.testing.assert_allclose(found, gain, atol=1e-9)


@pytest.mark.parametrize("border", ["reflect", "nearest", "constant", "wrap"])
def test_a_gaussian_low_pass_is_a_blur_with_the_same_border(border):
    data = np.random.default_rng(0).uniform(0, 100, (20, 33, 40))
    image = gr.Image(data, scale=(0.5, 0.25, 0.25), units="um")
    result = gr.ops.frequency_filter(
        image, "low_pass", min_period="4 um", border=border, border_value=7
    )
    sigma = np.array([8, 16, 16]) * np.sqrt(np.log(2) / 2) / np.pi
    expected = ndimage.gaussian_filter(data, sigma, mode=border, cval=7, truncate=8)
    np.testing.assert_allclose(result.data, expected, atol=1e-3)


def test_a_gap_stays_and_leaves_no_dent():
    ramp = np.tile(np.arange(64.0), (32, 1))
    spoilt = np.where((np.indices(ramp.shape) == 16).all(axis=0), np.nan, ramp)
    expected = gr.ops.frequency_filter(ramp) + 0 * spoilt
    np.testing.assert_allclose(gr.ops.frequency_filter(spoilt), expected, atol=0.01)


def test_swapped_periods_are_refused():
    with pytest.raises(gr.GraticuleError, match="swap"):
        gr.ops.frequency_filter(np.ones((4, 4)), min_period=9, max_period=3)
