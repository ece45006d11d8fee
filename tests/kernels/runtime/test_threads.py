import multiprocessing
import subprocess
import sys
import threading

import pytest

from napari_graticule.kernels.runtime.threads import in_pieces, thread_count

LARGE = 1e9


@pytest.fixture(autouse=True)
def two_threads(monkeypatch):
    monkeypatch.setenv("GRATICULE_THREADS", "2")


@pytest.mark.parametrize(("length", "pieces"), [(0, None), (1, 4), (100, None), (100, 7)])
def test_pieces_cover_the_range_in_order(length, pieces):
    ranges = in_pieces(range, length, LARGE, pieces=pieces)
    assert [index for piece in ranges for index in piece] == list(range(length))


def meet():
    barrier = threading.Barrier(2, timeout=20)
    assert sorted(in_pieces(lambda start, stop: barrier.wait(), 2, LARGE)) == [0, 1]


def test_large_jobs_run_on_several_threads_and_small_ones_on_the_callers():
    meet()
    assert set(in_pieces(lambda *_: threading.get_ident(), 9, 9, pieces=9)) == {
        threading.get_ident()
    }


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="needs fork")
def test_a_forked_process_gets_its_own_threads():
    """In a new process, as the threads of what other tests have loaded may not survive a fork."""
    code = f"""
import multiprocessing, runpy
meet = runpy.run_path({__file__!r})["meet"]
meet()
child = multiprocessing.get_context("fork").Process(target=meet)
child.start()
child.join()
assert child.exitcode == 0
"""
    subprocess.run([sys.executable, "-c", code], check=True)


def test_nested_jobs_finish():
    def inner(start, stop):
        return sum(in_pieces(lambda a, b: b - a, 50, LARGE))

    assert in_pieces(inner, 4, LARGE, pieces=4) == [50] * 4


def test_an_error_in_any_piece_reaches_the_caller():
    for bad in range(4):
        with pytest.raises(ZeroDivisionError):
            in_pieces(lambda start, stop, bad=bad: 1 / (start - bad), 4, LARGE, pieces=4)


@pytest.mark.parametrize("asked", ["0", "-1", "many", "²"])
def test_a_senseless_thread_count_is_ignored(asked, monkeypatch):
    monkeypatch.delenv("GRATICULE_THREADS")
    usual = thread_count()
    monkeypatch.setenv("GRATICULE_THREADS", asked)
    assert thread_count() == usual
