"""Chooses among the places in which a TIFF may hold its calibration, channels and names."""

import re
from collections import Counter
from typing import Any
from xml.etree import ElementTree

from napari_graticule.formats.common.axis_metadata import Findings
from napari_graticule.formats.tiff import imagej, micro_manager, ome
from napari_graticule.formats.tiff.pages import Part
from napari_graticule.formats.tiff.resolution import add_resolution
from napari_graticule.formats.tiff.vendors import add_vendor_tags

_SIDE_PICTURE = re.compile(r"(thumbnail|label|macro|overview|map|preview)( image)?", re.IGNORECASE)


class Headers:
    """The metadata of a file, parsed once for all its images."""

    def __init__(self, file: Any) -> None:
        self._file = file
        self._summary = micro_manager.summary_of(file)
        self._images: list[ElementTree.Element] = []
        if file.ome_metadata and file.series[0].kind in ("ome", "mmstack"):
            try:
                self._images = ElementTree.fromstring(file.ome_metadata).findall("{*}Image")
            except ElementTree.ParseError:  # Micro-Manager's summary has the same
                self._images = []

    def findings(self, part: Part, sizes: dict[str, int]) -> Findings:
        """What the file says about one of its images."""
        file, page, found = self._file, part.series.keyframe, Findings()
        if (image := self._ome_image(part)) is not None:
            found = ome.findings(image, sizes, one_of_several=len(self._images) > 1)
        elif file.is_imagej and self._summary is None:
            found = imagej.findings(file.imagej_metadata or {}, page, sizes)
        elif self._summary is None and not is_side_picture(part):
            add_vendor_tags(found, file, part)
            if "x" not in found.scale:
                add_resolution(found, page)
        if self._summary is not None:
            micro_manager.complete(found, self._summary, part, sizes)
            if "x" not in found.scale and page.tags.valueof("XResolution") != (1, 1):
                add_resolution(found, page)
        count = sizes.get("c", 1)
        found.channel_names = found.channel_names * (len(found.channel_names) == count)
        found.channel_colors = found.channel_colors * (len(found.channel_colors) == count)
        return found

    def _ome_image(self, part: Part) -> ElementTree.Element | None:
        images, series = self._images, part.series
        if not images:
            return None
        if series.kind == "mmstack":
            name = micro_manager.position_name(self._summary or {}, part)
            staged = (image for image in images if name and _stage_label(image) == name)
            return next(staged, images[min(part.number, len(images) - 1)])
        if len(images) == len(self._file.series):
            return images[part.index]
        # Some of the images have no pixels here.
        return next((image for image in images if image.get("Name") == series.name), images[0])

    def names(self, parts: list[Part]) -> list[str]:
        """A name of its own for each image."""
        names = [self._name(part) or str(index + 1) for index, part in enumerate(parts)]
        counts = Counter(names)
        return [f"{name} {n + 1}" if counts[name] > 1 else name for n, name in enumerate(names)]

    def _name(self, part: Part) -> str:
        if self._summary is not None and part.series.kind != "ome":
            image = self._ome_image(part)
            listed = "" if image is None else _stage_label(image) or image.get("Name")
            return micro_manager.position_name(self._summary, part) or listed or f"Pos{part.number}"
        if part.is_one_of_several:
            return f"position {part.number + 1}"
        return part.series.name or "thumbnail" * is_side_picture(part)


def _stage_label(image: ElementTree.Element) -> str:
    label = image.find("{*}StageLabel")
    return "" if label is None else label.get("Name", "")


def is_side_picture(part: Part) -> bool:
    """Whether it is a thumbnail, or a photo of the slide or its label."""
    series = part.series
    is_named = bool(_SIDE_PICTURE.fullmatch(series.name or ""))
    return part.index > 0 and (is_named or series.keyframe.is_reduced)
