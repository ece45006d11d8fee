"""Gaussian, Otsu, label and measure on an OME-Zarr that is larger than the memory allowed.

python -m benchmarks.large [--side 40960] [--folder DIR]

It exits with 1 if the peak memory or the growth of the time misses its target. The images take
about 3 GiB in a temporary folder.
"""

import argparse
import json
import math
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import dask.array as da
import numpy as np

import napari_graticule as gr
from benchmarks.common import blobs, hardware

MOST_GIB, MOST_GROWTH = 1.5, 12
# No multiple of the tiles' side, so that the seams cut the objects in ever different places.
PATTERN_SIDE = 1999


def write_image(path: Path, side: int, dtype: str = "uint16") -> None:
    """A pattern of blobs, repeated."""
    pattern = blobs((PATTERN_SIDE,) * 2).astype(dtype)

    def tile(block_info: dict) -> np.ndarray:
        spans = block_info[None]["array-location"]
        return pattern[np.ix_(*(np.arange(*span) % PATTERN_SIDE for span in spans))]

    chunks = da.core.normalize_chunks(2048, (side, side))
    data = da.map_blocks(tile, chunks=chunks, dtype=dtype, meta=pattern[:0, :0])
    gr.write(path, gr.Image(data, "yx", scale=0.25, units="um"))


def analyze(image: gr.Image) -> gr.Table:
    """The job that is timed."""
    return gr.ops.measure(gr.ops.label(gr.ops.threshold(gr.ops.gaussian(image, 2))), image)


def report_on(path: str) -> None:
    """Print this process's figures for one image."""
    analyze(gr.Image(da.from_array(blobs((256, 256)), 128)))  # loads the kernels
    start = time.perf_counter()
    table = analyze(gr.read(path))
    seconds = time.perf_counter() - start
    print(json.dumps({"seconds": seconds, "gib": peak_bytes() / 2**30, "objects": len(table.data)}))


def peak_bytes() -> int:
    """On Linux, ru_maxrss would include what the parent held when it started this process."""
    status = Path("/proc/self/status")
    if status.exists():
        return 1024 * int(status.read_text().partition("VmHWM:")[2].split()[0])
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--side", type=int, default=40960)
    parser.add_argument("--folder", help="where the temporary images go")
    parser.add_argument("--report-on", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.report_on:
        report_on(options.report_on)
        return 0
    print(hardware())
    print("| side | GiB of pixels | objects | seconds | peak GiB |\n|---|---|---|---|---|")
    runs = []
    for side in (round(options.side / math.sqrt(10)), options.side):
        with tempfile.TemporaryDirectory(dir=options.folder) as folder:
            write_image(path := Path(folder) / "image.ome.zarr", side)
            command = [sys.executable, "-m", "benchmarks.large", "--report-on", path]
            runs.append(run := json.loads(subprocess.check_output(command)))
        figures = f"{run['objects']:,} | {run['seconds']:.1f} | {run['gib']:.2f}"
        print(f"| {side:,} | {2 * side**2 / 2**30:.2f} | {figures} |", flush=True)
    growth = runs[1]["seconds"] / runs[0]["seconds"]
    print(f"Ten times the pixels took {growth:.1f} times as long (at most {MOST_GROWTH}).")
    return int(growth > MOST_GROWTH or runs[1]["gib"] >= MOST_GIB)


if __name__ == "__main__":
    sys.exit(main())
