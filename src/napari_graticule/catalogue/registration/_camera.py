"""What stays with the camera while the scene moves, and would hold an alignment at no shift."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from napari_graticule import checkpoint, kernels
from napari_graticule.catalogue.common.items.placement import Array
from napari_graticule.catalogue.registration._pyramid import BLUR, gaps_filled
from napari_graticule.catalogue.registration._shading import surface

_MOST_PLANES = 8  # of a volume, which all show the same sensor
_HOT = 5  # times the noise
_MOST_HOT_SHARE = 0.05
# A part is taken out once it holds this share of the squared slopes that the frames share.
_HARMFUL_SHADING, _HARMFUL_PATTERN = 0.01, 0.05
_GRAIN_BLUR = 2.5
_WHITE_SLOPES = 0.16  # what `_slope_energy` gives for white noise of variance 1


@dataclass(frozen=True)
class Camera:
    """What several frames have at the very same pixels. With none of it, frames stay as given."""

    blank: Array | None = None
    """Which pixels of a plane lie outside the field of view."""
    hot: Array | None = None
    """Which are hot or dead."""
    stripes: tuple[int, ...] = ()
    """The axes along which whole lines have an offset."""
    grain: bool = False
    """Whether every pixel has an offset or gain of its own."""
    shading: bool = False
    """Whether the light may be uneven. Only a fit can tell that from a smooth scene."""

    @classmethod
    def seen_in(cls, frames: Sequence[Array]) -> "Camera":
        """From a few frames, best far apart in time."""
        if len({frame.shape for frame in frames}) > 1 or min(frames[0].shape[-2:]) < 32:
            return cls()
        planes = [_plane(frame) for frame in frames]
        planes = [plane for plane in planes if np.ptp(plane) > 0]
        if len(planes) < 2:
            return cls()
        blank = _blank(planes)
        if blank is not None:
            planes = [_filled(np.where(blank, np.nan, plane)) for plane in planes]
        hot = _hot_pixels(planes)
        planes = [_without_hot(plane, hot) for plane in planes]
        stripes = tuple(axis for axis in (-2, -1) if _has_stripes(planes, axis))
        planes = [_without_stripes(plane, stripes) for plane in planes]
        return cls(blank, hot, stripes, _has_grain(planes), _has_shading(planes))

    @property
    def traces(self) -> list[str]:
        """What ``removed_from`` takes out, in words."""
        found = {
            "a blank margin": self.blank is not None,
            "hot pixels": self.hot is not None,
            "stripes": self.stripes,
            "a fixed pattern": self.grain,
        }
        return [name for name, is_there in found.items() if is_there]

    def removed_from(self, frame: Array) -> Array:
        """The frame with only the scene in it, and NaN outside the view."""
        if not self.traces:
            return frame
        known = np.isfinite(frame) if self.blank is None else np.isfinite(frame) & ~self.blank
        values = _without_hot(_filled(np.where(known, frame, np.nan)), self.hot)
        values = _without_stripes(values, self.stripes)
        if self.grain:
            values = kernels.gaussian(values, _in_plane(values, _GRAIN_BLUR))
        return np.where(known, values, np.nan)


def _filled(frame: Array) -> Array:
    """As floats around 0, without gaps or values that would outweigh all others."""
    known = np.isfinite(frame)
    if not known.any():
        return np.zeros(frame.shape, np.float32)
    some = frame[known].astype(float)
    low, middle, high = np.percentile(some[:: len(some) // 2**16 | 1], [0.1, 50, 99.9])
    farthest = 1000 * (high - low) or 1e12
    values = np.where(known, np.clip(frame - middle, -farthest, farthest), 0)
    return gaps_filled((values / (high - low or 1)).astype(np.float32), known)


def _plane(frame: Array) -> Array:
    """Of a volume the mean of some slices, in which the sensor stands out."""
    checkpoint()
    planes = frame.reshape(-1, *frame.shape[-2:])
    return np.asarray(_filled(planes[:: -(-len(planes) // _MOST_PLANES)]).mean(axis=0))


def _blank(planes: list[Array]) -> Array | None:
    """A region of one value that reaches the border and keeps its outline, around a scene."""
    corners = planes[0][[0, 0, -1, -1], [0, -1, 0, -1]]
    for corner in np.unique(corners, return_index=True)[1]:
        at = -(corner // 2), -(corner % 2)
        regions = [
            kernels.maximum(kernels.minimum(plane == plane[at], 1, "square"), 1, "square")
            for plane in planes
        ]
        blank = np.logical_and.reduce(regions)
        changing = np.logical_or.reduce(regions) & ~blank
        outline = kernels.maximum(blank, 1, "square") & ~blank
        if blank[at] and blank.mean() < 0.9 and changing.sum() < outline.sum() / 10:
            # A plain object on a plain background has only its outline to be aligned by.
            varied = np.diff(planes[0], append=0)[~blank] != 0
            return np.asarray(blank) if varied.mean() > 0.25 else None
    return None


def _in_plane(values: Array, radius: float) -> list[float]:
    return [0.0] * (values.ndim - 2) + [radius, radius]


def _hot_pixels(planes: list[Array]) -> Array | None:
    """Those that stand out alone in every frame. Light always reaches the neighbours too."""
    from scipy import ndimage

    signs = []
    for plane in planes:
        checkpoint()
        around = _median(plane)
        excess = plane - around
        noise = 1.5 * np.median(np.abs(excess)) or np.abs(excess).mean()
        noise = np.maximum(noise, 1.5 * kernels.median(np.abs(excess), 2, "square"))
        cross = np.array([[0, 1, 0], [1, 0, 1], [0, 1, 0]], np.float32) / 4
        beside = ndimage.correlate(plane, cross, mode="mirror") - around
        alone = (np.abs(excess) > _HOT * noise) & (np.abs(beside) < np.abs(excess) / 3)
        signs.append(np.sign(excess) * alone)
    hot = np.abs(np.sum(signs, axis=0)) == len(planes)
    if not 0 < hot.mean() < _MOST_HOT_SHARE:
        return None
    lost = [_slope_energy(plane - _without_hot(plane, hot)) for plane in planes]
    shared = _shared_slopes(planes)
    return hot if np.mean(lost) > _HARMFUL_PATTERN / 5 * shared else None


def _median(values: Array) -> Array:
    return kernels.median(values, _in_plane(values, 1), "square")


def _without_hot(values: Array, hot: Array | None) -> Array:
    return values if hot is None else np.where(hot, _median(values), values)


def _slope_energy(first: Array, second: Array | None = None) -> float:
    """The mean product of two planes' slopes, which is their pull on an alignment."""
    one = kernels.gaussian(first, BLUR)
    other = one if second is None else kernels.gaussian(second, BLUR)
    return float(sum((np.diff(one, axis=a) * np.diff(other, axis=a)).mean() for a in (0, 1)))


