"""The histogram that a widget shows: of a sample of the current frame."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_graticule.engine.drawn_masks import as_labels
from napari_graticule.engine.inputs import gather
from napari_graticule.engine.layout import Layout
from napari_graticule.engine.preview import Region, middle_of
from napari_graticule.model.color import luminance
from napari_graticule.model.items.geometry import Shapes
from napari_graticule.model.items.rasters import is_lazy
from napari_graticule.spec.declaration import PER_SLICE, WITHIN, Declaration
from napari_graticule.viewer.common.ranges import integer_edges, with_width
from napari_graticule.viewer.layers.appearance import SAMPLE_COLORS

_BINS, _MOST_CHANNELS = 256, 8
_MOST_SAMPLED, _MOST_READ = 2**19, 2**24
_PERCENTILES = np.linspace(0, 100, 2001)


@dataclass(frozen=True, eq=False)
class Counts:
    """Of the values that the operation sees, and of each channel or sample on the same bins."""

    edges: NDArray[Any]
    counts: NDArray[Any]
    channels: Mapping[str, NDArray[Any]]
    colors: Mapping[str, str]
    quantiles: NDArray[Any]
    low: float
    high: float
    is_whole: bool

    def level_at(self, percentile: float) -> float:
        """The value that so many per cent do not exceed."""
        return float(np.interp(percentile, _PERCENTILES, self.quantiles))

    def percentile_at(self, level: float) -> float:
        """The per cent that do not exceed a value."""
        return round(float(np.interp(level, self.quantiles, _PERCENTILES)), 2)

    def rounded(self, level: float) -> int | float:
        """With no more digits than a hand can place."""
        digits = 3 - math.floor(math.log10(self.high - self.low))
        return round(float(level)) if self.is_whole else round(float(level), digits)


def thinned(array: Any, ndim: int, most: int) -> Any:
    """At most about so many pixels, evenly spread over the first axes."""
    step = math.ceil((math.prod(array.shape[:ndim]) / most) ** (1 / ndim))
    return array[(slice(None, None, step),) * ndim]


def counts_of(declaration: Declaration, arguments: Mapping[str, Any], seen: Region) -> Counts:
    """Count the frame that is seen, within any region; of lazy data, the slice."""
    inputs: Any = gather(declaration, arguments)
    name, main = next(iter(inputs.items()))
    planar = arguments.get(PER_SLICE) or (is_lazy(main.data) and 2 in declaration.dimensions)
    layout = Layout.of(declaration, {name: main}, bool(planar))
    region = inputs.get(WITHIN.name) if declaration.takes_within else None
    if isinstance(region, Shapes):
        region = as_labels(region, layout, lazy=is_lazy(main.data))
    if region is not None and not set(region.axes) <= set(main.axes):
        region = None  # it differs along an axis that the image lacks
    frame = {axis: slice(0, layout.sizes[axis]) for axis in layout.spatial}
    read = tuple((middle_of(frame, _MOST_READ) if is_lazy(main.data) else frame).values())
    here = {axis: seen[axis].start for axis in layout.looped}
    if region is not None:
        Layout.of(declaration, {name: main, WITHIN.name: region}, True)  # checks the sizes

    def sample(item: Any, position: Mapping[str, int]) -> NDArray[Any]:
        return np.asarray(thinned(layout.frame_of(item, position)[read], len(read), _MOST_SAMPLED))

    def values_at(position: Mapping[str, int]) -> NDArray[Any]:
        return sample(main, position)[... if region is None else sample(region, position) > 0]

    values, channels, colors = values_at(here), {}, {}
    if "s" in main.axes:
        channels = {title: values[..., at] for at, title in enumerate(SAMPLE_COLORS)}
        values, colors = luminance(values[..., :3]), SAMPLE_COLORS
    elif 1 < main.sizes.get("c", 1) <= _MOST_CHANNELS:
        names = dict(enumerate(getattr(main, "channel_names", ())))
        for at in range(main.sizes["c"]):
            channels[names.get(at, f"C{at + 1}")] = values_at(here | {"c": at})
    return _counted(values, channels, colors, main.dtype)


def _counted(
    values: NDArray[Any], channels: Mapping[str, Any], colors: Mapping[str, str], dtype: Any
) -> Counts:
    values, *others = (a[np.isfinite(a)].astype(float) for a in (values, *channels.values()))
    ends = [end for each in (values, *others) if each.size for end in (each.min(), each.max())]
    low, high = (0, 255) if dtype == np.uint8 else (min(ends, default=0), max(ends, default=0))
    low, high = with_width(low, high)
    is_whole = dtype.kind != "f"
    if is_whole:
        step = (
            int(np.gcd.reduce(np.diff(values[: _BINS**2]).clip(-(2**62), 2**62).astype(np.int64)))
            or 1
        )
        edges = integer_edges(low, high, _BINS, step)
    else:
        edges = np.linspace(low, high, _BINS + 1)
    counts, *apart = (np.histogram(each, edges)[0] for each in (values, *others))
    ranks = np.rint(_PERCENTILES / 100 * (values.size - 1)).astype(int)
    quantiles = np.sort(values)[ranks] if values.size else np.linspace(low, high, len(ranks))
    by_name = dict(zip(channels, apart, strict=True))
    return Counts(edges, counts, by_name, colors, quantiles, float(low), float(high), is_whole)
