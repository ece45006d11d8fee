"""A widget class for each operation, under the operation's name with "__" for a dot.

A letter outside ASCII is written as in a URL, with "__x" for "%".
"""

import re
from typing import Any
from urllib.parse import unquote

from napari_graticule.engine.registry import registry
from napari_graticule.viewer.operation.widget import OperationWidget


def __getattr__(name: str) -> type[OperationWidget]:
    key = unquote(re.sub(r"__x(?=[0-9A-F]{2})", "%", name)).replace("__", ".", 1)
    if name.startswith("_"):
        raise AttributeError(name)
    if key not in registry:  # napari shows this for the menu entry of a broken plugin
        raise AttributeError(f"There is no operation {key!r}; {registry._remedy(key, registry)}")

    def __init__(self: OperationWidget, napari_viewer: Any = None) -> None:  # noqa: N807
        OperationWidget.__init__(self, registry[key], napari_viewer)

    return type(name, (OperationWidget,), {"__init__": __init__, "__module__": __name__})
