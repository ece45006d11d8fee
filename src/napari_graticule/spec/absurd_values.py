"""Names the parameter behind an error that only an absurd number explains."""

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from numbers import Real
from typing import Any

import numpy as np

from napari_graticule.model.errors import CancelledError, GraticuleError

_LEAST, _GREATEST = 1e-15, 1e12


@contextmanager
def blaming(params: Mapping[str, Any]) -> Iterator[None]:
    """They are not refused beforehand, as 1e300 is a fair way to say "no limit"."""
    try:
        yield
    except (GraticuleError, CancelledError):
        raise
    except (ArithmeticError, IndexError, TypeError, ValueError) as error:
        for name, value in params.items():
            for number in _numbers(value):
                if number and not _LEAST < abs(number) < _GREATEST:
                    size = "large" if abs(number) > 1 else "small"
                    raise GraticuleError(
                        f"{name} is {number:g}, which is too {size} to compute with; "
                        "give a value that suits the image."
                    ) from error
        raise


def _numbers(value: Any) -> list[float]:
    """Those of a number or one for each axis; an image has none."""
    is_few = isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim == 1)
    return [
        float(one)
        for one in (value if is_few else [value])
        if isinstance(one, Real) and not math.isnan(one)
    ]
