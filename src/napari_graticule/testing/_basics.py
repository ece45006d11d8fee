"""Checks of what an operation promises whatever its input."""

import copy
import tempfile
from pathlib import Path

import numpy as np

from napari_graticule.engine.call import Call
from napari_graticule.engine.operation import Operation, declaration_of
from napari_graticule.model.items.item import Item
from napari_graticule.model.items.model import Model
from napari_graticule.model.items.rasters import Raster, is_lazy
from napari_graticule.model.provenance import Made
from napari_graticule.recipes.recipe import Recipe
from napari_graticule.testing._case import Case, example_case, small_case
from napari_graticule.testing._comparing import assert_close, assert_same


def is_documented(operation: Operation) -> None:
    """It has a summary, and every parameter has help."""
    declaration = declaration_of(operation)
    assert declaration.summary != declaration.title, "it has no docstring"
    for parameter in declaration.parameters:
        assert parameter.help, f"the docstring does not explain {parameter.name}"


def shows_something_on_its_example(operation: Operation) -> None:
    """Its result is neither blank nor empty."""
    for result in example_case(operation).run():
        if isinstance(result, Raster):
            values = np.asarray(result.data)
            assert len(np.unique(values[np.isfinite(values)])) > 1, f"{result.name} is blank"
        else:
            assert len(result.data) > 0, f"{result.name} is empty"


def has_no_doubt_about_its_example(operation: Operation) -> None:
    """A doubt that is raised on good data will be ignored on bad data."""
    doubts = example_case(operation).run()[0].doubts
    assert not doubts, f"it doubts its own example: {doubts[0]}"


def leaves_its_input_alone(operation: Operation) -> None:
    """Inputs are neither changed nor shared with results, and a second run gives the same."""
    case = small_case(operation)
    before = copy.deepcopy(list(case.inputs.values()))
    for variant in case.variants():
        results = variant.attempt() or ()
        assert_same(list(case.inputs.values()), before, f"an input changed with {variant.params}")
        for result in results:
            for item in case.inputs.values():
                if isinstance(result.data, np.ndarray) and isinstance(item.data, np.ndarray):
                    assert not np.shares_memory(result.data, item.data), "the result is a view"
    assert_same(case.run(), case.run(), "two runs differ")


def gives_plain_for_plain(operation: Operation) -> None:
    """Arrays in give arrays or DataFrames out."""
    case = small_case(operation)
    if not all(isinstance(i, Raster) and i.axes in ("yx", "yxs") for i in case.inputs.values()):
        return
    if any(item.metadata for item in case.inputs.values()):  # more than an array, as a spectrum is
        return
    results = operation(**{name: item.data for name, item in case.inputs.items()}, **case.params)
    several = len(case.declaration.outputs) > 1
    items = [each for each in (results if several else [results]) if isinstance(each, Item)]
    assert all(isinstance(item, Model) for item in items)  # a model has no plain form


def replays_from_a_recipe(operation: Operation) -> None:
    """Its saved recipe spells out every parameter and gives the same result."""
    case = small_case(operation)
    results = case.run()
    assert all(isinstance(result.origin, Made) for result in results)
    with tempfile.TemporaryDirectory() as folder:
        Recipe.of(*results).save(Path(folder) / "recipe.yaml")
        recipe = Recipe.load(Path(folder) / "recipe.yaml")
    assert list(recipe.steps[0].params) == [entry.name for entry in case.declaration.parameters]
    assert_same(list(recipe.run(**case.inputs).values()), results, "the replay differs")


def gives_the_same_on_dask(operation: Operation) -> None:
    """Dask input gives what numpy input gives. A local operation stays lazy, in any tiles."""
    import dask.array as da

    def chunked(data: np.ndarray) -> da.Array:
        return da.from_array(data, [max(length // 2 - 3, 1) for length in data.shape], name=False)

    case = small_case(operation)
    for variant in case.variants() if case.declaration.reach is not None else [case]:
        expected = variant.attempt()
        if expected is None:
            continue
        results = variant.with_data(chunked).run()
        if variant.reach is not None:
            assert is_lazy(results[0].data), f"not lazy with {variant.params}"
            assert results[0].dtype == expected[0].dtype, "it announces another type"
            _assert_equal_parts(results[0].data.compute(), expected[0].data, variant)
            assert {*results[0].notes} <= {*expected[0].notes}, "its notes depend on the pixels"
        else:
            assert_close(results, expected, "dask input gives another result")


def previews_a_region(operation: Operation) -> None:
    """A local operation gives, for a region, that part of its whole result."""
    case = small_case(operation)
    for variant in case.variants() if case.declaration.reach is not None else ():
        expected = variant.attempt()
        if expected is None or variant.reach is None:
            continue
        height, width = (case.main.sizes[axis] for axis in "yx")
        region = {"y": slice(0, height // 2), "x": slice(width // 2, width - 1)}
        call = Call(case.declaration, operation.function, {**variant.inputs, **variant.params})
        index = tuple(region.get(axis, slice(None)) for axis in expected[0].axes)
        _assert_equal_parts(call.run_region(region).data, expected[0].data[index], variant)


def _assert_equal_parts(part: np.ndarray, expected: np.ndarray, case: Case) -> None:
    why = f"parts differ from the whole with {case.params}; is the reach too short?"
    slack = 0.0
    if expected.dtype.kind in "fc":
        slack = 1e-6 * float(np.abs(expected[np.isfinite(expected)]).max(initial=0))
    np.testing.assert_allclose(part, expected, rtol=0, atol=slack, err_msg=why, strict=True)


CHECKS = (
    is_documented,
    shows_something_on_its_example,
    leaves_its_input_alone,
    gives_plain_for_plain,
    replays_from_a_recipe,
    gives_the_same_on_dask,
    previews_a_region,
    has_no_doubt_about_its_example,
)
