"""The calibration and channels that instruments write into tags of their own."""

import re
from collections.abc import Callable
from typing import Any
from xml.etree import ElementTree

import numpy as np
from tifffile.tifffile import metaseries_description_metadata

from napari_graticule.formats.common.axis_metadata import Findings, number
from napari_graticule.formats.common.colors import hex_color
from napari_graticule.formats.tiff.pages import DESCRIPTION_TAG, Part, tag_value
from napari_graticule.model.notes import doubt, note

_ZEISS_REFERENCE_WIDTH = 1024
_MS_PER_DAY = 86_400_000
_GATAN_TAGS = {"x": (65009, 65003), "y": (65010, 65004), "z": (65011, 65005)}  # step, unit
_TESCAN_TAG = 50431


def add_vendor_tags(found: Findings, file: Any, part: Part) -> None:
    """Record what the maker of the instrument says, in place of what is there."""
    for maker, (applies, add) in _MAKERS.items():
        if not applies(file):
            continue
        try:
            add(found, file, part)
        except (AttributeError, LookupError, TypeError, ValueError, ElementTree.ParseError):
            doubt(f"The file's {maker} metadata could not all be read; check its calibration.")


def _add_metres(found: Findings, height: Any, width: Any) -> None:
    for axis, size in (("y", height), ("x", width)):
        found.add_step(axis, float(f"{(number(size) or 0) * 1e6:.12g}"), "um")


def _lsm(found: Findings, file: Any, part: Part) -> None:
    header = file.lsm_metadata
    for axis in "zyx":
        found.add_step(axis, header[f"VoxelSize{axis.upper()}"] * 1e6, "um")
    found.add_step("t", header.get("TimeIntervall"), "s")
    stamps, frames = header.get("TimeStamps", ()), header.get("DimensionTime")
    if len(stamps) == frames:
        found.add_timestamps(stamps, "s")
    channels = header.get("ChannelColors") or {}
    found.channel_names = list(channels.get("ColorNames", ()))
    found.channel_colors = [hex_color(color) for color in channels.get("Colors", ())]


def _fei(found: Findings, file: Any, part: Part) -> None:
    header = file.fei_metadata
    scan = header.get("Scan") or header.get("EScan") or header.get("IScan") or {}
    _add_metres(found, scan.get("PixelHeight", scan.get("PixelWidth")), scan.get("PixelWidth"))
    rows = number(header.get("Image", {}).get("ResolutionY"))
    if rows and rows < part.series.keyframe.imagelength:
        note(
            f"The rows from {rows:.0f} on are the microscope's data bar; crop them off to measure."
        )


def _zeiss_sem(found: Findings, file: Any, part: Part) -> None:
    header, width = file.sem_metadata, part.series.keyframe.imagewidth
    unnamed = header.get("", ())
    # The other sizes are those of the screen's pixels, whatever the size of the stored picture.
    if "ap_image_pixel_size" in header:
        _, size, unit = header["ap_image_pixel_size"]
    elif "ap_width" in header:
        size, unit = header["ap_width"][1] / width, header["ap_width"][2]
    elif len(unnamed) > 3 and isinstance(unnamed[3], float):
        size, unit = unnamed[3] * 1e6 * _ZEISS_REFERENCE_WIDTH / width, "um"
    else:
        _, size, unit = header["ap_pixel_size"]
    for axis in "yx":
        found.add_step(axis, size, unit)


def _tescan(found: Findings, file: Any, part: Part) -> None:
    text = file.pages.first.tags.valueof(_TESCAN_TAG)
    text = text if isinstance(text, str) else bytes(text).decode("latin-1")
    sizes = dict(re.findall(r"PixelSize([XY])=(\S+)", text))
    _add_metres(found, sizes.get("Y"), sizes.get("X"))


def _olympus_sis(found: Findings, file: Any, part: Part) -> None:
    header = file.sis_metadata or {}
    if header.get("pixelsizex") != 1:  # one metre stands for none
        _add_metres(found, header.get("pixelsizey"), header.get("pixelsizex"))


def _fluoview(found: Findings, file: Any, part: Part) -> None:
    for name, count, _, step, unit in file.fluoview_metadata["Dimensions"]:
        axis = name.lower().replace("time", "t")
        if axis in ("t", "z", "y", "x") and count > 1 and unit:
            found.add_step(axis, abs(step), unit)


