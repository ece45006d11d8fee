import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import signal, special

import napari_graticule as gr


def blank(*scale):
    return gr.Image(np.zeros((101,) * len(scale), np.uint8), scale=scale, units="um")


def airy(shape, step, aperture, wavelength):
    radii = np.hypot(*(np.indices(shape) - shape[0] // 2)) * step + 1e-9
    v = 2 * np.pi * aperture * radii / wavelength
    return (2 * special.j1(v) / v) ** 2


def test_in_focus_it_is_airys_pattern():
    psf = gr.ops.make_psf(blank(0.01, 0.01), "widefield", aperture=1.2, wavelength=600).data
    assert_allclose(psf / psf.max(), airy(psf.shape, 0.01, 1.2, 0.6), atol=2e-3)
    zeros = signal.argrelmin(psf[100, 100:])[0][:2] * 0.01
    assert_allclose(zeros, np.array([0.61, 1.117]) * 0.6 / 1.2, atol=0.006)


@pytest.mark.parametrize(("aperture", "index"), [(0.3, 1), (1.2, 1.33)])
def test_the_axial_width_follows_the_aperture(aperture, index):
    width = 0.886 * 0.52 / (index - np.sqrt(index**2 - aperture**2))
    image = blank(width / 8, 0.06 / aperture, 0.06 / aperture)
    psf = gr.ops.make_psf(image, "widefield", aperture=aperture, refractive_index=index).data
    z, y, x = np.array(psf.shape) // 2
    assert signal.peak_widths(psf[:, y, x], [z])[0][0] == pytest.approx(8, rel=0.04)
    assert_allclose(psf[z + 6].sum(), psf[z].sum(), rtol=0.02)


@pytest.mark.parametrize("pinhole", [0, 1])
def test_a_confocal_psf_is_the_excitation_times_what_passes_the_pinhole(pinhole):
    psf = gr.ops.make_psf(blank(0.01, 0.01), "confocal", excitation=488, pinhole=pinhole).data
    hole = np.hypot(*(np.indices(psf.shape) - 100)) * 0.01 <= pinhole * 0.61 * 0.52 / 1.4
    seen = signal.fftconvolve(airy(psf.shape, 0.01, 1.4, 0.52), hole, "same")
    expected = airy(psf.shape, 0.01, 1.4, 0.488) * seen
    assert_allclose(psf / psf.max(), expected / expected.max(), atol=4e-3)


def test_impossible_optics_and_unknown_pixels_are_refused():
    with pytest.raises(gr.GraticuleError, match="impossible"):
        gr.ops.make_psf(blank(0.1, 0.1), "widefield", refractive_index=1)
    with pytest.raises(gr.GraticuleError, match="pixel size"):
        gr.ops.make_psf(np.zeros((9, 9)), "confocal")
