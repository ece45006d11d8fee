"""The classic 3 × 3 masks for edges, lines and points. They know nothing of the pixel size."""

import functools
import itertools
from typing import Annotated, Any, Literal

import numpy as np
from numpy.typing import NDArray

from napari_graticule import (
    Border,
    BorderValue,
    Example,
    Grey,
    Title,
    float_dtype,
    kernels,
    operation,
)
from napari_graticule.catalogue.common.example_images import hot_pixels, scratches
from napari_graticule.catalogue.common.neighborhoods.gradients import point_mask

DarkOrBoth = Annotated[bool | None, Title("Dark, not bright")]

# The eight neighbours, anticlockwise from the one on the right.
_RING = ((1, 0, 0, 0, 1, 2, 2, 2), (2, 2, 1, 0, 0, 0, 1, 2))
_COMPASS_RINGS = {
    "kirsch": (5, 5, -3, -3, -3, -3, -3, 5),
    "prewitt": (1, 1, 0, -1, -1, -1, 0, 1),
    "sobel": (2, 1, 0, -1, -2, -1, 0, 1),
}
_LINE_TURNS = {"horizontal": 0, "rising": 1, "vertical": 2, "falling": 3}
_LINE_RING = (2, -1, -1, -1, 2, -1, -1, -1)
_ROOT = 2**0.5
_FREI_CHEN = (
    ((-1, 0, 1), (-_ROOT, 0, _ROOT), (-1, 0, 1)),
    ((-1, -_ROOT, -1), (0, 0, 0), (1, _ROOT, 1)),
    ((0, -1, _ROOT), (1, 0, -1), (-_ROOT, 1, 0)),
    ((_ROOT, -1, 0), (-1, 0, 1), (0, 1, -_ROOT)),
    ((0, 1, 0), (-1, 0, -1), (0, 1, 0)),
    ((-1, 0, 1), (0, 0, 0), (1, 0, -1)),
    ((1, -2, 1), (-2, 4, -2), (1, -2, 1)),
    ((-2, 1, -2), (1, 4, 1), (-2, 1, -2)),
)
_SUBSPACES = {"edges": _FREI_CHEN[:4], "gradient": _FREI_CHEN[:2], "lines": _FREI_CHEN[4:]}


def _turned(ring: Any, eighths: int) -> NDArray[Any]:
    """The mask with this ring, turned anticlockwise, and the centre that makes it add up to 0."""
    mask = np.full((3, 3), -sum(ring))
    mask[_RING] = np.roll(ring, eighths)
    return mask


def _of_polarity(response: NDArray[Any], dark: bool | None) -> NDArray[Any]:
    """How strong a response is that is positive for bright features. It is changed in place."""
    if dark is None:
        return np.abs(response, out=response)
    if dark:
        np.negative(response, out=response)
    return np.maximum(response, 0, out=response)


def _strongest(image: NDArray[Any], masks: Any, dark: bool | None, **edge: Any) -> NDArray[Any]:
    responses = (_of_polarity(kernels.correlate(image, mask, **edge), dark) for mask in masks)
    return functools.reduce(lambda best, other: np.maximum(best, other, out=best), responses)


@operation(
    category="Edges",
    keywords=["kirsch", "robinson", "prewitt", "template edges"],
    dimensions=(2,),
    reach=1,
    dtype="float",
)
def compass_edges(
    image: Grey,
    operator: Literal["kirsch", "prewitt", "sobel"] = "kirsch",
    output: Literal["strength", "direction"] = "strength",
    border: Border = "reflect",
    border_value: BorderValue = 0,
) -> Grey:
    """Find edges by trying one mask in each of the eight compass directions.

    The strength is max|gᵢ| over the responses gᵢ of the eight masks.

    Parameters
    ----------
    operator
        The rows of the mask for north are (5 5 5), (−3 0 −3), (−3 −3 −3) for Kirsch;
        (1 1 1), (0 0 0), (−1 −1 −1) for Prewitt; and (1 2 1), (0 0 0), (−1 −2 −1) for Sobel.
    output
        The direction is that of the mask with the greatest gᵢ, which points to the bright side:
        0 is to the right, 90 up, 180 to the left and −90 down. It is 0 where the image is flat.
    """
    edge: Any = {"border": border, "fill": border_value}
    masks = [_turned(_COMPASS_RINGS[operator], eighths) for eighths in range(8)]
    if output == "strength":
        # The other masks of Prewitt and Sobel only change the sign.
        return _strongest(image, masks if operator == "kirsch" else masks[:4], None, **edge)
    best = kernels.correlate(image, masks[0], **edge)
    angles = np.zeros_like(best)
    for mask, angle in zip(masks[1:], (45, 90, 135, 180, -135, -90, -45), strict=True):
        response = kernels.correlate(image, mask, **edge)
        angles[response > best] = angle
        np.maximum(best, response, out=best)
    angles[np.isnan(best)] = np.nan
    return angles


