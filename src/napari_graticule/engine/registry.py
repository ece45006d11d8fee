"""All operations by name, and the loading of plugins. Ours are found as anyone's are."""

from __future__ import annotations

import importlib
import pkgutil
import sys
import threading
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import cache
from importlib.metadata import entry_points
from typing import TYPE_CHECKING, Any

from napari_graticule.model.errors import GraticuleError, suggest
from napari_graticule.model.progress import logger

if TYPE_CHECKING:
    from napari_graticule.engine.operation import Operation

ENTRY_POINT_GROUP = "napari_graticule.operations"
OWN_PACKAGE = "napari_graticule"
#: What stands for the package of a notebook or script.
MAIN = "main"
_LONGEST_CAUSE = 400


class UnknownOperationError(GraticuleError, KeyError):
    """Also a KeyError, so that the registry behaves as a mapping."""

    def __str__(self) -> str:
        return str(self.args[0])


class Registry(Mapping[str, "Operation"]):
    """A read-only mapping. A third party's operation is named "package.name"."""

    def __init__(self) -> None:
        self._operations: dict[str, Operation] = {}
        self._loaded: set[str] = set()
        self._complete = self._has_plugins = False
        self._lock = threading.RLock()
        self._importing: list[int] = []  # the loading thread, once for each nested load
        self._listeners: list[Callable[[], None]] = []
        #: Where each module's additions are kept, so that they can be withdrawn.
        self._additions: dict[str, list[tuple[dict[str, Any], str]]] = {}
        #: What is wrong with plugins, by package and cause.
        self._faults: dict[tuple[str, str], str] = {}

    def __getitem__(self, name: str) -> Operation:
        if name not in self._operations:
            self._load(package_in(name))
        if name in self._operations:
            return self._operations[name]
        raise UnknownOperationError(f"There is no operation {name!r}; {self._remedy(name, self)}")

    def __iter__(self) -> Iterator[str]:
        self._load()
        return iter(list(self._operations))

    def __len__(self) -> int:
        self._load()
        return len(self._operations)

    def __reduce__(self) -> tuple[Any, ...]:
        """Another process finds the operations itself, and does not report the faults again."""
        self._load_plugins()
        return _knowing, (self._faults,)

    def _of(self, package: str) -> list[Operation]:
        """One package's operations."""
        self._load(package)
        return [one for name, one in self._operations.items() if package_in(name) == package]

    def _remedy(self, name: str, known: Iterable[str]) -> str:
        """The end of the sentence for an operation, measurement or recipe that is not there."""
        package, names = package_in(name), list(known)
        if causes := [cause for source, cause in self._faults if source == package]:
            return f"mend or update the plugin {package!r}, which did not load ({causes[0]})."
        siblings = [other for other in names if package_in(other) == package]
        if package == OWN_PACKAGE:
            meant = [other for other in names if other.partition(".")[2] == name]
            return f"did you mean {meant[0]!r}?" if meant else suggest(name, names)
        if package == MAIN:
            return "run the notebook or script that defines it first, or move it into a plugin."
        if siblings:
            return suggest(name, siblings)
        return (
            f"{'update' if package in installed_packages() else 'install'} the plugin {package!r}."
        )

    def _add(self, operation: Operation) -> None:
        """Register an operation. One that is defined again, as in a notebook, is replaced."""
        earlier = self._operations.get(operation.name)
        owner = earlier.__module__ if earlier else None
        if self._may_add(f"the name {operation.name}", operation.__module__, owner):
            self._keep(self._operations, operation.name, operation, operation.__module__)

    def _may_add(self, what: str, module: str, owner: str | None) -> bool:
        """Whether a module may take a name. A clash costs a plugin that is loading only this."""
        if owner in (None, module):
            return True
        cause = f"{what} is taken by {owner}"
        if threading.get_ident() not in self._importing:
            raise GraticuleError(f"{cause}; use another in {module}.")
        self._report(module, cause, f"Part of {module} is left out, as {cause}; change either.")
        return False

    def _keep(self, store: dict[str, Any], name: str, addition: Any, module: str) -> None:
        """Put an addition of any kind in its store, for as long as its module does not fail."""
        store[name] = addition
        self._additions.setdefault(module, []).append((store, name))
        self._announce()

    def _report(self, module: str, cause: str, sentence: str) -> None:
        if (key := (package_of(module), cause)) not in self._faults:
            self._faults[key] = sentence
            logger.warning("%s", sentence)
            self._announce()

    def _refuse_faulty(self, package: str) -> None:
        """For a plugin's author, its faults are errors."""
        self._load(package)
        for (source, _), sentence in self._faults.items():
            if source == package:
                raise GraticuleError(sentence)

    def _subscribe(self, listener: Callable[[], None]) -> Callable[[], None]:
        """Call the listener after each change, until the returned function is called."""
        self._listeners.append(listener)
        return lambda: self._listeners.remove(listener)

    def _announce(self) -> None:
        for listener in list(self._listeners):
            listener()

    def _load(self, package: str | None = None) -> None:
        """Import the modules that installed packages name: those of one package, or all."""
        if not self._complete:
            self._load_where(lambda source: package in (None, source))

    def _load_plugins(self) -> None:
        """Import all but our own catalogue, which holds no formats or recipes."""
        if not self._has_plugins:
            self._load_where(lambda source: source != OWN_PACKAGE)

    def _load_where(self, is_wanted: Callable[[str], bool]) -> None:
        with self._lock:
            modules = {entry.module for entry in entry_points(group=ENTRY_POINT_GROUP)}
            self._importing.append(threading.get_ident())
            try:
                for module in sorted(modules, key=lambda m: (package_of(m) != OWN_PACKAGE, m)):
                    if module not in self._loaded and is_wanted(package_of(module)):
                        self._load_entry(module)
            finally:
                self._importing.pop()
            if not self._importing:  # other threads wait until the outermost import has ended
                left = {package_of(module) for module in modules - self._loaded}
                self._complete, self._has_plugins = not left, left <= {OWN_PACKAGE}

    def _load_entry(self, module: str) -> None:
        self._loaded.add(module)
        try:
            self._import(module)
        except BaseException:  # after Ctrl-C, the next look-up tries again
            self._loaded.remove(module)
            raise

    def _import(self, name: str) -> None:
        """Import a module, or a package with all its public modules."""
        try:
            module = importlib.import_module(name)
        except BaseException as error:  # a plugin may even call sys.exit
            if isinstance(error, KeyboardInterrupt) or package_of(name) == OWN_PACKAGE:
                raise
            self._withdraw(name, error)
            return
        for child in pkgutil.iter_modules(getattr(module, "__path__", [])):
            if not child.name.startswith("_"):
                self._import(f"{name}.{child.name}")

    def _withdraw(self, name: str, error: BaseException) -> None:
        """Forget what a module added before it failed, and say why."""
        for module in list(self._additions):
            if package_of(module) == package_of(name) and module not in sys.modules:
                for store, key in self._additions.pop(module):
                    store.pop(key, None)
        kind = "" if isinstance(error, GraticuleError) else f"{type(error).__name__}: "
        cause = " ".join(f"{kind}{error}".split())[:_LONGEST_CAUSE].rstrip(".:")
        logger.debug("%s failed to load", name, exc_info=error)
        self._report(
            name,
            cause,
            f"The plugin module {name} is left out, as it failed to load ({cause}); "
            "update or uninstall it, or import it in Python to see where it fails.",
        )


def _knowing(faults: Mapping[tuple[str, str], str]) -> Registry:
    registry._faults.update(faults)
    return registry


@cache
def installed_packages() -> frozenset[str]:
    """The packages whose operations any process finds by itself."""
    return frozenset(package_of(entry.module) for entry in entry_points(group=ENTRY_POINT_GROUP))


def package_of(module: str | None) -> str:
    """What the names of a module's additions begin with."""
    return (module or "").partition(".")[0].strip("_") or MAIN


def package_in(name: object) -> str:
    """The package of a registered name."""
    package, dot, _ = str(name).partition(".")
    return package if dot else OWN_PACKAGE


def qualified_name(function: Callable[..., object]) -> str:
    """The name under which a function is registered."""
    package = package_of(function.__module__)
    return function.__name__ if package == OWN_PACKAGE else f"{package}.{function.__name__}"


registry = Registry()
