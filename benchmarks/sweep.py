"""Every operation at its defaults on its example enlarged to 2048², slowest first.

``python -m benchmarks.sweep [NAME or CATEGORY ...]`` picks some. The example is mirrored and
repeated, so that its objects keep their size; 8-bit grey images are timed as 12-bit data too.
"""

import sys
from typing import Any

import numpy as np

import napari_graticule as gr
from benchmarks.common import best_time, hardware
from napari_graticule.recipes.examples import example_arguments

SIDE = 2048


def enlarged(arguments: dict[str, Any], twelve_bit: bool) -> dict[str, Any]:
    rasters = {k: v for k, v in arguments.items() if isinstance(v, gr.Image | gr.Labels)}
    planes = {name: (item.sizes["y"], item.sizes["x"]) for name, item in rasters.items()}
    result = dict(arguments)
    for name, item in rasters.items():
        data, metadata = item.data, dict(item.metadata)
        if planes[name] == next(iter(planes.values())):  # a template stays as it is
            widths = [(0, SIDE - size if axis in "yx" else 0) for axis, size in item.sizes.items()]
            for key, value in metadata.items():  # such as a spectrum's phase
                if np.shape(value) == data.shape:
                    metadata[key] = np.pad(value, widths, "symmetric")
            data = np.pad(data, widths, "symmetric")
            if isinstance(item, gr.Labels) and data.max() > 1 and data.ndim <= 3:
                data = gr.kernels.label(data, by_value=True)[0]
        if twelve_bit and isinstance(item, gr.Image) and data.dtype == np.uint8:
            data = data.astype(np.uint16) * 16
        result[name] = type(item)(data, item.axes, calibration=item.calibration, metadata=metadata)
    return result


def seconds(operation: gr.Operation, twelve_bit: bool) -> float:
    arguments = enlarged(example_arguments(operation), twelve_bit)
    try:
        return best_time(lambda: operation(**arguments), budget=0.2)[0]
    except gr.GraticuleError as error:
        print(error, file=sys.stderr)
        return float("nan")


def main(wanted: list[str]) -> None:
    chosen = [op for op in gr.registry.values() if not wanted or {op.name, op.category} & {*wanted}]
    rows = [(seconds(op, False), seconds(op, True), op) for op in chosen]
    print(hardware(), "\n\n| operation | family | example's type, ms | 12-bit, ms |")
    print("|---|---|--:|--:|")
    for own, wide, op in sorted(rows, key=lambda row: -np.nan_to_num(row[:2]).max()):
        print(f"| `{op.name}` | {op.category} | {own * 1e3:,.0f} | {wide * 1e3:,.0f} |")


if __name__ == "__main__":
    main(sys.argv[1:])
