"""What the values of a label image stand for, and the guess where nobody has said."""

from collections.abc import Callable
from typing import Any, Literal

import numpy as np

Kind = Literal["mask", "objects", "classes"]


def has_one_value(data: Any) -> bool:
    """Whether exactly one value occurs besides 0, in a numpy or dask array."""
    values = np.nan_to_num(data) if data.dtype.kind == "f" else data
    top = np.asarray(values.max()).item() if values.size else 0
    if top <= 0 or (top == 1 and values.dtype.kind != "f"):
        return bool(top > 0)
    # Objects mostly show what they are at a glance, which spares the comparison of all pixels.
    glance = values[..., ::16, :] if isinstance(values, np.ndarray) else values[..., :0]
    return not any(bool(((part > 0) & (part < top)).any()) for part in (glance, values))


class LateGuess:
    """The kind of a lazy array, and of what is made from it. It is read only if someone asks."""

    def __init__(self, data: Any) -> None:
        self._data = data
        self._kind: Kind | None = None

    def kind(self, is_mask: Callable[[Any], bool] = has_one_value) -> Kind:
        """The answer, which is worked out once."""
        if self._kind is None:
            self._kind = "mask" if is_mask(self._data) else "objects"
        return self._kind
