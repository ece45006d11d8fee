import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import napari_graticule

LOOK_UP = """
import numpy as np
from napari_graticule import kernels
print(kernels.lookup(np.array([[1, 0]], np.uint8), [5, 6]).tolist())
kernels.value_range(np.ones((2, 2), np.float32))
"""


@pytest.fixture
def run_read_only(tmp_path):
    """Runs code on a copy of the package in which no cache can be made, even by root."""
    package = tmp_path / "site" / "napari_graticule"
    source = Path(napari_graticule.__file__).parent
    shutil.copytree(source, package, ignore=shutil.ignore_patterns("__pycache__"))
    for room in (package / "kernels").glob("*/"):
        (room / "__pycache__").touch()

    def run(code, home):
        settings = {k: v for k, v in os.environ.items() if not k.startswith("NUMBA_")}
        settings |= {"PYTHONPATH": str(package.parent), "HOME": str(home)}
        settings["XDG_CACHE_HOME"] = str(home / "cache")
        command = [sys.executable, "-c", code]
        return subprocess.run(command, env=settings, capture_output=True, text=True, check=True)

    return run


@pytest.mark.skipif(sys.platform == "win32", reason="the user's cache folder cannot be moved")
def test_a_read_only_install_compiles_once_and_says_so(run_read_only, tmp_path):
    first, second = (run_read_only(LOOK_UP, tmp_path / "home") for _ in range(2))
    assert first.stdout == second.stdout == "[[6, 5]]\n"
    assert first.stderr.count("Compiling") == 1
    assert "Compiling" not in second.stderr


def test_kernels_work_with_nowhere_to_cache(run_read_only, tmp_path):
    (tmp_path / "file").touch()
    assert run_read_only(LOOK_UP, tmp_path / "file").stdout == "[[6, 5]]\n"


def test_light_names_do_not_import_numba():
    code = (
        "import sys; from napari_graticule.kernels import Histogram, exceeds, footprint, pad; "
        "print('numba' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"
