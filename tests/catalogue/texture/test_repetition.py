import numpy as np
import pytest
from scipy import signal

import napari_graticule as gr


@pytest.mark.parametrize("shape", [(7, 9), (5, 5, 5)])
def test_textbook_autocorrelation(shape):
    image = np.random.default_rng(0).random(shape)
    found = gr.ops.autocorrelation(image, subtract_mean=False, unbiased=False)
    expected = signal.correlate(image, image, "same", "direct") / (image**2).sum()
    np.testing.assert_allclose(found, expected)


@pytest.mark.parametrize("share", [1, 0.7])
def test_unbiased_autocorrelation_of_the_known_pixels(share):
    random = np.random.default_rng(1)
    image, mask = random.random((9, 11)) + 1e4, random.random((9, 11)) < share
    values = np.where(mask, image - image[mask].mean(), np.nan)
    expected = np.nanmean(values[:-1, 2:] * values[1:, :-2]) / np.nanvar(values)
    assert gr.ops.autocorrelation(image, mask, 3)[4, 1] == pytest.approx(expected)
    assert gr.ops.autocorrelation(values, radius=3)[4, 1] == pytest.approx(expected)


def test_peaks_lie_at_the_period_in_the_world():
    image = gr.Image(
        np.tile([0, 0, 9, 0, 0], (8, 10)), scale=(2, 0.5), units="um", translate=(4, 4)
    )
    result = gr.ops.autocorrelation(image, radius=(0, 7))
    peaks = result.calibration.grid("yx").to_world(np.argwhere(result.data > 0.999))
    assert peaks.tolist() == [[0, -2.5], [0, 0], [0, 2.5]] and result.units == ("um", "um")


def test_a_constant_has_no_autocorrelation():
    assert np.isnan(gr.ops.autocorrelation(np.full((7, 9), 0.1))).all()


@pytest.mark.parametrize("shape", [(20, 31), (6, 7, 8)])
def test_rings_add_up_to_the_variance(shape):
    random = np.random.default_rng(2)
    image, mask = random.random(shape), random.random(shape) < 0.5
    assert gr.ops.fourier_texture(image, taper=False).energy.sum() == pytest.approx(image.var())
    masked = gr.ops.fourier_texture(image, mask, taper=False)
    assert masked.energy.sum() == pytest.approx(image[mask].var())


@pytest.mark.parametrize(("angle", "rotate"), [(0, 0), (30, 0), (120, 0), (30, 20)])
def test_stripes_on_unequal_spacing(angle, rotate):
    y, x = np.indices((150, 400)) * np.array([1, 0.5])[:, None, None]
    turn = np.radians(angle)
    stripes = 50 + 4 * np.sin(2 * np.pi * (x * np.cos(turn) - y * np.sin(turn)) / 8)
    image = gr.Image(stripes, scale=(1, 0.5), units="um", rotate=rotate)
    rings = gr.ops.fourier_texture(image, count=10)
    ring = rings.data.loc[2]
    assert (ring.period, ring.energy, ring.share) == pytest.approx((8, 8, 1), rel=0.01)
    assert rings.units["frequency"] == "1/um"
    wedges = gr.ops.fourier_texture(image, method="wedges", count=18).data
    assert wedges.angle[wedges.share > 0.8].tolist() == [angle + rotate]


def test_peak_is_half_of_a_whole_wave():
    image = np.tile(np.cos(np.arange(32) * np.pi / 4), (16, 1))
    wedges = gr.ops.fourier_texture(image, method="wedges", count=4, taper=False)
    np.testing.assert_allclose(
        wedges[["energy", "peak"]].T, [[0.5, 0, 0, 0], [0.25, 0, 0, 0]], atol=1e-12
    )
