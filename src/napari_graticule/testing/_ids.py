"""The check that ids are names."""

from collections.abc import Iterator
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np

from napari_graticule import kernels
from napari_graticule.engine.operation import Operation
from napari_graticule.model.items.geometry import Points, Shapes, Surface, Vectors
from napari_graticule.model.items.item import Item
from napari_graticule.model.items.rasters import Image, Labels, Raster
from napari_graticule.spec.roles import Role
from napari_graticule.testing._case import Case, small_case
from napari_graticule.testing._comparing import rows_of
from napari_graticule.testing._exemptions import exemptible

# Objects are cut along lines so far apart. Each cell of that lattice has an id of its own.
_PIECE = 23


@exemptible
def treats_ids_as_names(operation: Operation) -> None:
    """Permuting the ids of touching objects permutes the result, or it is refused or doubted."""
    for case, names in _with_objects(small_case(operation)):
        renamed = _renaming(case, names)
        permuted = replace(case, inputs={**case.inputs, **_renamed(case, names, renamed)})
        for variant in case.variants():
            before = variant.attempt()
            if before is None or before[0].doubts:
                continue
            after = replace(permuted, params=variant.params).run()
            for one, other in zip(before, after, strict=True):
                fault = _difference(one, other, renamed, case)
                assert not fault, f"{fault} with other ids in {names}, and {variant.params}"


def _with_objects(case: Case) -> Iterator[tuple[Case, list[str]]]:
    """The case with touching objects for its labels, and then for its grey values."""
    declaration, main = case.declaration, case.main
    labels: dict[str, Item] = {}
    greys: dict[str, Item] = {}
    for entry in declaration.inputs:
        item = case.inputs.get(entry.name)
        # The numbers of classes may well be in order, as those of brightness are.
        if isinstance(item, Labels) and item.kind != "classes":
            labels[entry.name] = _cut_up(item, np.asarray(item.data))
        elif isinstance(item, Points) and entry.role is Role.MARKERS and case.is_planar:
            labels[entry.name] = _painted(item, main)
        # Elsewhere the engine raises a doubt.
        elif isinstance(item, Image) and (declaration.takes_ids or entry.role is Image):
            plain = "s" not in item.axes and item.dtype.kind != "c"
            if plain and Labels in entry.accepts and item.shape == getattr(main, "shape", None):
                smooth = kernels.gaussian(np.reshape(item.data, (-1, item.shape[-1])), 2)
                greys[entry.name] = _cut_up(item, (smooth > smooth.mean()).reshape(item.shape))
    for given in (labels, greys):
        if given:
            yield replace(case, inputs={**case.inputs, **given}), list(given)


def _cut_up(like: Raster, values: Any) -> Labels:
    y, x = (np.indices(values.shape, sparse=True)[like.axes.index(axis)] for axis in "yx")
    cells = (y + x // 5) // _PIECE * values.shape[like.axes.index("x")] + (x + y // 3) // _PIECE
    keys = np.where(values, cells * (int(values.max()) + 1) + values.astype(np.int64), 0)
    numbers = kernels.compact_labels(keys.reshape(-1, keys.shape[-1]))[0].reshape(keys.shape)
    return Labels(numbers, calibration=like.calibration, kind="objects")


def _painted(points: Points, main: Raster) -> Labels:
    markers = np.zeros(main.shape[:2], np.int32)
    pixels = np.rint(points.data[:, -2:]).astype(int).clip(0, np.array(markers.shape) - 1)
    markers[tuple(pixels.T)] = np.arange(1, len(pixels) + 1)
    return Labels(markers, calibration=main.calibration.select("yx"), kind="objects")


def _renaming(case: Case, names: list[str]) -> Any:
    """The new id for each old one. Those that a parameter may be naming stay."""
    renamed = np.arange(max(int(case.inputs[name].data.max()) for name in names) + 1)
    values = case.declaration.stored(case.params).values()
    numbers = [n for v in values for n in (v if isinstance(v, list | tuple) else [v])]
    free = np.setdiff1d(renamed[1:], [n for n in numbers if isinstance(n, Real)]).astype(int)
    renamed[free] = np.random.default_rng(0).permutation(free)
    return renamed.astype(np.int32)


def _renamed(case: Case, names: list[str], renamed: Any) -> dict[str, Item]:
    return {name: case.inputs[name]._with(data=renamed[case.inputs[name].data]) for name in names}


def _difference(one: Item, other: Item, renamed: Any, case: Case) -> str:
    """What differs beyond the names and the order of objects, if anything."""
    if isinstance(one, Raster):
        before, after = np.asarray(one.data), np.asarray(other.data)
        if _agree(before, after, renamed):
            return ""
        may_renumber = not case.declaration.takes_ids
        return "" if may_renumber and _same_regions(before, after) else "the pixels change"
    if not _agree(_coordinates(one), _coordinates(other), renamed):
        return "the coordinates change"
    rows, others = rows_of(one), rows_of(other)
    if rows is None or others is None:
        return ""
    if len(rows) != len(others):
        return "the number of rows changes"
    for name in rows:
        if name in others and rows[name].dtype.kind in "biuf":
            before, after = (
                table[name].to_numpy(float, na_value=np.nan) for table in (rows, others)
            )
            options = (before, _mapped(before, renamed))
            if not any(_close(np.sort(option), np.sort(after)) for option in options):
                return f"the column {name} changes"
    return ""


def _mapped(values: Any, renamed: Any) -> Any:
    """The values that could be ids, renamed."""
    is_id = np.isin(values, np.arange(len(renamed)))
    return np.where(is_id, renamed[np.where(is_id, values, 0).real.astype(int)], values)


def _close(one: Any, other: Any) -> bool:
    return one.shape == other.shape and np.allclose(one, other, 1e-4, 1e-6, equal_nan=True)


def _agree(before: Any, after: Any, renamed: Any) -> bool:
    return _close(before, after) or _close(_mapped(before, renamed), after)


def _same_regions(before: Any, after: Any) -> bool:
    if before.shape != after.shape or not np.array_equal(before == 0, after == 0):
        return False
    if before.ndim > 2 and before.shape[-1] in (3, 4):  # colours that were chosen by id
        return True
    (firsts, one), (seconds, other) = (np.unique(a, return_inverse=True) for a in (before, after))
    return len(firsts) == len(seconds) == len(np.unique(one * len(seconds) + other))


def _coordinates(item: Item) -> Any:
    """All of them, sorted."""
    parts: Any = []
    if isinstance(item, Points | Vectors):
        parts = [item.data]
    elif isinstance(item, Shapes | Surface):
        parts = item.data if isinstance(item, Shapes) else item.data[:1]
    return np.sort(np.concatenate([np.empty(0), *(np.ravel(part) for part in parts)]))


CHECKS = (treats_ids_as_names,)
