"""The mistakes that a newcomer makes. Annotations are text here, as in many of their modules."""

from __future__ import annotations

import functools
from typing import TYPE_CHECKING

import numpy as np
import pytest
from numpy.typing import NDArray

import napari_graticule as gr

if TYPE_CHECKING:
    from napari_graticule import Grey

HALF, TWO = np.float32(0.5), np.int64(2)


def scaled(
    image: gr.Real, by: float = HALF, times: int = TWO, on: bool = np.True_, size: gr.Length = TWO
) -> gr.Real:
    return image * by * times * on * size[0]


def test_text_annotations_and_numpy_defaults_work_and_are_saved_as_plain_values(tmp_path):
    result = gr.operation(reach=np.int64(0), keywords=["gain"])(scaled)(gr.Image([[3]]))
    assert result.data.tolist() == [[6]]
    gr.Recipe.of(result).save(tmp_path / "a.yaml")
    assert "by: 0.5, times: 2, 'on': true, size: 2" in (tmp_path / "a.yaml").read_text()


@pytest.mark.parametrize("decorator", [gr.operation, gr.measurement, gr.reader, gr.writer])
def test_missing_brackets(decorator):
    with pytest.raises(gr.GraticuleError, match=rf"write @gr\.{decorator.__name__}\("):
        decorator(scaled)


@pytest.mark.parametrize(
    ("keywords", "remedy"),
    [
        ({"catgory": "Filters"}, "did you mean 'category'"),
        ({"category": None}, "give some text"),
        ({"keywords": "blur"}, "give a list"),
        ({"dimensions": 2}, r"give \(2,\)"),
        ({"dimensions": (1, 2)}, r"give \(2,\)"),
        ({"reach": "size"}, "lambda radius"),
        ({"reach": -1}, "number of pixels"),
        ({"reach": lambda r: r}, "names r; use a parameter's name"),
        ({"dtype": np.float32}, "'same' or 'float'"),
        ({"color": True}, "'luminance' or 'samples'"),
        ({"example": "coins"}, "gr.Example"),
        ({"example": gr.Example(params={"bye": 1})}, "example names bye"),
    ],
)
def test_bad_keywords(keywords, remedy):
    with pytest.raises(gr.GraticuleError, match=remedy):
        gr.operation(**keywords)(scaled)


def test_a_category_without_its_keyword():
    with pytest.raises(gr.GraticuleError, match="category='Filters'"):
        gr.operation("Filters")


def bare(image): ...
def array_in(image: np.ndarray) -> gr.Grey: ...
def second_array(image: gr.Grey, other: NDArray[np.uint8]) -> gr.Grey: ...
def array_out(image: gr.Grey) -> np.ndarray: ...
def only_for_checkers(image: Grey) -> Grey: ...
def misspelt(image: gr.Gray) -> gr.Gray: ...
async def waiting(image: gr.Grey) -> gr.Grey: ...


@pytest.mark.parametrize(
    ("function", "remedy"),
    [
        (bare, "what image holds; annotate it with gr.Grey"),
        (array_in, "what image holds; annotate it with gr.Grey"),
        (second_array, "what other holds; annotate it with gr.Grey"),
        (array_out, "'-> Grey'"),
        (only_for_checkers, "'Grey' is not defined; import it"),
        (misspelt, "Gray.*correct them"),
        (waiting, "returns its result"),
        (lambda image: image, "a lambda; write a function with def"),
        (functools.partial(scaled, by=2), "a partial; write a function with def"),
        (dict, "a class"),
    ],
)
def test_bad_functions(function, remedy):
    with pytest.raises(gr.GraticuleError, match=remedy):
        gr.operation()(function)


def test_an_operation_is_not_decorated_again():
    with pytest.raises(gr.GraticuleError, match="is an operation already"):
        gr.operation()(gr.ops.median)
