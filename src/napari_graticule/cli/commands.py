"""The commands and their options. What they need is imported when they run."""

import json
import os
import sys
from pathlib import Path
from typing import Annotated

import typer

from napari_graticule import __version__
from napari_graticule.model.errors import GraticuleError, suggest

COMMANDS = ("open", "demo", "run", "list", "info")

app = typer.Typer(add_completion=False, pretty_exceptions_enable=False)


def complain(text: str) -> None:
    """Print an error as plain text."""
    typer.echo(f"Error: {text}", err=True)


def _has_display() -> bool:
    on_desktop = sys.platform in ("win32", "darwin")
    return on_desktop or bool(os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY"))


def _require_viewer() -> None:
    from importlib.util import find_spec

    if not _has_display():
        raise GraticuleError("There is no display to open napari on; use 'graticule run' here.")
    if not any(map(find_spec, ("PyQt6", "PySide6", "PyQt5"))):
        raise GraticuleError("napari has no Qt binding; install one with 'pip install PyQt6'.")


def _show_version(asked: bool) -> None:
    if asked:
        typer.echo(f"napari-graticule {__version__}")
        raise typer.Exit


@app.callback()
def graticule(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Image processing and measurement. 'graticule FILE...' opens napari with the Toolbox."""


@app.command("open", hidden=True)
def open_viewer(files: Annotated[list[Path] | None, typer.Argument()] = None) -> None:
    """Open napari with the Toolbox docked."""
    for file in files or ():
        if not file.exists():
            remedy = suggest(file, COMMANDS[1:])
            raise GraticuleError(f"{str(file)!r} is neither a file nor a command; {remedy}")
    _require_viewer()
    from napari_graticule.viewer.launch import launch

    launch(paths=files or ())


@app.command()
def demo(
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", help="Write the results here instead of showing them."),
    ] = None,
) -> None:
    """Count and measure the coins in a bundled photograph."""
    from napari_graticule.formats import write
    from napari_graticule.formats.samples import sample
    from napari_graticule.recipes.batch import write_results
    from napari_graticule.recipes.overlay import overlay
    from napari_graticule.recipes.recipe import Recipe

    image, recipe = sample("coins"), Recipe.load("count-objects")
    results = recipe.run(image)
    typer.echo(f"Found {len(results['measurements'])} coins.")
    if output is None and _has_display():
        _require_viewer()
        from napari_graticule.viewer.launch import launch

        launch(items=[image, *results.values()])
        return
    folder = output or Path("graticule-demo")
    written = write_results(results, folder / image.name, set())
    written.append(write(folder / "coins_overlay.png", overlay(image, results["objects"])))
    recipe.save(folder / "count-objects.yaml")
    for path in (*written, folder / "count-objects.yaml"):
        typer.echo(f"Wrote {path}")


@app.command()
def run(
    recipe: Annotated[str, typer.Argument(help="A recipe file, or count-objects.")],
    inputs: Annotated[list[str], typer.Argument(help="Files, folders or globs.")],
    output: Annotated[Path, typer.Option("--output", "-o", help="The folder for the results.")],
) -> None:
    """Run a recipe on each input file."""
    from napari_graticule.model.table import Table
    from napari_graticule.recipes.batch import find_inputs, run_files
    from napari_graticule.recipes.recipe import Recipe

    loaded, paths = Recipe.load(recipe), find_inputs(inputs)
    failed = 0
    for outcome in run_files(loaded, paths, output):
        if outcome.error:
            failed += 1
            complain(f"{outcome.path}: {outcome.error}")
        else:
            made = (
                f"{name} ({len(item):,} rows)" if isinstance(item, Table) else name
                for name, item in outcome.results.items()
            )
            typer.echo(f"{outcome.path}: {', '.join(made)}")
    typer.echo(f"{len(paths) - failed} of {len(paths)} done; the results are in {output}")
    if failed:
        raise typer.Exit(1)


@app.command("list")
def list_operations(
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON, with parameters.")] = False,
) -> None:
    """List the operations."""
    from napari_graticule.cli.reports import operation_lines, operation_records

    typer.echo(json.dumps(operation_records(), indent=2) if as_json else operation_lines())


@app.command()
def info(file: Annotated[Path, typer.Argument(help="A file or folder of images.")]) -> None:
    """Show a file's axes, shape, type and calibration."""
    from napari_graticule.cli.reports import description
    from napari_graticule.formats import read_all

    typer.echo("\n\n".join(map(description, read_all(file))))
