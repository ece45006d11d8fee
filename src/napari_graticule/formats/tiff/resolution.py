"""TIFF's resolution tags, which hold either a pixel size or a size for print."""

from typing import Any

from napari_graticule.formats.common.axis_metadata import Findings
from napari_graticule.model.notes import doubt, note
from napari_graticule.model.units import conversion

CENTIMETRE = 3
_UNITS = {2: "inch", CENTIMETRE: "cm", 4: "mm", 5: "um"}
# In dots per inch.
_COARSEST_SPECIMEN, _COARSEST_SCAN, _FINEST_PRINT, _FINEST_SCANNER = 250, 400, 1300, 9600
_COARSEST_SCREEN = 10
_USUAL_DPI = (75, 90, 110, 180, 220, 330, *range(24, 400, 24), *range(50, 1301, 50), 720)


def tag_steps(page: Any) -> dict[str, float]:
    """The width and height of a pixel, if the resolution tags hold both."""
    ratios = {axis: page.tags.valueof(f"{axis.upper()}Resolution") for axis in "yx"}
    if not all(isinstance(ratio, tuple) and all(ratio) for ratio in ratios.values()):
        return {}
    return {axis: ratio[1] / ratio[0] for axis, ratio in ratios.items()}


def add_resolution(found: Findings, page: Any) -> None:
    """Record the pixel size of a plain TIFF."""
    unit, steps = _UNITS.get(page.tags.valueof("ResolutionUnit", 2)), tag_steps(page)
    if unit and steps and is_pixel_size(steps["x"], unit):
        for axis, step in steps.items():
            found.add_step(axis, step * (conversion(unit, "um") or 1), "um")


def is_pixel_size(step: float, unit: str) -> bool:
    """Whether a resolution is a specimen's, and not one that screens, printers or scanners have."""
    dpi = (conversion("inch", unit) or 1) / step
    said = f"The file's resolution of {dpi:.5g} dpi ({25400 / dpi:.4g} µm per pixel)"
    if dpi > _FINEST_PRINT and (round(dpi) > _FINEST_SCANNER or round(dpi) % 400):
        return True
    # Per centimetre, a whole number of dots is up to half a dot off the usual value.
    slack = 1.3 if unit == "cm" and round(1 / step, 6).is_integer() else 0.1
    is_blank = dpi < _COARSEST_SCREEN  # such as one dot per inch or metre
    if is_blank or dpi > _FINEST_PRINT or any(abs(dpi - usual) <= slack for usual in _USUAL_DPI):
        if round(dpi) >= _COARSEST_SCAN:
            note(f"{said} is a printer's or scanner's, so it was not taken for the pixel size.")
        return False
    if unit != "inch" and dpi >= _COARSEST_SPECIMEN:
        note(f"{said} was taken for the pixel size.")
        return True
    doubt(f"{said} may be meant for print, so it was not used; set the calibration if it is true.")
    return False
