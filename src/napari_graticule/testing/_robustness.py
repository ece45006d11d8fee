"""Checks that defaults do not rest on the extremes of the values, or on their scale."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from napari_graticule.engine.operation import Operation
from napari_graticule.model.items.geometry import Points, Shapes
from napari_graticule.model.items.item import Item
from napari_graticule.model.items.rasters import Image, Raster
from napari_graticule.spec.kinds import LevelKind
from napari_graticule.testing._case import Case, small_case
from napari_graticule.testing._exemptions import exemptible
from napari_graticule.testing._likeness import difference

# In ranges of the example's values.
_HOT = 50
_NO_DATA = float(np.finfo(np.float32).min)
_MOST_CHANGE = 0.1


def _on_defaults(operation: Operation) -> Case | None:
    """The example in floats, without the values that can be automatic. None if it is no picture."""
    case = small_case(operation)
    if not (case.is_planar and isinstance(case.main, Image)) or case.main.metadata:
        return None
    automatic = {entry.name for entry in case.declaration.parameters if entry.default is None}
    freed = replace(case, params={k: v for k, v in case.params.items() if k not in automatic})
    roomy = np.int32 if "float" in case.declaration.example.refuses else np.float32
    forms = [each.with_data(lambda data: data.astype(roomy), Image) for each in (freed, case)]
    return forms[0] if freed.params == case.params or forms[0].attempt() else forms[1]


def _changes(results: Any, expected: Any, case: Case, part: range) -> Iterator[tuple[str, float]]:
    """By what share each result differs within some columns, if it lies on the input."""
    for result, other in zip(results, expected, strict=True):
        on_input = isinstance(other, Raster) and all(
            other.sizes.get(axis) == case.main.sizes[axis] for axis in "yx"
        )
        if on_input or isinstance(other, Points | Shapes):
            yield type(other).__name__, difference(_columns(result, part), _columns(other, part))


def _columns(item: Any, part: range) -> Item:
    if isinstance(item, Raster):
        return item._with(data=np.asarray(item.data).take(part, item.axes.index("x")))
    groups = [item.data] if isinstance(item, Points) else item.data
    places = np.concatenate([np.empty((0, 2)), *(group[:, -2:] for group in groups)])
    return Points(places[(places[:, 1] >= part.start) & (places[:, 1] < part.stop)])


def _assert_little_change(
    spoilt: Case, expected: Any, part: range, what: str, most: float = _MOST_CHANGE
) -> None:
    results = spoilt.attempt()
    for name, share in _changes(results, expected, spoilt, part) if results else ():
        assert share <= most, f"{what} changes {share:.1%} of the {name} result"


@exemptible
def withstands_a_hot_pixel(operation: Operation) -> None:
    """One extreme value changes little in the other half of the image."""
    if (case := _on_defaults(operation)) is None:
        return
    expected, data = case.run(), case.main.data
    hot = float(data.max()) + _HOT * float(np.ptp(data))
    width, declaration = data.shape[1], case.declaration
    # Without a histogram, a local operation has no excuse at all.
    reach = None if declaration.histogram_argument else case.reach
    is_exact = reach is not None and np.max(reach) < width // 2 - 6
    far, most = range(width // 2, width), 0 if is_exact else _MOST_CHANGE
    for value in (hot, _NO_DATA, -np.inf) if data.dtype.kind == "f" else (hot,):
        pixels = data.copy()
        pixels[min(5, len(data) - 1), min(5, width - 1)] = value
        spoilt = case.with_main(case.main._with(data=pixels))
        _assert_little_change(spoilt, expected, far, f"one pixel of {value:.3g}", most)


@exemptible
def withstands_a_blank_margin(operation: Operation) -> None:
    """A margin of zeros, as aligning leaves, changes little in the other half of the image."""
    if (case := _on_defaults(operation)) is None:
        return
    width = case.main.sizes["x"]
    # As from a camera with an offset, so that 0 is no value of the picture.
    offset = np.ptp(case.main.data) // 2 - case.main.data.min()
    case = case.with_data(lambda data: data + offset.astype(data.dtype), Image)

    def widened(item: Raster, mode: Any) -> Raster:
        widths = [(0, width * (axis == "x")) for axis in item.axes]
        return item._with(data=np.pad(item.data, widths, mode))

    # The mirror image has the statistics of the picture itself.
    whole = case.with_pictures(lambda item: widened(item, "symmetric"))
    if expected := whole.attempt():
        spoilt = whole.with_main(widened(case.main, "constant"))
        _assert_little_change(spoilt, expected, range(width // 2), "a blank margin")


@exemptible
def withstands_a_change_of_gain(operation: Operation) -> None:
    """Scaling the values, as from counts to fractions, changes nothing but the result's scale."""
    case = _on_defaults(operation)
    if case is None or case.main.dtype.kind != "f":
        return
    expected, stored = case.run(), case.declaration.stored(case.params)
    values = case.declaration.values(stored, case.inputs)
    used = [entry for entry in case.declaration.parameters if entry.is_used(values)]
    levels = [entry.name for entry in used if isinstance(entry.kind, LevelKind)]
    for gain in (2.0**-8, 2.0**-20, 2.0**6):  # powers of two round nothing
        scaled = case.with_data(lambda data: data * gain, Image)  # noqa: B023
        scaled = scaled.given(**{name: stored[name] * gain for name in levels if stored[name]})
        results = [_scaled_to(*pair) for pair in zip(scaled.run(), expected, strict=True)]
        for name, share in _changes(results, expected, case, range(case.main.sizes["x"])):
            assert share <= _MOST_CHANGE, f"a gain of {gain:.3g} changes {share:.0%} of the {name}"


def _scaled_to(result: Any, expected: Any) -> Item:
    """An image with the mean and the deviation of another."""
    if not isinstance(result, Image) or result.shape != expected.shape:
        return result
    mine, theirs = (np.real(item.data).astype(float) for item in (result, expected))
    known = np.isfinite(mine) & np.isfinite(theirs)
    gain = theirs[known].std() / (mine[known].std() or 1)
    return result._with(data=(mine - mine[known].mean()) * gain + theirs[known].mean())


CHECKS = (withstands_a_hot_pixel, withstands_a_blank_margin, withstands_a_change_of_gain)
