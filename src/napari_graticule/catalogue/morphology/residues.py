"""Edges and sharpening from the differences between an image, its erosion and its dilation."""

from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from napari_graticule import (
    Border,
    BorderValue,
    Footprint,
    Grey,
    Length,
    Real,
    StructuringElement,
    operation,
)
from napari_graticule.catalogue.common.neighborhoods.id_element import element_for
from napari_graticule.catalogue.common.neighborhoods.reach import footprint_reach
from napari_graticule.catalogue.common.neighborhoods.structuring_element import (
    Element,
    Iterations,
    LineAngle,
    excess,
    repeated,
    repeated_reach,
)
from napari_graticule.catalogue.common.parameters import Ids


def _envelope(element: Element, image: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any]]:
    """Erosion and dilation, on either side of the image also if the element lacks its centre."""
    return element.lower(element.erode(image), image), element.upper(element.dilate(image), image)


@operation(
    category="Morphology",
    keywords=["Beucher", "outline", "boundary", "internal gradient", "external gradient"],
    reach=footprint_reach,
    dtype="same",
    takes_ids=True,
)
def morphological_gradient(
    image: Grey,
    radius: Length = 1,
    shape: StructuringElement = "disk",
    angle: LineAngle = 0,
    method: Literal["thick", "inner", "outer"] = "thick",
    border: Border = "reflect",
    border_value: BorderValue = 0,
    *,
    ids: Ids = (),
) -> Grey:
    """Show edges at the height of their step, or the outline of a mask.

    The thick gradient is δ(f) − ε(f). The centre always counts as part of the element. A label
    image gives the rim of each object, with its id.

    Parameters
    ----------
    radius
        How far the edges extend to each side.
    method
        Inner, f − ε(f), lies on the bright side of an edge, and outer, δ(f) − f, on the dark side.
        Thick is their sum.
    """
    element = element_for(ids, radius, shape, angle, border, border_value)
    low, high = _envelope(element, image)
    return element.excess(image if method == "inner" else high, image if method == "outer" else low)


@operation(
    category="Morphology",
    title="Morphological Laplacian",
    keywords=["nonlinear Laplace", "second derivative", "zero crossings"],
    reach=footprint_reach,
)
def morphological_laplacian(
    image: Real,
    radius: Length = 1,
    shape: StructuringElement = "disk",
    angle: LineAngle = 0,
    border: Border = "reflect",
    border_value: BorderValue = 0,
) -> Real:
    """Tell the two sides of an edge apart: positive on the dark side, negative on the bright.

    δ(f) + ε(f) − 2f, the outer minus the inner gradient. It crosses zero on the edge itself.

    Parameters
    ----------
    radius
        How far the response extends to each side.
    """
    low, high = _envelope(Element(radius, shape, angle, border, border_value), image)
    return (high - image) - (image - low)


def _toggle_reach(radius: Any, shape: Any, method: str, iterations: int) -> Any:
    return repeated_reach(radius, shape, iterations * (1 if method == "deblur" else 2))


@operation(
    category="Morphology",
    keywords=["toggle mapping", "morphological deblurring", "sharpen", "Kramer", "shock filter"],
    reach=_toggle_reach,
    dtype="same",
    takes_ids=True,
)
def toggle_contrast(
    image: Grey,
    radius: Length = 2,
    shape: Footprint = "disk",
    method: Literal["deblur", "open_close"] = "deblur",
    iterations: Iterations = 1,
    *,
    ids: Ids = (),
) -> Grey:
    """Turn blurred edges into sharp steps, without halos.

    Each pixel takes the nearer of a lower and an upper value: ε(f) if f − ε(f) < δ(f) − f, and
    δ(f) otherwise. Masks and label images have only sharp steps, and stay as they are.

    Parameters
    ----------
    radius
        About half the width of the blur.
    method
        Deblur chooses between erosion and dilation. Open close chooses between opening and closing,
        which leaves slopes alone and flattens texture.
    iterations
        How often it is applied.
    """
    if ids:
        return image
    element = Element(radius, shape)

    def toggled(values: NDArray[Any]) -> NDArray[Any]:
        if method == "deblur":
            low, high = _envelope(element, values)
        else:
            low, high = element.open(values), element.close(values)
        return np.where(excess(values, low) < excess(high, values), low, high)

    return repeated(toggled, image, iterations)
