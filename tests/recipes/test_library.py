import pytest

import napari_graticule as gr
from napari_graticule.recipes.library import built_in_names

BLUR = "graticule: 1\ninputs: [a]\nsteps: [{id: b, op: gaussian, inputs: {image: a}}]\noutputs: [b]"


def test_a_plugins_recipe_is_found_by_name(fake_plugin):
    folder = fake_plugin("kit", __init__='gr.add_recipe(__name__, "blur-it.yaml")')
    (folder / "blur-it.yaml").write_text(BLUR)
    assert [step.op for step in gr.Recipe.load("kit.blur-it").steps] == ["gaussian"]
    assert built_in_names()[0] == "count-objects" and "kit.blur-it" in built_in_names()
    for name, remedy in {
        "blur-it": "did you mean 'kit.blur-it'",
        "kit.blur": "did you mean 'kit.blur-it'",
        "absent.blur": "install the plugin 'absent'",
        "absent.yaml": "use one of count-objects",
    }.items():
        with pytest.raises(gr.GraticuleError, match=remedy):
            gr.Recipe.load(name)


def test_mistakes_get_the_remedy():
    with pytest.raises(gr.GraticuleError, match=r"absent\.yaml; put it there"):
        gr.add_recipe("napari_graticule", "absent.yaml")
    with pytest.raises(gr.GraticuleError, match="__name__"):
        gr.add_recipe("blur", "blur.yaml")
