"""A small example as an array that can be laid on a frame."""

import numpy as np

from napari_graticule import GraticuleError, Image, luminance
from napari_graticule.catalogue.common.items.frames import require_real
from napari_graticule.catalogue.common.items.placement import Array

_FARTHEST = 1e5  # times the usual range


def template_values(template: Image, image: Array) -> Array:
    """The template as a grey array with the image's axes."""
    axes = "zyx"[-image.ndim :]
    for axis, length in template.sizes.items():
        room = dict(zip(axes, image.shape, strict=True)).get(axis, 1)
        if axis != "s" and length > room:
            raise GraticuleError(
                f"template has {length} steps along {axis}, where {room} would fit; crop it, "
                "or select one channel, slice or frame."
            )
    require_real(template.dtype, "template")
    values = np.asarray(template.data)
    grey = luminance(values) if "s" in template.axes else values
    order = np.argsort(["tczyx".index(axis) for axis in template.calibration.axes])
    return without_gaps(grey.transpose(order).reshape([template.sizes.get(a, 1) for a in axes]))


def without_gaps(values: Array) -> Array:
    """As float64, with the mean in place of NaN and infinity, and nothing absurdly far out."""
    result, known = values.astype(np.float64, order="C"), np.isfinite(values)
    if not known.any():
        return np.zeros_like(result)
    some = result[known]
    low, high = np.percentile(some[:: len(some) // 2**16 | 1], [1, 99], method="nearest")
    # In a Fourier transform, the rounding of such a value would reach every pixel.
    if high > low:
        known &= np.abs(result - low) < _FARTHEST * (high - low)
    if not known.all():
        result[~known] = result[known].mean()
    return result
