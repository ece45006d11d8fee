import numpy as np
import pytest
from scipy import ndimage

import napari_graticule as gr
from napari_graticule.formats.pictures.samples import sample


@pytest.mark.parametrize(("name", "count"), [("nuclei", 48), ("nuclei_3d", 14), ("coins", 24)])
@pytest.mark.parametrize("sign", [1, -1])
def test_the_objects_of_the_samples_are_found_in_either_polarity(name, count, sign):
    image = sample(name)
    picture = gr.Image(sign * image.data.astype(float), calibration=image.calibration)
    result = gr.ops.segment_objects(picture)
    assert result.data.max() == count
    assert result.notes[0].values["dark"] == (sign < 0)


def test_a_constant_image_has_no_objects():
    assert not gr.ops.segment_objects(np.full((20, 20), 9)).any()


def scene(radii, heights=(1,), side=200, gap=1.15, stretch=1, noise=0.05):
    """Blurred ellipses on a slope, and their labels. Under a gap of 1 they may overlap."""
    random, places = np.random.default_rng(0), np.moveaxis(np.indices((side, side)), 0, -1)
    truth, placed = np.zeros((side, side), int), []
    while len(placed) < len(radii):
        radius = radii[len(placed)]
        reach = radius * stretch
        centre = random.uniform(reach + 2, side - reach - 2, 2)
        if all(np.hypot(*(centre - other)) > gap * (reach + far) for other, far in placed):
            placed.append((centre, reach))
            turn = np.linalg.qr(random.normal(size=(2, 2)))[0] / [reach, radius / stretch]
            truth[(((places - centre) @ turn) ** 2).sum(axis=-1) <= 1] = len(placed)
    light = np.append(0.0, np.resize(heights, len(radii)))[truth]
    slope = np.linspace(0, 0.5, side)
    return ndimage.gaussian_filter(light, 0.7) + slope + random.normal(0, noise, light.shape), truth


def f1(found, truth):
    return gr.ops.compare_segmentations(found, truth)["f1"][0]


SCENES = {
    "5 pixels across": {"radii": [2.5] * 40, "gap": 1.6},
    "150 pixels across": {"radii": [75] * 2, "side": 450},
    "one that fills the image": {"radii": [75]},
    "a large one among small ones": {"radii": [40] + [7] * 25},
    "a tenth as bright as their neighbours": {
        "radii": [10] * 20,
        "heights": (1, 0.1),
        "noise": 0.01,
    },
    "a fifth as bright": {"radii": [10] * 20, "heights": (1, 0.2), "noise": 0.01},
    "overlapping": {"radii": [12] * 30, "gap": 0.88},
    "elongated": {"radii": [11] * 10, "stretch": 1.7},
    "buried in noise": {"radii": [12] * 15, "noise": 0.7},
    "without noise": {"radii": [12] * 15, "noise": 0},
}


@pytest.mark.parametrize("name", SCENES)
def test_every_object_is_found(name):
    image, truth = scene(**SCENES[name])
    assert f1(gr.ops.segment_objects(image), truth) == 1


def test_a_strong_vignette_is_no_object():
    image, truth = scene([8] * 12)
    y, x = np.mgrid[-1:1:200j, -1:1:200j]
    assert f1(gr.ops.segment_objects(image + 3 * np.exp(-x * x - y * y)), truth) == 1


def test_hot_and_dead_pixels_are_no_objects():
    image, truth = scene([8] * 12)
    image[3, 100], image[100, 3] = 5000, -700
    assert f1(gr.ops.segment_objects(image), truth) == 1


def test_the_reported_diameter_and_the_areas_are_true():
    image, truth = scene([12] * 15)
    result = gr.ops.segment_objects(gr.Image(image, scale=0.5, units="um"))
    assert result.notes[0].values["diameter"] == pytest.approx(12, rel=0.1)
    assert result.notes[1].values["count"] == 15
    assert (result.data > 0).sum() == pytest.approx((truth > 0).sum(), rel=0.05)


def test_split_can_be_turned_off():
    image, truth = scene(**SCENES["overlapping"])
    clumps = gr.ops.segment_objects(image, split=False)
    assert clumps.max() == ndimage.label(clumps, np.ones((3, 3)))[1] < truth.max()


def test_diameter_and_dark_choose_between_two_kinds_of_object():
    image, truth = scene([40] + [5] * 12, heights=[1] + [-0.6] * 12)
    assert f1(gr.ops.segment_objects(image, diameter=80), truth == 1) == 1
    assert f1(gr.ops.segment_objects(image, diameter=10), truth * (truth > 1)) == 1
    assert f1(gr.ops.segment_objects(image, dark=True), truth * (truth > 1)) == 1


def test_touching_balls_in_thick_slices_are_parted():
    places = np.moveaxis(np.indices((14, 60, 60)), 0, -1) * [3, 1, 1]
    centres = [(12, 20, 20), (29, 22, 22), (20, 42, 40)]
    distances = np.linalg.norm(places[..., None, :] - centres, axis=-1)
    truth = (distances.argmin(axis=-1) + 1) * (distances.min(axis=-1) < 10)
    image = (truth > 0) + np.random.default_rng(0).normal(0, 0.1, truth.shape)
    assert f1(gr.ops.segment_objects(gr.Image(image, "zyx", scale=(3, 1, 1))).data, truth) == 1


NOISES = {
    "gaussian": lambda random, y, x: random.normal(size=x.shape),
    "few photons": lambda random, y, x: random.poisson(0.2, x.shape),
    "photons on a slope": lambda random, y, x: random.poisson(51 + 50 * x),
    "uniform": lambda random, y, x: random.random(x.shape),
    "vignette": lambda random, y, x: random.normal(-8 * (x * x + y * y)),
    "blurred": lambda random, y, x: ndimage.gaussian_filter(random.normal(size=x.shape), 1.5),
}


@pytest.mark.parametrize("name", NOISES)
def test_noise_has_no_objects(name):
    noise = NOISES[name](np.random.default_rng(0), *np.mgrid[-1:1:200j, -1:1:240j])
    result = gr.ops.segment_objects(gr.Image(noise))
    assert not result.data.any()
    assert result.notes[-1].values == {"count": 0}


def test_real_nuclei(real_data):
    paths = sorted((real_data / "nuclei" / "images").glob("*.png"))
    pairs = [(gr.read(path), gr.read(path.parents[1] / "masks" / path.name)) for path in paths]
    assert np.mean([f1(gr.ops.segment_objects(a).data, truth.data) for a, truth in pairs]) > 0.9


@pytest.mark.parametrize(
    ("name", "least", "most"),
    [
        ("blobs.tif", 60, 70),
        ("morpholibj/xy_8bit__mitocheck_incenp_t1.tif", 7, 7),
        ("hyperstacks/xyz_8bit__mitotic_plate_calibrated.tif", 1, 46),
    ],
)
def test_real_counts(real_data, name, least, most):
    assert least <= gr.ops.segment_objects(gr.read(real_data / "imagej" / name)).data.max() <= most
