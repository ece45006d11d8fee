"""Sums, products and logic, pixel by pixel."""

from typing import Annotated, Literal

import numpy as np

from napari_graticule import (
    Example,
    GraticuleError,
    Grey,
    Mask,
    Real,
    When,
    operation,
)
from napari_graticule.catalogue.common.example_images import shading

_ARITHMETIC = {
    "add": np.add,
    "subtract": np.subtract,
    "difference": np.subtract,
    "multiply": np.multiply,
    "divide": np.divide,
    "min": np.minimum,
    "max": np.maximum,
}
_LOGIC = {"and": np.logical_and, "or": np.logical_or, "xor": np.logical_xor, "and_not": np.greater}


@operation(
    category="Arithmetic",
    keywords=["image calculator", "math", "ratio", "plus", "minus", "imadd", "imabsdiff"],
    reach=0,
    memory=8,
    example=Example({"other": shading}, {"method": "subtract"}),
)
def arithmetic(
    image: Grey,
    other: Grey | None = None,
    method: Literal["add", "subtract", "difference", "multiply", "divide", "min", "max"] = "add",
    value: Annotated[float, When(lambda other: other is None)] = 1,
) -> Real:
    """Add, subtract, multiply or divide by another image or by a number.

    The result has floats, so nothing wraps around or is cut off: 10 − 20 is −10 in 8 bits too.
    Division by zero gives NaN, which measurements pass over.

    Parameters
    ----------
    other
        The second image. One that lacks an axis, such as a dark frame, applies all along it.
    method
        subtract is image − other, and difference is |image − other|. min and max take the lesser
        or the greater of the two.
    value
        The number to use without a second image.
    """
    second = value if other is None else other
    # Integers of 32 bits are combined as float64, before they are rounded.
    dtype = np.result_type(image, np.float32, *(() if other is None else (other,)))
    result = _ARITHMETIC[method](image, second, dtype=dtype)
    if method == "difference":
        np.abs(result, out=result)
    elif method == "divide":
        np.copyto(result, np.nan, where=np.equal(second, 0))
    return result


@operation(
    category="Arithmetic",
    keywords=["boolean", "intersection", "union", "overlap", "combine masks", "invert mask"],
    reach=0,
    memory=4,
    example=Example({"mask": "coins mask", "other": "coins labels"}),
)
def logic(
    mask: Mask,
    other: Annotated[Mask | None, When(method=tuple(_LOGIC))] = None,
    method: Literal["and", "or", "xor", "and_not", "not"] = "and",
) -> Mask:
    """Combine two masks, or turn one inside out.

    Every pixel that is not 0 counts as true, so labels can be given too.

    Parameters
    ----------
    other
        The second mask.
    method
        and keeps what is in both, or what is in either, xor what is in just one, and_not what is
        only in the first, and not what is outside the first.
    """
    if method == "not":
        return ~mask
    if other is None:
        raise GraticuleError(f"{method!r} needs two masks; give the other one too.")
    return _LOGIC[method](mask, other)
