import os
import subprocess
import sys

import numpy as np
import pytest

import napari_graticule as gr
from napari_graticule.formats.common.atomic import replacing


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no such permissions")
def test_a_private_file_stays_private_when_it_is_saved_over(tmp_path):
    path = gr.write(tmp_path / "scan.tif", np.zeros((2, 2), np.uint8))
    path.chmod(0o600)
    gr.write(path, np.ones((2, 2), np.uint8))
    assert (path.stat().st_mode & 0o777, gr.read(path).data.sum()) == (0o600, 4)


_KILLED_WRITES = """
import os, pathlib, sys
from napari_graticule.formats.common.atomic import replacing

rename = pathlib.Path.rename
pathlib.Path.rename = lambda path, to: (rename(path, to), os._exit(9))
with replacing("a.txt") as first, replacing("b", lambda folder: True) as second:
    first.write_text("half")
    second.mkdir()
    print(flush=True)
    sys.stdin.read()
"""


def test_the_next_write_clears_up_after_dead_writers_only(tmp_path):
    def names():
        return {path.name for path in tmp_path.iterdir()}

    (tmp_path / "b").mkdir()
    (tmp_path / "b" / "pixels").write_text("old")
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", _KILLED_WRITES], cwd=tmp_path, **pipes) as writer:
        writer.stdout.readline()
        before = names()
        with replacing(tmp_path / "a.txt") as draft:
            draft.write_text("whole")
        assert names() == before | {"a.txt"}
    assert (writer.returncode, "b" in names()) == (9, False)
    gr.write(tmp_path / "c.npy", np.ones((2, 2)))
    assert names() == {"a.txt", "b", "c.npy"}
    assert (tmp_path / "b" / "pixels").read_text() == "old"


def test_a_writer_whose_draft_was_cleared_gives_up(tmp_path):
    with pytest.raises(gr.GraticuleError, match="cleared"), replacing(tmp_path / "a") as draft:
        next(tmp_path.glob(".writing-*")).unlink()
        draft.write_text("the rest")
    assert not list(tmp_path.iterdir())


def test_drafts_without_a_lock_go_with_their_name_or_their_age(tmp_path):
    for name in ("a.npy", "old.npy", "new.npy"):
        (tmp_path / f".partial-0123abcd-{name}").touch()
    os.utime(tmp_path / ".partial-0123abcd-old.npy", (0, 0))
    gr.write(tmp_path / "a.npy", np.ones((2, 2)))
    assert {path.name for path in tmp_path.iterdir()} == {"a.npy", ".partial-0123abcd-new.npy"}
