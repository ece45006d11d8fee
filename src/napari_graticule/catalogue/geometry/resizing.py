"""Other pixels over the same part of the world."""

from typing import Annotated, Literal

import numpy as np

from napari_graticule import (
    Example,
    GraticuleError,
    Image,
    Labels,
    Length,
    Numbers,
    Range,
    Title,
    When,
    note,
    operation,
)
from napari_graticule.catalogue.common.items.placement import (
    homogeneous,
    like,
    per_axis,
    shape_along,
    sliced,
)
from napari_graticule.catalogue.common.items.projection import reduced
from napari_graticule.catalogue.common.parameters import Ids
from napari_graticule.catalogue.geometry._scaling import rescaled, same_edge

Kernel = Literal["nearest", "linear", "cubic", "lanczos"]


@operation(
    category="Geometry",
    keywords=["scale", "rescale", "zoom", "enlarge", "shrink", "resample", "imresize", "sinc"],
)
def resize(
    image: Image,
    factor: Annotated[Numbers, When(lambda size: size is None)] = (0.5,),
    size: Annotated[Numbers | None, Title("Size in pixels")] = None,
    interpolation: Kernel = "linear",
    antialias: Annotated[bool, When(interpolation=("linear", "cubic", "lanczos"))] = True,
) -> Image:
    """Enlarge or shrink the image. It covers the same part of the world with other pixels.

    New pixel j lies at x = (j + ½)·old/new − ½ and gets Σ f(i)·h(x − i), where h is a box
    (nearest), a triangle (linear), the interpolating cubic B-spline, or the windowed sinc
    sinc(x)·sinc(x/3) (lanczos). The last two are sharper, and overshoot at edges.

    Parameters
    ----------
    factor
        How many times as many pixels: one number for all spatial axes, two for y and x, or three.
    size
        The new number of pixels along those axes, instead of a factor.
    antialias
        When shrinking, widen h to the new pixels, so that fine patterns leave no moiré.
    """
    if size is None:
        axes, factors = per_axis(image, factor, "factor")
        shape = factors * shape_along(image, axes)
    else:
        axes, shape = per_axis(image, size, "size")
    return rescaled(image, axes, shape, interpolation, antialias)


@operation(
    category="Geometry",
    keywords=["bin", "binning", "reduce", "decimate", "pooling"],
    memory=0,
    takes_ids=True,
)
def downsample(
    image: Image,
    factor: Annotated[Length, Range(1), Title("Block size")] = 2,
    method: Literal["mean", "median", "max", "min", "subsample"] = "mean",
    *,
    ids: Ids = (),
) -> Image:
    """Shrink the image by making one pixel of each block, as a camera's binning does.

    Pixels at the far edges that fill no whole block are dropped. The result lies on its source.

    Parameters
    ----------
    factor
        The side of a block, in whole pixels.
    method
        mean lowers noise, median keeps edges, max and min keep thin bright or dark lines, and
        subsample takes the block's first pixel. For mean and median, labels take its middle pixel;
        for max its commonest object, and for min the object that fills it.
    """
    axes = image.calibration.spatial_axes
    shape = shape_along(image, axes)
    sides = np.minimum(np.floor(factor + 0.5), shape).astype(int)
    blocks = dict(zip(axes, sides.tolist(), strict=True))
    if method == "subsample":
        data = sliced(image, {axis: slice(None, None, side) for axis, side in blocks.items()})
        return like(image, data, image.calibration.resampled(axes, homogeneous(np.diag(sides))))
    ends = {axis: image.sizes[axis] // side * side for axis, side in blocks.items()}
    if isinstance(image, Labels) and method in ("mean", "median"):
        data = sliced(image, {a: slice(side // 2, ends[a], side) for a, side in blocks.items()})
    else:
        data = sliced(image, {axis: slice(end) for axis, end in ends.items()})
        every = [blocks.get(axis, 1) for axis in image.axes]
        counts = [length // side for length, side in zip(data.shape, every, strict=True)]
        split = data.reshape([n for pair in zip(counts, every, strict=True) for n in pair])
        within_first = split.transpose([*range(1, split.ndim, 2), *range(0, split.ndim, 2)])
        stacked = within_first.reshape([int(sides.prod()), *counts])
        data = reduced(stacked, 0, method, ids=bool(ids))[0]
    return like(image, data, image.calibration.resampled(axes, same_edge(sides)))


@operation(
    category="Geometry",
    keywords=["cubic voxels", "square pixels", "reslice", "resample", "anisotropy"],
    example=Example({"image": "nuclei_3d"}),
)
def make_isotropic(
    image: Image,
    method: Annotated[Literal["finest", "coarsest", "same_volume"], Title("Spacing")] = "finest",
    interpolation: Kernel = "linear",
) -> Image:
    """Resample to voxels that are as deep as they are wide, for tools that assume so.

    Each axis gets length·spacing/target pixels, rounded, over the same extent. The spacings thus
    agree to within half a pixel over the whole axis, and the calibration holds the exact ones.

    Parameters
    ----------
    method
        The target: the finest spacing loses nothing, the coarsest saves memory, and their
        geometric mean keeps the number of voxels.
    """
    axes = image.calibration.spatial_axes
    grid = image.calibration.grid(axes)
    if grid.unit == "pixel" and set(image.calibration.select(axes).units) != {"pixel"}:
        raise GraticuleError("not every spatial axis has a length; give them with set_calibration.")
    targets = {
        "finest": grid.spacing.min(),
        "coarsest": grid.spacing.max(),
        "same_volume": grid.spacing.prod() ** (1 / len(axes)),
    }
    target = float(targets[method])
    note(f"The spacing is {target:.4g} {grid.symbol}.", spacing=target)
    shape = (shape_along(image, axes) * grid.spacing / target).round(6)
    return rescaled(image, axes, shape, interpolation, antialias=True)
