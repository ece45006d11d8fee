"""The commands and their options. What they need is imported when they run."""

import json
import os
import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import Annotated

import typer

from napari_graticule import __version__
from napari_graticule.cli.status_line import status_line
from napari_graticule.model.errors import GraticuleError, suggest
from napari_graticule.model.notes import showing_doubts

COMMANDS = ("open", "demo", "run", "list", "info", "new", "manifest")
_INTERRUPTED = 130  # what shells report for Ctrl-C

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
    """Image processing and measurement. 'graticule FILE...' opens the files in napari."""


@app.command("open", hidden=True)
def open_viewer(files: Annotated[list[Path] | None, typer.Argument()] = None) -> None:
    """Open napari with the Workbench docked."""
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
    from napari_graticule.formats.pictures.samples import sample
    from napari_graticule.recipes.batch.output_names import endings_of
    from napari_graticule.recipes.overlay import overlay
    from napari_graticule.recipes.recipe import Recipe

    image, recipe = sample("coins"), Recipe.load("count-objects")
    with status_line("Counting the coins."):
        results = recipe.run(image)
    typer.echo(f"Found {len(results['measurements'])} coins.")
    if output is None and _has_display():
        _require_viewer()
        from napari_graticule.viewer.launch import launch

        launch(items=[image, *results.values()])
        return
    folder = output or Path("graticule-demo")
    endings = endings_of(recipe)
    written = [write(folder / f"coins{endings[name]}", item) for name, item in results.items()]
    written.append(write(folder / "coins_overlay.png", overlay(image, results["objects"])))
    recipe.save(folder / "count-objects.yaml")
    for path in (*written, folder / "count-objects.yaml"):
        typer.echo(f"Wrote {path}")


@app.command()
def run(
    recipe: Annotated[str, typer.Argument(help="A recipe file, a protocol, or PLUGIN.RECIPE.")],
    inputs: Annotated[
        list[str],
        typer.Argument(help="Files, folders or globs; for several inputs, NAME=PATTERN."),
    ],
    output: Annotated[Path, typer.Option("--output", "-o", help="The folder for the results.")],
    settings: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="STEP.PARAM=VALUE", help="Change a parameter."),
    ] = None,
    jobs: Annotated[int, typer.Option("--jobs", "-j", help="The number of processes.")] = 1,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this dask.distributed cluster.")
    ] = None,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Say what would be done, and write nothing.")
    ] = False,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Discard corrections to earlier results.")
    ] = False,
    names: Annotated[
        str | None,
        typer.Option(
            metavar="PATTERN",
            help="What the files' names mean, such as {well}_s{site}_{channel}. Files that differ "
            "only in {channel}, {z} or {t} are one image.",
        ),
    ] = None,
    channels: Annotated[
        list[str] | None,
        typer.Option("--channel", metavar="INPUT=CHANNEL", help="Give an input one channel."),
    ] = None,
    plate_map: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="A plate map or sample sheet, in CSV or Excel."),
    ] = None,
) -> None:
    """Run a recipe on each input file. Run again, it redoes only what has changed."""
    options = {"jobs": jobs, "scheduler": scheduler, "dry_run": dry_run, "overwrite": overwrite}
    try:
        from napari_graticule.cli.batches import run_aloud

        summary = run_aloud(
            recipe, inputs, output, settings or [], channels or [],
            names=names, plate_map=plate_map, **options,
        )  # fmt: skip
    except KeyboardInterrupt:
        typer.echo("Stopped; run the same command to go on.", err=True)
        raise typer.Exit(_INTERRUPTED) from None
    for warning in summary.warnings:
        typer.echo(f"Warning: {warning}", err=True)
    typer.echo(f"{summary}; see {output / summary.report.name}" if summary.report else summary)
    if summary.failed or summary.combined_error:
        raise typer.Exit(1)


@app.command("list")
def list_operations(
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON, with parameters.")] = False,
) -> None:
    """List the operations."""
    from napari_graticule.cli.reports import operation_lines, operation_records

    with redirect_stdout(sys.stderr):  # a plugin may print when it is imported
        text = json.dumps(operation_records(), indent=2) if as_json else operation_lines()
    typer.echo(text)


@app.command()
def info(file: Annotated[Path, typer.Argument(help="A file or folder of images.")]) -> None:
    """Show a file's axes, shape, type and calibration."""
    from napari_graticule.cli.reports import description
    from napari_graticule.formats import read_all

    with showing_doubts():
        typer.echo("\n\n".join(map(description, read_all(file))))


@app.command()
def new(name: Annotated[Path, typer.Argument(help="Its name, such as my-filters.")]) -> None:
    """Write a plugin package with an operation, tests and a manifest, in a new folder."""
    from napari_graticule.cli.scaffold import write_plugin

    typer.echo(write_plugin(name))


@app.command()
def manifest(
    package: Annotated[str, typer.Argument(help="An installed plugin.")],
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="The file, if not the package's own.")
    ] = None,
    check: Annotated[
        bool, typer.Option("--check", help="Write nothing, and fail if it is out of date.")
    ] = False,
) -> None:
    """Write a plugin's napari.yaml, which puts its operations and formats in napari's menus."""
    from napari_graticule.cli.manifests import update_manifest

    typer.echo(update_manifest(package, output, check=check))