def _metamorph_stack(found: Findings, file: Any, part: Part) -> None:
    header = file.stk_metadata
    unit = header.get("CalibrationUnits") or "um"
    if header.get("SpatialCalibration", True):
        for axis in "yx":
            found.add_step(axis, header.get(f"{axis.upper()}Calibration"), unit)
    if "Z" in part.labels:
        found.add_step("z", abs(header["ZDistance"][0]), "um" if "pixel" in unit else unit)
    elif "T" in part.labels:
        intervals = np.diff(header["TimeCreated"].astype(np.int64)) % _MS_PER_DAY
        found.add_timestamps(np.cumsum([0, *intervals]) / 1000, "s")


def _metamorph_series(found: Findings, file: Any, part: Part) -> None:
    texts = (tag_value(page, DESCRIPTION_TAG) for page in part.pages.flat)
    planes = [metaseries_description_metadata(text)["PlaneInfo"] for text in texts if text]
    first = planes[0]
    for axis in "yx" if first.get("spatial-calibration-state", True) else "":
        unit = first.get("spatial-calibration-units") or "um"
        found.add_step(axis, first.get(f"spatial-calibration-{axis}"), unit)
    found.add_slice_positions([plane.get("z-position") for plane in planes], "um")
    times = [plane.get("acquisition-time-local") for plane in planes]
    if "z" not in found.scale and all(times):
        found.add_timestamps([(time - times[0]).total_seconds() for time in times], "s")
    if name := first.get("_IllumSetting_"):
        found.channel_names = [str(name)]


def _scanimage(found: Findings, file: Any, part: Part) -> None:
    header = (file.scanimage_metadata or {}).get("FrameData", {})
    page = part.series.keyframe
    if corners := header.get("SI.hRoiManager.imagingFovUm"):
        width, height = np.ptp(np.reshape(corners, (-1, 2)), axis=0)
        found.add_step("x", width / page.imagewidth, "um")
        found.add_step("y", height / page.imagelength, "um")
    is_stack = header.get("SI.hStackManager.enable", header.get("SI.hStackManager.numSlices") != 1)
    if is_stack:
        step = header.get("SI.hStackManager.actualStackZStepSize")
        step = step or header.get("SI.hStackManager.stackZStepSize")
        found.add_step("z", abs(number(step) or 0), "um")
    if is_stack and header.get("SI.hFastZ.enable"):
        doubt("The volumes of this fast z scan follow one another along z; select one to measure.")
    if rate := number(header.get("SI.hRoiManager.scanFrameRate")):
        found.add_step("t", (number(header.get("SI.hScan2D.logAverageFactor")) or 1) / rate, "s")


def _qpi(found: Findings, file: Any, part: Part) -> None:
    if "C" in part.labels:
        channels = [ElementTree.fromstring(tag_value(p, DESCRIPTION_TAG)) for p in part.along("C")]
        names = [channel.findtext("Biomarker") or channel.findtext("Name") for channel in channels]
        colors = [channel.findtext("Color") for channel in channels]
        found.channel_names = [name for name in names if name]
        found.channel_colors = [hex_color([*map(int, rgb.split(","))]) for rgb in colors if rgb]


def _aperio(found: Findings, file: Any, part: Part) -> None:
    size = re.search(r"\|\s*MPP\s*=\s*([\d.,]+)", part.series.keyframe.description)
    for axis in "yx" if size else "":
        found.add_step(axis, size and size[1].replace(",", "."), "um")


def _gatan(found: Findings, file: Any, part: Part) -> None:
    tags = part.series.keyframe.tags
    for axis, (step, unit) in _GATAN_TAGS.items():
        if text := tags.valueof(unit):
            text = text.decode("latin-1") if isinstance(text, bytes) else text
            found.add_step(axis, tags.valueof(step), text.strip("\0"))


def _has_tags(*codes: int) -> Callable[[Any], bool]:
    return lambda file: all(code in file.pages.first.tags for code in codes)


_MAKERS: dict[str, tuple[Callable[[Any], bool], Callable[[Findings, Any, Part], None]]] = {
    "Zeiss LSM": (lambda file: file.is_lsm, _lsm),
    "FEI": (lambda file: file.is_fei, _fei),
    "Zeiss SEM": (lambda file: file.is_sem, _zeiss_sem),
    "Tescan": (_has_tags(_TESCAN_TAG), _tescan),
    "Olympus SIS": (lambda file: file.is_sis, _olympus_sis),
    "FluoView": (lambda file: file.is_fluoview, _fluoview),
    "MetaMorph": (lambda file: file.is_stk, _metamorph_stack),
    "MetaSeries": (lambda file: file.is_metaseries, _metamorph_series),
    "ScanImage": (lambda file: file.is_scanimage, _scanimage),
    "QPI": (lambda file: file.is_qpi, _qpi),
    "Aperio": (lambda file: "MPP" in file.pages.first.description, _aperio),
    "Digital Micrograph": (_has_tags(*_GATAN_TAGS["x"]), _gatan),
}
