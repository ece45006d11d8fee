"""The libraries that only some formats need."""

import importlib
from typing import Any

from napari_graticule.model.errors import GraticuleError


class MissingLibraryError(GraticuleError):
    """An optional package is not installed."""


def library(name: str) -> Any:
    """The module of an optional package of the same name."""
    try:
        return importlib.import_module(name)
    except ImportError as error:
        raise MissingLibraryError(
            f"its format needs the library {name}, which is missing or broken; "
            f"run: python -m pip install {name}"
        ) from error
