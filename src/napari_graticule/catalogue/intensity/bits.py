"""The bits that hold the values: their planes, and the type."""

from collections.abc import Callable
from typing import Annotated, Any, Literal

import numpy as np

from napari_graticule import (
    Example,
    GraticuleError,
    Grey,
    Histogram,
    Image,
    Level,
    Numbers,
    Title,
    When,
    note,
    operation,
    require_memory,
    saturate,
)
from napari_graticule.catalogue.common.items.frames import channels_of
from napari_graticule.catalogue.common.items.pixelwise import (
    map_pixels,
    real_data,
    whole_range,
    with_new_axis,
)
from napari_graticule.catalogue.common.parameters import require_rising
from napari_graticule.catalogue.common.values.color_spaces import white_for
from napari_graticule.catalogue.common.values.grey_range import Levels, stated_range
from napari_graticule.catalogue.common.values.tones import Array, by_value, ends, ramp

_OF_INTEGERS = Example({"image": "camera"}, refuses=["float"], depends_on=["dtype"])
_Rescaled = Annotated[Level | None, When(method="rescale")]


def _bits_in_use(dtype: np.dtype[Any], low: float, high: float) -> int:
    if dtype.kind == "f":
        raise GraticuleError("floats have no bit planes; convert the image to an integer type.")
    return 8 * dtype.itemsize if low < 0 else max(int(high).bit_length(), 1)


_LOSSLESS = "Rescaling spreads the least to the greatest value, so that none is clipped."


