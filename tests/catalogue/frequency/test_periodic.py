import numpy as np
import pytest

import napari_graticule as gr
from napari_graticule.formats.pictures.samples import sample


def stripes(shape, frequency):
    return 20 * np.cos(2 * np.pi * np.tensordot(frequency, np.indices(shape), 1) + 0.3)


@pytest.mark.parametrize("frequency", [(0.071, -0.123), (0, 0.125), (0.5, 0), (0.203, 0)])
@pytest.mark.parametrize("name", ["camera", "coins"])
def test_stripes_are_found_and_removed_up_to_the_border(name, frequency):
    clean = sample(name).data[:301, :350]
    result = gr.ops.remove_periodic_noise(gr.Image(clean + stripes(clean.shape, frequency)))
    error = result.data - clean
    # Of 14 at first; the picture's own share of that frequency goes too.
    assert error.std() < 2.5
    assert error[0].std() < 4
    (found,) = result.notes[0].values["frequencies"]
    np.testing.assert_allclose(np.abs(found), np.abs(frequency), atol=5e-4)


@pytest.mark.parametrize("name", ["camera", "coins", "cell", "nuclei", "nuclei_3d"])
def test_a_picture_without_stripes_stays(name):
    image = sample(name)
    np.testing.assert_allclose(gr.ops.remove_periodic_noise(image).data, image.data, atol=1e-3)


def test_stripes_through_a_volume():
    clean = np.random.default_rng(0).normal(100, 5, (24, 40, 44))
    result = gr.ops.remove_periodic_noise(clean + stripes(clean.shape, (0.21, 0.1, -0.17)))
    assert (result - clean).std() < 0.6


@pytest.mark.parametrize("axes", ["tyx", "zyx"])
def test_only_the_clicked_wave_goes_even_if_the_click_is_off(axes):
    kept, gone = (stripes((80, 100), each) for each in ((0.2, 0.1), (-0.13, 0.305)))
    image = gr.Image([kept + gone] * 2, axes, scale=0.5, units="um", translate=(0, 3, 3), rotate=15)
    spectrum = gr.ops.fourier_transform(image, per_slice=True)
    click = gr.Points([[0, 40 - 9, 50 + 32]], calibration=spectrum.calibration)
    assert (gr.ops.remove_periodic_noise(image, click).data - kept).std() < 0.1
