import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import ndimage
from skimage import data

import napari_graticule as gr

RANDOM = np.random.default_rng(5)
TEXTURE = 1000 + 100 * ndimage.gaussian_filter(RANDOM.normal(size=(150, 150)), 3)
Y, X = np.indices((112, 112))
WHITE, RADIUS = RANDOM.normal(size=(112, 112)), np.hypot(Y - 52, X - 58)
CAMERAS = {
    "hot and dead pixels": lambda film: film + 400 * (WHITE > 2.8) - 400 * (WHITE < -3),
    "columns": lambda film: film + 10 * WHITE[0],
    "rows and columns": lambda film: film + 10 * WHITE[0] + 20 * WHITE[:, :1],
    "fixed pattern": lambda film: film * (1 + WHITE / 120),
    "vignetting": lambda film: film * np.exp(-((RADIUS / 140) ** 2)),
    "blank frame": lambda film: film * (abs(Y - 56) < 40) * (X > 9),
    "round view": lambda film: film * (RADIUS < 50),
    "round view in NaN": lambda film: np.where(RADIUS < 50, film, np.nan),
    "no-data pixel": lambda film: np.where((Y == 9) & (X == 70), -3e38, film),
    "infinite pixel": lambda film: np.where((Y == 9) & (X == 70), np.inf, film),
}


def filmed(scene, step, count=3):
    shifts = np.outer(np.arange(count), step)
    frames = [ndimage.shift(scene, -shift, mode="nearest")[..., 9:121, 9:121] for shift in shifts]
    return frames + np.random.default_rng(0).normal(0, 2, np.shape(frames)), shifts


@pytest.mark.parametrize("step", [(0.4, -0.3), (3, 4.5)])
@pytest.mark.parametrize("camera", CAMERAS)
def test_drift_follows_the_scene_and_not_the_camera(camera, step):
    film, shifts = filmed(TEXTURE, step)
    result = gr.ops.correct_drift(gr.Image(CAMERAS[camera](film), "tyx"))
    assert_allclose(result.notes[0].values["shift"], shifts, atol=0.2)
    assert not result.doubts


@pytest.mark.parametrize("metric", ["correlation", "mutual_information"])
def test_register_sees_through_several_faults_at_once(metric):
    film, shifts = filmed(TEXTURE, (5, -3), 2)
    for camera in ("vignetting", "columns", "hot and dead pixels"):
        film = CAMERAS[camera](film)
    found = gr.ops.register(gr.Image(film[1].astype("u2")), film[0], metric=metric).notes[0].values
    assert_allclose([*found["shift"], found["angle"]], [*shifts[1], 0], atol=0.2)


def test_the_slices_of_a_volume_share_their_hot_pixels():
    volume = 300 * ndimage.gaussian_filter(np.random.default_rng(1).normal(size=(12, 130, 130)), 2)
    film, shifts = filmed(volume, (0.5, 2, -1), 2)
    film = gr.Image(CAMERAS["hot and dead pixels"](film), "tzyx", scale=(1, 3, 1, 1))
    assert_allclose(gr.ops.correct_drift(film).notes[0].values["shift"], shifts, atol=0.1)


@pytest.mark.parametrize(
    "scene", [data.coins(), 200 * np.exp(-((np.hypot(*np.indices((150, 150)) - 66) / 28) ** 2))]
)
def test_a_smooth_scene_is_not_taken_for_the_light(scene):
    film, shifts = filmed(scene[:150, :150].astype(float), (2.3, 1.2))
    result = gr.ops.correct_drift(gr.Image(film, "tyx"))
    assert_allclose(result.notes[0].values["shift"], shifts, atol=0.06)
    assert len(result.notes) == 1


def test_what_does_not_repeat_picks_the_period_and_without_it_there_is_a_doubt():
    lattice = 50 * np.cos(np.indices((150, 150)) * 2 * np.pi / 12).sum(axis=0)
    film, shifts = filmed(lattice + TEXTURE, (8, 15), 2)
    result = gr.ops.correct_drift(gr.Image(film, "tyx"))
    assert_allclose(result.notes[0].values["shift"], shifts, atol=0.05)
    assert not result.doubts
    film, _ = filmed(lattice, (8, 15), 2)
    assert "another shift" in gr.ops.correct_drift(gr.Image(film, "tyx")).doubts[0]


def test_a_field_stop_that_holds_the_fit_is_doubted():
    film, _ = filmed(TEXTURE, (3, 4), 2)
    film *= 0.1 + ndimage.gaussian_filter(1.0 * (RADIUS < 52), 1)
    assert "another shift" in gr.ops.correct_drift(gr.Image(film, "tyx")).doubts[0]


def test_a_nan_margin_stays_out_of_a_mean():
    scene = TEXTURE.copy()
    scene[:50, 40:80] = 1000
    film = gr.Image(filmed(scene, (6, 0))[0].astype("u2"), "tyx")
    still = gr.ops.correct_drift(film, interpolation="nearest", border_value=np.nan)
    patch = gr.Labels((Y < 25) & (abs(X - 50) < 9))
    assert_allclose(gr.ops.measure(patch, still, features=["mean"]).data["mean"], 999.5, atol=0.5)


def test_a_real_film_of_dividing_cells_raises_no_doubt(real_data):
    frames = [gr.read(path).data for path in sorted((real_data / "assays/movie").glob("*.tif"))]
    assert len(gr.ops.correct_drift(gr.Image(np.array(frames[::2]), "tyx")).notes) == 1
