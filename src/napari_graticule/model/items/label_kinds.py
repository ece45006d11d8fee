"""What the values of a label image stand for, and the guess where nobody has said."""

from collections.abc import Callable
from typing import Any, Literal

import numpy as np

Kind = Literal["mask", "objects", "classes"]


def only_value(data: Any) -> float:
    """The one value besides 0 in a numpy or dask array; 0 if there are none, or several."""
    if hasattr(data, "blocks") and data.size:  # objects show in the middle block, as a rule
        middle = np.asarray(data.blocks[tuple(count // 2 for count in data.numblocks)])
        if (middle > 0).any() and not only_value(middle):
            return 0
    values = np.nan_to_num(data) if data.dtype.kind == "f" else data
    top: float = np.asarray(values.max()).item() if values.size else 0
    if top <= 0 or (top == 1 and values.dtype.kind != "f"):
        return max(top, 0)
    # Objects mostly show what they are at a glance, which spares the comparison of all pixels.
    glance = values[..., ::16, :] if isinstance(values, np.ndarray) else values[..., :0]
    return 0 if any(bool(((part > 0) & (part < top)).any()) for part in (glance, values)) else top


class LateGuess:
    """The kind of a lazy array, and of what is made from it. It is read only if someone asks."""

    def __init__(self, data: Any) -> None:
        self._data = data
        self._value: float | None = None

    def value(self, find: Callable[[Any], float] = only_value) -> float:
        """Its :func:`only_value`, which is worked out once."""
        if self._value is None:
            self._value = find(self._data)
        return self._value
