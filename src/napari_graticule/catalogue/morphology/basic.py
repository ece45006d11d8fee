"""Erosion, dilation and what follows directly from them."""

from typing import Annotated, Any, Literal

import numpy as np

from napari_graticule import (
    Border,
    BorderValue,
    Connectivity,
    Example,
    Grey,
    Length,
    StructuringElement,
    Title,
    kernels,
    operation,
)
from napari_graticule.catalogue.common.neighborhoods.id_element import (
    element_for,
    gaps_filled,
    marked_parts,
)
from napari_graticule.catalogue.common.neighborhoods.reach import footprint_reach
from napari_graticule.catalogue.common.neighborhoods.structuring_element import (
    LineAngle,
    opening_reach,
)
from napari_graticule.catalogue.common.objects.nearest import nearest_object
from napari_graticule.catalogue.common.parameters import Ids


@operation(
    category="Morphology",
    keywords=["minimum", "shrink", "imerode"],
    reach=footprint_reach,
    dtype="same",
    memory=8,
    takes_ids=True,
)
def erode(
    image: Grey,
    radius: Length = 1,
    shape: StructuringElement = "disk",
    angle: LineAngle = 0,
    border: Border = "reflect",
    border_value: BorderValue = 0,
    *,
    ids: Ids = (),
) -> Grey:
    """Shrink bright objects, or the foreground of a mask, and cut thin bridges.

    ε(f)(x) = min f(x + s) over the offsets s of the element. In a label image, each object shrinks
    on all sides, also where it touches another.

    Parameters
    ----------
    radius
        How far the objects shrink.
    """
    return element_for(ids, radius, shape, angle, border, border_value).erode(image)


@operation(
    category="Morphology",
    keywords=["maximum", "grow", "imdilate"],
    reach=footprint_reach,
    dtype="same",
    memory=8,
    takes_ids=True,
)
def dilate(
    image: Grey,
    radius: Length = 1,
    shape: StructuringElement = "disk",
    angle: LineAngle = 0,
    border: Border = "reflect",
    border_value: BorderValue = 0,
    *,
    ids: Ids = (),
) -> Grey:
    """Grow bright objects, or the foreground of a mask, and bridge narrow gaps.

    δ(f)(x) = max f(x − s) over the offsets s of the element, so a point becomes the element. In a
    label image, objects grow into the background only, and a pixel goes to the nearest.

    Parameters
    ----------
    radius
        How far the objects grow.
    """
    return element_for(ids, radius, shape, angle, border, border_value).dilate(image)


@operation(
    category="Morphology",
    keywords=["open", "imopen"],
    reach=opening_reach,
    dtype="same",
    takes_ids=True,
)
def opening(
    image: Grey,
    radius: Length = 2,
    shape: StructuringElement = "disk",
    angle: LineAngle = 0,
    border: Border = "reflect",
    border_value: BorderValue = 0,
    *,
    ids: Ids = (),
) -> Grey:
    """Remove bright specks and spurs, while larger objects keep their size.

    γ = δ(ε(f)): erosion, then dilation.

    Parameters
    ----------
    radius
        Bright details into which an element of this radius does not fit are removed.
    """
    return element_for(ids, radius, shape, angle, border, border_value).open(image)


@operation(
    category="Morphology",
    keywords=["close", "imclose"],
    reach=opening_reach,
    dtype="same",
    takes_ids=True,
)
def closing(
    image: Grey,
    radius: Length = 2,
    shape: StructuringElement = "disk",
    angle: LineAngle = 0,
    border: Border = "reflect",
    border_value: BorderValue = 0,
    *,
    ids: Ids = (),
) -> Grey:
    """Fill dark specks and cracks, while larger objects keep their size.

    φ = ε(δ(f)): dilation, then erosion. In a label image, each object is closed alone, so the gaps
    between objects stay.

    Parameters
    ----------
    radius
        Dark details into which an element of this radius does not fit are filled.
    """
    return element_for(ids, radius, shape, angle, border, border_value).close(image)


def _top_hat_reach(radius: Any, shape: Any, method: str) -> Any:
    rounds = {"plain": 1, "robust": 2}.get(method)
    return rounds and rounds * opening_reach(radius, shape)


@operation(
    category="Morphology",
    keywords=["white top hat", "black top hat", "bottom hat", "imtophat", "imbothat"],
    reach=_top_hat_reach,
    dtype="same",
    example=Example({"image": "page"}, {"radius": 5, "dark": True}),
    takes_ids=True,
)
def top_hat(
    image: Grey,
    radius: Length = 10,
    shape: StructuringElement = "disk",
    angle: LineAngle = 0,
    method: Literal["plain", "robust", "reconstruction"] = "plain",
    dark: Annotated[bool, Title("Dark details (black top hat)")] = False,
    border: Border = "reflect",
    border_value: BorderValue = 0,
    *,
    ids: Ids = (),
) -> Grey:
    """Keep only small details, at their height above the local background.

    The white top hat is f − γ(f), and the black one φ(f) − f.

    Parameters
    ----------
    radius
        Details into which an element of this radius does not fit are kept.
    method
        Robust closes before it opens, f − min(γ(φ(f)), f), which leaves most noise out. By
        reconstruction, the eroded image is grown back under f, so the corners and spurs of large
        objects are not taken for details.
    dark
        Bring out dark details instead of bright ones.
    """
    element = element_for(ids, radius, shape, angle, border, border_value)
    toward, away = (element.close, element.open) if dark else (element.open, element.close)
    if method == "reconstruction":
        background = element.by_reconstruction(image, dark=dark)
    elif method == "robust":
        background = (element.upper if dark else element.lower)(toward(away(image)), image)
    else:
        background = toward(image)
    return element.excess(background, image) if dark else element.excess(image, background)


@operation(
    category="Morphology",
    keywords=["geodesic", "imreconstruct"],
    dtype="same",
    example=Example({"marker": lambda sample: erode(sample("coins"), 8)}),
    takes_ids=True,
)
def reconstruct(
    marker: Grey,
    mask: Grey,
    method: Literal["dilation", "erosion"] = "dilation",
    connectivity: Connectivity = "full",
    *,
    ids: Ids = (),
) -> Grey:
    """Grow a marker as far as a second image lets it, to keep just the marked objects, whole.

    By dilation, min(δ(marker), mask) is repeated until nothing changes. The result has the type
    that holds both images.

    If the second image holds ids, the marked parts of its objects are kept. If only the marker
    does, its ids spread, and each pixel goes to the one that arrives first. By erosion, a gap is
    filled if a single id covers it.

    Parameters
    ----------
    marker
        Where the growth starts.
    mask
        The grey image or mask that bounds the growth.
    method
        Erosion is the dual, max(ε(marker), mask), and works down from above.
    """
    if not ids:
        return kernels.reconstruct(marker, mask, method, connectivity)
    if method == "erosion":
        if "marker" not in ids:
            marker = np.where(marker, nearest_object(mask, 1)[0], 0)
        objects = mask if "mask" in ids else np.where(mask, marker, 0)
        return gaps_filled(objects, marker, connectivity)
    if "mask" in ids:
        return marked_parts(mask, marker, connectivity)
    flat, inside = np.zeros(mask.shape, np.uint8), mask != 0
    return kernels.watershed(flat, marker * inside, inside, connectivity)
