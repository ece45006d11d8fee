"""How long the operations on tables take on a million rows."""

import time

import numpy as np
import pandas as pd

import napari_graticule as gr
from benchmarks.common import hardware

FILES, OBJECTS, REPEATS = 1000, 1000, 2


def measurements(seed: int) -> gr.Table:
    """Objects of many files, as a batch gives them, of which one in a hundred is missing."""
    random = np.random.default_rng(seed)
    rows = pd.DataFrame(
        {
            "file": np.repeat([f"plate_{number}.tif" for number in range(FILES)], OBJECTS),
            "label": np.tile(np.arange(1, OBJECTS + 1), FILES),
        }
        | {name: random.random(FILES * OBJECTS) for name in ("area", "mean", "std", "max")}
    )
    return gr.Table(rows.sample(frac=0.99, random_state=seed).sort_index(), {"area": "um^2"})


def main() -> None:
    """Print the least processor time of each, in seconds."""
    one, other = measurements(0), measurements(1)
    shuffled = [gr.Table(each.data.sample(frac=1, random_state=0)) for each in (one, other)]
    calls = {
        "join, shuffled": lambda: gr.ops.join_tables(*shuffled),
        "join": lambda: gr.ops.join_tables(one, other),
        "pandas' outer merge": lambda: one.data.merge(other.data, "outer", ["file", "label"]),
        "formula": lambda: gr.ops.compute_column(
            one, "x", "where(max > 0.5, mean / sqrt(area), 0)"
        ),
        "formula by file": lambda: gr.ops.compute_column(one, "x", "mean / median(mean)", "file"),
        "filter": lambda: gr.ops.filter_rows(one, "area > 0.5 and file != 'plate_7.tif'"),
        "summary by file": lambda: gr.ops.summarize(one, "mean", "file"),
    }
    print(hardware())
    for name, call in calls.items():
        times = []
        for _ in range(REPEATS):
            start = time.process_time()
            call()
            times.append(time.process_time() - start)
        print(f"{name:22}{min(times):6.2f}")


if __name__ == "__main__":
    main()
