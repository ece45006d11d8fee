import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import psutil
import pytest

import napari_graticule as gr
from napari_graticule.formats.common import arrays
from napari_graticule.kernels.runtime.threads import thread_count

needs_signals = pytest.mark.skipif(sys.platform != "linux", reason="it forks and sends signals")

# One process imports everything, and forks a victim for each moment at which a file changes.
_KILLER = """
import itertools, os, signal, sys
import napari_graticule as gr

recipe = gr.Recipe.load("recipe.yaml")
recipe.run_batch("in", "in/whole")
os.rename("in/whole", "whole")
for moment in itertools.count():
    if not (victim := os.fork()):
        seen = itertools.count()

        def strike(event, arguments):
            writes = event == "open" and arguments[2] & (os.O_WRONLY | os.O_RDWR)
            if (writes or event in ("os.rename", "os.remove")) and next(seen) == 7 * moment:
                os.kill(os.getpid(), signal.SIGKILL)

        sys.addaudithook(strike)
        recipe.run_batch("in/**/*.tif", "in/out")
        os._exit(0)
    status = os.waitpid(victim, 0)[1]
    if not os.WIFSIGNALED(status):
        sys.exit(os.waitstatus_to_exitcode(status))
    recipe.run_batch("in/**/*.tif", "in/out")
    os.rename("in/out", f"killed{moment}")
"""


@needs_signals
def test_killed_at_any_moment_it_ends_with_the_same_bytes(counting, squares, tree):
    squares("in/a.tif", 1)
    squares("in/b.tif", 2)
    Path("in/ab.tif").write_text("words")
    subprocess.run([sys.executable, "-c", _KILLER], check=True)
    killed = list(Path().glob("killed*"))
    assert len(killed) > 12
    assert all(tree(folder) == tree("whole") for folder in killed)


# A shell starts its background jobs with Ctrl-C ignored. Undoing that between fork and exec
# could hang on the threads of whatever earlier tests have loaded.
_COMMAND = """
import runpy, signal
signal.signal(signal.SIGINT, signal.default_int_handler)
runpy.run_module("napari_graticule", run_name="__main__")
"""
# It holds both workers, so the signal finds them at work however late the test gets to send it.
_GATE = """
import os, pathlib, time

@gr.operation()
def passed(image: gr.Grey) -> gr.Grey:
    while (image > 0).sum() > 16 and os.path.exists("closed"):
        pathlib.Path(f"waiting-{os.getpid()}").touch()
        time.sleep(0.05)
    return image
"""


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.01)


def is_over(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@needs_signals
@pytest.mark.parametrize(("sent", "status"), [("SIGINT", 130), ("SIGKILL", -9)])
def test_workers_end_with_the_command_and_a_rerun_goes_on(
    fake_plugin, recipe_of, squares, tree, sent, status
):
    site = fake_plugin("gate", __init__=_GATE).parent
    recipe = recipe_of(("same", "gate.passed", {"image": "image"}))
    for index in range(6):
        squares(f"in/{index}.tif", index)
    Path("closed").touch()
    command = [sys.executable, "-c", _COMMAND, "run", "recipe.yaml", "in", "-o", "out"]
    with subprocess.Popen(
        [*command, "--jobs", "2"],
        env=os.environ | {"PYTHONPATH": str(site)},
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
    ) as running:
        assert running.stdout.readline()
        wait_for(lambda: len(list(Path().glob("waiting-*"))) == 2)
        workers = psutil.Process(running.pid).children()
        assert len(workers) == 2
        assert not any(worker.net_connections() for worker in workers)
        running.send_signal(getattr(signal, sent))
        assert running.wait() == status
        wait_for(lambda: all(map(is_over, workers)))
        assert b"Traceback" not in running.stderr.read()
    Path("closed").unlink()
    summary = recipe.run_batch("in", "out")
    assert summary.unchanged and len(summary.processed) >= 4
    recipe.run_batch("in", "whole")
    assert tree("out") == tree("whole")


@pytest.fixture
def deadly(recipe_of, squares, tmp_path):
    """A recipe that kills its worker once on two squares, and always on three."""
    home, marker = os.getpid(), tmp_path / "died"

    @gr.operation()
    def deadly(image: gr.Grey) -> gr.Grey:
        count = np.count_nonzero(image) // 16
        print("this must not disturb the answers")
        if os.getpid() != home and (count == 3 or (count == 2 and not marker.exists())):
            marker.touch()
            psutil.Process().kill()
        if count == 4:
            gr.note(f"threads: {os.environ.get('GRATICULE_THREADS')}")
        return np.array(image)

    for count, name in enumerate("ab", start=1):
        squares(f"in/{name}.tif", count)
    return recipe_of(("same", deadly.name, {"image": "image"}))


def test_a_dying_worker_fails_at_most_its_file(deadly, squares):
    squares("in/c.tif", 3)
    squares("in/d.tif", 4)
    summary = deadly.run_batch("in", "out", jobs=2)
    assert [path.stem for path in summary.processed] == ["a", "b", "d"]
    assert "died twice" in summary.failed[Path("in/c.tif")]
    shares = (max(1, thread_count() // 2), (thread_count() + 1) // 2)
    assert any(f"threads: {n}<" in summary.report.read_text(encoding="utf-8") for n in shares)


def test_a_cluster_gives_the_same_files_though_a_worker_is_killed(deadly, cluster, tree):
    Path("in/bad.tif").write_text("words")
    deadly.run_batch("in", "alone")
    deadly.run_batch("in", "out", scheduler=cluster.scheduler_address)
    assert Path("died").exists()
    assert tree("out") == tree("alone")


def test_an_active_client_takes_files_whole_and_large_ones_in_tiles(
    counting, squares, cluster_client, tree, monkeypatch
):
    from distributed import get_task_stream

    for name in ("in/large.ome.zarr", "in/small.png"):
        gr.write(name, squares("pixels.tif", 5))
    counting.run_batch("in", "alone")

    def lower_limit(limit):
        arrays.LAZY_ABOVE = limit

    cluster_client.run(lower_limit, 0)
    try:
        with monkeypatch.context() as patch, get_task_stream(cluster_client) as stream:
            patch.setattr(arrays, "LAZY_ABOVE", 0)
            assert not counting.run_batch("in", "out").failed
    finally:
        cluster_client.run(lower_limit, arrays.LAZY_ABOVE)
    assert sum("file_task" in str(task["key"]) for task in stream.data) == 2 < len(stream.data)
    assert tree("out")["combined-sizes.csv"] == tree("alone")["combined-sizes.csv"]
    labels = (gr.read(f"{folder}/large_objects.ome.tif").data for folder in ("out", "alone"))
    assert np.array_equal(*labels)
