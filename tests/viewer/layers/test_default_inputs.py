import numpy as np
import pytest

import napari_graticule as gr
from napari_graticule.viewer.layers.channels import apart
from napari_graticule.viewer.operation.widget import OperationWidget

NOISE = np.random.default_rng(0).integers(0, 4000, (2, 3, 12, 12)).astype(np.uint16)
IDS = np.kron([[0, 1], [2, 0]], np.ones((6, 6))).astype(np.uint16)


@pytest.fixture
def model(_window):
    from napari.components import ViewerModel

    return ViewerModel()


def shown(model, *items):
    layers = gr.show(*items, viewer=model)
    return layers if len(layers) > 1 else layers[0]


def defaults(name, model):
    return list(OperationWidget(gr.registry[name], model).inputs().values())[:2]


def test_colocalisation_takes_another_channel_after_the_same_steps(model):
    first, second = shown(model, *apart(gr.Image(NOISE[:, 0], "cyx")))
    corrected = shown(model, gr.ops.gaussian(first))
    assert defaults("colocalize", model) == [corrected, second]
    other = shown(model, gr.ops.gaussian(second))
    assert defaults("colocalize", model) == [other, corrected]
    model.layers.remove(second), model.layers.remove(other)
    assert defaults("colocalize", model) == [corrected, None]


def test_a_raw_image_is_never_taken_for_labels_but_an_opened_label_image_is(model, run):
    raw = model.add_image(NOISE[0, 0])
    widget = OperationWidget(gr.ops.measure, model)
    assert "“Labels” is missing" in run(widget, fails=True)
    model.add_image(NOISE[0, 0, :5])
    assert widget["labels"].value is None
    opened = model.add_image(IDS)
    assert [widget["labels"].value, widget["image"].value] == [opened, raw]


def test_drawn_shapes_are_measured_on_the_raw_image(model):
    raw = model.add_image(NOISE[0, 0])
    drawn = model.add_shapes([[[0, 0], [4, 4]]])
    shown(model, gr.ops.gaussian(raw))
    assert defaults("measure_shapes", model) == [raw, drawn]
    model.layers.selection.active = drawn
    assert defaults("line_profile", model) == [raw, drawn]


@pytest.mark.parametrize("step", ["project", "flip"])
def test_the_raw_image_is_the_earliest_that_lies_under_the_objects(model, step):
    moved = shown(model, gr.registry[step](model.add_image(NOISE[0])))
    mask = shown(model, gr.ops.threshold(shown(model, gr.ops.gaussian(moved))))
    assert defaults("measure", model) == [mask, moved]
