"""One picture from parts of several."""

from collections.abc import Callable
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray

from napari_graticule import (
    Color,
    Example,
    GraticuleError,
    Grey,
    Handle,
    Image,
    Level,
    Mask,
    Numbers,
    Range,
    Real,
    Title,
    When,
    float_dtype,
    note,
    operation,
    saturate,
)


def _behind_coins(name: str) -> Callable[[Callable[[str], Any]], Image]:
    def load(sample: Callable[[str], Any]) -> Image:
        height, width = sample("coins").shape
        return Image(sample(name).data[:height, :width], name=name)

    return load


def _coins_on_blue(sample: Callable[[str], Any]) -> Image:
    grey, coins = sample("coins").data[..., None], sample("coins labels").data[..., None] > 0
    tints = np.where(coins, (1, 0.85, 0.5), (0.2, 0.4, 1.8))
    return Image(saturate(grey * tints, np.uint8), name="coins on blue")


@operation(
    category="Arithmetic",
    keywords=["clear outside", "cut out", "fill", "set background"],
    reach=0,
    dtype="same",
    memory=4,
    takes_ids=True,
)
def apply_mask(
    image: Grey, mask: Mask, value: Annotated[Level, Handle(None)] = 0, invert: bool = False
) -> Grey:
    """Keep the image within a mask and blank out the rest.

    The result is the image where the mask is not 0, and the value elsewhere. Labels stay labels.

    Parameters
    ----------
    mask
        The part to keep.
    value
        What the other pixels become.
    invert
        Blank out the mask and keep the rest.
    """
    blank = saturate(np.array([value], float), image.dtype)
    return np.where(mask, blank, image) if invert else np.where(mask, image, blank)


@operation(
    category="Arithmetic",
    keywords=["mix", "alpha", "cross-fade", "composite", "overlay", "imfuse", "weighted sum"],
    reach=0,
    memory=12,
    example=Example({"other": _behind_coins("brick")}),
)
def blend(
    image: Grey,
    other: Grey,
    mask: Grey | None = None,
    weight: Annotated[float, Range(0, 1, 0.05), When(lambda mask: mask is None)] = 0.5,
    high: Annotated[
        Level,
        Handle(None),
        Range(1e-12),
        When(lambda mask: mask is not None),
        Title("Mask's full value"),
    ] = 1,
) -> Real:
    """Mix two images, evenly or through a mask with hard or soft edges.

    The result is (1 − w)·image + w·other, where w is the weight, or mask/high held within 0 and 1.

    Parameters
    ----------
    other
        The image to mix in.
    mask
        Where the other image shows. Blur it for a smooth transition.
    weight
        The share of the other image, without a mask.
    high
        The mask's value at which only the other image shows, such as 255 for an 8-bit one.
    """
    dtype = float_dtype(np.result_type(image, other))
    return _mixed(image, other, weight if mask is None else mask.astype(dtype) / high, dtype)


def _mixed(one: NDArray[Any], other: NDArray[Any], share: Any, dtype: Any) -> NDArray[Any]:
    share = np.clip(share, 0, 1)
    result = np.multiply(one, 1 - share, dtype=dtype)
    result += np.multiply(other, share, dtype=dtype)
    for source, only in ((one, 0), (other, 1)):
        if "f" in (one.dtype.kind, other.dtype.kind):  # NaN in a hidden image stays hidden
            np.copyto(result, source, where=share == only)
    return result


@operation(
    category="Arithmetic",
    keywords=["green screen", "blue screen", "replace background", "color key", "matte"],
    reach=lambda color: None if color is None else 0,
    dtype="same",
    memory=60,
    example=Example(
        {"image": _coins_on_blue, "other": _behind_coins("ihc")},
        exempt={
            "withstands_a_blank_margin": (
                "The key is the colour along the image's edge, which a margin replaces."
            ),
        },
    ),
)
def chroma_key(
    image: Color,
    other: Annotated[Color | None, Title("Background")] = None,
    color: Annotated[Numbers | None, Title("Key colour")] = None,
    tolerance: Annotated[float, Range(0, 1.5, 0.01)] = 0.15,
    softness: Annotated[float, Range(0, 1, 0.01)] = 0.05,
) -> Color:
    """Replace a blue or green screen with another picture.

    Colours are compared by the distance between their shares (R, G, B)/(R + G + B), so shadows on
    the screen are replaced too.

    Parameters
    ----------
    other
        What shows instead of the screen. Without it, black.
    color
        The screen's red, green and blue. Without it, the median colour along the image's edge.
    tolerance
        Colours within this distance are replaced. Grey is 0.82 away from pure blue or green.
    softness
        Over this further distance, the two pictures are mixed.
    """
    if color is None:
        rim = [image[..., [0, -1], :, :].reshape(-1, 3), image[..., [0, -1], :].reshape(-1, 3)]
        color = np.median(np.nan_to_num(np.concatenate(rim).astype(float)), axis=0)
        note("The key colour is {:.4g}, {:.4g}, {:.4g}.".format(*color), color=color.tolist())
    elif len(color) != 3:
        raise GraticuleError("color is no colour; give red, green and blue, like [0, 0, 255].")
    pairs = zip(_shares(image), _shares(color[None]), strict=True)
    distance = np.sqrt(sum((own - key) ** 2 for own, key in pairs))
    screen = distance <= tolerance
    behind = np.zeros_like(image) if other is None else other
    result = np.where(screen[..., None], behind, image)
    fringe = np.nonzero(~screen & (distance < tolerance + softness))
    share = 1 - (distance[fringe][:, None] - tolerance) / softness
    result[fringe] = saturate(_mixed(image[fringe], behind[fringe], share, float), result.dtype)
    return result


def _shares(rgb: NDArray[Any]) -> list[NDArray[Any]]:
    """Each sample's part of their sum. A trace is added to each, so that black counts as grey."""
    planes = [np.maximum(rgb[..., sample], 1e-20, dtype=np.float32) for sample in range(3)]
    total = planes[0] + planes[1] + planes[2]
    return [np.divide(plane, total, out=plane) for plane in planes]
