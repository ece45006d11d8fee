"""napari hands plugins proxies of its objects."""

from typing import Any


def unwrapped(value: Any) -> Any:
    """The viewer or layer behind the proxy that napari hands to plugins."""
    return getattr(value, "__wrapped__", value)
