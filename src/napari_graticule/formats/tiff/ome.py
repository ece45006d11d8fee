"""What OME-XML says about an image."""

from xml.etree.ElementTree import Element

from napari_graticule.formats.common.axis_metadata import Findings, known_unit, number
from napari_graticule.model.units import conversion


def findings(image: Element, sizes: dict[str, int], *, one_of_several: bool) -> Findings:
    """The calibration and channels in an Image element."""
    pixels = image.findall("{*}Pixels")[0]
    planes = pixels.findall("{*}Plane")
    found = Findings()
    for axis in "zyx":
        size = f"PhysicalSize{axis.upper()}"
        found.add_step(axis, abs(number(pixels.get(size)) or 0), pixels.get(f"{size}Unit", "um"))
        # Stage positions set several fields of view apart; a single one stays at the origin.
        if planes and one_of_several and axis in found.units:
            position = f"Position{axis.upper()}"
            unit = planes[0].get(f"{position}Unit", "reference frame")
            if unit != "reference frame":
                factor = conversion(known_unit(unit), found.units[axis]) or 0
                found.translate[axis] = (number(planes[0].get(position)) or 0) * factor
    slices = _along(planes, "Z")
    if "z" in sizes and "z" not in found.scale and slices:
        unit = slices[0].get("PositionZUnit", "reference frame")
        if unit != "reference frame":
            found.add_slice_positions([plane.get("PositionZ") for plane in slices], unit)
    found.add_step("t", pixels.get("TimeIncrement"), pixels.get("TimeIncrementUnit", "s"))
    if "t" in sizes and (frames := _along(planes, "T")):
        times = [plane.get("DeltaT") for plane in frames]
        found.add_timestamps(times, frames[0].get("DeltaTUnit", "s"))

    channels = pixels.findall("{*}Channel")
    if len(channels) == sizes.get("c", 1) and "s" not in sizes:
        if any(channel.get("Name") for channel in channels):
            found.channel_names = [
                channel.get("Name") or f"channel {n}" for n, channel in enumerate(channels)
            ]
        if any("Color" in channel.attrib for channel in channels):
            packed = (int(channel.get("Color", -1)) % 2**32 for channel in channels)
            found.channel_colors = [f"#{rgba >> 8:06x}" for rgba in packed]
    return found


def _along(planes: list[Element], axis: str) -> list[Element]:
    """The planes along one of Z, C and T, at the start of the other two."""
    others = [f"The{other}" for other in "ZCT" if other != axis]
    firsts = (plane for plane in planes if all(plane.get(key, "0") == "0" for key in others))
    return sorted(firsts, key=lambda plane: number(plane.get(f"The{axis}")) or 0)
