"""Data on a grid of pixels."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any, Unpack, get_args

import numpy as np
from numpy.typing import DTypeLike, NDArray

from napari_graticule.model.axes import checked_axes, looks_like_rgb
from napari_graticule.model.calibration import with_timestamps
from napari_graticule.model.dtypes import workable
from napari_graticule.model.errors import GraticuleError, suggest
from napari_graticule.model.items.item import Description, SpatialItem, feature_frame
from napari_graticule.model.items.label_kinds import Kind, LateGuess, only_value
from napari_graticule.model.memory import require_memory
from napari_graticule.model.progress import part


def is_lazy(data: object) -> bool:
    """Whether this is a dask array, found out without importing dask."""
    return hasattr(data, "__dask_graph__")


def as_array(data: Any) -> Any:
    """A numpy array, or a dask array for data that is stored in chunks."""
    if isinstance(data, np.ma.MaskedArray):
        raise GraticuleError("Masked arrays are not supported; fill the hidden pixels with NaN.")
    if hasattr(data, "dims") and hasattr(data, "data"):  # xarray
        data = data.data
    if not is_lazy(data) and getattr(data, "chunks", None):  # zarr, HDF5
        import dask.array

        data = dask.array.from_array(data, chunks=data.chunks)
    try:
        array = data if is_lazy(data) else np.asarray(data)
    except (TypeError, ValueError):
        array = np.array(None)
    if array.dtype.kind not in "biufc":
        raise GraticuleError(
            f"This {type(data).__name__} is not an array of numbers; "
            "give an image, an array or a layer (gr.read opens files)."
        )
    return array


class Raster(SpatialItem):
    """A numpy or dask array with axes."""

    def __init__(
        self,
        data: Any,
        axes: str | Sequence[str] | None,
        rgb: bool,
        pyramid: Sequence[Any],
        **keywords: Unpack[Description],
    ) -> None:
        self.data = data
        self._rgb = rgb
        #: Coarser copies for display, finest first. Operations use ``data``.
        self.pyramid = tuple(map(as_array, pyramid))
        super().__init__(data.ndim - rgb, axes, **keywords)
        if stamps := self.calibration.timestamps:  # a crop's calibration knows only its start
            self.calibration = with_timestamps(self.calibration, stamps[: self.sizes["t"]])

    @property
    def axes(self) -> str:
        """One letter per axis, such as "zyx"; "s" is for RGB(A) samples."""
        return self.calibration.axes + "s" * self._rgb

    @property
    def shape(self) -> tuple[int, ...]:
        """The length of each axis."""
        return tuple(self.data.shape)

    @property
    def sizes(self) -> dict[str, int]:
        """The length of each axis, by its letter."""
        return dict(zip(self.axes, self.shape, strict=True))

    @property
    def dtype(self) -> np.dtype[Any]:
        """The type of the values."""
        return np.dtype(self.data.dtype)

    def map_frames(self, function: Callable[[NDArray[Any]], NDArray[Any]], axes: str) -> Any:
        """Apply a function over some axes, for each position along the others and each sample.

        It gets a numpy array with those axes in that order, and may return another size. The
        results are stacked in the item's own order of axes.
        """
        others = [axis for axis in self.axes if axis not in axes]
        order = [self.axes.index(axis) for axis in (*others, *axes)]
        data = self.data.transpose(order)
        outer = data.shape[: len(others)]
        remedy = "crop the image"
        require_memory(4 * data[(0,) * len(others)].nbytes, "A frame", remedy)
        result: Any = None
        for count, index in enumerate(np.ndindex(outer)):
            with part(count, math.prod(outer)):
                frame = function(workable(data[index]))
            if result is None:
                require_memory(math.prod(outer) * frame.nbytes, "The result", remedy)
                result = np.empty(outer + frame.shape, frame.dtype)
            result[index] = frame
        return result.transpose(np.argsort(order))

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> NDArray[Any]:
        return np.array(self.data, dtype=dtype, copy=copy)

    def _summary(self) -> str:
        return f"{' × '.join(map(str, self.shape))} {self.dtype}"


class Image(Raster):
    """Intensities.

    ``Image(array, axes="tyx", scale=(5, 0.3, 0.3), units=("s", "um", "um"))``. Unlabelled data is
    yx, zyx, tzyx or tczyx, and RGB by napari's rule unless ``rgb`` says otherwise.
    ``calibration=other.calibration`` lays it on another item.
    """

    def __init__(
        self,
        data: Any,
        axes: str | Sequence[str] | None = None,
        *,
        rgb: bool | None = None,
        channel_names: Sequence[str] = (),
        channel_colors: Sequence[str] = (),
        pyramid: Sequence[Any] = (),
        **keywords: Unpack[Description],
    ) -> None:
        array = as_array(data)
        calibration = keywords.get("calibration")
        if axes is not None:
            letters = checked_axes(axes, array.ndim)
            rgb, axes = letters.endswith("s"), letters.removesuffix("s")
        elif calibration is not None:
            rgb = array.ndim == len(calibration.axes) + 1
        elif rgb is None:
            rgb = looks_like_rgb(array.shape)
        if rgb and array.shape[-1:] not in ((3,), (4,)):
            raise GraticuleError(
                f"An RGB(A) image ends in 3 or 4 samples but this has the shape {array.shape}; "
                "call that axis c."
            )
        rest: Any = keywords
        if rgb:  # an entry for the samples is allowed, and means nothing
            for key in ("scale", "units", "translate", "axis_labels"):
                if np.ndim(rest.get(key)) == 1 and len(rest[key]) == array.ndim:
                    rest[key] = rest[key][:-1]
        super().__init__(array, axes, rgb, pyramid, **rest)
        self.channel_names = tuple(channel_names)
        #: As "#rrggbb".
        self.channel_colors = tuple(channel_colors)


class Labels(Raster):
    """Objects, each with its own positive integer on a background of 0. A mask has only 0 and 1.

    ``features`` has a row per object, found through its ``label`` column. Without a ``kind``, it
    is guessed from the values.
    """

    def __init__(
        self,
        data: Any,
        axes: str | Sequence[str] | None = None,
        *,
        features: Any = None,
        pyramid: Sequence[Any] = (),
        kind: Kind | None = None,
        **keywords: Unpack[Description],
    ) -> None:
        array = as_array(data)
        if array.dtype.kind in "fc":
            raise GraticuleError(
                f"Labels are whole numbers but these are {array.dtype}; convert them to integers."
            )
        if kind not in (None, *get_args(Kind)):
            raise GraticuleError(f"{kind!r} is no kind of labels; {suggest(kind, get_args(Kind))}")
        if array.dtype.kind == "b":
            array, kind = array.astype(np.uint8), kind or "mask"
        self._kind: Kind | LateGuess | None = kind
        super().__init__(array, axes, False, pyramid, **keywords)
        self.features = None if features is None else feature_frame(features, None)

    @property
    def kind(self) -> Kind:
        """ "mask", whose blobs are the objects; "objects", each with an id; or "classes".

        Where no operation or file has said, one value besides 0 means a mask.
        """
        if isinstance(self._kind, LateGuess):
            return "mask" if self._kind.value() else "objects"
        if self._kind is None:
            return "mask" if only_value(self.data) else "objects"
        may_change = self._kind == "mask" and not is_lazy(self.data) and self.data.size
        if may_change and self.data.max() > 1 and not only_value(self.data):
            return "objects"  # a second id was painted into it
        return self._kind


def stated_kind(labels: Labels) -> Kind | None:
    """The kind, unless that is only a guess from these very values, which any reader can make."""
    return None if labels._kind is None else labels.kind
