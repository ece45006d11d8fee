"""Gwyddion Simple Field: lines of text, NULs up to a multiple of four bytes, and float32 rows."""

from pathlib import Path

import numpy as np

import napari_graticule as gr

_MAGIC = "Gwyddion Simple Field 1.0"
_TITLE = "Gwyddion Simple Field"
_MICROMETRES = 1e6  # in a metre


@gr.reader(".gsf", title=_TITLE)
def read_gsf(path: Path) -> gr.Image:
    """The height map, with its pixel size in micrometres."""
    content = path.read_bytes()
    if not content.startswith(_MAGIC.encode()):
        raise gr.GraticuleError(f"it does not begin with {_MAGIC!r}; export it again.")
    end = content.index(b"\0")
    pairs = (line.partition("=") for line in content[:end].decode().splitlines()[1:])
    header = {key.strip(): value.strip() for key, _, value in pairs}
    shape = np.array([int(header[f"{axis}Res"]) for axis in "YX"])
    heights = np.frombuffer(content, "<f4", offset=end + 4 - end % 4).reshape(shape).copy()
    metadata = {"height_unit": header["ZUnits"]} if "ZUnits" in header else {}
    if header.get("XYUnits") != "m":
        return gr.Image(heights, "yx", metadata=metadata)
    extent = np.array([float(header.get(f"{axis}Real", 1)) for axis in "YX"]) * _MICROMETRES
    corner = np.array([float(header.get(f"{axis}Offset", 0)) for axis in "YX"]) * _MICROMETRES
    step = extent / shape
    # The file gives the first pixel's corner, and napari wants its centre.
    return gr.Image(
        heights, "yx", scale=step, translate=corner + step / 2, units="um", metadata=metadata
    )


@gr.writer(".gsf", title=_TITLE)
def write_gsf(path: Path, image: gr.Image) -> None:
    """One plane, as float32."""
    import pint

    if image.axes != "yx":
        raise gr.GraticuleError(f"it holds one grey plane, not the axes {image.axes}; use TIFF.")
    header: dict[str, object] = {"YRes": image.shape[0], "XRes": image.shape[1]}
    grid = image.calibration.grid("yx")
    unit = pint.Quantity(1.0, grid.unit)
    if unit.check("[length]"):
        header["XYUnits"] = "m"
        for axis, count, step, centre in zip(
            "YX", image.shape, grid.spacing, grid.offset, strict=True
        ):
            header[f"{axis}Real"] = count * step * unit.m_as("m")
            header[f"{axis}Offset"] = (centre - step / 2) * unit.m_as("m")
    if "height_unit" in image.metadata:
        header["ZUnits"] = " ".join(image.metadata["height_unit"].split())
    text = "".join([f"{_MAGIC}\n", *(f"{key} = {value}\n" for key, value in header.items())])
    start = text.encode()
    path.write_bytes(start + bytes(4 - len(start) % 4) + np.asarray(image.data, "<f4").tobytes())
