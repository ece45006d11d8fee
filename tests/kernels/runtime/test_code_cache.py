import importlib.util
import os
import sys
from pathlib import Path

import numba
import numpy as np
import pytest

from napari_graticule.kernels.runtime.compiler import compiled


@pytest.fixture
def started(tmp_path, monkeypatch):
    """Gives a loop as a new process would have it."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    source = tmp_path / "loop.py"

    def write(added):
        source.write_text(f"def first(values):\n    return values[0] + {added}\n")
        os.utime(source, (added, added))

    def start(added=None):
        if added:
            write(added)
        spec = importlib.util.spec_from_file_location("loop", source)
        module = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(module)
        monkeypatch.setitem(sys.modules, "loop", module)
        return compiled(module.first)

    write(1)
    return start


def files(tmp_path):
    return sorted(path for path in (tmp_path / "cache").rglob("*") if path.is_file())


def test_a_later_process_loads_each_signature(started):
    for dtype in "if":
        started()(np.ones(1, dtype))
    loop = started()
    assert [loop(np.array([2.5]).astype(dtype)) for dtype in "if"] == [3, 3.5]
    assert len(loop.stats.cache_hits) == 2 and not loop.stats.cache_misses


def test_a_process_killed_while_saving_leaves_no_stale_code_in_use(started, monkeypatch):
    """With numba's own cache, the new index would point at the old source's code."""
    started()(np.ones(1, "i"))
    replace = os.replace

    def killed(draft, path):
        if str(path).endswith(".nbc"):
            raise KeyboardInterrupt
        replace(draft, path)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(os, "replace", killed)
        started(added=20)(np.ones(1, "f"))
    assert started()(np.ones(1, "f")) == started()(np.ones(1, "i")) == 21


@pytest.mark.parametrize(
    "damage", [lambda code: b"", lambda code: code[:-99], lambda code: code[:999] + code[:998:-1]]
)
def test_a_damaged_file_is_compiled_and_saved_anew(started, tmp_path, damage):
    started()(np.ones(1))
    (path,) = files(tmp_path)
    path.write_bytes(damage(path.read_bytes()))
    assert started()(np.ones(1)) == 2
    loop = started()
    assert loop(np.ones(1)) == 2 and loop.stats.cache_hits


def test_a_full_disk_costs_only_the_cache(started, tmp_path, monkeypatch):
    def full(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", full)
    assert started()(np.ones(1)) == 2
    assert not files(tmp_path)
