import inspect
import pickle
from typing import Annotated

import numpy as np
import pytest
from scipy import ndimage

import napari_graticule as gr
from napari_graticule import Grey, Length, kernels
from napari_graticule import testing as conformance
from napari_graticule.engine.operation import declaration_of


def local_range(image: Grey, radius: Length = 2) -> Grey:
    """Spread between the brightest and the darkest value around each pixel.

    Parameters
    ----------
    radius : float
        Size of the
        neighbourhood.

    Notes
    -----
    Also called the morphological gradient.
    """
    return kernels.maximum(image, radius) - kernels.minimum(image, radius)


def in_package(function, package="acme"):
    function.__module__ = f"{package}.filters"
    return function


def test_a_third_partys_function_gets_everything():
    made = gr.operation(category="Filters", reach=lambda radius: radius)(in_package(local_range))
    assert gr.registry["acme.local_range"] is made
    assert pickle.loads(pickle.dumps(gr.ops.median)) is gr.ops.median
    assert list(inspect.signature(made).parameters) == ["image", "radius", "per_slice", "within"]
    declaration = declaration_of(made)
    assert declaration.parameters[0].help == "Size of the neighbourhood."
    assert "morphological gradient" in declaration.description
    data = np.random.default_rng(0).integers(0, 255, (2, 9, 9), dtype=np.uint8)
    result = made(gr.Image(data, "tyx", scale=0.5, units="um"), "0.5 um")
    cross = ndimage.generate_binary_structure(2, 1)[None]
    np.testing.assert_array_equal(
        result.data, ndimage.morphological_gradient(data, footprint=cross)
    )


def test_the_conformance_suite_finds_wrapping_and_a_short_reach():
    made = gr.operation(reach=1)(in_package(local_range))
    failed = set()
    for check in conformance.CHECKS:
        try:
            check(made)
        except AssertionError:
            failed.add(check.__name__)
    assert failed == {"keeps_the_meaning_of_values", "gives_the_same_on_dask", "previews_a_region"}


def no_input(radius: Length = 2) -> Grey: ...
def no_result(image: Grey): ...
def unannotated(image: Grey, amount=1) -> Grey: ...
def no_default(image: Grey, amount: float) -> Grey: ...
def bad_default(image: Grey, amount: Annotated[float, gr.Range(0, 1)] = 2) -> Grey: ...
def bad_condition(image: Grey, amount: Annotated[int, gr.When(metod="a")] = 1) -> Grey: ...
def mixed(image: gr.Image) -> Grey: ...


@pytest.mark.parametrize(
    ("function", "remedy"),
    [
        (no_input, "image: Grey"),
        (no_result, "-> Grey"),
        (unannotated, "annotate it"),
        (no_default, "no default"),
        (bad_default, "at most 1"),
        (bad_condition, "names metod"),
        (mixed, "Image throughout"),
    ],
)
def test_a_badly_declared_function_is_rejected_with_the_remedy(function, remedy):
    with pytest.raises(gr.GraticuleError, match=f"{function.__name__}: .*{remedy}"):
        gr.operation()(function)


def test_a_function_cannot_change_its_input():
    @gr.operation()
    def vandal(image: Grey) -> Grey:
        image[:] = 0
        return image

    data = np.ones((3, 3))
    with pytest.raises(ValueError, match="read-only"):
        vandal(data)
    assert data.all()


def test_a_result_of_the_wrong_shape_is_explained():
    @gr.operation()
    def halve(image: Grey) -> Grey:
        return image[::2]

    with pytest.raises(gr.GraticuleError, match="return a whole Image"):
        halve(np.ones((4, 4)))


def test_a_whole_item_function_deals_with_axes_itself():
    @gr.operation()
    def first_frame(image: gr.Image) -> gr.Image:
        return gr.Image(image.data[0], calibration=image.calibration.select(image.axes[1:]))

    data = np.arange(8).reshape(2, 2, 2)
    result = first_frame(gr.Image(data, "tyx", scale=(5, 2, 2)))
    assert (result.data.tolist(), result.scale) == ([[0, 1], [2, 3]], (2, 2))
    assert not np.shares_memory(result.data, data)


def test_unknown_names_get_the_nearest_or_the_missing_plugin():
    with pytest.raises(gr.GraticuleError, match="did you mean 'gaussian'"):
        gr.registry["gausian"]
    with pytest.raises(gr.GraticuleError, match="install the plugin 'absent'"):
        gr.registry["absent.blur"]
    assert "gausian" not in gr.registry
    assert not hasattr(gr.ops, "gausian")
    assert "gaussian" in dir(gr.ops)


def test_a_frame_function_may_take_a_whole_image_and_give_a_picture_of_its_own():
    @gr.operation()
    def sums(image: Grey, pattern: gr.Image) -> gr.Image:
        return gr.Image(pattern.data * image.sum(), scale=9)

    result = sums(gr.Image(np.ones((2, 3, 3)), "tyx", scale=(5, 2, 2)), np.array([[1, 2]]))
    assert (result.data.tolist(), result.axes, result.scale) == ([[[9, 18]]] * 2, "tyx", (5, 9, 9))


def test_typed_numbers_are_checked_and_stored_as_lists():
    @gr.operation()
    def typed(image: Grey, kernel: gr.Matrix = ((1,),), curve: gr.Curve = ((0, 0), (1, 1))) -> Grey:
        return np.interp(image, *curve.T) * kernel.sum()

    result = typed(gr.Image([[1.0]]), np.eye(2), [(2, 10), (0, 0)])
    assert result.data.tolist() == [[10]]
    assert gr.Recipe.of(result).steps[0].params["curve"] == [[0, 0], [2, 10]]
    with pytest.raises(gr.GraticuleError, match="equally long rows"):
        typed([[1.0]], [[1, 2], [3]])
