"""What the new command does: write a plugin package from the files in template/."""

import keyword
import os
import re
import runpy
import sys
from importlib.metadata import distributions
from importlib.util import find_spec
from pathlib import Path
from string import Template

from napari_graticule import __version__
from napari_graticule.cli.manifests import FILE_NAME, plugin_manifest
from napari_graticule.engine.registry import MAIN
from napari_graticule.formats.common.atomic import replacing
from napari_graticule.model.errors import GraticuleError

_TEMPLATE = Path(__file__).parent / "template"
_PLACES = {
    "pyproject": "pyproject.toml",
    "readme": "README.md",
    "package": "src/$package/__init__.py",
    "operations": "src/$package/operations.py",
    "tests": "tests/test_operations.py",
}
_LONGEST_NAME = 40
# Python or the plugin's own layout gives these a meaning, or Windows keeps them for devices.
_RESERVED = re.compile(rf"{MAIN}|src|tests|conftest|con|prn|aux|nul|com\d|lpt\d")


def write_plugin(folder: Path) -> str:
    """Make a plugin named after a folder that does not exist yet, and say how to go on."""
    if os.path.lexists(folder):
        raise GraticuleError(f"{folder} exists already; choose another name, or move it away.")
    names = {"name": folder.name, "package": _package_for(folder.name), "version": __version__}
    with replacing(folder) as draft:
        for part, place in _PLACES.items():
            path = draft / Template(place).substitute(names)
            path.parent.mkdir(parents=True, exist_ok=True)
            text = (_TEMPLATE / f"{part}.txt").read_text(encoding="utf-8")
            path.write_text(Template(text).substitute(names), encoding="utf-8", newline="\n")
        source = draft / "src" / names["package"]
        runpy.run_path(str(source / "operations.py"), run_name=f"{source.name}.operations")
        manifest = plugin_manifest(source.name, folder.name)
        (source / FILE_NAME).write_text(manifest, encoding="utf-8", newline="\n")
    return (
        f"Wrote {folder}, with an operation in src/{source.name}/operations.py. In that folder:\n"
        f'  pip install -e ".[test]"\n  pytest\n  graticule'
    )


def _package_for(name: str) -> str:
    """The name to import, if the name suits pip, Python and napari alike."""
    if not re.fullmatch(r"[a-z][a-z0-9]*([-_][a-z0-9]+)*", name) or len(name) > _LONGEST_NAME:
        raise GraticuleError(
            f"{name!r} cannot name a plugin; use up to {_LONGEST_NAME} small letters, digits and "
            "single hyphens, beginning with a letter, as in 'my-filters'."
        )
    package = name.replace("-", "_")
    reserved = keyword.iskeyword(package) or _RESERVED.fullmatch(package)
    if reserved or package in sys.stdlib_module_names or _is_installed(package):
        raise GraticuleError(
            f"{name!r} is taken by Python or an installed package; "
            f"choose another name, such as '{name}-tools'."
        )
    return package


def _is_installed(package: str) -> bool:
    return package in sys.modules or bool(find_spec(package) or list(distributions(name=package)))
