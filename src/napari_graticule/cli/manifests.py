"""What the manifest command does: find an installed plugin, and write or check its napari.yaml."""

import os
import re
from importlib.metadata import Distribution, entry_points
from importlib.util import find_spec
from pathlib import Path

import yaml

from napari_graticule.engine.registry import ENTRY_POINT_GROUP, OWN_PACKAGE, package_of, registry
from napari_graticule.formats.common.atomic import replacing
from napari_graticule.formats.common.text import read_text
from napari_graticule.model.errors import GraticuleError, suggest
from napari_graticule.viewer.manifest import MARK, manifest_text

FILE_NAME = "napari.yaml"
_MOST_BYTES = 2**22
_LONGEST_TITLE = 40  # npe2's limit; it also wants three characters


def plugin_manifest(package: str, distribution: str) -> str:
    """The manifest of a plugin whose additions are registered."""
    title = distribution[:_LONGEST_TITLE].rstrip("-_.")
    title = title if len(title) >= 3 else f"{title} plugin"
    return manifest_text(package=package, plugin=distribution, display_name=title)


def update_manifest(name: str, output: Path | None, *, check: bool) -> str:
    """Write the manifest of an installed package or distribution, and say what was done."""
    module, distribution = _installed(name)
    package = package_of(module)
    registry._refuse_faulty(package)
    text = plugin_manifest(package, distribution.name)
    if not yaml.safe_load(text)["contributions"]["commands"]:
        raise GraticuleError(
            f"{package} has no operations or formats, so it needs no manifest; if it should have "
            "some, name their module in its entry point."
        )
    target = output or _folder_of(module) / FILE_NAME
    old = read_text(target, _MOST_BYTES) if target.is_file() else ""
    if old.splitlines() == text.splitlines():
        news = f"{target} is up to date."
    elif check:
        raise GraticuleError(f"{target} is out of date; run 'graticule manifest {package}'.")
    elif old and not old.startswith(MARK):
        raise GraticuleError(
            f"{target} was not written by this command; give another file with -o, and merge them."
        )
    elif output is None and _is_a_copy(target, module, distribution):
        raise GraticuleError(
            f"{distribution.name} is installed as a copy; install it with 'pip install -e', or "
            "give the place in its source with -o."
        )
    else:
        with replacing(target) as draft:
            draft.write_text(text, encoding="utf-8", newline="\n")
        news = f"Wrote {target}; restart napari to see it."
    if not distribution.entry_points.select(group="napari.manifest"):
        news += (
            "\nFor napari to find it, add this to pyproject.toml and install the package again:"
            f'\n\n[project.entry-points."napari.manifest"]\n'
            f'"{distribution.name}" = "{module}:{FILE_NAME}"'
        )
    return news


def _installed(name: str) -> tuple[str, Distribution]:
    """The top module and the distribution of a plugin, from the name of either."""

    def plain(text: str) -> str:
        return re.sub(r"[-_.]+", "_", text.strip("/\\").lower())

    plugins = {
        entry.module.partition(".")[0]: entry.dist
        for entry in entry_points(group=ENTRY_POINT_GROUP)
        if entry.dist and package_of(entry.module) != OWN_PACKAGE
    }
    for module, distribution in plugins.items():
        if plain(name) in (plain(module), plain(distribution.name)):
            return module, distribution
    remedy = suggest(name, plugins)
    if not remedy.endswith("?"):
        remedy = f"give it an entry point in {ENTRY_POINT_GROUP}, and run 'pip install -e' on it."
    raise GraticuleError(f"No plugin {name!r} is installed; {remedy}")


def _folder_of(module: str) -> Path:
    spec = find_spec(module)
    if not (spec and spec.submodule_search_locations):
        raise GraticuleError(f"{module} is a single file; make it a package, to hold its manifest.")
    return Path(next(iter(spec.submodule_search_locations)))


def _is_a_copy(target: Path, module: str, distribution: Distribution) -> bool:
    """Whether the installer put the package there, so that the next install would undo a change."""
    installed = os.path.realpath(str(distribution.locate_file(module)))
    is_recorded = distribution.read_text("RECORD") is not None
    return is_recorded and installed == os.path.realpath(target.parent)
