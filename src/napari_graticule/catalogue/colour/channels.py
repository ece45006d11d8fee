"""Takes colour apart into channels, and puts it together again."""

from typing import Annotated, Any, Literal

import numpy as np

from napari_graticule import (
    Example,
    GraticuleError,
    Image,
    Level,
    Matrix,
    Numbers,
    Title,
    When,
    float_dtype,
    luminance,
    operation,
    require_memory,
    saturate,
)
from napari_graticule.catalogue.colour._glass import glass_color
from napari_graticule.catalogue.colour._layout import as_channels, components_last, rgb_of
from napari_graticule.catalogue.common.items.pixelwise import Array, map_pixels, real_data
from napari_graticule.catalogue.common.values.color_spaces import (
    SPACES,
    SpaceName,
    from_rgb,
    to_rgb,
    white_of,
)

_SAMPLES = {"red": "#ff0000", "green": "#00ff00", "blue": "#0000ff", "alpha": "#ffffff"}
# Optical densities in red, green and blue, from Ruifrok and Johnston (2001).
_STAINS = {
    "haematoxylin": (0.65, 0.70, 0.29),
    "eosin": (0.07, 0.99, 0.11),
    "DAB": (0.27, 0.57, 0.78),
}
_STAININGS = {
    "h_dab": ("haematoxylin", "DAB"),
    "h_e": ("haematoxylin", "eosin"),
    "h_e_dab": ("haematoxylin", "eosin", "DAB"),
}
_LEAST_TRANSMISSION = 1 / 255
_IN_COLOR = Example({"image": "ihc"}, refuses=["channels"], depends_on=["dtype"])


@operation(
    category="Colour",
    title="Convert colour space",
    keywords=["convert color", "rgb2gray", "grayscale", "greyscale", "HSB", "CIELAB", *SPACES],
    example=_IN_COLOR,
    memory=0,
)
def convert_color(
    image: Image,
    space: Literal[SpaceName, "gray"] = "hsv",
    inverse: Annotated[bool, Title("Back to RGB")] = False,
    white: Annotated[Level | None, When(lambda space: space != "gray")] = None,
) -> Image:
    """Turn RGB into grey or into the channels of another colour space, or turn those back.

    Grey is 0.299·R + 0.587·G + 0.114·B, in the image's type. Other spaces give float channels:
    hues and angles in degrees, Lab in its usual units, and the rest with white at 1. Alpha is
    dropped.

    Parameters
    ----------
    space
        HSV, HSL and HSI part hue and saturation from brightness, which is max, (max + min)/2 or
        the mean of R, G and B. Distances in Lab (from sRGB, D65) follow those that people see.
        YUV (BT.601) and YIQ part luminance from colour. CMY is 1 − RGB, and CMYK takes the shared
        black out of it. Spherical gives the length of (R, G, B), its angle A from the blue axis,
        and its angle B from red towards green.
    inverse
        Convert from this space to RGB.
    white
        The RGB value of full brightness. By default the top of uint8 or uint16, or the first of 1,
        255, 4095 and 65535 that suits the data. Back to RGB it is 255 by default; 255 gives uint8,
        other whole numbers from 2 to 65535 give uint16, and the rest floats.
    """
    if inverse:
        return _back_to_rgb(image, space, 255 if white is None else white)
    rgb, axes = rgb_of(image)
    if space == "gray":
        grey = map_pixels(lambda rows: luminance(rows)[:, None], rgb)[..., 0]
        return Image(grey, axes, calibration=image.calibration)
    top = white_of(rgb, white)
    components = map_pixels(lambda rows: from_rgb(rows, space, top), rgb)
    return as_channels(components, axes, image, SPACES[space].components)


def _back_to_rgb(image: Image, space: str, white: float) -> Image:
    if space == "gray":
        if "s" in image.axes:
            raise GraticuleError("the image is RGB already; give a grey one.")
        rgb = map_pixels(lambda rows: rows.repeat(3, axis=1), real_data(image)[..., None])
        return Image(rgb, image.axes + "s", calibration=image.calibration)
    names = SPACES[space].components
    data, axes = components_last(image, [len(names)], f"one each for {', '.join(names)}")
    top, dtype = white_of(data, white), float_dtype(data.dtype)
    if top == int(top) and 1 < top <= 65535:
        dtype = np.dtype(np.uint8 if top == 255 else np.uint16)
    rgb = map_pixels(lambda rows: saturate(to_rgb(rows, space, top).clip(0, top), dtype), data)
    return Image(rgb, axes + "s", calibration=image.calibration)


@operation(
    category="Colour",
    keywords=["RGB stack", "separate colors", "imsplit", "make composite"],
    example=Example({"image": "ihc"}, refuses=["channels"]),
    memory=0,
)
def split_channels(image: Image) -> Image:
    """Turn an RGB image into grey channels, to look at or work on each apart.

    Red, green, blue and any alpha follow each other along c, with their values unchanged. Select
    picks one of them.
    """
    if "s" not in image.axes:
        raise GraticuleError("the image is not RGB; to take one channel out, use select.")
    names = list(_SAMPLES)[: image.sizes["s"]]
    colors = [_SAMPLES[name] for name in names]
    return _apart(as_channels(real_data(image), image.axes[:-1], image, names, colors))


def _apart(channels: Image) -> Image:
    channels.display["layer_per_channel"] = True
    return channels


