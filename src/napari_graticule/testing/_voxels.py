"""Checks that an object is the same whatever the shape of the voxels it was sampled with."""

from typing import Any

import numpy as np

from napari_graticule import kernels
from napari_graticule.engine.operation import Operation
from napari_graticule.model.items.geometry import Points
from napari_graticule.model.items.item import Item
from napari_graticule.model.items.rasters import Image, Labels, Raster
from napari_graticule.spec.kinds import LengthKind
from napari_graticule.testing._case import Case, small_case
from napari_graticule.testing._comparing import rows_of
from napari_graticule.testing._exemptions import exemptible
from napari_graticule.testing._likeness import difference

_STEP = 0.25
# The coarse stack holds every third slice of the fine one.
_THINNING = 3
_SIDE, _HALF_CUBE = 43, 11.3
_RADIUS, _HALF_AXIS = 7.3, 12
_MOST_CHANGE = 0.2
# More than these tile the volume, and may lie elsewhere if they are as many.
_MOST_REGIONS = 12


def _phantom(kind: type[Item], thinning: int) -> Item:
    """Labels show a capsule, which has an axis, and an image a rounded cube, which has corners."""
    placement: Any = {"scale": (_STEP * thinning, _STEP, _STEP), "units": "um"}
    middle = _SIDE // 2
    if kind is Points:
        return Points([[middle / thinning, middle, middle]], "zyx", **placement)
    # Slightly off the grid, so that no two voxels tie.
    offsets = np.indices((_SIDE,) * 3)[:, ::thinning].T - middle - np.array([0.1, 0.2, 0.3])
    if kind is Labels:
        offsets[..., -1] -= offsets[..., -1].clip(-_HALF_AXIS, _HALF_AXIS)
        inside = np.linalg.norm(offsets, axis=-1).T < _RADIUS
        return Labels(inside.astype(np.uint8), "zyx", **placement)
    depth = _HALF_CUBE - np.linalg.norm(offsets, 6, axis=-1).T
    return Image((120 + 100 * np.tanh(depth / 2)).astype(np.float32), "zyx", **placement)


def _on_a_phantom(example: Case, thinning: int) -> Case:
    """With its defaults. A filter's are pixels by the rules, so it is given them in µm."""
    inputs = {
        name: _phantom(type(item), thinning)
        for name, item in example.inputs.items()
        if any(entry.name == name and not entry.optional for entry in example.declaration.inputs)
    }
    lengths = _pixel_lengths(example) if _is_filter(example) else {}
    return Case(example.operation, inputs, {k: f"{v * _STEP} um" for k, v in lengths.items()})


def _pixel_lengths(case: Case) -> dict[str, float]:
    stored = case.declaration.stored({})
    values = case.declaration.values(stored, case.inputs)
    lengths = [p for p in case.declaration.parameters if isinstance(p.kind, LengthKind)]
    names = [p.name for p in lengths if p.is_used(values)]
    return {name: stored[name] for name in names if isinstance(stored[name], int | float)}


def _is_filter(case: Case) -> bool:
    """Whether it makes grey values of grey values, or a mask of a mask."""
    given, *made = (case.declaration.inputs[0].role, *case.declaration.outputs)
    is_grey = [getattr(role, "is_intensity", role is Image) for role in (given, *made)]
    return all(is_grey) or (made == [given] and case.declaration.reach is not None)


@exemptible
def measures_alike_in_unequal_voxels(operation: Operation) -> None:
    """An object gives the same shapes, counts and physical sizes in thick slices as in thin."""
    example = small_case(operation)
    kinds = {type(item) for item in example.inputs.values()}
    if 3 not in example.declaration.dimensions or not kinds <= {Image, Labels, Points}:
        return
    has_lengths = any(isinstance(p.kind, LengthKind) for p in example.declaration.parameters)
    if not example.is_planar or (_is_filter(example) and not has_lengths):
        return
    fine, coarse = (_on_a_phantom(example, thinning) for thinning in (1, _THINNING))
    expected, results = fine.attempt(), coarse.attempt()
    for result, other in zip(results, expected, strict=True) if results and expected else ():
        if isinstance(other, Raster) and other.shape == fine.main.shape:
            share = _difference(result, other)
            assert share <= _MOST_CHANGE, f"{share:.0%} of the {type(other).__name__} differs"
        elif isinstance(other, Points):
            count, wanted = len(result.data), len(other.data)
            assert abs(count - wanted) <= _MOST_CHANGE * wanted, f"{count} points, not {wanted}"
        _assert_same_sizes(rows_of(result), rows_of(other))


def _difference(coarse: Any, fine: Any) -> float:
    share = difference(coarse, fine._with(data=fine.data[::_THINNING]))
    if isinstance(fine, Labels):
        counts = [len(np.unique(labels.data)) for labels in (coarse, fine)]
        if max(counts) > _MOST_REGIONS and fine.kind == "objects":
            return min(share, abs(counts[0] / counts[1] - 1))
        if kernels.minimum(fine.data > 0, 1).sum() < (fine.data > 0).sum() / 4:
            # A line or a surface may lie between the thick slices.
            places = Points(np.argwhere(coarse.data) * [_THINNING, 1, 1])
            return difference(places, Points(np.argwhere(fine.data)), _THINNING)
    return share


def _assert_same_sizes(rows: Any, expected: Any) -> None:
    for column, unit in (expected.attrs.get("units", {}) if expected is not None else {}).items():
        if unit.partition("^")[0] == "um" and column in expected and len(expected):
            assert len(rows) == len(expected), f"{len(rows)} rows, not {len(expected)}"
            mine, theirs = (np.sort(each[column].to_numpy(float)) for each in (rows, expected))
            slack = _MOST_CHANGE * np.abs(theirs[np.isfinite(theirs)]).max(initial=0)
            slack = max(slack, _STEP * _THINNING * (unit == "um") / 2)
            np.testing.assert_allclose(mine, theirs, rtol=0, atol=slack, err_msg=column)


CHECKS = (measures_alike_in_unequal_voxels,)
