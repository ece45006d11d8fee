import numpy as np
import pytest

import napari_graticule as gr
from napari_graticule.testing._ids import treats_ids_as_names

pytestmark = pytest.mark.usefixtures("fake_plugin")


def grow(labels: gr.LabelMap) -> gr.LabelMap:
    return gr.kernels.maximum(labels, 1)


def smooth(image: gr.Grey) -> gr.Grey:
    return gr.kernels.median(image, 2)


def flatten(image: gr.Image) -> gr.Image:
    return type(image)(np.maximum(image.data[1:], image.data[:-1]))


def contacts(labels: gr.Objects) -> gr.Table:
    return gr.Table({"contacts": [(np.diff(labels, axis=1) > 0).sum()]})


def pick(labels: gr.LabelMap, number: int = 2) -> gr.Mask:
    return labels == number


def renumber(labels: gr.Objects) -> gr.NewLabels:
    return gr.kernels.compact_labels(labels)[0]


def areas(labels: gr.Objects) -> gr.Table:
    ids, counts = np.unique(labels, return_counts=True)
    return gr.Table({"row": np.arange(len(ids)), "id": ids, "area": counts})


@pytest.mark.parametrize(
    ("function", "stated"),
    [(grow, {}), (smooth, {"takes_ids": True}), (flatten, {}), (contacts, {})],
)
def test_comparing_ids_is_caught_unless_it_is_declared(function, stated):
    with pytest.raises(AssertionError, match="with other ids"):
        treats_ids_as_names(gr.operation(**stated)(function))
    example = gr.Example(exempt={"treats_ids_as_names": "The ids are in order of depth."})
    treats_ids_as_names(gr.operation(example=example, **stated)(function))


@pytest.mark.parametrize("function", [smooth, pick, renumber, areas])
def test_harmless_uses_of_ids_pass(function):
    treats_ids_as_names(gr.operation()(function))
