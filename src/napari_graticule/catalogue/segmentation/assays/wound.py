"""The gap in a sheet of cells."""

from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray

from napari_graticule import (
    Example,
    Grey,
    Grid,
    Length,
    Mask,
    Range,
    doubt,
    kernels,
    note,
    operation,
)
from napari_graticule.catalogue.common.example_images import scratched_sheet
from napari_graticule.catalogue.segmentation.assays._smoothing import cleaned

Array = NDArray[Any]

_WINDOWS_ACROSS, _LEAST_RADIUS = 100, 3
# How many times rougher cells are than the bare dish, at least.
_LEAST_RATIO = 3
# In a narrow window, the camera's noise can be as rough as faint cells.
_WIDENINGS = (1, 2, 3)


@operation(
    category="Segmentation",
    keywords=["scratch", "cell-free area", "gap", "confluence"],
    color="luminance",
    memory=64,
    example=Example({"image": scratched_sheet}),
)
def segment_wound(
    image: Grey,
    radius: Length | None = None,
    min_share: Annotated[float, Range(0, 1, 0.005)] = 0.01,
    *,
    grid: Grid,
) -> Mask:
    """Find the open area of a scratch assay, which is smooth where the cells are rough.

    Roughness is the local mean of the absolute fine detail. The threshold is the geometric mean
    of its 1st and 95th percentile, so cells must cover a twentieth of the picture. If those differ
    less than 3 times, nothing is open. Specks in the wound count as open.

    Parameters
    ----------
    radius
        Of the window in which roughness is judged; about that of a cell. Without it, a hundredth
        of the picture's longer side, or up to three times that if it shows no wound.
    min_share
        Smaller gaps than this share of the picture are not part of the wound.
    """
    if radius is None:
        length = max((np.array(image.shape) * grid.spacing)[-2:]) / _WINDOWS_ACROSS
        length = max(float(length), _LEAST_RADIUS * float(grid.spacing[-1]))
        tried: list[Any] = [factor * length / grid.spacing for factor in _WIDENINGS]
    else:
        tried = [radius]
    clean = cleaned(image)
    for window in tried:
        fine = kernels.gaussian(clean, window / 10)
        detail = np.abs(fine - kernels.gaussian(fine, window / 4))
        roughness = kernels.gaussian(detail, window / 2)
        smooth, rough = np.quantile(roughness, [0.01, 0.95])
        smooth = max(smooth, rough / 30)  # the dish may be black, or saturated
        if rough > _LEAST_RATIO * smooth:
            break
    if radius is None:
        length = float(window[-1] * grid.spacing[-1])
        note(f"The radius is {length:.3g} {grid.symbol}.", radius=length)
    if rough <= _LEAST_RATIO * smooth:
        if np.any(detail):
            note("No part is much smoother than the rest, so the wound is taken to be closed.")
        return np.zeros(image.shape, bool)
    level = np.sqrt(smooth * rough)
    is_open = kernels.maximum(kernels.minimum(roughness < level, window), window)
    is_open = _larger_than(is_open, min_share * image.size)
    is_open = ~_larger_than(~is_open, float(np.prod(np.maximum(4 * window, 1))))
    # The window has carried the cells' roughness into the gap.
    is_open = kernels.maximum(is_open, window / 2)
    if is_open.mean() > 0.9:
        doubt("Cells cover under a tenth of the picture; check the outline of the wound.")
    return np.asarray(is_open)


def _larger_than(mask: Array, size: float) -> Array:
    parts, _ = kernels.label(mask)
    return np.asarray(mask & (np.bincount(parts.ravel()) >= size)[parts])
