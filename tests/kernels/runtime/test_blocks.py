"""What all the filters owe to the way that they are cut up and run."""

import threading
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from napari_graticule import kernels
from napari_graticule.kernels.runtime import blocks
from napari_graticule.model.errors import CancelledError
from napari_graticule.model.progress import Monitor, watching

BORDERED = {
    "minimum": lambda image, **edges: kernels.minimum(image, 3, **edges),
    "square": lambda image, **edges: kernels.maximum(image, 26, "square", **edges),
    "median": lambda image, **edges: kernels.median(image, 1, **edges),
    "local_mean": lambda image, **edges: kernels.local_mean(image, 2, **edges),
    "correlate": lambda image, **edges: kernels.correlate(image, np.eye(4), **edges),
    "gradient": lambda image, **edges: kernels.gradient_magnitude(image, [-1, 1], None, **edges),
}
FILTERS = {
    **BORDERED,
    "gaussian": lambda image: kernels.gaussian(image, 2),
    "rolling_ball": lambda image: kernels.rolling_ball(image, 12),
    "clahe": lambda image: kernels.clahe(image, 4, 2),
    "warp": lambda image: kernels.warp(image, np.diag([0.7] * image.ndim + [1])),
    "exceeds": lambda image: kernels.exceeds(image, 0.5),
}
every_filter = pytest.mark.parametrize("run", FILTERS.values(), ids=FILTERS)


def noise(*shape):
    return np.random.default_rng(0).random(shape, np.float32)


@pytest.mark.parametrize("border", ["reflect", "nearest", "constant", "wrap", "linear"])
@pytest.mark.parametrize("run", BORDERED.values(), ids=BORDERED)
def test_small_blocks_give_the_result_of_one(run, border, monkeypatch):
    for image in noise(23, 41), noise(9, 10, 11):
        whole = run(image, border=border)
        with monkeypatch.context() as patch:
            patch.setattr(blocks, "_MOST_WORK_PER_BLOCK", 300)
            assert_array_equal(run(image, border=border), whole)


@every_filter
def test_threads_do_not_change_the_result(run, monkeypatch):
    image = noise(600, 700)
    monkeypatch.setenv("GRATICULE_THREADS", "1")
    expected = run(image)
    monkeypatch.setenv("GRATICULE_THREADS", "5")
    with ThreadPoolExecutor(4) as callers:
        for result in callers.map(run, [image] * 4):
            assert_array_equal(result, expected)


@every_filter
def test_the_layout_does_not_change_the_result(run):
    image = noise(11, 13)
    expected = run(image)
    unaligned = np.frombuffer(b" " + image.tobytes(), "f4", offset=1).reshape(image.shape)
    for form in image.astype(">f4"), np.asfortranarray(image), image[::-1].copy()[::-1], unaligned:
        form.flags.writeable = False
        result = run(form)
        assert_array_equal(result, expected, strict=True)
        assert result.flags.writeable


@pytest.mark.parametrize(
    "run", [kernels.minimum, kernels.median, kernels.gaussian, kernels.rolling_ball, kernels.pad]
)
def test_no_extent_gives_a_copy(run):
    for image in noise(4, 5), noise(0, 5):
        result = run(image, 0)
        assert_array_equal(result, image)
        assert not np.shares_memory(result, image)


@every_filter
def test_cancelling_stops_a_filter_under_way(run, monkeypatch):
    class AfterOneCheck(threading.Event):
        checks = 0

        def is_set(self):
            self.checks += 1
            return self.checks > 1

    monkeypatch.setenv("GRATICULE_THREADS", "2")
    with watching(Monitor(cancelled=AfterOneCheck())), pytest.raises(CancelledError):
        run(noise(3300, 3300))  # so large that even a comparison comes in pieces


@pytest.mark.parametrize("shape", [(1500, 1500), (40, 240, 240)])
@every_filter
def test_memory_stays_within_the_result_and_two_float_copies(run, shape, monkeypatch):
    monkeypatch.setenv("GRATICULE_THREADS", "2")
    image = noise(*shape)
    run(image[..., :2, :2])
    tracemalloc.start()
    try:
        result = run(image)
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert peak <= result.nbytes + 2 * image.nbytes
