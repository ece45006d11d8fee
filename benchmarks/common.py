"""The images that the benchmarks share, and how they time a call."""

import os
import platform
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from scipy import ndimage


def blobs(shape: tuple[int, ...], seed: int = 0) -> np.ndarray:
    """Noisy 12-bit blobs under uneven light; about 1,900 at 2048²."""
    random = np.random.default_rng(seed)
    field = ndimage.gaussian_filter(random.standard_normal(shape, dtype=np.float32), 6.4)
    objects = ndimage.gaussian_filter((field > 0.8 * field.std()).astype(np.float32), 1.2)
    light = np.linspace(300, 500, shape[-1], dtype=np.float32)
    noise = 80 * random.standard_normal(shape, dtype=np.float32)
    return (light + 2000 * objects + noise).clip(0, 4095).astype(np.uint16)


def best_time(call: Callable[[], Any], budget: float = 1.0) -> tuple[float, Any]:
    """The least of up to 200 timings within a budget of seconds, after a call to warm up."""
    result, times = call(), []
    while len(times) < 2 or (sum(times) < budget and len(times) < 200):
        start = time.perf_counter()
        call()
        times.append(time.perf_counter() - start)
    return min(times), result


def hardware() -> str:
    """The processor and its cores."""
    name, info = platform.processor() or platform.machine(), Path("/proc/cpuinfo")
    for line in info.read_text().splitlines() if info.exists() else ():
        if line.startswith("model name"):
            name = line.partition(":")[2].strip()
    return f"{name}, {os.cpu_count()} cores, Python {platform.python_version()}"
