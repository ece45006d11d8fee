"""Checks that a wheel, and an install from a git URL, each run the main job on their own.

Only the package is installed afresh; its dependencies come from the running environment.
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


def python(*arguments: object, **options: object) -> None:
    subprocess.run([sys.executable, *map(str, arguments)], check=True, **options)


def check(source: object, folder: Path) -> None:
    site = folder / "site"
    python("-m", "pip", "install", "--quiet", "--no-deps", "--target", site, source)
    python("-c", MAIN_JOB, site, cwd=folder, env=os.environ | {"PYTHONPATH": str(site)})
    rows = (folder / "results" / "coins_measurements.csv").read_text("utf-8").splitlines()
    if len(rows) < 20:
        sys.exit(f"{source} found {len(rows) - 1} of 24 coins.")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name).resolve()
        python("-m", "build", "--outdir", scratch, ROOT, stdout=subprocess.DEVNULL)
        check(next(scratch.glob("*.whl")), scratch / "wheel")
        check(f"git+{ROOT.as_uri()}", scratch / "git")
