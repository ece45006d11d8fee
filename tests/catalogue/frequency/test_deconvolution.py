import numpy as np
import pytest
from scipy import ndimage
from skimage import data

import napari_graticule as gr
from napari_graticule.formats.pictures.samples import sample

PLANE = np.zeros((4, 4))
LOPSIDED = np.array([[0, 1, 0, 0], [1, 9, 2, 1], [0, 0, 1, 0]]) / 15


def test_the_gaussian_psf_is_a_blurred_point_in_physical_units():
    image = gr.Image(np.zeros((2, 3, 4, 4)), "tzyx", scale=(0.5, 0.25, 0.25), units="um")
    psf = gr.ops.make_psf(image, sigma="0.5 um")
    point = np.pad([[[1.0]]], [(4, 4), (8, 8), (8, 8)])
    expected = ndimage.gaussian_filter(point, (1, 2, 2), mode="constant")
    np.testing.assert_allclose(psf.data, expected, atol=1e-8)
    assert (psf.axes, psf.scale) == ("zyx", (0.5, 0.25, 0.25))
    assert gr.ops.make_psf(image, sigma="0.5 um", per_slice=True).shape == (17, 17)


def test_the_disk_psf_is_the_covered_share_of_each_pixel():
    y, x = (np.indices((9 * 32, 9 * 32)) + 0.5) / 32 - 4.5
    covered = (np.hypot(y, x) <= 4).reshape(9, 32, 9, 32).mean(axis=(1, 3))
    np.testing.assert_allclose(gr.ops.make_psf(PLANE, "disk") * 16 * np.pi, covered, atol=0.05)


def test_the_motion_psf_is_a_line_that_turns_anticlockwise():
    def line(length, angle):
        return gr.ops.make_psf(PLANE, "motion", length=length, angle=angle)

    np.testing.assert_allclose(line(5, 0), [[0.2] * 5])
    np.testing.assert_allclose(line(4, 90).T, [[0.125, 0.25, 0.25, 0.25, 0.125]])
    np.testing.assert_allclose(line(5 * 2**0.5, 45), np.eye(5)[::-1] / 5, atol=1e-3)


@pytest.mark.parametrize("method", ["wiener", "richardson_lucy", "pseudo_inverse"])
@pytest.mark.parametrize("blur", ["gaussian", "disk", "motion"])
def test_a_noisy_crop_is_restored(method, blur):
    scene, window = sample("camera").data[40:280, 140:380].astype(np.float32), np.s_[20:-20, 20:-20]
    psf = gr.ops.make_psf(scene, blur, angle=30)
    seen = (ndimage.convolve(scene, psf) + np.random.default_rng(0).normal(0, 1, scene.shape))[
        window
    ]
    restored = gr.ops.deconvolve(seen, psf, method=method)
    assert (restored - scene[window]).std() < 0.85 * (seen - scene[window]).std()


@pytest.mark.parametrize("noise", [0.5, 5, 20])
def test_wiener_suits_itself_to_the_noise(noise):
    clean = sample("coins").data * 16.0 - 1000
    seen = ndimage.gaussian_filter(clean, 2)
    seen += np.random.default_rng(0).normal(0, 16 * noise, clean.shape)
    errors = [
        (gr.ops.deconvolve(seen, noise_ratio=ratio) - clean).std()
        for ratio in (None, 1e-4, 1e-3, 1e-2, 1e-1)
    ]
    assert errors[0] < 1.02 * min(errors[1:])


def gain_in_decibels(clean, seen, **options):
    restored = gr.ops.deconvolve(gr.Image(seen), **options)
    return 20 * np.log10((seen - clean).std() / (restored.data - clean).std()), restored.doubts


@pytest.mark.parametrize("noise", [0.5, 4])
@pytest.mark.parametrize("sigma", [1.5, 1.75, 2, 2.6])
@pytest.mark.parametrize("name", ["camera", "coins", "grass", "gravel"])
def test_wiener_improves_an_image_whose_blur_is_not_quite_the_psf(name, sigma, noise):
    clean = getattr(data, name)()[40:296, 100:356].astype(float)
    seen = ndimage.gaussian_filter(clean, sigma)
    gain, doubts = gain_in_decibels(
        clean, seen + np.random.default_rng(0).normal(0, noise, seen.shape)
    )
    assert gain > 0.5
    if sigma != 1.75:
        assert bool(doubts) == (sigma < 2)


