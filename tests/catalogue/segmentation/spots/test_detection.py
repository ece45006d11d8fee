import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import ndimage
from scipy.spatial import KDTree

import napari_graticule as gr

SHAPE = (128, 128)
Y, X = np.indices(SHAPE)
PLACES = np.mgrid[12:128:26, 12:128:26].reshape(2, -1).T
PLACES = PLACES + np.random.default_rng(0).uniform(-3, 3, PLACES.shape)


def bells(places, sigma, shape=SHAPE):
    pixels = np.moveaxis(np.indices(shape), 0, -1)
    return sum(np.exp(-0.5 * (((pixels - at) / sigma) ** 2).sum(axis=-1)) for at in places)


def photons(light, seed=1):
    return (100 + 2 * np.random.default_rng(seed).poisson(light)).astype(np.uint16)


def misses(found, places):
    assert len(found) == len(places)
    return KDTree(found).query(places)[0]


def test_a_gaussian_without_noise_gives_back_its_parameters():
    image = gr.Image(20 + 0.1 * X + 50 * bells(PLACES, 1.3), scale=0.2, units="um")
    spots = gr.ops.find_spots(image)
    assert misses(spots.data, PLACES).max() < 0.01
    assert_allclose(spots.features["intensity"], 50, rtol=0.01)
    assert_allclose(spots.features["total_intensity"], 50 * 2 * np.pi * 1.3**2, rtol=0.01)
    assert_allclose(spots.features["background"], 20 + 0.1 * spots.data[:, 1], atol=0.2)
    assert_allclose(spots.features["sigma"], 0.26, rtol=0.01)
    assert spots.features.attrs["units"] == {"sigma": "um"}


@pytest.mark.parametrize("sigma", [1, 2.5])
def test_faint_spots_in_uneven_light_are_placed_near_the_limit(sigma):
    ground = 50 + 2.0 * X
    spots = gr.ops.find_spots(gr.Image(photons(ground + 5 * ground**0.5 * bells(PLACES, sigma))))
    # In white noise the limit is √(2/π)/SNR along each axis, whatever the size.
    limit = np.sqrt(2 * 2 / np.pi) / 5
    assert np.sqrt(np.mean(misses(spots.data, PLACES) ** 2)) < 1.5 * limit
    assert spots.features["snr"].median() == pytest.approx(5, rel=0.15)


@pytest.mark.parametrize("seed", range(3))
def test_noise_does_not_break_wide_spots_into_small_ones(seed):
    places = PLACES[::2]
    assert misses(gr.ops.find_spots(photons(50 + 40 * bells(places, 4), seed)), places).max() < 1.5


def test_pairs_four_sigmas_apart_are_two():
    pairs = np.vstack([PLACES, PLACES + np.array([3.6, 4.8])])
    assert misses(gr.ops.find_spots(photons(100 + 50 * bells(pairs, 1.5))), pairs).max() < 1


def nucleus(texture=0.0):
    grain = ndimage.gaussian_filter(np.random.default_rng(2).normal(size=SHAPE), 2)
    disc = ndimage.gaussian_filter(1.0 * (np.hypot(Y - 64, X - 64) < 50), 1)
    return 20 + 400 * disc * (1 + texture * grain / grain.std())


def small_nuclei(radius):
    """Nine, and how deep each pixel lies in one."""
    depth = radius - np.hypot(1.15 * (Y % 42 - 21), X % 42 - 21)
    return 20 + 150 * ndimage.gaussian_filter(1.0 * (depth > 0), 1), depth


def patchy_nucleus():
    grain = ndimage.gaussian_filter(np.random.default_rng(3).normal(size=(42, 42)), 3)
    return photons(3 * small_nuclei(13)[0][:42, :42] * (1 + 0.2 * grain / grain.std()))


def with_hot_pixels():
    image = photons(np.full(SHAPE, 100))
    image[10::20, 7::20] += np.arange(1, 43, dtype=np.uint16).reshape(6, 7) * 200
    return image


EMPTY = {
    "uneven light": lambda: photons(10 + 4 * X),
    "rare photons": lambda: photons(np.full(SHAPE, 0.1)),
    "clipped noise": lambda: np.random.default_rng(0).normal(-5, 5, SHAPE).clip(0).astype("u1"),
    "correlated noise": lambda: ndimage.gaussian_filter(photons(50 + X).astype(float), 1),
    "a nucleus": lambda: photons(nucleus()),
    "a textured nucleus": lambda: photons(nucleus(0.1)),
    "small nuclei": lambda: photons(small_nuclei(10)[0]),
    "a small patchy nucleus": patchy_nucleus,
    "a fibre": lambda: photons(100 + 300 * np.exp(-((Y - 0.6 * X - 20) ** 2) / 6)),
    "hot pixels": with_hot_pixels,
}


@pytest.mark.parametrize("scene", EMPTY)
def test_nothing_is_found_in(scene):
    assert len(gr.ops.find_spots(EMPTY[scene]())) == 0


