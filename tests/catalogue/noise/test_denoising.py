import dask.array as da
import numpy as np
import pytest
from scipy import ndimage
from skimage import data, restoration

import napari_graticule as gr

VOLUME = np.random.default_rng(0).normal(50, 10, (5, 8, 9))


def by_definition(image, radius, patch, weight_of):
    reach = radius + patch
    padded = np.pad(image, reach, "symmetric")
    inner = (slice(reach, -reach),) * image.ndim
    total = weights = 0
    for offset in np.argwhere(np.ones((2 * radius + 1,) * image.ndim)) - radius:
        if offset @ offset <= radius**2:
            other = np.roll(padded, offset, range(image.ndim))
            unlike = ndimage.uniform_filter((other - padded) ** 2, 2 * patch + 1)[inner]
            weight = weight_of(offset @ offset, unlike)
            total, weights = total + weight * other[inner], weights + weight
    return total / weights


@pytest.mark.parametrize("image", [VOLUME, VOLUME[0]])
def test_bilateral_follows_its_formula(image):
    expected = by_definition(image, 3, 0, lambda d, unlike: np.exp(-d / 4.5 - unlike / 128))
    np.testing.assert_allclose(gr.ops.bilateral(image, 1.5, 8), expected, 1e-8)


@pytest.mark.parametrize(("image", "patch"), [(VOLUME, 1), (VOLUME[0], 2)])
def test_non_local_means_follows_its_formula(image, patch):
    expected = by_definition(image, 3, patch, lambda _, d: np.exp(-np.maximum(d - 128, 0) / 16))
    np.testing.assert_allclose(gr.ops.non_local_means(image, 3, patch, 8, 0.5), expected, 1e-7)


@pytest.mark.parametrize("image", [VOLUME, VOLUME[0]])
def test_total_variation_equals_scikit_image(image):
    expected = restoration.denoise_tv_chambolle(image, 4, eps=0, max_num_iter=2000)
    np.testing.assert_allclose(gr.ops.total_variation(image, 4, 500), expected, atol=0.05)


def test_total_variation_shrinks_a_step_by_its_physical_width():
    step = np.repeat([0.0, 100], 5)[:, None] * np.ones(4)
    result = gr.ops.total_variation(gr.Image(step, scale=(2, 0.5)), 40, 1000)
    np.testing.assert_allclose(result.data, np.where(step, 98, 2), atol=0.01)


@pytest.mark.parametrize("name", ["bilateral", "non_local_means", "total_variation"])
def test_defaults_halve_the_noise_on_any_scale(name):
    clean = data.camera()[60:188, 180:308]
    noisy = np.float32(clean + np.random.default_rng(0).normal(0, 20, clean.shape))
    result = gr.registry[name](noisy)
    assert (result - clean).std() < 10
    np.testing.assert_allclose(
        gr.registry[name](noisy / 1e4 - 0.01), result / 1e4 - 0.01, atol=1e-6
    )


@pytest.mark.parametrize("name", ["bilateral", "non_local_means", "total_variation"])
def test_nan_and_infinity_stay_where_they_are(name):
    image = VOLUME.reshape(20, 18).copy()
    image[3, 4], image[12, 9] = np.nan, np.inf
    np.testing.assert_array_equal(np.isfinite(gr.registry[name](image)), np.isfinite(image))


@pytest.mark.parametrize(
    ("name", "settings"), [("bilateral", {"tolerance": 20}), ("non_local_means", {"noise": 10})]
)
def test_a_given_level_lets_it_run_in_tiles(name, settings):
    image = np.random.default_rng(0).normal(50, 10, (30, 40))
    lazy = gr.registry[name](da.from_array(image, 11), **settings)
    np.testing.assert_allclose(lazy.compute(), gr.registry[name](image, **settings), 1e-12)
