"""count-objects on many small images: ``python -m benchmarks.batch [--files N]``.

It times the whole command, start-up included: one job held to one core, and two jobs on two.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import psutil
import tifffile

from benchmarks.common import blobs, hardware

LEAST_SPEED_UP = 1.6
MOST_GROWTH = 1.1


def measure(inputs: Path, output: Path, jobs: int) -> tuple[float, float, float]:
    """The seconds taken, and the MiB of all processes at a quarter and at most after that."""
    cores = sorted(os.sched_getaffinity(0))[:jobs]
    command = [sys.executable, "-m", "napari_graticule", "run", "count-objects", str(inputs)]
    start, sizes = time.perf_counter(), []
    with psutil.Popen(
        [*command, "-o", str(output), "--jobs", str(jobs)],
        stdout=subprocess.PIPE,
        preexec_fn=lambda: os.sched_setaffinity(0, cores),
    ) as process:
        for index, _ in enumerate(process.stdout):  # a line for each file
            if index % 10 == 0:
                with suppress(psutil.Error):
                    family = (process, *process.children())
                    sizes.append(sum(member.memory_info().rss for member in family) / 2**20)
    if process.returncode:
        sys.exit("The batch failed.")
    quarter = len(sizes) // 4
    return time.perf_counter() - start, sizes[quarter], max(sizes[quarter:])


def main() -> None:
    """Print the figures, and fail if a target is missed."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--files", type=int, default=1000)
    parser.add_argument("--side", type=int, default=256)
    given = parser.parse_args()
    if not hasattr(os, "sched_getaffinity") or len(os.sched_getaffinity(0)) < 2:
        sys.exit("This needs Linux and two cores.")
    print(f"{given.files:,} images of {given.side}²; {hardware()}")
    with tempfile.TemporaryDirectory() as scratch:
        root = Path(scratch)
        (root / "in").mkdir()
        for index in range(given.files):
            tifffile.imwrite(root / "in" / f"{index}.tif", blobs((given.side,) * 2, index))
        measure(root / "in" / "?.tif", root / "compiling", 1)
        rows = {
            "one job, one core": measure(root / "in", root / "one", 1),
            "two jobs": measure(root / "in", root / "two", 2),
            "rerun, nothing changed": measure(root / "in", root / "one", 1),
        }
    print("| run | time | memory after a quarter | most after that |\n|---|---|---|---|")
    for title, (seconds, early, most) in rows.items():
        print(f"| {title} | {seconds:.1f} s | {early:.0f} MiB | {most:.0f} MiB |")
    one, two, _ = rows.values()
    speed_up, growth = one[0] / two[0], max(most / early for _, early, most in (one, two))
    print(f"Two jobs are {speed_up:.2f} times as fast (target: {LEAST_SPEED_UP}).")
    print(f"Memory grows {growth:.2f} times (limit: {MOST_GROWTH}).")
    sys.exit(speed_up < LEAST_SPEED_UP or growth > MOST_GROWTH)


if __name__ == "__main__":
    main()
