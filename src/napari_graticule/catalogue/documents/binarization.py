"""From a scanned page to a mask of its ink."""

from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray

from napari_graticule import (
    Example,
    Formerly,
    Length,
    Mask,
    Range,
    Real,
    Title,
    checkpoint,
    kernels,
    note,
    operation,
)
from napari_graticule.catalogue.common.neighborhoods.structuring_element import Element
from napari_graticule.catalogue.common.values.outliers import clipped
from napari_graticule.catalogue.documents._blobs import Blobs
from napari_graticule.catalogue.documents._second_ink import second_ink
from napari_graticule.catalogue.documents._strokes import Edges, find_edges, gradient, stroke_width

# The radii of the closings that find the paper under text and under headlines, in stroke widths.
_TEXT_RADIUS, _HEADLINE_RADIUS = 2.5, 10
# Edges are looked for at a scale that keeps the two sides of a hairline apart.
_SIGMAS_PER_STROKE, _LEAST_SIGMA = 7, 0.6
# A pixel that an edge runs through counts as ink, so the outline lies this many pixels outside.
_OUTLINE_OFFSET = 0.3
# How much of the text's darkness a headline has, and how much of its outline is sharp.
_MOSTLY = 0.8
# Text has broad spots too, where strokes meet, but fewer than this share of its pixels.
_LEAST_BROAD_SHARE = 0.2


def _brightness(image: NDArray[Any], dark: bool) -> NDArray[Any]:
    """The page with dark ink, from black at 0 to at most 1. Unknown pixels become paper."""
    image = clipped(image)
    low, high = kernels.value_range(image) or (0, 0)
    black = min(low, 0)
    page = image - black if dark else high + low - black - image
    page = (page / (high - black or 1)).astype(np.float32, copy=False)
    unknown = ~np.isfinite(page)
    if unknown.any():
        page[unknown] = np.nan
        beside = kernels.maximum(page, 2, "square")[unknown]
        paper = 1 if unknown.all() else float(np.median(page[~unknown]))
        page[unknown] = np.nan_to_num(beside, nan=paper)
    return page


class _Page:
    """A page with the width of its strokes, which sets every other length."""

    def __init__(self, brightness: NDArray[Any], width: float) -> None:
        self._width = width
        finest = max(width / _SIGMAS_PER_STROKE, _LEAST_SIGMA)
        for sigma in (finest, 1.4 * finest, 2 * finest):
            self._smooth = kernels.gaussian(brightness, sigma)
            self._paper = self._closed(self._smooth, _TEXT_RADIUS)
            self._flat = _relative(self._smooth, self._paper)
            self._edges = find_edges(self._flat, outliers=0.02)
            # Where the noise sets the thresholds, more smoothing brings fainter strokes out.
            if self._edges.strong == self._edges.clear:
                break
        # Outlines are drawn on a finer copy than that on which edges and paper are found.
        self._fine = kernels.gaussian(brightness, sigma / 2)

    def ink(self, faint: bool) -> NDArray[Any]:
        paper, flat, edges = self._paper, self._flat, self._edges
        if not len(edges.places):
            return np.zeros(flat.shape, bool)
        checkpoint(0.5)
        levels, usual = self._levels(flat, edges)
        # Beside a sharp shadow, the smoothed paper is too bright.
        fine_paper = np.minimum(paper, self._closed(self._fine, _TEXT_RADIUS))
        fine = _relative(self._fine, fine_paper)
        # Smoothing pushes the edges of a hairline apart, so ink also ends at half its darkness.
        darkest = kernels.minimum(fine, 1, "square")
        blobs = Blobs(fine < np.minimum(levels, (1 + darkest) / 2))
        # Along the middle of a hairline, which is all outline, there is no slope.
        steepest = kernels.maximum(edges.slope, 1, "diamond")
        kept = blobs.mean(steepest, blobs.outline) > edges.clear
        kept &= blobs.mean(steepest > edges.strong, blobs.outline) > 0
        text: NDArray[Any] = kept[blobs.ids]
        checkpoint(0.8)
        if not text.any():
            return text
        ink = text | self._headlines(paper, usual, edges.strong, 1 - flat[text].mean())
        if faint and (fainter := second_ink(flat, fine, text, ink, self._width)).any():
            note("Strokes of a second, fainter ink were added.")
            ink |= fainter
        return ink

    def _closed(self, page: NDArray[Any], widths: float) -> NDArray[Any]:
        reach = int(min(np.ceil(widths * self._width), max(page.shape)))
        # Continued outward, even a narrow frame around the scan is too broad to be a stroke.
        closed = Element(reach, "square").close(np.pad(page, reach, "edge"))
        return closed[reach:-reach, reach:-reach]

    def _levels(self, flat: NDArray[Any], edges: Edges) -> tuple[NDArray[Any], float]:
        """The brightness at the edges near each pixel, steep ones counting more, and its median."""
        slopes = edges.slope.ravel()[edges.places]
        at_edges = flat.ravel()[edges.places] + _OUTLINE_OFFSET * slopes
        usual = float(np.median(at_edges[slopes > edges.strong]))
        sparse = np.zeros((2, flat.size), np.float32)
        sparse[:, edges.places] = slopes, slopes * (at_edges - usual)
        weights, excess = (kernels.gaussian(s.reshape(flat.shape), self._width / 2) for s in sparse)
        # The small extra weight lets the usual level take over away from all edges.
        return usual + excess / (weights + edges.strong / self._width / 500), usual

    def _headlines(
        self, text_paper: NDArray[Any], level: float, strong: float, darkness: float
    ) -> NDArray[Any]:
        """What is broad enough to have passed for paper, but as dark and sharp as the text."""
        paper = self._closed(self._smooth, _HEADLINE_RADIUS)
        flat = _relative(self._smooth, paper)
        blobs = Blobs(_relative(self._fine, paper) < level)
        broad = blobs.inside & (_relative(text_paper, paper) < level)
        kept = blobs.mean(1 - flat, broad) > _MOSTLY * darkness
        kept &= blobs.mean(broad, blobs.inside) > _LEAST_BROAD_SHARE
        # What reaches the edge of the image is the scanner's lid or the book's gutter.
        kept[blobs.ids[[0, -1]]] = kept[blobs.ids[:, [0, -1]]] = False
        if kept.any():
            sharp = np.hypot(*gradient(flat)) > strong
            kept &= blobs.mean(sharp, blobs.outline) > _MOSTLY
        headlines: NDArray[Any] = kept[blobs.ids]
        return headlines