@operation(
    category="Intensity",
    keywords=["bit plane slicing", "bitget"],
    example=Example(
        {"image": "camera"},
        refuses=["float"],
        depends_on=["dtype"],
        exempt={
            "withstands_a_hot_pixel": ("There is a plane for each bit that any pixel uses."),
        },
    ),
    memory=0,
)
def bit_planes(image: Image, levels: Levels = None) -> Image:
    """Take the image apart into one picture for each bit, to see which bits carry its content.

    Plane k is ⌊v / 2^k⌋ mod 2, so plane 0 is the least significant. Negative values are in two's
    complement. Without ``levels``, uint8 has 8 planes and other data as many as its values
    need. They follow each other along c, or along t or z if that is taken. RGB stays RGB, with
    255 for a set bit.
    """
    data = real_data(image)
    data = data[..., :3] if "s" in image.axes else data
    stated = stated_range(data.dtype, levels)
    count = _bits_in_use(data.dtype, *(stated or whole_range(data)))
    axis = next((axis for axis in "ctz" if axis not in image.axes), None)
    if axis is None:
        raise GraticuleError("no axis is free for the planes; select one channel or frame first.")
    if isinstance(data, np.ndarray):
        require_memory(2 * count * data.size, "the stack of planes", "crop the image")
    axes = with_new_axis(image.axes, axis)
    octets = [(data >> first).astype(np.uint8) for first in range(0, count, 8)]
    stack = np.stack([octets[bit // 8] for bit in range(count)], axes.index(axis))
    stack >>= (
        (np.arange(count) % 8).astype(np.uint8).reshape([-1 if a == axis else 1 for a in axes])
    )
    stack &= 1
    names = (
        [f"bit {bit}" for bit in range(count)]
        if axis == "c"
        else getattr(image, "channel_names", ())
    )
    return Image(
        stack * np.uint8(255) if "s" in axes else stack,
        axes,
        calibration=image.calibration,
        channel_names=names,
    )


@operation(
    category="Intensity",
    title="Keep bit planes",
    keywords=["bit plane reconstruction", "bit mask", "bitand"],
    reach=0,
    dtype="same",
    example=Example(
        {"image": "camera"},
        refuses=["float"],
        depends_on=["dtype"],
        exempt={
            "withstands_a_hot_pixel": ("Bits are counted from the highest that any pixel uses."),
        },
    ),
)
def keep_bits(
    image: Grey,
    bits: Numbers | None = None,
    invert: Annotated[bool, Title("Clear them instead")] = False,
    *,
    histogram: Annotated[Histogram, When(lambda bits: bits is None)],
) -> Grey:
    """Rebuild the image from some of its bit planes, or without them.

    v becomes the sum of 2^k over the chosen bits k that are set in v.

    Parameters
    ----------
    bits
        Counted from 0 for the least significant. By default, the two highest that are in use.
    invert
        Clear these bits and keep the rest.
    """
    width = _bits_in_use(image.dtype, -1, 0)
    if bits is None:
        used = _bits_in_use(image.dtype, histogram.low, histogram.high)
        bits = np.arange(max(used - 2, 0), used)
        note(f"The chosen bits are {' and '.join(map(str, bits))}.", bits=bits.tolist())
    if not np.isin(bits, range(width)).all():
        raise GraticuleError(f"{image.dtype} lacks some of the bits; choose from 0 to {width - 1}.")
    pattern = np.array(sum({1 << int(bit) for bit in bits}), f"u{image.itemsize}")
    return image & (~pattern if invert else pattern).view(image.dtype)


@operation(
    category="Intensity",
    keywords=["8-bit", "16-bit", "32-bit", "bit depth", "astype", "cast", "im2uint8", "im2double"],
    memory=0,
    example=Example(
        {"image": "nuclei"},
        {"dtype": "uint8", "method": "rescale"},
        exempt={
            "withstands_a_hot_pixel": _LOSSLESS,
            "withstands_a_blank_margin": _LOSSLESS,
        },
    ),
    takes_ids=lambda method, dtype: method == "clip" and "int8" not in dtype,
)
def convert_type(
    image: Image,
    dtype: Annotated[
        Literal["uint8", "int8", "uint16", "int16", "uint32", "int32", "float32", "float64"],
        Title("Type"),
    ] = "float32",
    method: Literal["clip", "rescale"] = "clip",
    low: _Rescaled = None,
    high: _Rescaled = None,
) -> Image:
    """Store the values in another type, such as 8-bit for a figure or float for arithmetic.

    Integers are rounded half up and never wrap around. NaN becomes 0 in them.

    Parameters
    ----------
    dtype
        The type of the result.
    method
        Clipping keeps every value that fits. Rescaling spreads ``low`` to ``high`` over the whole
        of an integer type, or over 0 to 1 for floats.
    low, high
        By default the least and the greatest value over all frames and channels, so that these
        can still be compared.
    """
    require_rising(low, high)
    data, target = real_data(image), np.dtype(dtype)
    if method == "clip":
        result = _each_value(data, lambda values: saturate(values, target))
    else:
        full = (0, 1) if target.kind == "f" else (np.iinfo(target).min, np.iinfo(target).max)

        def rescaled(part: Any, span: tuple[float, float]) -> Any:
            return _each_value(part, lambda v: by_value(v, lambda x: ramp(x, span, full), target))

        has_alpha = image.sizes.get("s") == 4
        tones = data[..., :3] if has_alpha else data
        if low is None or high is None:
            low, high = ends(low, high, whole_range(tones))
            note(f"The values from {low:.7g} to {high:.7g} were spread.", low=low, high=high)
        result = rescaled(tones, (low, high))
        if has_alpha:
            alpha = data[..., 3:]
            opaque = white_for(alpha.dtype, lambda: whole_range(alpha)[1])
            result = np.concatenate([result, rescaled(alpha, (0, opaque))], axis=-1)
    return Image(result, image.axes, calibration=image.calibration, **channels_of(image))


def _each_value(data: Any, function: Callable[[Array], Array]) -> Any:
    if isinstance(data, np.ndarray) and data.dtype.kind != "f" and data.itemsize <= 2:
        require_memory(8 * data.size, "the result", "crop the image")
        return function(data)  # a table serves the whole image best
    return map_pixels(function, data[..., None])[..., 0]