@operation(
    category="Edges",
    title="Frei–Chen edges",
    keywords=["frei chen", "subspace", "faint edges"],
    dimensions=(2,),
    reach=1,
    dtype="float",
)
def frei_chen(
    image: Grey,
    subspace: Literal["edges", "gradient", "lines"] = "edges",
    border: Border = "reflect",
    border_value: BorderValue = 0,
) -> Grey:
    """How much each pixel's surroundings look like an edge, from 0 to 1, in dim and bright areas.

    The 3 × 3 neighbourhood is split over Frei and Chen's nine orthonormal masks. The result is
    √(M / S), where M sums the squared responses of the chosen masks and S those of all nine. It is
    the same if the image is multiplied by a number, but not if one is added.

    Parameters
    ----------
    subspace
        Edges are the two gradient masks and the two ripple masks. Gradient leaves the ripples out.
        Lines are the two line masks and the two Laplacian masks.
    """
    dtype = float_dtype(image.dtype)
    padded = kernels.pad(image.astype(dtype, copy=False), 1, border=border, fill=border_value)
    part = np.zeros_like(padded)
    for mask in _SUBSPACES[subspace]:
        response = kernels.correlate(padded, np.divide(mask, np.linalg.norm(mask)))
        part += np.square(response, out=response)
    # For orthonormal masks, S is the sum of the squared pixels.
    whole = kernels.correlate(np.square(padded, out=padded), np.ones((3, 3)))
    np.divide(part, whole, out=part, where=whole != 0)
    result: NDArray[Any] = np.sqrt(np.minimum(part, 1, out=part)[1:-1, 1:-1])
    return result


@operation(
    category="Edges",
    keywords=["line masks", "thin lines", "scratches"],
    dimensions=(2,),
    reach=1,
    dtype="float",
    example=Example({"image": scratches}),
)
def detect_lines(
    image: Grey,
    direction: Literal["any", "horizontal", "rising", "vertical", "falling"] = "any",
    dark: DarkOrBoth = None,
    border: Border = "reflect",
    border_value: BorderValue = 0,
) -> Grey:
    """Bring out lines that are one pixel wide; a threshold then marks them.

    A mask has 2s along the line and −1s beside it, so a line of contrast c gives 6c. A step of
    that height gives 3c.

    Parameters
    ----------
    direction
        Rising is at 45° and falling at −45°. Any takes the strongest of the four.
    dark
        Look for lines that are darker than their surroundings, or if off, brighter. Without it,
        for both.
    """
    turns = _LINE_TURNS.values() if direction == "any" else [_LINE_TURNS[direction]]
    masks = [_turned(_LINE_RING, eighths) for eighths in turns]
    return _strongest(image, masks, dark, border=border, fill=border_value)


@operation(
    category="Edges",
    keywords=["isolated pixels", "hot pixels", "specks"],
    reach=1,
    dtype="float",
    example=Example({"image": hot_pixels}),
)
def detect_points(
    image: Grey,
    method: Literal["laplacian", "compass"] = "laplacian",
    dark: DarkOrBoth = None,
    border: Border = "reflect",
    border_value: BorderValue = 0,
) -> Grey:
    """Bring out single pixels that differ from their neighbours; a threshold then marks them.

    Parameters
    ----------
    method
        Laplacian is |Σ(f − n)| over all neighbours n: in 2D the mask with 8 amid −1s. It responds
        to edges and lines too. Compass is min|f − n|, which is 0 if any neighbour is alike.
    dark
        Look for pixels that are darker than their neighbours, or if off, brighter. Without it, for
        both.
    """
    edge: Any = {"border": border, "fill": border_value}
    if method == "laplacian":
        return _strongest(image, [point_mask(image.ndim, image.ndim)], dark, **edge)
    padded = kernels.pad(image.astype(float_dtype(image.dtype), copy=False), 1, **edge)
    shifts = itertools.product(*([slice(at, at + n) for at in (1, 0, 2)] for n in image.shape))
    own = padded[next(shifts)]
    differences = (_of_polarity(own - padded[shift], dark) for shift in shifts)
    return functools.reduce(lambda least, other: np.fmin(least, other, out=least), differences)
