import numpy as np
import pytest
from scipy import ndimage
from skimage import feature

import napari_graticule as gr
from napari_graticule.formats.pictures.samples import sample


def ball(shape, centre, radius, spacing=1):
    offsets = (np.moveaxis(np.indices(shape), 0, -1) - centre) * spacing
    return (0.5 + (radius - np.linalg.norm(offsets, axis=-1)) / np.min(spacing)).clip(0, 1)


@pytest.mark.parametrize("dark", [False, True])
@pytest.mark.parametrize("shape", [(30, 32), (14, 16, 18)])
def test_ridges_follow_their_formulas(shape, dark):
    image, axes = np.random.default_rng(0).uniform(0, 200, shape), np.eye(len(shape), dtype=int)
    second = [[ndimage.gaussian_filter(image, 1.5, a + b, truncate=8) for a in axes] for b in axes]
    values = np.linalg.eigvalsh(np.moveaxis(second, (0, 1), (-2, -1))) * (2.25 if dark else -2.25)
    sato = np.sort(values)[..., 1:].clip(0).prod(axis=-1) ** (1 / (len(shape) - 1))
    by_size = np.moveaxis(np.take_along_axis(values, abs(values).argsort(), -1), -1, 0)
    frangi = np.exp(-2 * by_size[0] ** 2 / abs(by_size[1] * by_size[-1]))
    frangi *= (by_size[1:] > 0).all(axis=0) * (1 - np.exp(-(by_size**2).sum(0) / 2 / 4.84**2))
    if len(shape) == 3:
        frangi *= 1 - np.exp(-2 * (by_size[1] / by_size[2]) ** 2)
    for method, expected in (("sato", sato), ("frangi", frangi)):
        result = gr.ops.ridges(image, method, 1.5, 1.5, 1, dark, contrast=20)
        assert np.isclose(result, expected, atol=0.01 * expected.max()).mean() > 0.995


def test_thin_and_thick_lines_respond_alike():
    image = np.zeros((20, 100))
    image[:, 19:22] = image[:, 66:75] = 1000
    result = gr.ops.ridges(image, "sato", 1.5, 4.5, 3)
    np.testing.assert_allclose(result[10, [20, 70]], 484, rtol=0.05)


@pytest.mark.parametrize("method", ["shi_tomasi", "harris"])
@pytest.mark.parametrize("ndim", [2, 3])
def test_the_corners_of_a_box(method, ndim):
    box = np.pad(np.full((20,) * ndim, 200, np.uint8), 8)
    found = gr.ops.find_corners(box, method)
    assert len(found) == len({tuple(point > 18) for point in found}) == 2**ndim
    np.testing.assert_allclose(abs(found - 17.5), 10, atol=2.5)
    assert len(gr.ops.find_corners(box, method, count=3)) == 3
    assert len(gr.ops.find_corners(box, method, mask=np.indices(box.shape)[0] < 18)) == 2 ** (
        ndim - 1
    )


@pytest.mark.parametrize(
    ("method", "peer", "power"),
    [("harris", feature.corner_harris, 4), ("shi_tomasi", feature.corner_shi_tomasi, 2)],
)
def test_corner_strengths_are_close_to_scikit_images(method, peer, power):
    image = ndimage.gaussian_filter(sample("camera").data[100:300, 200:400].astype(float), 2)
    found = gr.ops.find_corners(gr.Image(image), method, sigma=0.58, count=20)
    inside = (abs(found.data - 100) < 88).all(axis=1)
    expected = peer(image, sigma=2)[tuple(found.data[inside].astype(int).T)] / 8**power
    np.testing.assert_allclose(found.features["strength"][inside], expected, rtol=0.1)


def test_flat_ground_and_a_straight_edge_have_no_features():
    flat = np.full((40, 40), 201, np.uint8)
    assert len(gr.ops.find_corners(flat)) == len(gr.ops.find_blobs(flat)) == 0
    assert gr.ops.ridges(flat).max() < 1e-6
    assert len(gr.ops.find_corners(flat * (np.arange(40) > 20))) == 0


@pytest.mark.parametrize("method", ["laplacian", "determinant"])
@pytest.mark.parametrize("dark", [False, True])
def test_blobs_have_the_place_size_and_contrast_of_disks(method, dark):
    data = 100 * ball((80, 120), (40, 80), 13) + 70 * ball((80, 120), (30, 25), 5)
    image = gr.Image(200 - data if dark else data, scale=0.5, units="um")
    blobs = gr.ops.find_blobs(image, method=method, dark=dark)
    assert blobs.data.tolist() == [[40, 80], [30, 25]]
    np.testing.assert_allclose(blobs.features, [[6.5, 100], [2.5, 70]], rtol=0.04)
    np.testing.assert_allclose(blobs.display["size"], [26, 10], rtol=0.04)
    assert blobs.features.attrs["units"]["radius"] == "um"
    assert len(gr.ops.find_blobs(image, method=method, dark=dark, threshold=80).data) == 1


@pytest.mark.parametrize("method", ["laplacian", "determinant"])
def test_a_ball_in_unequal_voxels(method):
    data = 50 * ball((21, 41, 41), (10, 20, 20), 4, (1, 0.5, 0.5))
    image = gr.Image(data, scale=(1, 0.5, 0.5), units="um")
    blobs = gr.ops.find_blobs(image, "1.5 um", "4 um", 6, method=method)
    assert blobs.data.tolist() == [[10, 20, 20]]
    np.testing.assert_allclose(blobs.features, [[4, 50]], rtol=0.04)


def test_each_frames_blobs_keep_their_sizes():
    series = gr.Image([ball((60, 60), (30, 30), radius) for radius in (5, 10)], "tyx")
    np.testing.assert_allclose(gr.ops.find_blobs(series).display["size"], [10, 20], rtol=0.04)


def test_the_simulated_nuclei_are_all_found():
    assert len(gr.ops.find_blobs(sample("nuclei")).data) == 48
