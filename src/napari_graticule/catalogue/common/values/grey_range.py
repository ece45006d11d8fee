"""The range of grey levels that an image may take."""

from typing import Annotated, Any

import numpy as np

from napari_graticule import GraticuleError, Range, Title

#: For data that does not fill its type: 8 for 3 bits, 4096 for 12.
Levels = Annotated[int | None, Range(2, 2**32), Title("Grey levels")]


def level_range(dtype: np.dtype[Any], levels: int | None) -> tuple[int, int] | None:
    """0 to levels − 1, by default all of uint8 or uint16. Other types imply no range."""
    if levels is None:
        return (0, 256**dtype.itemsize - 1) if dtype in (np.uint8, np.uint16) else None
    if dtype.kind != "f" and levels - 1 > np.iinfo(dtype).max:
        raise GraticuleError(
            f"{dtype} cannot hold {levels} levels; give fewer, or convert the type."
        )
    return 0, levels - 1


def stated_range(dtype: np.dtype[Any], levels: int | None) -> tuple[int, int] | None:
    """As ``level_range``, but uint16 implies no range either, as its data seldom fills it."""
    return level_range(dtype, levels) if levels or dtype == np.uint8 else None
