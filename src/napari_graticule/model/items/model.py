"""What was learned from examples."""

from __future__ import annotations

import json
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from napari_graticule.model.errors import GraticuleError
from napari_graticule.model.items.item import Item


class Model(Item):
    """What a trainer has learned: named arrays of numbers, ``data``, and ``settings``.

    ``kind`` tells which operations can use it. It holds no code and no library's objects, so it
    opens under any later version. The operations check what its arrays say before they use them.
    """

    data: dict[str, NDArray[Any]]

    def __init__(
        self,
        data: Mapping[str, ArrayLike],
        kind: str = "",
        settings: Mapping[str, Any] | None = None,
        *,
        name: str | None = None,
        display: Mapping[str, Any] | None = None,
        metadata: Mapping[str, Any] | None = None,
    ) -> None:
        if not isinstance(data, Mapping) or not isinstance(kind, str) or not kind:
            raise GraticuleError(
                "This is no model; give one that a trainer made, or open its file with gr.read."
            )
        super().__init__(name, display, metadata)
        self.kind = kind
        self.data = {str(key): _frozen(key, values) for key, values in data.items()}
        self.settings = _as_stored(settings or {})

    def __repr__(self) -> str:
        return f"<Model {self.name!r}: {self.kind}>"


def _frozen(key: str, values: ArrayLike) -> NDArray[Any]:
    """A copy that cannot change, so that what was checked once stays checked."""
    array = np.asarray(values)
    if array.dtype.kind not in "biuf":
        raise GraticuleError(f"The model's {key!r} holds {array.dtype}; give plain numbers.")
    array = array.astype(array.dtype.newbyteorder("="), order="C")
    array.flags.writeable = False
    return array


def _as_stored(settings: Mapping[str, Any]) -> dict[str, Any]:
    """As they come back from a file, so that a saved model behaves like a new one."""
    try:
        stored: dict[str, Any] = json.loads(json.dumps(dict(settings), default=_plain))
    except (TypeError, ValueError) as error:
        raise GraticuleError(
            f"The model's settings cannot be stored ({error}); give numbers, text and lists."
        ) from None
    return stored


def _plain(value: Any) -> Any:
    if isinstance(value, np.generic | np.ndarray):
        return value.tolist()
    raise TypeError(f"one is a {type(value).__name__}")
