"""What a layer holds, as a user would say it: an image, a mask, objects and so on."""

from typing import Any

import numpy as np

from napari_graticule.model.errors import GraticuleError
from napari_graticule.model.units import PIXEL, unit_symbol
from napari_graticule.viewer.layers import provenance
from napari_graticule.viewer.layers.conversion import calibration_of, layer_type, own_calibration

#: The contents whose values are ids.
LABEL_KINDS = ("mask", "objects", "classes")
NO_PIXEL_SIZE = "No pixel size"

_MOST_VALUES_SEEN = 2**18
# In a label image nearly all pixels equal their neighbour; with any noise, few do.
_LEAST_FLAT_SHARE = 0.75
_AXIS_WORDS = {"t": "frames", "c": "channels", "z": "slices"}


def content_of(layer: Any) -> str:
    """ "image", "colour", one of ``LABEL_KINDS``, or napari's word for any other layer.

    Masks and label images that were opened as plain images are told by their values.
    """
    kind = str(layer_type(layer))
    if kind not in ("image", "labels"):
        return kind
    if kind == "image" and layer.rgb:
        return "colour"
    stated = provenance.record_of(layer, quick=True).attributes.get("_kind")
    if kind == "labels" and stated in LABEL_KINDS:
        return str(stated)
    rows = _some_rows(layer)
    if rows is None or not rows.any() or (kind == "image" and not _is_flat(rows)):
        return "image" if kind == "image" else "objects"
    return "mask" if rows[rows != 0].min() == rows.max() else "objects"


def _some_rows(layer: Any) -> Any:
    """None for lazy data, as reading that might hold up the window."""
    data = layer.data[-1] if layer.multiscale else layer.data
    if not isinstance(data, np.ndarray) or not data.size:
        return None
    step = int(np.ceil((data.size / _MOST_VALUES_SEEN) ** (1 / (data.ndim - 1))))
    return data[(slice(None, None, step),) * (data.ndim - 1)]


def _is_flat(rows: Any) -> bool:
    if rows.dtype.kind not in "biu" or rows.min() != 0:
        return False
    left, right = rows[..., :-1], rows[..., 1:]
    inside = (left != 0) & (right != 0)
    is_mask = rows[rows != 0].min() == rows.max()
    return bool(is_mask or (left == right)[inside].sum() > _LEAST_FLAT_SHARE * inside.sum())


def sizes_of(layer: Any) -> dict[str, int]:
    """An image's or labels layer's length along each of its own axes."""
    sizes = dict(zip(calibration_of(layer).axes, layer.level_shapes[0], strict=False))
    return {axis: int(sizes[axis]) for axis in own_calibration(layer).axes}


def size_in_words(layer: Any) -> str:
    """Such as "512 × 256 px, 20 slices (zyx), 16-bit", or how many points or shapes it has."""
    kind, axes = str(layer_type(layer)), own_calibration(layer).axes
    if kind == "surface":
        return f"A surface ({axes})"
    if kind not in ("image", "labels"):
        count = len(np.unique(layer.data[:, 0]) if kind == "tracks" else layer.data)
        return f"{count:,} {kind if count != 1 else kind.removesuffix('s')} ({axes})"
    sizes = sizes_of(layer)
    further = [f"{sizes[axis]:,} {word}" for axis, word in _AXIS_WORDS.items() if axis in sizes]
    extent = ", ".join([f"{sizes['x']} × {sizes['y']} px", *further])
    return f"{extent} ({axes}), {_type_in_words(layer)}"


def _type_in_words(layer: Any) -> str:
    if layer_type(layer) == "labels":
        return {"objects": "label image"}.get(content := content_of(layer), content)
    dtype = np.dtype(layer.dtype)
    depth = f"{8 * dtype.itemsize}-bit" + {"f": " float", "i": " signed"}.get(dtype.kind, "")
    return f"{depth} RGB" if layer.rgb else depth


def calibration_in_words(layer: Any) -> str:
    """Such as "Pixel 0.5 µm, slices 2 µm apart"."""
    try:
        calibration = own_calibration(layer)
    except GraticuleError as error:
        return str(error)
    steps = {
        axis: f"{abs(step):.4g} {unit_symbol(unit)}"
        for axis, step, unit in zip(
            calibration.axes, calibration.scale, calibration.units, strict=True
        )
        if unit != PIXEL or step != 1
    }
    across = list(dict.fromkeys(steps[axis] for axis in "xy" if axis in steps))
    parts = [f"Pixel {' × '.join(across)}" if across else NO_PIXEL_SIZE]
    parts += [f"{_AXIS_WORDS[axis]} {steps[axis]} apart" for axis in "zt" if axis in steps]
    return ", ".join(parts)
