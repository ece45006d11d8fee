"""The recipes that are found by name: ours, and those that plugins add."""

import os
import re
import sys
from pathlib import Path

from napari_graticule.engine.registry import package_in, package_of, registry
from napari_graticule.model.errors import GraticuleError, suggest
from napari_graticule.recipes.protocols import PROTOCOLS

_BUILT_IN = Path(__file__).parent / "built_in"
#: The file of each added recipe, and the module that added it.
_added: dict[str, tuple[Path, str]] = {}


def add_recipe(module: str, file: str | os.PathLike[str]) -> str:
    """Offer a recipe file by name, as in ``gr.add_recipe(__name__, "count-spots.yaml")``.

    The file is looked for beside the module, and is read when it is used. Gives the name, which
    is "package.count-spots".
    """
    if not isinstance(module, str) or module not in sys.modules:
        raise GraticuleError(f"{module!r:.80} is no module; write gr.add_recipe(__name__, FILE).")
    home = getattr(sys.modules[module], "__file__", None)
    path = (Path(home).parent / file if home else Path(file)).absolute()
    if not path.is_file():
        raise GraticuleError(f"There is no recipe file {path}; put it there, inside the package.")
    if not re.fullmatch(r"[\w-]+", path.stem):
        raise GraticuleError(f"{path.name!r} cannot name a recipe; use letters, digits, _ and -.")
    name = f"{package_of(module)}.{path.stem}"
    if registry._may_add(f"the recipe {name}", module, _added.get(name, (path, None))[1]):
        registry._keep(_added, name, (path, module), module)
    return name


def built_in_names() -> list[str]:
    """The recipes that come with the package, and then those of plugins."""
    registry._load_plugins()
    return [*_own(), *sorted(_added)]


def _own() -> dict[str, Path]:
    return {name: _BUILT_IN / f"{name}.yaml" for name in PROTOCOLS}


def file_of(name: str) -> Path:
    """The file of a named recipe."""
    if name in _own():
        return _own()[name]
    registry._load(package_in(name))
    if name in _added:
        return _added[name][0]
    names = built_in_names()
    is_file_name = re.search(r"[/\\]|\.(ya?ml|json|txt|tiff?|png)$", name, re.IGNORECASE)
    remedy = suggest(name, names) if is_file_name else registry._remedy(name, names)
    raise GraticuleError(f"There is no recipe file or built-in recipe {name!r}; {remedy}")
