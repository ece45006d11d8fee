"""The spectrum as an image, and the way back.

A spectrum shows half of each complex coefficient. The other half and the image's calibration
travel in its metadata.
"""

import math
from collections.abc import Callable
from dataclasses import asdict
from typing import Annotated, Any, Literal

import numpy as np
from numpy.typing import NDArray

from napari_graticule import (
    Calibration,
    Example,
    GraticuleError,
    Image,
    Points,
    Range,
    Title,
    When,
    float_dtype,
    kernels,
    operation,
    require_memory,
)
from napari_graticule.catalogue.common.items.frames import (
    channels_of,
    split_alpha,
    with_alpha,
    worked_axes,
)
from napari_graticule.catalogue.common.parameters import PerSlice
from napari_graticule.catalogue.common.values.missing import filled
from napari_graticule.catalogue.frequency._axes import frequency_calibration, marked_cycles

_RECORD, _HIDDEN = "fourier transform", "fourier complement"
_BYTES_PER_PIXEL = 56


_GLOBAL = "Every frequency depends on every pixel."


@operation(
    category="Frequency",
    keywords=["FFT", "fft2", "DFT", "power spectrum", "phase", "frequency domain"],
    dtype="float",
    example=Example(
        {"image": "brick"},
        depends_on=["calibration"],
        exempt={
            "withstands_a_hot_pixel": _GLOBAL,
            "withstands_a_blank_margin": _GLOBAL,
            "withstands_a_change_of_gain": (
                "The spectrum is shown as log(1 + |F|), which is not in proportion to the values."
            ),
        },
    ),
)
def fourier_transform(
    image: Image,
    output: Literal["log_magnitude", "power", "phase"] = "log_magnitude",
    per_slice: PerSlice = False,
) -> Image:
    """Show which waves make up the image, to find periodic structure or to paint it away.

    F(k) = Σ f(x)·exp(−2πi k·x/N), with zero frequency in the middle, at the world's origin. The
    axes are in cycles per unit, so a peak at a distance d is a pattern that repeats every 1/d.
    The result remembers what it does not show, so the inverse Fourier transform loses nothing.

    Parameters
    ----------
    output
        ln(1 + |F|), the power |F|², or the phase in radians.
    """
    from scipy import fft

    axes, (colors, alpha) = worked_axes(image, per_slice), split_alpha(image)
    require_memory(_BYTES_PER_PIXEL * math.prod(image.shape), "the spectrum", "crop the image")
    waves = colors.map_frames(lambda f: fft.fftshift(fft.fftn(filled(f).astype(float))), axes)
    magnitude, phase = np.abs(waves), np.angle(waves)
    if output == "phase":
        shown, hidden = phase, magnitude
    else:
        shown, hidden = magnitude**2 if output == "power" else np.log1p(magnitude), phase
    # The few greatest powers would leave all the rest black.
    top = float(np.percentile(shown, 99)) if output == "power" else 0
    dtype = float_dtype(image.dtype)
    record = {"output": output, "axes": axes, "calibration": asdict(image.calibration)}
    return Image(
        with_alpha(shown.astype(dtype), alpha),
        calibration=frequency_calibration(image, axes),
        display={"contrast_limits": [0, top]} if top > 0 else None,
        metadata={_RECORD: record, _HIDDEN: hidden.astype(dtype)},
        **channels_of(image),
    )


def _spectrum_of_coins(sample: Callable[[str], Image]) -> Any:
    return fourier_transform(Image(sample("coins").data[:200, :240], name="coins"))


