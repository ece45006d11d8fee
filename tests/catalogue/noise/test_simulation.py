import dask.array as da
import numpy as np
import pytest
from scipy import stats

import napari_graticule as gr

FLAT = np.full((300, 400), 100, np.uint8)
RAMP = np.arange(120_000.0).reshape(300, 400)


@pytest.mark.parametrize(
    ("settings", "law"),
    [
        ({"amount": 200}, stats.norm(100, 200)),
        ({"method": "uniform", "amount": 50}, stats.uniform(50, 100)),
        ({"method": "speckle", "relative_amount": 0.3}, stats.norm(100, 30)),
    ],
)
def test_noise_follows_its_law_unclipped(settings, law):
    assert stats.kstest(gr.ops.add_noise(FLAT, **settings).ravel(), law.cdf).pvalue > 0.01


def test_poisson_noise_comes_in_whole_photons():
    photons = gr.ops.add_noise(FLAT, "poisson", gain=4) / 4
    assert (photons % 1 == 0).all()
    assert (photons.mean(), photons.var()) == pytest.approx((25, 25), rel=0.02)


def test_defaults_follow_the_range_of_the_values():
    image = gr.Image(RAMP / 1e6)
    top = image.data.max()
    assert (gr.ops.add_noise(image).data - image.data).std() == pytest.approx(top / 20, rel=0.02)
    assert gr.ops.add_noise(image, "poisson").notes[0].values["gain"] == pytest.approx(top / 100)
    assert (gr.ops.add_noise(image, "salt_and_pepper").data == top).mean() > 0.04
    assert gr.ops.add_noise(FLAT * 0).std() > 0


def test_salt_and_pepper_share_the_fraction():
    result = gr.ops.add_noise(FLAT, "salt_and_pepper", fraction=0.2, low=0, high=255)
    values, counts = np.unique(result, return_counts=True)
    assert values.tolist() == [0, 100, 255]
    np.testing.assert_allclose(counts / FLAT.size, [0.1, 0.8, 0.1], atol=0.004)


def test_swap_takes_each_neighbour_equally_often():
    moves = (gr.ops.add_noise(RAMP, "swap", fraction=0.4) - RAMP)[1:-1, 1:-1]
    values, counts = np.unique(moves, return_counts=True)
    assert values.tolist() == [-401, -400, -399, -1, 0, 1, 399, 400, 401]
    np.testing.assert_allclose(counts / moves.size, [0.05] * 4 + [0.6] + [0.05] * 4, atol=0.004)


def test_periodic_noise_is_a_wave_in_the_world():
    image = gr.Image(FLAT, scale=(2, 0.5), units="um")
    result = gr.ops.add_noise(image, "periodic", amount=3, period="10 um", angle=30)
    y, x = np.indices(FLAT.shape)
    distance = 0.5 * x * np.sqrt(3) / 2 - 2 * y / 2
    np.testing.assert_allclose(result.data, 100 + 3 * np.sin(2 * np.pi * distance / 10), atol=1e-4)


def test_frames_samples_seeds_and_neighbours_are_independent():
    image = gr.Image(np.zeros((2, 2, 2, 60, 70, 3)), "tczyxs")
    noise = np.array([gr.ops.add_noise(image, amount=1, seed=seed).data for seed in (0, 1)])
    planes = np.moveaxis(noise, -1, 0).reshape(-1, 60, 70)
    shifted = [planes[0], np.roll(planes[0], 1, 0), np.roll(planes[0], 1, 1)]
    rows = np.concatenate([planes[1:], shifted]).reshape(-1, 4200)
    assert np.abs(np.corrcoef(rows) - np.eye(len(rows))).max() < 0.07


@pytest.mark.parametrize("method", ["gaussian", "poisson", "salt_and_pepper"])
def test_tiles_and_slices_get_the_noise_of_the_whole(method):
    volume = RAMP[:30, :40].reshape(6, 10, 20)
    settings = {"method": method, "amount": 2, "gain": 3, "low": -1, "high": -0.5}
    whole = gr.ops.add_noise(volume, **settings)
    lazy = gr.ops.add_noise(da.from_array(volume, (4, 3, 7)), **settings)
    np.testing.assert_array_equal(lazy.compute(), whole)
    np.testing.assert_array_equal(gr.ops.add_noise(volume, per_slice=True, **settings), whole)
