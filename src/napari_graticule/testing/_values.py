"""Checks over the types, storage and extremes of the values."""

from typing import Any

import numpy as np

from napari_graticule.engine.operation import Operation
from napari_graticule.model.dtypes import float_dtype, saturate
from napari_graticule.model.items.rasters import Image, Labels, Raster
from napari_graticule.testing._case import Case, has_image, small_case
from napari_graticule.testing._comparing import assert_close, assert_same

_IMAGE_TYPES = ("uint8", "int8", "uint16", "int16", "int32", "float32", "float64")
_LABEL_TYPES = ("uint16", "uint32", "int64")


def keeps_the_meaning_of_values(operation: Operation) -> None:
    """The same values give the same result in every type, and its type follows the rule."""
    case = small_case(operation)
    for name in _IMAGE_TYPES if has_image(case) else ():
        _check_type(case, np.dtype(name))
    if any(isinstance(item, Labels) for item in case.inputs.values()):
        expected = case.run()
        for name in _LABEL_TYPES:
            results = case.with_data(lambda data: data.astype(name), Labels).run()  # noqa: B023
            assert_close(results, expected, f"labels of {name}")


def _check_type(case: Case, dtype: np.dtype[Any]) -> None:
    typed = case.with_data(lambda data: _spread_within(data, dtype), Image)
    forms = {"float": dtype.kind == "f", "negative": dtype == np.int8}
    results = typed.run_unless_refused(*(form for form, holds in forms.items() if holds))
    if results is None:
        return
    rule = case.declaration.dtype
    if rule and isinstance(case.main, Image) and isinstance(results[0], Image):
        wanted = dtype if rule == "same" else float_dtype(dtype)
        assert results[0].dtype == wanted, f"{dtype} gave {results[0].dtype}"
    if case.depends_on("dtype"):
        return
    roomy = np.int32 if "float" in case.declaration.example.refuses else np.float64
    expected = [
        item._with(data=saturate(item.data, result.dtype)) if isinstance(item, Image) else item
        for item, result in zip(
            typed.with_data(lambda data: data.astype(roomy), Image).run(), results, strict=True
        )
    ]
    assert_close(results, expected, f"{dtype} differs from {roomy.__name__}")


def _spread_within(data: Any, dtype: np.dtype[Any]) -> Any:
    """The values in a type. Eight bits are filled to both ends, so that wrapping around shows."""
    if dtype.itemsize > 1:
        return saturate(data, dtype)
    low, high = float(data.min()), float(data.max())
    return saturate((data - low) * 255 / (high - low or 1) + np.iinfo(dtype).min, dtype)


def takes_any_storage(operation: Operation) -> None:
    """Big-endian, strided and Fortran-ordered arrays give the same result."""
    case = small_case(operation).with_data(
        lambda data: data.astype(np.uint16) if data.dtype == np.uint8 else data
    )
    expected = case.run()
    forms: dict[str, Any] = {
        "big-endian": lambda data: data.astype(data.dtype.newbyteorder(">")),
        "strided": lambda data: np.repeat(data[::-1], 2, axis=-1)[::-1, ..., ::2],
        "Fortran order": np.asfortranarray,
    }
    for why, form in forms.items():
        assert_same(case.with_data(form).run(), expected, why)


def survives_degenerate_input(operation: Operation) -> None:
    """Constant, empty and tiny images give an answer or a sentence, whatever the method."""
    case = small_case(operation)
    if not isinstance(case.main, Raster):
        return
    forms = [case.with_data(np.zeros_like), case.with_data(np.ones_like)]
    forms += [case.with_pictures(_cropping(*size)) for size in ((1, 1), (1, 7), (3, 2))]
    for form in forms:
        for variant in form.variants():
            variant.attempt()
    assert case.with_pictures(_cropping(0, 5)).attempt() is None, "an image without pixels is taken"


def _cropping(height: int, width: int) -> Any:
    def crop(item: Raster) -> Raster:
        sizes = {"y": height, "x": width}
        middles = {axis: length // 2 for axis, length in item.sizes.items()}
        index = tuple(
            slice(middles[a], middles[a] + sizes[a]) if a in sizes else slice(None)
            for a in item.axes
        )
        return item._with(data=item.data[index])

    return crop


def ignores_nan(operation: Operation) -> None:
    """One NaN does not spoil the whole result, and nothing but NaN ends in no traceback."""
    case = small_case(operation)
    if not has_image(case):
        return

    def spoiled(data: Any, value: float = np.nan) -> Any:
        copy = data.astype(float_dtype(data.dtype))
        copy[(2,) * min(2, copy.ndim - 1)][..., 0] = value
        return copy

    for variant in case.with_data(spoiled, Image).variants():
        for result in variant.attempt() or ():
            if isinstance(result, Raster):
                lost = np.isnan(np.asarray(result.data)).all()
                assert not lost, f"one NaN spread over the result with {variant.params}"
    for variant in case.with_data(lambda data: np.full(data.shape, np.nan), Image).variants():
        variant.attempt()
    case.with_data(lambda data: spoiled(data, np.inf), Image).attempt()


CHECKS = (keeps_the_meaning_of_values, takes_any_storage, survives_degenerate_input, ignores_nan)
