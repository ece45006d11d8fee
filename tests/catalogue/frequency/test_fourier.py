import gc
import re
import weakref
from pathlib import Path

import numpy as np
import pytest
from scipy import ndimage

import napari_graticule as gr

forward, inverse = gr.ops.fourier_transform, gr.ops.inverse_fourier_transform


def noise(*shape):
    return np.random.default_rng(0).uniform(0, 255, shape)


def wave(shape, cycles):
    return np.cos(2 * np.pi * np.tensordot(np.divide(cycles, shape), np.indices(shape), 1) + 0.4)


def waves_of(image):
    return np.sqrt(forward(image, "power")) * np.exp(1j * forward(image, "phase"))


def test_it_is_the_sum_that_defines_it():
    image = noise(5, 6)
    rows, columns = (
        np.exp(-2j * np.pi * np.outer(np.arange(n) - n // 2, range(n)) / n) for n in (5, 6)
    )
    expected = rows @ image @ columns.T
    np.testing.assert_allclose(waves_of(image), expected, atol=1e-9)
    np.testing.assert_allclose(forward(image), np.log1p(np.abs(expected)))


def test_parseval():
    image = noise(4, 9, 10)
    assert forward(image, "power").mean() == pytest.approx((image**2).sum())


def test_the_convolution_theorem():
    image, kernel = noise(9, 12), noise(3, 3)
    placed = np.roll(np.pad(kernel, [(0, 6), (0, 9)]), (-1, -1), (0, 1))
    blurred = ndimage.convolve(image, kernel, mode="wrap")
    np.testing.assert_allclose(waves_of(blurred), waves_of(image) * waves_of(placed), 1e-9)


@pytest.mark.parametrize("output", ["log_magnitude", "power", "phase"])
@pytest.mark.parametrize(
    ("axes", "shape"),
    [("yx", (15, 22)), ("zyx", (3, 8, 7)), ("tyxs", (2, 6, 5, 4)), ("xcy", (7, 2, 6))],
)
def test_the_pair_is_lossless(output, axes, shape):
    data = (noise(*shape) * 257).astype(np.uint16)
    image = gr.Image(data, axes, scale=0.3, units="um", rotate=20)
    back = inverse(forward(image, output))
    np.testing.assert_allclose(back.data, data, atol=0.25)
    assert back.calibration == image.calibration


@pytest.mark.parametrize("angle", [0, 30])
def test_a_peak_lies_at_the_physical_frequency(angle):
    placement = {"scale": (0.5, 0.2), "units": "um", "rotate": angle, "translate": (7, 9)}
    spectrum = forward(gr.Image(wave((21, 40), (3, 5)), **placement))
    assert spectrum.units == ("1/um", "1/um")
    assert spectrum.data[13, 25] == pytest.approx(spectrum.data.max())
    cos, sin = np.cos(np.radians(angle)), np.sin(np.radians(angle))
    frequency = np.array([[cos, -sin], [sin, cos]]) @ [3 / 10.5, 5 / 8]
    found = spectrum.calibration.grid("yx").to_world([[10, 20], [13, 25]])
    np.testing.assert_allclose(found, [[0, 0], frequency], atol=1e-12)


def test_axes_that_are_not_transformed_stay():
    image = gr.Image(noise(2, 3, 8, 8), "tzyx", scale=(5, 2, 1, 1), units=("s", "um", "um", "um"))
    spectrum = forward(image, per_slice=True)
    assert (spectrum.scale, spectrum.units) == ((5, 2, 1 / 8, 1 / 8), ("s", "um", "1/um", "1/um"))
    np.testing.assert_allclose(spectrum.data[1, 2], forward(image.data[1, 2]))
    assert forward(spectrum, per_slice=True).units == image.units


@pytest.mark.parametrize("shape", [(20, 24), (21, 25)])
def test_marking_one_of_two_peaks_removes_or_keeps_the_wave(shape):
    wanted, stripes = 9 + wave(shape, (1, 0)), wave(shape, (-4, 7))
    spectrum = forward(gr.Image(np.stack([wanted + stripes] * 2), "tyx", scale=0.5, units="um"))
    mask = np.zeros(shape, np.uint8)
    mask[10 - 4, 12 + 7] = 3
    for marks in (
        {"mask": mask},
        {"points": [[6, 19]]},
        {"points": gr.Points([[-8 / shape[0], 14 / shape[1]]], units="1/um")},
        {"points": gr.Points([[-8e3 / shape[0], 14e3 / shape[1]]], units="1/mm")},
        {"points": gr.Points([[0, 6, 19]], calibration=spectrum.calibration)},
    ):
        np.testing.assert_allclose(inverse(spectrum, **marks).data[1], wanted, atol=1e-5)
        np.testing.assert_allclose(
            inverse(spectrum, **marks, invert=True).data[1], stripes, atol=1e-5
        )


def test_a_softened_mark_takes_the_gaussians_share():
    stripes = wave((32, 32), (8, 8))
    result = inverse(forward(stripes), points=[[24, 24]], radius=0, sigma=1)
    np.testing.assert_allclose(result, stripes * (1 - 1 / (2 * np.pi)), atol=1e-4)


def test_a_recipe_takes_the_mask_as_an_input():
    mask = gr.Labels(noise(8, 8) > 200, name="marks")
    result = inverse(forward(gr.Image(noise(8, 8), name="raw")), mask)
    other = gr.Image(noise(8, 8).T)
    (replayed,) = gr.Recipe.of(result).run(image=other, mask=mask).values()
    np.testing.assert_array_equal(replayed.data, inverse(forward(other), mask).data)


def test_a_plain_spectrum_goes_back_with_its_edits_but_a_copy_does_not():
    image = noise(8, 9)
    spectrum = forward(image)
    spectrum[4, 4] = 0
    np.testing.assert_allclose(inverse(spectrum), image - image.mean(), atol=1e-9)
    with pytest.raises(gr.GraticuleError, match="only the visible half"):
        inverse(spectrum.copy())


def test_a_plain_spectrum_is_not_kept_alive():
    alive = weakref.ref(forward(noise(8, 9)))
    gc.collect()
    assert alive() is None


def test_a_project_keeps_the_phase_and_a_tiff_does_not(tmp_path):
    image = gr.Image(noise(8, 9), "yx", scale=0.3, units="um", rotate=10)
    for name in ("a.graticule", "a.tif"):
        gr.write(tmp_path / name, forward(image))
        assert gr.read(tmp_path / name).units == ("1/um", "1/um")
    back = inverse(gr.read(tmp_path / "a.graticule"))
    np.testing.assert_allclose(back.data, image.data)
    assert back.calibration == image.calibration
    with pytest.raises(gr.GraticuleError, match="transform on the image again"):
        inverse(gr.read(tmp_path / "a.tif"))


def test_layers_carry_the_spectrum_and_what_is_drawn_on_it():
    from napari import layers

    from napari_graticule.viewer.layers.conversion import to_layer

    image = gr.Image(5 + wave((16, 16), (0, 4)) + wave((16, 16), (6, 0)), scale=0.5, units="um")
    spectrum = to_layer(forward(image))
    place = {key: getattr(spectrum, key) for key in ("scale", "translate", "units")}
    painted = layers.Labels(np.zeros((16, 16), np.uint8), **place)
    painted.data[14, 8] = 1
    result = inverse(spectrum, painted, layers.Points([[0, 0.5]]), radius=1)
    np.testing.assert_allclose(result.data, 5, atol=1e-5)
    assert result.calibration == image.calibration


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"mask": np.ones((8, 9), bool)}, "the mask has the size"),
        ({"points": gr.Points([[3, 3]], units="um")}, "outside the spectrum"),
        ({"invert": True}, "nothing is marked"),
    ],
)
def test_marks_that_do_not_fit_are_refused(given, words):
    with pytest.raises(gr.GraticuleError, match=words):
        inverse(forward(gr.Image(noise(8, 8))), **given)


def test_the_guides_script_runs():
    guide = (Path(__file__).parents[3] / "docs" / "frequency.md").read_text(encoding="utf-8")
    names = {}
    exec(re.search(r"```python\n(.*?)```", guide, re.S)[1], names)
    np.testing.assert_allclose(names["flat"].data, 100, atol=1e-4)