@pytest.mark.parametrize("width", [0.75, 1])
def test_the_width_of_a_blur_is_judged_in_unequal_voxels(width):
    beads = 1000.0 * (np.random.default_rng(0).random((32, 64, 64)) < 0.002)
    seen = ndimage.gaussian_filter(beads, width * np.array([1, 2, 2]))
    seen += np.random.default_rng(1).normal(0, 0.1, seen.shape)
    result = gr.ops.deconvolve(gr.Image(seen, scale=(2, 1, 1)), sigma=(1, 2, 2))
    assert (result.doubts[0].values["width"] if result.doubts else 1) == pytest.approx(
        width, abs=0.05
    )


@pytest.mark.parametrize("width", [0.8, 1, 1.25])
def test_a_widefield_volume_gains_with_a_psf_that_is_off(real_data, width):
    clean, seen, psf = (
        np.float32(gr.read(real_data / "deconvolution" / f"{name}.tif").data)
        for name in ("actual", "data", "kernel")
    )
    middle = np.array(psf.shape) // 2
    psf = ndimage.affine_transform(psf, np.ones(3) / width, middle - middle / width, order=1)
    gain, doubts = gain_in_decibels(clean, seen * (clean.mean() / seen.mean()), psf=psf)
    assert gain > 0.3 and not doubts


@pytest.mark.parametrize(("where", "value"), [(np.s_[5, 5], 16383), (np.s_[:40], 0)])
def test_a_hot_pixel_or_a_blank_margin_does_not_set_the_filter(where, value):
    clean = data.camera()[40:296, 100:356] + 100.0
    seen = ndimage.gaussian_filter(clean, 2) + np.random.default_rng(0).normal(0, 1, clean.shape)
    spoilt = seen.copy()
    spoilt[where] = value
    plain, result = (gr.ops.deconvolve(gr.Image(each)) for each in (seen, spoilt))
    errors = [(each.data - clean)[120:].std() for each in (plain, result)]
    assert errors[1] < 1.03 * errors[0] and not result.doubts


def test_the_inverse_filter_is_exact_without_noise():
    clean = np.random.default_rng(0).uniform(0, 255, (5, 16, 19))
    seen = ndimage.gaussian_filter(clean, 0.8)
    np.testing.assert_allclose(
        gr.ops.deconvolve(seen, sigma=0.8, method="inverse"), clean, atol=1e-6
    )
    seen = ndimage.convolve(clean, LOPSIDED[None], mode="wrap")
    restored = gr.ops.deconvolve(seen, 7 * LOPSIDED, method="inverse", border="wrap")
    np.testing.assert_allclose(restored, clean, atol=1e-6)


def test_the_linear_filters_follow_their_formulas():
    seen = np.random.default_rng(0).normal(size=(12, 15))
    seen -= seen.mean()
    h = np.fft.fft2(np.roll(np.pad(LOPSIDED, [(0, 9), (0, 11)]), (-1, -2), (0, 1)))
    for params, gain in (
        ({"noise_ratio": 0.2}, h.conj() / (abs(h) ** 2 + 0.2)),
        ({"method": "pseudo_inverse", "threshold": 0.55}, (abs(h) > 0.55) / h),
    ):
        result = gr.ops.deconvolve(seen, LOPSIDED, border="wrap", **params)
        np.testing.assert_allclose(result, np.fft.ifft2(np.fft.fft2(seen) * gain).real, atol=1e-9)


def test_richardson_lucy_follows_its_formula_and_keeps_the_light():
    seen = np.random.default_rng(0).poisson(20, (12, 15)).astype(float)
    expected = np.ones_like(seen)
    for _ in range(5):
        blurred = ndimage.convolve(expected, LOPSIDED, mode="wrap")
        expected *= ndimage.correlate(seen / blurred, LOPSIDED, mode="wrap")
    result = gr.ops.deconvolve(
        seen, LOPSIDED, method="richardson_lucy", iterations=5, border="wrap"
    )
    np.testing.assert_allclose(result, expected)
    assert result.sum() == pytest.approx(seen.sum())


@pytest.mark.parametrize(
    ("psf", "words"),
    [(PLANE, "blank"), (PLANE + np.nan, "gaps"), (np.ones((3, 3, 3)), "3 steps along z")],
)
def test_a_bad_psf_is_refused(psf, words):
    with pytest.raises(gr.GraticuleError, match=words):
        gr.ops.deconvolve(np.ones((8, 8)), psf)
