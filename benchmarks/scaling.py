"""How time and memory grow with the image and the radius, and what the first call costs."""

import os
import subprocess
import sys
import tempfile
import tracemalloc
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

import napari_graticule as gr
from benchmarks.common import best_time, blobs, hardware

# Each takes the image and its mask.
CALLS = {
    "gaussian": "gr.ops.gaussian(image)",
    "median": "gr.ops.median(image, 5)",
    "top_hat": "gr.ops.top_hat(image, 15)",
    "clahe": "gr.ops.clahe(image)",
    "equalize": "gr.ops.equalize(image)",
    "gradient_magnitude": "gr.ops.gradient_magnitude(image)",
    "threshold": "gr.ops.threshold(image)",
    "subtract_background": "gr.ops.subtract_background(image, 50)",
    "reconstruct": "gr.ops.reconstruct(marker, image)",
    "label": "gr.ops.label(mask)",
    "distance_transform": "gr.ops.distance_transform(mask)",
    "watershed": "gr.ops.watershed(image, labels, mask)",
    "measure": "gr.ops.measure(labels, image)",
}
FRESH_PROCESS = """
import time; start = time.perf_counter()
import numpy as np, napari_graticule as gr
image = np.random.default_rng(0).integers(0, 4096, (512, 512), dtype=np.uint16)
marker, mask = image // 2, (image > 3000).astype(np.uint8)
labels = (mask * (image // 512)).astype(np.int32)
{call}
print(time.perf_counter() - start)
"""


def calls_on(side: int) -> dict[str, Callable[[], Any]]:
    image = blobs((side, side))
    mask = gr.ops.threshold(image)
    names = {"gr": gr, "image": image, "marker": image // 2, "mask": mask}
    names["labels"] = gr.ops.label(mask)
    return {name: partial(eval, compile(code, name, "eval"), names) for name, code in CALLS.items()}


def working_copies(call: Callable[[], Any], pixels: int) -> float:
    """The peak of allocated memory beyond input and output, in float32 copies of the image."""
    tracemalloc.start()
    result = call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return (peak - (result.nbytes if isinstance(result, np.ndarray) else 0)) / (4 * pixels)


def fresh_seconds(code: str, cache: str) -> float:
    command = [sys.executable, "-c", FRESH_PROCESS.format(call=code)]
    environment = os.environ | {"NUMBA_CACHE_DIR": cache}
    return float(subprocess.run(command, env=environment, capture_output=True, check=True).stdout)


def main() -> None:
    small, large = calls_on(2048), calls_on(6476)
    print(hardware(), "\n")
    print("| operation | 2048², ms | 10× the pixels | working copies | first call, s | later, s |")
    print("|---|--:|--:|--:|--:|--:|")
    for name, code in CALLS.items():
        once, tenfold = best_time(small[name])[0], best_time(large[name])[0]
        copies = working_copies(large[name], 6476**2)
        with tempfile.TemporaryDirectory() as cache:
            first, later = fresh_seconds(code, cache), fresh_seconds(code, cache)
        print(
            f"| `{name}` | {once * 1e3:.1f} | {tenfold / once:.1f}× | {copies:.1f} "
            f"| {first:.1f} | {later:.1f} |"
        )
    image, radii = blobs((2048, 2048)), (5, 20, 80)
    print("\n| 2048², ms |", " | ".join(f"radius {r}" for r in radii), "|\n|---|--:|--:|--:|")
    for name, call in {
        "box mean": lambda radius: gr.kernels.local_mean(image, radius),
        "erosion by a square": lambda radius: gr.ops.erode(image, radius, "square"),
        "erosion by a disk": lambda radius: gr.ops.erode(image, radius),
    }.items():
        times = (f"{best_time(partial(call, radius))[0] * 1e3:.1f}" for radius in radii)
        print(f"| {name} |", " | ".join(times), "|")


if __name__ == "__main__":
    main()
