"""All operations by name. Ours are found as anyone's are: through an entry point."""

from __future__ import annotations

import importlib
import pkgutil
import threading
from collections.abc import Callable, Iterator, Mapping
from functools import cache
from importlib.metadata import entry_points
from typing import TYPE_CHECKING

from napari_graticule.model.errors import GraticuleError, suggest
from napari_graticule.model.progress import logger

if TYPE_CHECKING:
    from napari_graticule.engine.operation import Operation

ENTRY_POINT_GROUP = "napari_graticule.operations"
OWN_PACKAGE = "napari_graticule"


class UnknownOperationError(GraticuleError, KeyError):
    """Also a KeyError, so that the registry behaves as a mapping."""

    def __str__(self) -> str:
        return str(self.args[0])


class Registry(Mapping[str, "Operation"]):
    """A read-only mapping. A third party's operation is named "package.name"."""

    def __init__(self) -> None:
        self._operations: dict[str, Operation] = {}
        self._loaded: set[str] = set()
        self._complete = False
        self._lock = threading.RLock()
        self._listeners: list[Callable[[], None]] = []

    def __getitem__(self, name: str) -> Operation:
        package = str(name).rpartition(".")[0] or OWN_PACKAGE
        if name not in self._operations:
            self._load(package)
        if name in self._operations:
            return self._operations[name]
        remedy = suggest(name, self)
        if package != OWN_PACKAGE and not any(known.startswith(f"{package}.") for known in self):
            remedy = f"install the plugin {package!r}."
        raise UnknownOperationError(f"There is no operation {name!r}; {remedy}")

    def __iter__(self) -> Iterator[str]:
        self._load()
        return iter(list(self._operations))

    def __len__(self) -> int:
        self._load()
        return len(self._operations)

    def _add(self, operation: Operation) -> None:
        """Register an operation. One that is defined again, as in a notebook, is replaced."""
        earlier = self._operations.get(operation.name)
        if earlier is not None and earlier.__module__ != operation.__module__:
            raise GraticuleError(
                f"the name is taken by {earlier.__module__}; give the function another."
            )
        self._operations[operation.name] = operation
        for listener in list(self._listeners):
            listener()

    def _subscribe(self, listener: Callable[[], None]) -> Callable[[], None]:
        """Call the listener after each addition, until the returned function is called."""
        self._listeners.append(listener)
        return lambda: self._listeners.remove(listener)

    def _load(self, package: str | None = None) -> None:
        """Import the modules that installed packages name: those of one package, or all."""
        if self._complete:
            return
        with self._lock:
            modules = [entry.module for entry in entry_points(group=ENTRY_POINT_GROUP)]
            for module in sorted(modules, key=lambda name: not name.startswith(f"{OWN_PACKAGE}.")):
                if module not in self._loaded and package in (None, module.partition(".")[0]):
                    self._loaded.add(module)
                    _import_operations(module)
            self._complete = self._loaded >= set(modules)


@cache
def installed_packages() -> frozenset[str]:
    """The packages whose operations any process finds by itself."""
    entries = entry_points(group=ENTRY_POINT_GROUP)
    return frozenset(entry.module.partition(".")[0] for entry in entries)


def qualified_name(function: Callable[..., object]) -> str:
    """The name under which a function is registered."""
    package = (function.__module__ or "").partition(".")[0].strip("_") or "main"
    return function.__name__ if package == OWN_PACKAGE else f"{package}.{function.__name__}"


def _import_operations(name: str) -> None:
    """Import a module, or a package with all its public modules."""
    try:
        module = importlib.import_module(name)
    except Exception as error:
        if name.partition(".")[0] == OWN_PACKAGE:
            raise
        logger.warning("The plugin module %s is left out, as it failed to load: %s", name, error)
        return
    for child in pkgutil.iter_modules(getattr(module, "__path__", [])):
        if not child.name.startswith("_"):
            _import_operations(f"{name}.{child.name}")


registry = Registry()
