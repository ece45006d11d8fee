"""Checks that the package runs the demo on its own, outside the checkout.

A wheel and an install from a git URL use the dependencies of the running environment. The wheel
then runs again in a new one, with the lowest version that is declared of each dependency.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
MAIN_JOB = """
import sys, npe2, napari_graticule as gr
assert gr.__file__.startswith(sys.argv[1]), gr.__file__
assert npe2.PluginManifest.from_file(gr.__path__[0] + "/napari.yaml").contributions.widgets
from napari_graticule.cli import main
main(["demo", "-o", "results"])
"""


def run(*words: object, **options: object) -> None:
    subprocess.run(list(map(str, words)), check=True, **options)


def uv(*arguments: object) -> None:
    run(sys.executable, "-m", "uv", "--quiet", *arguments)


def check(source: object, folder: Path, python: object = sys.executable) -> None:
    site = folder / "site"
    uv("pip", "install", "--python", python, "--no-deps", "--target", site, source)
    run(python, "-c", MAIN_JOB, site, cwd=folder, env=os.environ | {"PYTHONPATH": str(site)})
    rows = (folder / "results" / "coins_measurements.csv").read_text("utf-8").splitlines()
    if len(rows) < 20:
        sys.exit(f"{source} found {len(rows) - 1} of 24 coins.")


def oldest_python(folder: Path) -> Path:
    """The interpreter of a new environment with the lowest declared dependencies."""
    uv("venv", "--python", sys.executable, folder)
    python = folder / ("Scripts/python.exe" if sys.platform == "win32" else "bin/python")
    lowest = ("--resolution", "lowest-direct", "--requirements", ROOT / "pyproject.toml")
    uv("pip", "install", "--python", python, *lowest)
    return python


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name).resolve()
        uv("build", "--python", sys.executable, "--out-dir", scratch, ROOT)
        wheel = next(scratch.glob("*.whl"))
        check(wheel, scratch / "wheel")
        check(f"git+{ROOT.as_uri()}", scratch / "git")
        check(wheel, scratch / "oldest", oldest_python(scratch / "environment"))
