"""An image as a sum of waves, in such a way that its opposite borders stay apart."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_graticule import kernels, require_memory


class Waves:
    """The transform in which a filter is a product, for images of one shape.

    A filter that is even along each axis works on cosines, which continue the image by mirroring
    at no cost. Otherwise the image gets a margin, unless it is meant to wrap around.
    """

    def __init__(
        self, shape: Sequence[int], margin: Sequence[int], border: str, fill: float, *, even: bool
    ) -> None:
        from scipy import fft

        self._border, self._fill = border, fill
        self._cosines = even and border == "reflect"
        self.is_padded = not self._cosines and border != "wrap"
        self._widths = [
            (m, fft.next_fast_len(n + 2 * m, real=True) - n - m) if self.is_padded else (0, 0)
            for n, m in zip(shape, margin, strict=True)
        ]
        spans = list(zip(shape, self._widths, strict=True))
        #: Where the image lies within its margin.
        self.inside = tuple(slice(before, before + n) for n, (before, _) in spans)
        self._shape = [n + sum(widths) for n, widths in spans]
        require_memory(48 * np.prod(self._shape, dtype=float), "the padded image", "crop it")
        *others, last = self._shape
        #: Cycles per pixel along each axis.
        self.frequencies = (
            [np.arange(n) / (2 * n) for n in self._shape]
            if self._cosines
            else [*map(fft.fftfreq, others), fft.rfftfreq(last)]
        )

    def padded(self, image: NDArray[Any]) -> NDArray[Any]:
        """The image with its margin."""
        if not self.is_padded:
            return image
        return kernels.pad(image, self._widths, border=self._border, fill=self._fill)

    def forward(self, padded: NDArray[Any]) -> Any:
        """The coefficients of an image that has its margin."""
        from scipy import fft

        return fft.dctn(padded) if self._cosines else fft.rfftn(padded)

    def back(self, coefficients: NDArray[Any]) -> Any:
        """The image, with its margin."""
        from scipy import fft

        return fft.idctn(coefficients) if self._cosines else fft.irfftn(coefficients, self._shape)

    def radii(self, periods: Any, dtype: Any) -> NDArray[Any]:
        """The size of each frequency, such that waves of the given period per axis have 1."""
        scaled = [(f * p).astype(dtype) for f, p in zip(self.frequencies, periods, strict=True)]
        return np.asarray(np.sqrt(sum(each**2 for each in np.ix_(*scaled))))

    def transfer(self, kernel: NDArray[Any]) -> NDArray[Any]:
        """The gain of convolving with a kernel that is centred on its element ``size // 2``."""
        gain = kernel
        for frequencies, size in zip(self.frequencies, kernel.shape, strict=True):
            angles = -2 * np.pi * np.outer(np.arange(size) - size // 2, frequencies)
            gain = np.tensordot(
                gain, np.cos(angles) if self._cosines else np.exp(1j * angles), (0, 0)
            )
        return gain
