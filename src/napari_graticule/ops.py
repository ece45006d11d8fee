"""Our operations as a flat namespace: ``gr.ops.gaussian(image, sigma="0.5 um")``."""

from napari_graticule.engine import operation as _operation
from napari_graticule.engine import registry as _registry


def __getattr__(name: str) -> _operation.Operation:
    if name.startswith("_"):
        raise AttributeError(name)
    try:
        return _registry.registry[name]
    except KeyError as error:
        raise AttributeError(str(error)) from None


def __dir__() -> list[str]:
    return [name for name in _registry.registry if "." not in name]
