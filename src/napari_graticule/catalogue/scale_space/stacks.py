"""One image at many scales."""

import math
from dataclasses import replace
from functools import partial
from typing import Annotated, Any, Literal

import numpy as np
from numpy.typing import NDArray

from napari_graticule import (
    Border,
    BorderValue,
    Example,
    GraticuleError,
    Image,
    Labels,
    Range,
    Title,
    When,
    checkpoint,
    float_dtype,
    kernels,
    note,
    operation,
    require_memory,
    saturate,
)
from napari_graticule.catalogue.common.items.frames import (
    channels_of,
    filter_frames,
    require_real,
    worked_axes,
)
from napari_graticule.catalogue.common.parameters import PerSlice
from napari_graticule.catalogue.scale_space._jet import MaxSigma, MinSigma, Scales, sigma_series

_SMALLEST_SIDE = 32


@operation(
    category="Scale space",
    keywords=["multiscale", "Gaussian stack", "sigma series", "blur series"],
    dtype="float",
    example=Example({"image": "camera"}),
)
def scale_space(
    image: Image,
    min_sigma: MinSigma = 1,
    max_sigma: MaxSigma = 16,
    scales: Scales = 9,
    border: Border = "reflect",
    border_value: BorderValue = 0,
    per_slice: PerSlice = False,
) -> Image:
    """Blur more and more, to find with a slider the scale at which a structure stands out.

    L(x, σ) = G(σ) ∗ f, with σ rising in equal ratios. The scales lie along a new first axis, c,
    or t if the image has channels, so later operations work on each scale apart.

    Parameters
    ----------
    min_sigma
        The least blur.
    max_sigma
        The greatest blur.
    scales
        How many there are.
    """
    free = [axis for axis in "ct" if axis not in image.axes]
    if not free:
        raise GraticuleError(
            "the image has both time and channels, so no axis is left for the scales; "
            "take one channel or frame first."
        )
    sigmas, dtype = sigma_series(min_sigma, max_sigma, scales), float_dtype(image.dtype)
    needed = (scales + 2) * math.prod(image.shape) * dtype.itemsize
    require_memory(needed, "the stack", "crop the image or use fewer scales")
    stack = np.empty((scales, *image.shape), dtype)
    for index, sigma in enumerate(sigmas):
        checkpoint()
        blur = partial(kernels.gaussian, sigma=sigma, border=border, fill=border_value)
        stack[index] = filter_frames(image, blur, worked_axes(image, per_slice))
    widths = sigmas[:, -1].tolist()
    note(f"Sigma is {', '.join(f'{w:.3g}' for w in widths)} pixels along x.", sigmas=widths)
    calibration = image.calibration.select(free[0] + image.calibration.axes)
    labels = ("scale", *image.calibration.axis_labels)
    names: Any = {"channel_names": [f"sigma {width:.3g}" for width in widths]}
    return Image(
        stack,
        calibration=replace(calibration, axis_labels=labels, guessed_axes=False),
        **names if free[0] == "c" else channels_of(image),
    )


@operation(
    category="Scale space",
    keywords=["multiscale", "multiresolution", "impyramid", "mipmap", "downsample"],
    dtype="same",
    example=Example({"image": "camera"}),
)
def pyramid(
    image: Image,
    method: Literal["gaussian", "mean", "subsample", "max", "min"] = "gaussian",
    level: Annotated[int | None, Range(0, 30), Title("Only this level")] = None,
    halvings: Annotated[int | None, Range(1, 30), When(level=None)] = None,
    per_slice: PerSlice = False,
) -> Image:
    """Add copies at a half, a quarter and so on of the size, as one multiscale layer.

    napari then draws the level that suits the zoom. Each level merges blocks of two pixels along
    each axis of the one before, and an odd side repeats its last pixel. In a script the coarser
    levels are in the result's ``pyramid``; with a plain array, ask for one level.

    Parameters
    ----------
    method
        Gaussian has the weights (1 3 3 1)/8, against aliasing. Subsample takes a block's first
        pixel, and is what labels get instead of an average.
    level
        Give this level as an ordinary image that lies on the original; 0 is the full size.
    halvings
        How many times to halve. Without it, until the image is at most 32 pixels wide and high.
    """
    require_real(image.dtype)
    axes, is_labels = worked_axes(image, per_slice), isinstance(image, Labels)
    merge = "subsample" if is_labels and method in ("gaussian", "mean") else method
    side = max(image.sizes["y"], image.sizes["x"])
    enough = max(math.ceil(math.log2(side / _SMALLEST_SIDE)), 1)
    levels = [image.map_frames(np.asarray, axes)]
    factors = np.ones(len(axes))
    for _ in range((halvings or enough) if level is None else level):
        finer = Image(levels[-1], image.axes)
        halved = [finer.sizes[axis] > 1 for axis in axes]
        if not any(halved):
            break
        factors[halved] *= 2
        levels.append(finer.map_frames(partial(_halved, method=merge, ids=is_labels), axes))
    kind: Any = partial(Image, **channels_of(image))
    if isinstance(image, Labels):
        kind = partial(Labels, features=image.features)
    if level is None:
        # napari would take the contrast from the coarsest level, which has lost the extremes.
        low, high = kernels.value_range(levels[0].reshape(len(levels[0]), -1)) or (0, 0)
        look = {"contrast_limits": [float(low), float(high)]} if low < high else {}
        return kind(levels[0], pyramid=levels[1:], calibration=image.calibration, display=look)
    matrix = np.diag([*factors, 1])
    matrix[:-1, -1] = 0 if merge == "subsample" else (factors - 1) / 2
    return kind(levels[-1], calibration=image.calibration.resampled(axes, matrix))


def _halved(frame: NDArray[Any], method: str, ids: bool) -> NDArray[Any]:
    if method == "subsample":
        return frame[(slice(None, None, 2),) * frame.ndim]
    values = frame
    if method in ("gaussian", "mean"):
        values = frame.astype(np.result_type(frame, np.float32))
    for axis, length in enumerate(frame.shape):
        starts = np.arange(0, length, 2)
        a, b = (values.take(starts + step, axis, mode="clip") for step in (0, 1))
        if method == "gaussian":
            outer = sum(values.take(starts + step, axis, mode="clip") for step in (-1, 2))
            values = (3 * (a + b) + outer) / 8
        elif method == "mean":
            values = (a + b) / 2
        elif ids:
            values = np.where(a != 0, a, b) if method == "max" else np.where(a == b, a, 0)
        else:
            values = np.fmax(a, b) if method == "max" else np.fmin(a, b)
    return saturate(values, frame.dtype)