@operation(
    category="Colour",
    keywords=["combine", "composite", "stack to RGB", "overlay", "RGB merge"],
    example=Example(
        {"image": "camera", "other": "moon", "third": "brick"}, refuses=["rgb", "channels"]
    ),
    memory=0,
)
def merge_channels(
    image: Image,
    other: Image | None = None,
    third: Image | None = None,
    fourth: Image | None = None,
    method: Literal["rgb", "channels"] = "rgb",
) -> Image:
    """Join grey images, or the channels of one, into a colour or multichannel image.

    The values stay, in a type that holds them all. The result lies on the first image.

    Parameters
    ----------
    image
        The first channel, or several. In RGB it is red.
    other
        The next channel, green in RGB.
    third
        The one after that, blue in RGB.
    fourth
        A further channel.
    method
        RGB takes up to three channels, and leaves a missing one black. Channels takes any number.
    """
    given = [image, other, third, fourth]
    if any(item is not None and "s" in item.axes for item in given):
        raise GraticuleError("an input is RGB already; give grey images, or split it first.")
    alone = all(item is None for item in given[1:])
    first, axes = _channels_of(image, alone)
    parts: list[Any] = []
    names: list[str] = []
    for slot, item in enumerate(given):
        if item is None:
            continue
        data, own = _channels_of(item, alone)
        if own != axes or data.shape[:-1] != first.shape[:-1]:
            raise GraticuleError("the inputs differ in size or axes; give images of the same size.")
        while method == "rgb" and len(names) < slot:
            parts.append(np.zeros_like(first[..., :1]))
            names.append("")
        parts.append(data)
        known = getattr(item, "channel_names", ())
        names += known if len(known) == data.shape[-1] else _numbered(item.name, data.shape[-1])
    if method == "rgb":
        if len(names) > 3 and names[3:] != ["alpha"]:
            raise GraticuleError(f"RGB cannot hold {len(names)} channels; use the channels method.")
        parts += [np.zeros_like(first[..., :1])] * (3 - len(names))
    if all(isinstance(part, np.ndarray) for part in parts):
        require_memory(2 * sum(part.nbytes for part in parts), "the result", "crop the images")
    merged = np.concatenate(parts, axis=-1)
    if method == "rgb":
        return Image(merged, axes + "s", calibration=image.calibration)
    return as_channels(merged, axes, image, names)


def _channels_of(image: Image, alone: bool) -> tuple[Any, str]:
    """The channels last. Only on its own can an unlabelled stack be meant as channels."""
    if "c" in image.axes:
        return np.moveaxis(real_data(image), image.axes.index("c"), -1), image.axes.replace("c", "")
    if alone and len(image.axes) > 2:
        return components_last(image, (2, 3, 4), "several images, or one with a c axis")
    return real_data(image)[..., None], image.axes


def _numbered(name: str, count: int) -> list[str]:
    return [name] if count == 1 else [f"{name} {index}" for index in range(count)]


@operation(
    category="Colour",
    keywords=["colour deconvolution", "color deconvolution", "H&E", "DAB", "IHC", "hematoxylin"],
    example=Example(
        {"image": "ihc"},
        refuses=["channels"],
        depends_on=["dtype"],
        exempt={
            "withstands_a_change_of_gain": (
                "Optical density is counted from white, which does not follow the gain."
            ),
        },
    ),
    memory=0,
)
def separate_stains(
    image: Image,
    stains: Literal["h_dab", "h_e", "h_e_dab", "custom"] = "h_dab",
    vectors: Annotated[Matrix, When(stains="custom")] = ((0.65, 0.7, 0.29), (0.27, 0.57, 0.78)),
    white: Annotated[Numbers | None, When(estimate_white=False)] = None,
    estimate_white: Annotated[bool, Title("White from the glass")] = False,
) -> Image:
    """Find how much of each stain lies at each pixel of a bright-field picture of tissue.

    By Ruifrok and Johnston's method, the optical density −log₁₀(RGB/white) is written as a sum of
    the stains' unit vectors. Each channel is one stain's density, and at least 0. With two stains,
    a third channel holds the residual, which is near 0 if the vectors fit. Light below 1/255 of
    white counts as that.

    Parameters
    ----------
    stains
        Haematoxylin with DAB, with eosin, or with both; or vectors of your own.
    vectors
        Two or three rows, each a stain's optical density in red, green and blue.
    white
        The empty slide: one value, or its red, green and blue. By default the top of uint8 or
        uint16, or the first of 1, 255, 4095 and 65535 that suits the data.
    estimate_white
        Take the median colour of the brightest part, so that a tinted slide is not read as stain.
        A twentieth of the picture must be empty.
    """
    names = _STAININGS.get(stains) or [f"stain {index + 1}" for index in range(len(vectors))]
    basis = vectors if stains == "custom" else np.array([_STAINS[name] for name in names])
    if basis.shape not in ((2, 3), (3, 3)) or np.linalg.matrix_rank(basis) < len(basis):
        raise GraticuleError("vectors cannot be used; give two or three unlike rows of three.")
    least = np.array([0, 0, 0 if len(basis) == 3 else -np.inf], np.float32)
    if len(basis) == 2:
        basis, names = np.vstack([basis, np.cross(*basis)]), [*names, "residual"]
    rgb, axes = rgb_of(image)
    if white is not None and len(white) not in (1, 3):
        raise GraticuleError(f"white has {len(white)} values; give one, or red, green and blue.")
    given = [None] if white is None else white
    dtype = float_dtype(rgb.dtype)
    top = np.array(glass_color(rgb) if estimate_white else [white_of(rgb, v) for v in given], dtype)
    unmixing = np.linalg.inv(basis / np.linalg.norm(basis, axis=1, keepdims=True)).astype(dtype)

    def amounts(rows: Array) -> Array:
        density = -np.log10(np.maximum(rows.astype(dtype) / top, _LEAST_TRANSMISSION))
        return np.maximum(density @ unmixing, least)

    return _apart(as_channels(map_pixels(amounts, rgb), axes, image, names))
