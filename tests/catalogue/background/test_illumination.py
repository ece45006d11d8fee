import numpy as np
import pytest

import napari_graticule as gr

Y, X = np.mgrid[-1:1:80j, -1:1:100j]
LIGHT = 1 + 0.25 * X - 0.3 * Y**2 + 0.1 * X * Y
LIGHT /= LIGHT.mean()
SPOTS = np.where(np.sin(14 * X) * np.sin(11 * Y) > 0.4, 180.0, 100.0)


def test_a_flat_field_and_a_dark_frame_are_taken_out():
    dark = np.random.default_rng(0).uniform(5, 15, X.shape)
    result = gr.ops.correct_illumination(SPOTS * LIGHT + dark, 900 * LIGHT + dark, dark)
    np.testing.assert_allclose(result, SPOTS)


def test_a_dead_pixel_of_the_flat_field_is_unknown():
    result = gr.ops.correct_illumination(np.full((1, 3), 6.0), np.array([[0.0, 1, 3]]))
    np.testing.assert_allclose(result, [[np.nan, 12, 4]])


@pytest.mark.parametrize("method", ["polynomial", "entropy"])
@pytest.mark.parametrize("additive", [False, True])
def test_the_light_is_estimated_past_the_objects(method, additive):
    shaded = SPOTS + 100 * (LIGHT - 1) if additive else SPOTS * LIGHT
    result = gr.ops.correct_illumination(shaded, method=method, additive=additive)
    np.testing.assert_allclose(result, SPOTS, rtol=0.02)


def test_entropy_needs_no_majority():
    stripes = 100.0 + 40 * (np.arange(100) // 5 % 3) + 0 * Y
    result = gr.ops.correct_illumination(stripes * LIGHT, method="entropy")
    np.testing.assert_allclose(result, stripes, rtol=0.02)


def test_a_mask_names_the_background():
    scene = np.where(np.hypot(X, Y) < 0.95, 200.0, 100.0)
    result = gr.ops.correct_illumination(scene * LIGHT, mask=scene == 100)
    np.testing.assert_allclose(result, scene, rtol=1e-6)
    with pytest.raises(gr.GraticuleError, match="widen the mask"):
        gr.ops.correct_illumination(scene, mask=scene == 0)


def test_a_volume_that_fades_with_depth():
    fading = np.linspace(1.5, 0.5, 6)[:, None, None]
    result = gr.ops.correct_illumination(SPOTS * fading, degree=1)
    np.testing.assert_allclose(result, np.broadcast_to(SPOTS, result.shape), rtol=1e-3)
