"""A structuring element with its border rule, from which morphology is composed."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray

from napari_graticule import GraticuleError, Range, When, checkpoint, kernels
from napari_graticule.catalogue.common.neighborhoods.reach import footprint_reach

LineAngle = Annotated[float, Range(-180, 180), When(shape="line")]
Iterations = Annotated[int, Range(1, 10_000)]

# In pixels times rows of the element: some seconds.
_MOST_WORK_OUTSIDE = 1e10

_Step = Callable[["Element", NDArray[Any]], NDArray[Any]]


@dataclass(frozen=True)
class Element:
    radius: Any
    shape: Any = "disk"
    angle: float = 0
    border: str = "reflect"
    fill: float = 0

    def erode(self, image: NDArray[Any]) -> NDArray[Any]:
        return self._apply(kernels.minimum, image, self.shape)

    def dilate(self, image: NDArray[Any]) -> NDArray[Any]:
        return self._apply(kernels.maximum, image, self._mirrored(image.ndim))

    def maximum(self, image: NDArray[Any]) -> NDArray[Any]:
        """As a dilation, but the element is not mirrored."""
        return self._apply(kernels.maximum, image, self.shape)

    def rank(self, image: NDArray[Any], percentile: float) -> NDArray[Any]:
        return self._apply(partial(kernels.rank, percentile=percentile), image, self.shape)

    def open(self, image: NDArray[Any]) -> NDArray[Any]:
        return self._in_turn(image, Element.erode, Element.dilate)

    def close(self, image: NDArray[Any]) -> NDArray[Any]:
        return self._in_turn(image, Element.dilate, Element.erode)

    def by_reconstruction(
        self, image: NDArray[Any], *, dark: bool, connectivity: int | None = None
    ) -> NDArray[Any]:
        """The opening by reconstruction, or the closing if ``dark``."""
        marker = self.dilate(image) if dark else self.erode(image)
        return kernels.reconstruct(marker, image, "erosion" if dark else "dilation", connectivity)

    def lower(self, one: NDArray[Any], image: NDArray[Any]) -> NDArray[Any]:
        """What both have: no more than the image."""
        return np.asarray(np.minimum(one, image))

    def upper(self, one: NDArray[Any], image: NDArray[Any]) -> NDArray[Any]:
        """What either has: no less than the image."""
        return np.asarray(np.maximum(one, image))

    def excess(self, larger: NDArray[Any], smaller: NDArray[Any]) -> NDArray[Any]:
        """What only the larger has."""
        return excess(larger, smaller)

    @property
    def _is_symmetric(self) -> bool:
        return isinstance(self.shape, str) and self.shape != "line"

    def _mirrored(self, ndim: int) -> Any:
        if isinstance(self.shape, str):
            return self.shape
        return np.flip(kernels.footprint(0, self.shape, ndim=ndim))

    def _apply(self, kernel: Any, image: NDArray[Any], shape: Any) -> NDArray[Any]:
        result: NDArray[Any] = kernel(
            image, self.radius, shape, border=self.border, fill=self.fill, angle=self.angle
        )
        return result

    def _in_turn(self, image: NDArray[Any], first: _Step, second: _Step) -> NDArray[Any]:
        if self.border == "wrap" or (self._is_symmetric and self.border in ("reflect", "nearest")):
            return second(self, first(self, image))
        # Extending the image anew for the second step could lift an opening above the image.
        reach = np.broadcast_to(np.ceil(footprint_reach(self.radius, self.shape)), image.ndim)
        if isinstance(self.shape, str) and self.shape == "line":
            line = kernels.footprint(self.radius, "line", ndim=image.ndim, angle=self.angle)
            reach = np.array(line.shape) // 2
        is_box = np.count_nonzero(reach) < 2 or (self._is_symmetric and self.shape == "square")
        _refuse_oversized(image, reach, 2 * reach, 50 + (0 if is_box else reach.max()))
        widths = [2 * int(side) for side in reach]
        padded = kernels.pad(image, widths, border=self.border, fill=self.fill)
        inner = replace(self, border="nearest")
        crop = tuple(slice(w, w + size) for w, size in zip(widths, image.shape, strict=True))
        return second(inner, first(inner, padded))[crop]


def repeated_reach(radius: Any, shape: Any, iterations: int) -> Any:
    """How far an element reaches that is applied several times."""
    return iterations * np.ceil(footprint_reach(radius, shape))


def opening_reach(radius: Any, shape: Any) -> Any:
    return repeated_reach(radius, shape, 2)


def growing_radii(radius: NDArray[Any]) -> list[NDArray[Any]]:
    """Radii in even steps of at most a pixel, up to the given one."""
    steps = int(np.ceil(radius.max()))
    return [radius * step / steps for step in range(1, steps + 1)]


def radii_to_sieve(image: NDArray[Any], radius: NDArray[Any]) -> list[NDArray[Any]]:
    """The growing radii, unless the last ones outgrow the image at great cost."""
    _refuse_oversized(image, radius, radius, np.prod(np.maximum(radius, 1)))
    return growing_radii(radius)


def _refuse_oversized(image: NDArray[Any], reach: Any, margin: Any, cost: float) -> None:
    """Long work is the user's choice, unless the element is larger than the image."""
    work = cost * np.prod(np.add(image.shape, 2.0 * margin))
    if 2 * reach.max() > max(image.shape) and work > _MOST_WORK_OUTSIDE:
        raise GraticuleError(
            f"the element is {2 * int(reach.max()) + 1:,} pixels across in an image of "
            f"{max(image.shape):,}, which would take very long; use a smaller radius."
        )


def repeated(
    step: Callable[[NDArray[Any]], NDArray[Any]], image: NDArray[Any], iterations: int
) -> NDArray[Any]:
    """Apply a step so many times, or until it changes nothing."""
    for done in range(iterations):
        checkpoint(done / iterations)
        before, image = image, step(image)
        if np.array_equal(image, before, equal_nan=image.dtype.kind == "f"):
            break
    return image


def excess(larger: NDArray[Any], smaller: NDArray[Any]) -> NDArray[Any]:
    """A difference that is never negative, in a type that holds it."""
    difference = larger - smaller
    return difference.view(f"u{difference.itemsize}") if larger.dtype.kind == "i" else difference
