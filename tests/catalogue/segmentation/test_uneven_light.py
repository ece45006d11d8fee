import numpy as np
import pytest
from scipy import ndimage
from skimage import data

import napari_graticule as gr
from napari_graticule import ops

Y, X = np.indices((120, 150))
DISKS = np.hypot(Y % 30 - 15, X % 30 - 15) < 10
NOISE = np.random.default_rng(0).normal(0, 0.04, DISKS.shape)
LIGHTS = {
    "ramp": DISKS + X / 80,
    "glare": DISKS + 1.6 * np.exp(-(Y**2 + (X - 150) ** 2) / 9000),
    "vignette": (DISKS + 1.5) * (1.2 - ((Y - 40) ** 2 + (X - 50) ** 2) / 22000),
}


@pytest.mark.parametrize("light", LIGHTS)
@pytest.mark.parametrize("sign", [1, -1])
def test_a_level_set_finds_disks_in_uneven_light(light, sign):
    image, truth = sign * LIGHTS[light] + NOISE, (sign > 0) == DISKS
    assert (ops.level_set(image) == truth).mean() > 0.98
    assert (ops.level_set(image, flatten=False) == truth).mean() < 0.95


def test_no_coin_joins_the_background():
    areas = np.bincount(ndimage.label(ops.level_set(data.coins()))[0].ravel())[1:]
    assert ((areas > 1000) & (areas < 3300)).sum() == 24 and areas[areas < 1000].sum() < 100
    for method in ("burt", "scale_space"):
        ids = ops.pyramid_linking(data.coins(), method)[0]
        top_left_coins = [ids[y - 9 : y + 9, x - 9 : x + 9] for y, x in [(54, 44), (56, 100)]]
        assert np.isin(top_left_coins, ids[5:25, 5:120]).mean() < 0.1


@pytest.mark.parametrize("image", [DISKS + NOISE, X / 80 + NOISE, NOISE])
def test_even_light_and_a_bare_shading_are_left_alone(image):
    np.testing.assert_array_equal(ops.level_set(image), ops.level_set(image, flatten=False))
    ours, plain = (ops.pyramid_linking(image, flatten=flatten)[0] for flatten in (True, False))
    np.testing.assert_array_equal(ours, plain)


def test_a_dark_figure_before_sky_and_grass_is_no_shading():
    image = data.camera()[::2, ::2]
    ours, plain = (ops.pyramid_linking(image, flatten=flatten)[0] for flatten in (True, False))
    np.testing.assert_array_equal(ours, plain)


def test_a_recipe_that_was_saved_without_the_option_does_not_flatten(tmp_path):
    image, file = gr.Image(LIGHTS["ramp"] + NOISE, name="raw"), tmp_path / "old.yaml"
    params = "{method: burt, count: 4, iterations: 6, softness: 0.1, per_slice: false}"
    file.write_text(
        "graticule: 1\ninputs: [raw]\noutputs: [ids]\nsteps:\n"
        f"  - {{id: ids, op: pyramid_linking, inputs: {{image: raw}}, params: {params}}}\n"
    )
    found = gr.Recipe.load(file).run(raw=image)["ids"]
    np.testing.assert_array_equal(found.data, ops.pyramid_linking(image, flatten=False)[0].data)
    assert (found.data != ops.pyramid_linking(image)[0].data).any()