@operation(
    category="Frequency",
    title="Inverse Fourier transform",
    keywords=["IFFT", "ifft2", "inverse FFT", "notch", "custom filter", "paint spectrum"],
    dtype="float",
    example=Example({"spectrum": _spectrum_of_coins}, depends_on=["calibration", "dtype"]),
)
def inverse_fourier_transform(
    spectrum: Image,
    mask: Image | None = None,
    points: Points | None = None,
    radius: Annotated[float, Range(0, 1000), When(lambda points: points is not None)] = 3,
    invert: Annotated[bool, Title("Keep only what is marked")] = False,
    sigma: Annotated[float, Range(0, 100), Title("Soften")] = 0,
) -> Image:
    """Get the image back from its spectrum, without the frequencies that you painted or clicked.

    f(x) = Σ M(k)·F(k)·exp(2πi k·x/N) / N, where M is 0 on the marks and 1 elsewhere. A wave
    appears twice in a spectrum, opposite about the centre; marking either is enough. The centre
    itself holds the mean. The result has the calibration of the original image.

    Parameters
    ----------
    spectrum
        A result of the Fourier transform.
    mask
        Labels painted on the spectrum, or a picture of its size that is not 0 on the marks.
    points
        Points clicked on the spectrum. They apply to every frame and channel.
    radius
        Of the disk that each point marks, in pixels of the spectrum.
    invert
        Remove everything else instead.
    sigma
        Blur the edge of the marks by this many pixels of the spectrum, against ringing.
    """
    from scipy import fft

    require_memory(_BYTES_PER_PIXEL * math.prod(spectrum.shape), "the image", "crop it first")
    colors, alpha = split_alpha(spectrum)
    record, original, hidden = _remembered(spectrum, colors)
    shown, axes = np.asarray(colors.data, float), record["axes"]
    if record["output"] == "phase":
        magnitude, phase = hidden, shown
    else:
        undo = np.sqrt if record["output"] == "power" else np.expm1
        magnitude, phase = undo(np.maximum(shown, 0)), hidden
    waves = magnitude * np.exp(1j * phase.astype(float))
    waves[~np.isfinite(waves)] = 0
    if mask is not None or points is not None:
        marks = _marks(colors, axes, mask, points, radius)
        share = marks.map_frames(lambda frame: _share(frame, sigma), axes)
        share = _aligned(share, marks.axes, colors, "mask")
        waves *= share if invert else 1 - share
    elif invert:
        raise GraticuleError("nothing is marked to keep; choose a mask or points.")
    dtype = float_dtype(spectrum.dtype)
    data = Image(waves, colors.axes).map_frames(
        lambda frame: fft.ifftn(fft.ifftshift(frame)).real.astype(dtype), axes
    )
    calibration = original.extended(spectrum.calibration, spectrum.calibration.axes)
    return Image(with_alpha(data, alpha), calibration=calibration, **channels_of(spectrum))


def _remembered(spectrum: Image, colors: Image) -> tuple[dict[str, Any], Calibration, Any]:
    """The record of the transform, the image's calibration, and the half that is not shown."""
    if _RECORD not in spectrum.metadata or _HIDDEN not in spectrum.metadata:
        raise GraticuleError(
            "this holds only the visible half of a spectrum, as happens to a copy or in any file "
            "but a project; run the Fourier transform on the image again and use that result."
        )
    record, hidden = spectrum.metadata[_RECORD], np.asarray(spectrum.metadata[_HIDDEN])
    original = Calibration(**{key: _frozen(v) for key, v in record["calibration"].items()})
    letters = (original.axes + "s")[: hidden.ndim]
    return record, original, _aligned(hidden, letters, colors, "original image")


def _frozen(value: Any) -> Any:
    """A project file gives lists for tuples."""
    return tuple(map(_frozen, value)) if isinstance(value, list | tuple) else value


def _aligned(data: NDArray[Any], axes: str, spectrum: Image, what: str) -> NDArray[Any]:
    """An array that broadcasts against the spectrum, along whose other axes it repeats."""
    sizes = dict(zip(axes, data.shape, strict=True))
    if not sizes.items() <= spectrum.sizes.items():
        raise GraticuleError(
            f"the {what} has the size {sizes} but the spectrum has {spectrum.sizes}; "
            "keep the spectrum's size and axes, and paint on labels that were made for it."
        )
    in_order = data.transpose([axes.index(axis) for axis in spectrum.axes if axis in axes])
    return in_order.reshape([sizes.get(axis, 1) for axis in spectrum.axes])


def _marks(
    spectrum: Image, axes: str, mask: Image | None, points: Points | None, radius: float
) -> Image:
    """True where painted or clicked. It has the transformed axes and any others of the mask."""
    shape = [spectrum.sizes[axis] for axis in axes]
    marked = np.zeros(shape, bool)
    clicks = () if points is None else marked_cycles(points, spectrum.calibration, axes, shape)
    for cycles in clicks:
        offsets = np.arange(-int(radius), int(radius) + 1)
        near = [offsets[np.abs(offsets) <= length // 2] for length in shape]
        inside = sum(offset**2 for offset in np.ix_(*near)) <= radius**2
        places = zip(near, np.rint(cycles).astype(int), shape, strict=True)
        marked[np.ix_(*((offset + at + n // 2) % n for offset, at, n in places))] |= inside
    marked = _aligned(marked, axes, spectrum, "points")
    if mask is not None:
        marked = marked | _aligned(np.asarray(mask.data) != 0, mask.axes, spectrum, "mask")
    used = axes + (mask.axes if mask else "")
    index = tuple(slice(None) if axis in used else 0 for axis in spectrum.axes)
    return Image(marked[index], [axis for axis in spectrum.axes if axis in used])


def _share(marked: NDArray[Any], sigma: float) -> NDArray[Any]:
    """How much of each wave is marked. It is the same at k and −k, so that the image is real."""
    shifts = [1 - length % 2 for length in marked.shape]
    opposite = np.roll(np.flip(marked), shifts, range(marked.ndim))
    return kernels.gaussian(marked | opposite, sigma, border="wrap")