def _relative(page: NDArray[Any], paper: NDArray[Any]) -> NDArray[Any]:
    # Dividing by nearly black paper, as around a scan, would blow its noise up into strokes.
    least = float(np.quantile(paper[::4, ::4], 0.75)) / 3 + 1e-6
    shares: NDArray[Any] = 1 - (paper - page) / np.maximum(paper, least)
    return shares


@operation(
    category="Documents",
    title="Binarise document",
    keywords=[
        "binarize",
        "scan",
        "manuscript",
        "OCR",
        "text",
        "ink",
        "DIBCO",
        "bleed-through",
        "clean page",
        "remove stains",
        "black and white",
    ],
    dimensions=(2,),
    memory=80,
    example=Example({"image": "page"}),
)
def binarize_document(
    image: Real,
    width: Annotated[Length | None, Range(1, 200), Title("Stroke width")] = None,
    dark: Annotated[bool, Title("Dark ink")] = True,
    faint_ink: Annotated[bool, Title("Keep a fainter ink"), Formerly(False)] = True,
) -> Mask:
    """Find the ink on a scanned or photographed page, despite stains and uneven light.

    The page f is divided by its closing φ(f), which is the bare paper. Ink, which gets 1, is where
    f/φ(f) is below its mean over the stroke edges nearby (after Lu, Su and Tan). Blobs with a soft
    outline, such as stains and writing that shows through, are dropped. Colour counts by its
    luminance.

    Parameters
    ----------
    width
        The usual width of a stroke. Without it, it is measured on the page.
    dark
        Turn this off for light writing on a dark ground.
    faint_ink
        Add writing of down to a fifth of the contrast, such as pencil notes, where it is as sharp
        as the rest and stands on clean paper. Turn this off if show-through is kept.
    """
    brightness = _brightness(image, dark)
    stroke = stroke_width(brightness) if width is None else float(width.mean())
    if stroke is None:
        note("No strokes stand out from the paper.")
        return np.zeros(image.shape, bool)
    if width is None:
        note(f"The strokes are {stroke:.3g} pixels wide.", width=stroke)
    checkpoint(0.25)
    return _Page(brightness, stroke).ink(faint_ink)
