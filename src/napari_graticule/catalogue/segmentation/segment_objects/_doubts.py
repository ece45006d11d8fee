"""Judges a result by the picture alone, and says what to try if it looks wrong."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_graticule import kernels
from napari_graticule.catalogue.segmentation.segment_objects._foreground import noise_gain
from napari_graticule.catalogue.segmentation.segment_objects._picture import (
    Method,
    Picture,
    window_at,
)
from napari_graticule.catalogue.segmentation.segment_objects._pieces import Pieces
from napari_graticule.catalogue.segmentation.segment_objects._recognition import (
    CLEAR,
    NOUNS,
    SLIGHT,
    Recognition,
)
from napari_graticule.catalogue.segmentation.segment_objects._rods import rod_share
from napari_graticule.catalogue.segmentation.segment_objects._stained import Stain, Stained
from napari_graticule.catalogue.segmentation.segment_objects._survey import weighted_median

Array = NDArray[Any]

# The slope at a typical outline, as a share of that of the picture's edges: weak, and middling.
_WEAK, _MIDDLING = 0.55, 0.7
# A typical object is ragged from this shortfall of an ellipse's area.
_RAGGED = 0.06
# Objects are unlike if the quartiles of their widths are so many octaves apart.
_UNLIKE = 0.8
_LEAST_WALLED, _LEAST_RODS = 0.35, 0.5
# Nuclei hardly cover this share of a section.
_BROWN = 0.4
# A picture is not empty if its detail exceeds that of its noise so many times.
_TEXTURED = 8


def doubt_about(
    labels: Array, picture: Picture, recognition: Recognition, kind: str, *, is_plain: bool
) -> str | None:
    """The most telling doubt. Clumps and marked cells, which are not plain, may have any shape."""
    method, likely = recognition.method(kind), recognition.kind
    if likely not in (kind, "blobs") and not _serves_as_well(kind, recognition):
        cause = f"The picture looks like {NOUNS[likely]}, not {NOUNS[kind]}"
        return _advised(cause, kind, f'kind="{likely}"')
    if method is None or not labels.any():
        cause = f"No {NOUNS[kind]} were found, although the picture is not empty"
        return _advised(cause, kind) if _is_textured(picture.window) else None
    lead, other = recognition.lead(method.dark), f"dark={not method.dark}"
    if kind == "walled" and recognition.islands[method.dark].walled < _LEAST_WALLED:
        # Walls with gaps enclose little, and so are easily taken for the cells.
        may_be_other = lead < CLEAR and not recognition.is_told_polarity
        first = other if may_be_other else ""
        return _advised("The cells are not parted by thin walls", kind, first)
    if kind == "rods" and is_plain and rod_share(labels) < _LEAST_RODS:
        return _advised("Most of the objects are not rods", kind)
    if lead < 1 / CLEAR and not (recognition.is_told_polarity and kind == "blobs"):
        return _advised("These look like the gaps between the objects", kind, other)
    slope, misfit, spread = _looks(labels, picture, method)
    is_unclear = lead < SLIGHT and not recognition.is_told_polarity
    if is_unclear and kind in ("blobs", "walled") and slope < _MIDDLING and misfit > _RAGGED / 2:
        return _advised("It is unclear whether the objects are bright or dark", kind, other)
    if isinstance(method, Stained) and misfit > _RAGGED / 2 and _is_mostly_brown(picture, method):
        cause = "DAB covers much of the tissue, so it may mark membranes or cytoplasm"
        return _advised(cause, kind, "the haematoxylin of separate_stains")
    # A slice cuts a volume's objects anywhere, so that they are faint and unlike in it.
    if is_plain and misfit > _RAGGED and labels.ndim == 2:
        if kind != "walled" and slope < _WEAK:
            return _advised("The outlines do not follow the picture's edges", kind)
        if spread > _UNLIKE:
            return _advised("The objects are ragged and not alike", kind)
    return None


def _advised(cause: str, kind: str, first: str = "") -> str:
    """Every remedy is worded here."""
    others = ", ".join(f'"{other}"' for other in NOUNS if other != kind)
    remedies = [first] if first else []
    remedies += [] if first.startswith("kind") else [f"another kind ({others})"]
    settings = "diameter" if first.startswith("dark") else "diameter and dark"
    return (
        f"{cause}; try {' or '.join(remedies)}, or set {settings}, "
        "or outline some examples for train_segmenter."
    )


def _serves_as_well(kind: str, recognition: Recognition) -> bool:
    """Stained nuclei on an empty background are blobs too."""
    likely = recognition.method(recognition.kind)
    return kind == "blobs" and isinstance(likely, Stained) and likely.alone is not None


def _is_mostly_brown(picture: Picture, method: Stained) -> bool:
    stain = Stain.of(picture.window)
    sees_dab = method.stain is not None and not method.stain.is_blind_to_dab
    return bool(stain and stain.is_brown and sees_dab and method.counterstain.cover > _BROWN)


def _is_textured(window: Picture) -> bool:
    sigma = np.full(2, 2.0)
    smooth = kernels.gaussian(window.grey, sigma)
    detail = np.abs(smooth - kernels.gaussian(smooth, sigma))
    noise = noise_gain(sigma) * np.median(window.noise)
    return bool(np.percentile(window.counted(detail), 90) > max(_TEXTURED * noise / 2, 0.01))


def _looks(labels: Array, picture: Picture, method: Method) -> Array:
    """The typical slope at an outline, the typical misfit, and the spread of the widths."""
    seen = []
    for start, window in picture.windows.items():
        objects = labels[window_at(start)]
        objects = objects if window.inside is None else objects * window.inside
        if not objects.any():
            continue
        objects = kernels.compact_labels(objects)[0]
        smooth = kernels.gaussian(window.grey, np.maximum(0.12 * method.radius[-2:], 1))
        slopes = kernels.gradient_magnitude(smooth, [-0.5, 0, 0.5], None)
        some = window.counted(slopes)[::3]
        edge = weighted_median(some, np.maximum(some - np.median(some), 0) ** 2 + 1e-20)
        pieces = Pieces(objects, smooth)
        on_rim = pieces.mean_on_rim(slopes)[1:]
        slope = np.median(on_rim[on_rim > 0]) / edge if on_rim.any() and edge else 0
        low, high = np.percentile(np.log2(pieces.sums[1:, 0]) / 2, [25, 75])
        seen.append([slope, np.median(pieces.misfit(pieces.sums[1:])), high - low])
    return np.median(seen, axis=0) if seen else np.array([1, 0, 0])
