import numpy as np
import pandas as pd
import pytest
import yaml

import napari_graticule as gr
from napari_graticule.formats.pictures.samples import sample

TEXT = """\
graticule: 1
inputs: [raw]
steps:
  - id: smooth
    op: gaussian
    inputs: {image: raw}
    params: {sigma: 0.5 µm}
  - id: mask
    op: threshold
    inputs: {image: smooth}
    params: {method: manual, value: 800}
outputs: [mask]
"""


def analyse(image):
    smooth = gr.ops.gaussian(image, sigma="0.5 um")
    labels = gr.ops.label(gr.ops.threshold(smooth))
    return gr.ops.measure(labels, image, features=["size", "mean"])


def load(tmp_path, text, encoding="utf-8"):
    (tmp_path / "recipe.yaml").write_bytes(text.encode(encoding))
    return gr.Recipe.load(tmp_path / "recipe.yaml")


def test_a_recipe_from_3d_and_time_replays_on_other_data(tmp_path):
    volume = sample("nuclei_3d")
    first, other = (
        gr.Image(np.stack([data, data[::-1]]), "tzyx", scale=volume.scale, units="um")
        for data in (volume.data[:, :40], volume.data[:, 40:])
    )
    gr.Recipe.of(analyse(first)).save(tmp_path / "count.yaml")
    recipe = gr.Recipe.load(tmp_path / "count.yaml")
    assert recipe.inputs == ("image",)
    pd.testing.assert_frame_equal(recipe.run(other)["measure"].data, analyse(other).data)


def test_a_saved_recipe_spells_out_every_parameter(tmp_path):
    gr.Recipe.of(gr.ops.gaussian(sample("coins"), np.float32(1.5))).save(tmp_path / "a.yaml")
    params = {"sigma": 1.5, "border": "reflect", "border_value": 0, "per_slice": False}
    assert yaml.safe_load((tmp_path / "a.yaml").read_text()) == {
        "graticule": 1,
        "inputs": ["image"],
        "steps": [
            {"id": "gaussian", "op": "gaussian", "inputs": {"image": "image"}, "params": params}
        ],
        "outputs": ["gaussian"],
    }


def test_two_sources_are_two_inputs():
    labels, image = gr.Labels(np.array([[2, 2]])), gr.Image(np.array([[1, 5]]))
    recipe = gr.Recipe.of(gr.ops.measure(labels, image, ["mean"]))
    assert recipe.inputs == ("labels", "image")
    assert recipe.run(labels.data, image=image.data * 2)["measure"]["mean"].tolist() == [6]
    with pytest.raises(gr.GraticuleError, match="one for each of: labels, image"):
        recipe.run(image)


def test_a_long_chain_is_traced():
    image = gr.Image(np.ones((2, 2)))
    for _ in range(1100):
        image = gr.ops.gaussian(image, 0)
    assert len({step.id for step in gr.Recipe.of(image).steps}) == 1100


@pytest.mark.parametrize("data", [np.ones((2, 2)), gr.Image(np.ones((2, 2)))])
def test_data_without_history_has_no_recipe(data):
    with pytest.raises(gr.GraticuleError, match="No recorded steps"):
        gr.Recipe.of(data)


def test_a_written_recipe_runs_as_the_calls_do(tmp_path):
    image = sample("nuclei")
    expected = gr.ops.gaussian(image, "0.5 um").data > 800
    np.testing.assert_array_equal(load(tmp_path, TEXT).run(raw=image)["mask"].data, expected)


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (TEXT, "utf-8-sig"),
        (TEXT, "utf-16"),
        (TEXT.replace("\n", " \r\n\r\n"), "utf-8"),
        (TEXT.replace("800", "8e2").replace("[mask]", "mask"), "utf-8"),
        (TEXT.replace("[raw]", "[&a raw]").replace("image: raw", "image: *a"), "utf-8"),
    ],
)
def test_ordinary_variants_are_the_same_recipe(tmp_path, text, encoding):
    assert load(tmp_path, text, encoding) == load(tmp_path, TEXT)


BOMB = "a: &a [0,0,0,0,0,0,0,0,0]\n" + "".join(
    f"{new}: &{new} [{', '.join([f'*{old}'] * 9)}]\n"
    for old, new in zip("abcdefghi", "bcdefghij", strict=True)
)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("op: gaussian", "op: gausian", r"step 1 \(smooth\): .*did you mean 'gaussian'"),
        ("op: gaussian", "op: acme.blur", "install the plugin 'acme'"),
        ("sigma", "sigam", "did you mean 'sigma'"),
        ("0.5 µm", "-1", "sigma is -1"),
        ("image: smooth", "image: smoth", r"step 2 \(mask\): .*did you mean 'smooth'"),
        ("image: raw", "imag: raw", "did you mean 'image'"),
        ("{image: raw}", "{}", "image is missing"),
        ("id: mask", "id: smooth", "already in use"),
        ("id: mask", "id: ../mask", "cannot be a name"),
        ("[mask]", "[musk]", "did you mean 'mask'"),
        ("params: {s", "parms: {s", "step 1 cannot have the key 'parms'; did you mean 'params'"),
        ("graticule: 1", "graticule: 3", "upgrade"),
        ("graticule: 1", "", "not a recipe"),
        ("value: 800", "value: 800, value: 9", "line 11 .*given twice"),
        ("    op: gaussian", "\top: gaussian", "line 5"),
        ("800", "!!python/object/apply:os.getcwd []", "line 11 cannot be read"),
        ("800", "[" * 5000, "recipe"),
        ("outputs", BOMB + "outputs", "over 200,000 values"),
    ],
    ids=lambda text: text[:20],
)
def test_a_mistake_is_reported_with_its_place(tmp_path, old, new, message):
    with pytest.raises(gr.GraticuleError, match=f"^recipe.yaml: .*{message}"):
        load(tmp_path, TEXT.replace(old, new))


def test_the_built_in_recipe_spells_out_its_parameters():
    recipe = gr.Recipe.load("count-objects")
    path = gr.__path__[0] + "/recipes/built_in/count-objects.yaml"
    with open(path) as file:  # noqa: PTH123
        written = yaml.safe_load(file)["steps"]
    assert [step["params"] for step in written] == [step.params for step in recipe.steps]
    with pytest.raises(gr.GraticuleError, match="did you mean 'count-objects'"):
        gr.Recipe.load("count-object")
