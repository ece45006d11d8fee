"""Hamamatsu NDPI: a TIFF whose focal planes, macro picture and map have tags of their own."""

from pathlib import Path

import numpy as np
import tifffile

from napari_graticule.formats.common.axis_metadata import Findings
from napari_graticule.formats.format_table import stem
from napari_graticule.formats.instruments.positions import distinct, doubt_unknown_steps
from napari_graticule.formats.tiff import reader
from napari_graticule.model.items.item import Item
from napari_graticule.model.items.rasters import Image
from napari_graticule.model.notes import doubt
from napari_graticule.model.provenance import Source
from napari_graticule.model.units import PIXEL

_MAGNIFICATION, _FOCUS_NM = 65421, 65424
_SIDE_PICTURES = {-1: "macro", -2: "map"}  # by their magnification


def read(path: Path) -> list[Item]:
    """The slide with its pyramid, and then its macro picture and its map."""
    slides: list[Image] = []
    others: list[Item] = []
    images = reader.read(path)
    for image in images:  # the steps are judged below, once that along z is known
        image.notes = tuple(one for one in image.notes if "missing_lengths" not in one.values)
    with tifffile.TiffFile(path) as file:
        for image, series in zip(images, file.series, strict=True):
            assert isinstance(image, Image)
            image.metadata.pop("position", None)
            if word := _SIDE_PICTURES.get(series.keyframe.tags.valueof(_MAGNIFICATION)):
                others.append(Image(image.data, image.axes, name=f"{stem(path)} {word}"))
            else:
                slides.append(_slide(image, series))
    for slide, name in zip(slides, distinct(["Region"] * len(slides)), strict=True):
        if len(slides) > 1:
            slide.metadata["position"] = name
        slide.name = f"{stem(path)} {name}" if len(slides) > 1 else stem(path)
        slide.origin = Source(slide.name)
    return [*slides, *others]


def _slide(image: Image, series: tifffile.TiffPageSeries) -> Image:
    found, axes = Findings(), image.calibration.axes
    for axis, step, unit in zip(axes, image.scale, image.units, strict=False):
        if axis in "yx" and unit != PIXEL:
            found.add_step(axis, step, unit)
    depths = [page.aspage().tags.valueof(_FOCUS_NM, 0) for page in series.pages if page]
    if len(gaps := np.diff(depths)):
        found.add_step("z", abs(np.median(gaps)) / 1000, "um")
        if np.ptp(gaps) > 0.1 * abs(np.median(gaps)):
            doubt("The focal planes are not evenly spaced; measure them one by one.")
    doubt_unknown_steps(found, axes)
    return image._with(calibration=found.calibration(axes))
