import numpy as np
from scipy import ndimage
from skimage import filters

import napari_graticule as gr

IMAGE = np.random.default_rng(0).integers(0, 256, (12, 13)).astype(np.uint8)
EXACT = IMAGE.astype(float)


def test_maintzs_detail_enhancing_example():
    image = np.uint8(5) * (np.arange(7) < np.array([7, 7, 4, 3, 0, 0, 0])[:, None])
    expected = [
        [5, 5, 10, 15, 20],
        [5, 10, 20, -20, -15],
        [20, 25, -15, -5, 0],
        [-15, -10, -5, 0, 0],
    ]
    np.testing.assert_array_equal(gr.ops.sharpen(image, 1)[1:5, 1:6], expected)


def test_sharpening_over_faces_subtracts_the_laplacian():
    volume = EXACT.reshape(3, 4, 13)
    np.testing.assert_allclose(gr.ops.sharpen(volume, 1, "faces"), volume - ndimage.laplace(volume))


def test_box_detail_is_maintzs_kernel():
    detail = ndimage.correlate(EXACT, [[-1, -1, -1], [-1, 8, -1], [-1, -1, -1]]) / 9
    np.testing.assert_allclose(gr.ops.high_pass(IMAGE, "box"), detail, atol=1e-4)
    np.testing.assert_allclose(
        gr.ops.unsharp_mask(IMAGE, 0.25, "box"), EXACT + detail / 4, atol=1e-4
    )


def test_gaussian_detail_equals_the_peers():
    detail = EXACT - ndimage.gaussian_filter(EXACT, 2)
    sharp = filters.unsharp_mask(EXACT, 2, 1.5, preserve_range=True)
    np.testing.assert_allclose(gr.ops.high_pass(IMAGE), detail, atol=1e-3)
    np.testing.assert_allclose(gr.ops.unsharp_mask(IMAGE, 1.5), sharp, atol=1e-3)
    spared = np.where(np.abs(detail) < 40, EXACT, sharp)
    np.testing.assert_allclose(gr.ops.unsharp_mask(IMAGE, 1.5, threshold=40), spared, atol=1e-3)