def test_spots_are_found_inside_a_nucleus_and_only_within_a_region():
    inner = PLACES[np.hypot(*(PLACES - 64).T) < 44]
    image = gr.Image(photons(nucleus() + 140 * bells(inner, 1.5)))
    assert misses(gr.ops.find_spots(image).data, inner).max() < 1
    left = gr.ops.find_spots(image, within=X < 77)
    assert misses(left.data, inner[inner[:, 1] < 77]).max() < 1


@pytest.mark.parametrize("limited", [False, True])
def test_faint_spots_are_found_at_the_rims_of_small_nuclei(limited):
    ground, depth = small_nuclei(15)
    centers, turns = np.mgrid[21:128:42, 21:128:42].reshape(2, -1).T, np.arange(9)
    out = 12 * np.column_stack([np.sin(turns) / 1.15, np.cos(turns)])
    places = np.vstack([centers + out, centers - out])
    image = gr.Image(photons(ground + 75 * bells(places, 1.4)))
    spots = gr.ops.find_spots(image, within=depth > 0 if limited else None)
    assert misses(spots.data, places).max() < 1
    assert not spots.doubts


def crowd(step):
    places = np.mgrid[6:123:step, 6:123:step].reshape(2, -1).T
    return places + np.random.default_rng(0).uniform(-0.7, 0.7, places.shape)


def test_dense_spots_are_not_taken_for_texture():
    places = crowd(7)
    spots = gr.ops.find_spots(gr.Image(photons(100 + 70 * bells(places, 1.3))))
    assert misses(spots.data, places).max() < 1
    assert not spots.doubts


def test_spots_that_are_left_out_of_a_cluster_are_doubted():
    cluster = np.random.default_rng(0).uniform(2, 60, (110, 2))
    apart = PLACES[PLACES.max(axis=1) > 75]
    image = gr.Image(photons(100 + 200 * bells([*cluster, *apart], 1.5)))
    spots = gr.ops.find_spots(image)
    assert "clusters" in spots.doubts[0]
    assert len(gr.ops.find_spots(image, threshold=2).data) > len(spots.data)


def test_dark_spots_at_the_border_in_a_lazy_film():
    places = np.array([(0.4, 30), (60, 126.6), (70, 70)])
    film = np.stack([photons(400 - 200 * bells(places[:n], 1.5), n) for n in (3, 2)])
    spots = gr.ops.find_spots(gr.Image(da.from_array(film, (1, 64, 64)), "tyx"), dark=True)
    truth = np.column_stack([[0, 0, 0, 1, 1], places[[0, 1, 2, 0, 1]]])
    assert misses(spots.data, truth).max() < 0.7
    assert_allclose(spots.features["intensity"], 400, rtol=0.3)


def test_the_depth_of_spots_in_a_volume_is_estimated():
    places = np.column_stack([[6.3, 9.6, 12.2, 8], PLACES[[0, 1, 5, 6]]])
    light = 100 + 100 * bells(places, (2, 1.2, 1.2), (20, 52, 52))
    spots = gr.ops.find_spots(gr.Image(photons(light), scale=(0.3, 0.1, 0.1), units="um"))
    assert misses(spots.data, places).max() < 0.4
    assert_allclose(spots.features[["sigma_z", "sigma"]].median(), (0.6, 0.12), rtol=0.1)


def test_spots_keep_their_brightness_near_the_top_and_bottom_of_a_nucleus():
    places = np.column_stack([[3.6, 10.3, 4.2, 9.8], PLACES[[0, 1, 5, 6]]])
    ground = 20 + 150 * (np.abs(np.arange(15) - 7) < 6)[:, None, None]
    spots = gr.ops.find_spots(gr.Image(photons(ground + 90 * bells(places, 1.3, (15, 52, 52)))))
    assert misses(spots.data, places).max() < 0.6
    total = 2 * 90 * (2 * np.pi) ** 1.5 * 1.3**3
    assert spots.features["total_intensity"].mean() == pytest.approx(total, rel=0.1)


def test_a_threshold_is_the_least_significance():
    image = gr.Image(photons(100 + 50 * bells(PLACES[:9], 1.5) + 300 * bells(PLACES[9:], 1.5)))
    spots = gr.ops.find_spots(image, sigma=1.5, threshold=25)
    assert misses(spots.data, PLACES[9:]).max() < 0.3
    with pytest.raises(gr.GraticuleError, match="too small to fit"):
        gr.ops.find_spots(image, sigma=0.2)


@pytest.mark.parametrize("detector", [gr.ops.find_maxima, gr.ops.find_blobs])
def test_other_detectors_doubt_what_they_find_in_an_empty_nucleus(detector):
    assert "find_spots" in detector(gr.Image(photons(nucleus()))).doubts[0]
    assert "find_spots" in detector(gr.Image(photons(np.full(SHAPE, 100)))).doubts[0]
    clear = detector(gr.Image(photons(100 + 2000 * bells(PLACES, 2.5))))
    assert (len(clear.data), clear.doubts) == (25, ())