def _shared_slopes(planes: list[Array]) -> float:
    """The squared slopes without those of the noise, which differences between pixels tell."""
    noise = np.mean([(np.median(np.abs(_finest(plane))) / 0.6745 / 6) ** 2 for plane in planes])
    total = np.mean([_slope_energy(plane) for plane in planes])
    return float(max(total - noise * _WHITE_SLOPES, total / 20))


def _finest(plane: Array) -> Array:
    return np.diff(np.diff(plane, 2, axis=0), 2, axis=1)


def _agree(first: Array, second: Array) -> float:
    """A correlation that a few strong values do not decide."""
    return float(np.sin(np.pi / 2 * (np.sign(first) * np.sign(second)).mean()))


def _has_stripes(planes: list[Array], axis: int) -> bool:
    """Whether lines differ from their neighbours alike in one half and, later, in the other."""
    halves = [np.array_split(plane, 2, axis) for plane in (planes[0], planes[-1])]
    first, second = (np.median(np.diff(h[k], 2, -3 - axis), axis) for k, h in enumerate(halves))
    shared = first @ second
    # Lines of the scene are blurred, so their second differences hardly change sign.
    is_sharp = first[1:] @ second[:-1] + first[:-1] @ second[1:] < -0.6 * shared
    is_sure = shared > 0.5 * np.linalg.norm(first) * np.linalg.norm(second)
    if not (is_sharp and is_sure):
        return False
    # A drawing may have straight lines and nothing else.
    rest = _without_stripes(planes[0], (-2, -1))
    return bool((_finest(rest) ** 2 > 1e-10).mean() > 0.25)


def _without_stripes(values: Array, axes: tuple[int, ...]) -> Array:
    for axis in axes:
        values = values - values.mean(axis, keepdims=True)
    return values


def _has_grain(planes: list[Array]) -> bool:
    first, second = _finest(planes[0]), _finest(planes[-1])
    share = _agree(first, second)
    variance = share * (np.median(np.abs(first)) / 0.6745 / 6) ** 2
    is_sure = share > 10 / np.sqrt(first.size)
    return bool(is_sure and variance * _WHITE_SLOPES > _HARMFUL_PATTERN * _shared_slopes(planes))


def _has_shading(planes: list[Array]) -> bool:
    surfaces = surface(planes[0]), surface(planes[-1])
    return _slope_energy(*surfaces) > _HARMFUL_SHADING * _shared_slopes(planes)
