import json
import zipfile

import numpy as np
import pytest

import napari_graticule as gr


@pytest.fixture
def model():
    settings = {"scales": (1, np.float32(2.5)), "classes": ["µ", "b"]}
    return gr.Model({"../cut": np.float32([[1, 2]]), "gain": 3}, "test", settings, name="cells")


@pytest.mark.parametrize("ending", [".graticule-model", ".graticule"])
def test_a_saved_model_comes_back_whole(model, tmp_path, ending):
    opened = gr.read(gr.write(tmp_path / f"cells{ending}", model))
    assert (opened.name, opened.kind) == ("cells", "test")
    assert opened.settings == model.settings == {"scales": [1, 2.5], "classes": ["µ", "b"]}
    np.testing.assert_array_equal(opened.data["../cut"], np.float32([[1, 2]]), strict=True)
    assert opened.data["gain"].tolist() == 3


def test_only_a_project_with_a_model_needs_the_second_version(model, tmp_path):
    for version, item in ((1, gr.Image(np.ones((2, 2)))), (2, model)):
        with zipfile.ZipFile(gr.write(tmp_path / "a.graticule", item)) as archive:
            assert json.loads(archive.read("project.json"))["graticule"] == version


def test_a_model_holds_only_numbers_which_cannot_change(model):
    with pytest.raises(ValueError, match="read-only"):
        model.data["../cut"][0] = 0
    with pytest.raises(gr.GraticuleError, match="plain numbers"):
        gr.Model({"code": np.array([print])}, "test")
    with pytest.raises(gr.GraticuleError, match="cannot be stored"):
        gr.Model({}, "test", {"code": print})


def test_a_project_is_not_taken_for_a_model(tmp_path):
    path = gr.write(tmp_path / "a.graticule", gr.Image(np.ones((2, 2))))
    with pytest.raises(gr.GraticuleError, match="not one model"):
        gr.read(path.rename(tmp_path / "a.graticule-model"))


def test_a_model_cut_short_is_refused(model, tmp_path):
    path = gr.write(tmp_path / "a.graticule-model", model)
    path.write_bytes(path.read_bytes()[:-40])
    with pytest.raises(gr.GraticuleError, match=r"a\.graticule-model"):
        gr.read(path)
