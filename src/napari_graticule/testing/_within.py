"""The check that an operation can be limited to a region."""

from typing import Any

import numpy as np

from napari_graticule.engine.operation import Operation
from napari_graticule.model.items.geometry import Points
from napari_graticule.model.items.rasters import Image, Labels, Raster, is_lazy
from napari_graticule.spec.declaration import WITHIN
from napari_graticule.spec.roles import Role
from napari_graticule.testing._basics import _assert_equal_parts
from napari_graticule.testing._case import Case, small_case
from napari_graticule.testing._comparing import assert_same


def keeps_within_a_region(operation: Operation) -> None:
    """Nothing is made outside ``within``, and statistics do not come from there."""
    case = small_case(operation)
    if not (case.declaration.takes_within and case.is_planar):
        return
    height, width = case.main.shape[:2]
    rows, columns = np.ogrid[:height, :width]
    inside = np.hypot(rows / height - 0.55, columns / width - 0.55) < 0.42
    region = Labels(inside, calibration=case.main.calibration)
    limited = case.given(**{WITHIN.name: region})
    # A part of a whole item may mean nothing, as that of a spectrum does.
    results = limited.run() if case.declaration.by_frame else limited.attempt()
    if results is None:
        return
    for result, role in zip(results, case.declaration.outputs, strict=True):
        if isinstance(role, Role) or not case.declaration.by_frame:
            _assert_untouched_outside(result, case, inside)
        if isinstance(result, Points) and case.declaration.inputs[0].role is not Role.OBJECTS:
            pixels = np.floor(result.data + 0.5).astype(int)
            assert inside[tuple(pixels.T)].all(), "there are points outside"
    if case.reach is not None:
        _assert_local_result(case, limited, results[0], inside)
    elif isinstance(case.main, Image) and case.declaration.inputs[0].accepts[0] is Image:
        other = case.main.data.copy()
        other[~inside] = other.max()
        changed = limited.with_main(case.main._with(data=other)).run()
        after, before = ([_cleared(r, case, inside) for r in rs] for rs in (changed, results))
        assert_same(after, before, "the result depends on values outside")


def _has_the_inputs_pixels(result: Any, case: Case) -> bool:
    if not isinstance(result, Raster) or not result.axes.startswith("yx"):
        return False
    return result.shape[:2] == case.main.shape[:2] and result.calibration == case.main.calibration


def _cleared(result: Any, case: Case, inside: Any) -> Any:
    return (
        result._with(data=result.data[inside]) if _has_the_inputs_pixels(result, case) else result
    )


def _assert_untouched_outside(result: Any, case: Case, inside: Any) -> None:
    if not _has_the_inputs_pixels(result, case):
        return
    outside = np.asarray(result.data)[~inside]
    if isinstance(result, Labels) or isinstance(case.main, Labels):
        assert not outside.any(), "it is not 0 outside"
    elif result.shape == case.main.shape:
        np.testing.assert_allclose(outside, case.main.data[~inside], 1e-6, err_msg="outside")


def _assert_local_result(case: Case, limited: Case, result: Any, inside: Any) -> None:
    import dask.array as da

    if case.declaration.histogram_argument is None:
        _assert_equal_parts(
            result.data[inside], case.run()[0].data[inside].astype(result.dtype), case
        )
    # The first tile lies wholly outside.
    chunks = [(length // 8, length - length // 8) for length in inside.shape]
    lazy = limited.with_pictures(
        lambda item: item._with(data=da.from_array(item.data, (*chunks, *item.shape[2:])))
    ).run()[0]
    assert is_lazy(lazy.data), "it is not lazy with a region"
    _assert_equal_parts(lazy.data.compute(), result.data, case)


CHECKS = (keeps_within_a_region,)
