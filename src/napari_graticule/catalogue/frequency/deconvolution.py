"""Point spread functions, and undoing the blur that they describe."""

import math
from collections.abc import Callable
from typing import Annotated, Any, Literal

import numpy as np
from numpy.typing import NDArray

from napari_graticule import (
    Border,
    BorderValue,
    Example,
    GraticuleError,
    Grid,
    Image,
    Length,
    Range,
    Real,
    Title,
    When,
    checkpoint,
    kernels,
    note,
    operation,
    require_memory,
)
from napari_graticule.catalogue.common.items.frames import worked_axes
from napari_graticule.catalogue.common.neighborhoods.reach import gaussian_reach
from napari_graticule.catalogue.common.parameters import PerSlice
from napari_graticule.catalogue.common.values.missing import across_gaps
from napari_graticule.catalogue.frequency._blur_check import as_blurred, within_the_evidence
from napari_graticule.catalogue.frequency._microscope import Microscope, nanometres
from napari_graticule.catalogue.frequency._waves import Waves

_LARGEST_PSF = 2**24
_STOKES_SHIFT = 0.94
_OPTICAL = When(method=("widefield", "confocal"))
_SAMPLES_PER_PIXEL = 256
_MOST_COEFFICIENTS_TRIED = 100_000
_WEIGHTS_TRIED = np.logspace(-3, 2, 31)


@operation(
    category="Frequency",
    title="Make PSF",
    keywords=[
        *("point spread function", "fspecial", "blur kernel", "motion blur", "defocus"),
        *("PSF Generator", "Diffraction PSF 3D", "Airy", "theoretical PSF", "confocal"),
    ],
    memory=0,
)
def make_psf(
    image: Image,
    method: Literal["gaussian", "disk", "motion", "widefield", "confocal"] = "gaussian",
    sigma: Annotated[Length, When(method="gaussian")] = 2,
    radius: Annotated[Length, When(method="disk")] = 4,
    length: Annotated[Length, Range(0, 5000), When(method="motion")] = 9,
    angle: Annotated[float, Range(-360, 360), When(method="motion")] = 0,
    per_slice: PerSlice = False,
    aperture: Annotated[float, Range(0.01, 1.7, 0.05), Title("Numerical aperture"), _OPTICAL] = 1.4,
    wavelength: Annotated[float, Range(100, 2000, 10), Title("Emission (nm)"), _OPTICAL] = 520,
    refractive_index: Annotated[float, Range(1, 2, 0.01), _OPTICAL] = 1.518,
    excitation: Annotated[
        float | None, Range(100, 2000, 10), Title("Excitation (nm)"), When(method="confocal")
    ] = None,
    pinhole: Annotated[
        float, Range(0, 10, 0.1), Title("Pinhole (Airy units)"), When(method="confocal")
    ] = 1,
) -> Image:
    """Make the picture of one blurred point, to deconvolve with.

    It is exp(−d²/2σ²) cut off at 4σ for the blur of a lens, a disk (a ball in 3D) for a lens out
    of focus, or a line for movement during the exposure. It adds up to 1, has odd sides and is
    centred.

    A microscope's is |∫ J₀(k·NA·r·ρ)·exp(i·k·z·√(n² − NA²ρ²))·ρ dρ|² over the pupil, with k = 2π/λ,
    which is Airy's pattern in focus. A confocal one multiplies that of the excitation by that of
    the emission summed over the pinhole. Both need a calibrated image, and know no aberrations.

    Parameters
    ----------
    image
        The image that it is for, which gives the pixel size and the number of dimensions.
    method
        The kind of blur.
    sigma
        Standard deviation of the Gaussian: the full width at half maximum over 2.355.
    radius
        Of the disk.
    length
        How far the image moved.
    angle
        The direction of the movement, in degrees anticlockwise from the horizontal.
    aperture
        NA, as written on the objective.
    wavelength
        Of the emitted light, in nanometres.
    refractive_index
        n, of the immersion and the sample: 1 for air, 1.33 for water, 1.518 for oil.
    excitation
        The laser's wavelength, in nanometres. Without it, 0.94 times that of the emission.
    pinhole
        Its diameter, in units of 1.22·λ/NA of the emission.
    """
    axes = worked_axes(image, per_slice)
    if method in ("widefield", "confocal"):
        laser = (excitation or _STOKES_SHIFT * wavelength) if method == "confocal" else None
        optics = Microscope(aperture, refractive_index, wavelength, laser, pinhole)
        spacing = nanometres(image.calibration.grid(axes))
        sizes = np.array([image.sizes[axis] for axis in axes])
        reach = np.minimum(np.ceil(optics.reach(len(axes)) / spacing), sizes - 1)
        psf = optics.sampled(_offsets(reach), spacing)
    elif method == "motion":
        turn = math.radians(angle)
        psf = _line(length * np.array([0, -math.sin(turn), math.cos(turn)][-len(length) :]))
    else:
        psf = _gaussian(sigma) if method == "gaussian" else _disk(radius)
    calibration = image.calibration.select(axes)
    return Image((psf / psf.sum()).astype(np.float32), calibration=calibration)


def _offsets(reach: Any) -> tuple[NDArray[Any], ...]:
    if (size := np.prod(2.0 * reach + 1)) > _LARGEST_PSF:
        raise GraticuleError(
            f"a PSF of {size:.3g} pixels is over the limit of {_LARGEST_PSF:,}; make it smaller."
        )
    require_memory(40 * size, "a PSF of this size", "choose a smaller one")
    return np.ix_(*(np.arange(-int(side), int(side) + 1) for side in reach))


def _gaussian(sigma: Any) -> Any:
    pairs = zip(_offsets(gaussian_reach(sigma)), np.maximum(sigma, 1e-6), strict=True)
    return np.exp(-0.5 * sum((x / width) ** 2 for x, width in pairs))


def _disk(radius: Any) -> Any:
    """A pixel on the rim gets about the share of it that is covered."""
    pairs = list(zip(_offsets(np.ceil(radius - 0.5)), np.maximum(radius, 0.5), strict=True))
    level = np.sqrt(sum((x / r) ** 2 for x, r in pairs))
    slope = np.sqrt(sum((x / r**2) ** 2 for x, r in pairs)) / level
    return np.where(level > 0, np.clip(0.5 + (1 - level) / slope, 0, 1), 1)


def _line(travel: NDArray[Any]) -> Any:
    """The time that a point spends in each pixel as it moves through the centre."""
    reach = np.ceil(np.abs(travel).round(9) / 2 - 0.5)
    psf = np.zeros([x.size for x in _offsets(reach)])
    count = _SAMPLES_PER_PIXEL * max(math.ceil(np.abs(travel).max()), 1)
    places = np.outer((np.arange(count) + 0.5) / count - 0.5, travel)
    np.add.at(psf, tuple((np.rint(places) + reach).astype(int).T), 1)
    return psf


def _blurred_camera(sample: Callable[[str], Image]) -> Image:
    blurred = kernels.gaussian(sample("camera").data, 2)
    return Image(blurred.round().astype(np.uint8), name="blurred camera")


@operation(
    category="Frequency",
    keywords=["deblur", "Wiener", "Richardson-Lucy", "inverse filter", "deconvwnr", "deconvlucy"],
    memory=64,
    example=Example({"image": _blurred_camera}),
)
def deconvolve(
    image: Real,
    psf: Annotated[Image | None, Title("PSF")] = None,
    sigma: Annotated[Length, When(lambda psf: psf is None)] = 2,
    method: Literal["wiener", "richardson_lucy", "pseudo_inverse", "inverse"] = "wiener",
    noise_ratio: Annotated[
        float | None, Range(0, 10, 0.001), Title("Noise to signal"), When(method="wiener")
    ] = None,
    threshold: Annotated[float, Range(0, 1, 0.01), When(method="pseudo_inverse")] = 0.1,
    iterations: Annotated[int, Range(1, 10_000), When(method="richardson_lucy")] = 20,
    border: Border = "reflect",
    border_value: BorderValue = 0,
    *,
    grid: Grid,
) -> Real:
    """Sharpen an image whose blur is known.

    With G and H the spectra of the image g and the PSF h, the inverse filter is G/H, which only
    works without any noise. The pseudo-inverse drops the waves with |H| ≤ threshold. Wiener's is
    G·H*/(|H|² + S), with the mean left as it is. Richardson-Lucy repeats
    f ← f · (h mirrored ∗ (g / (h ∗ f))); it suits photon counts and gives nothing negative.

    Parameters
    ----------
    psf
        The picture of a blurred point, with the image's pixel size: from Make PSF, or a centred
        bead without background. A 2D one applies to each slice.
    sigma
        Without a PSF, the blur is taken to be a Gaussian of this standard deviation.
    method
        Wiener is quick and copes with noise; Richardson-Lucy rings less around bright spots.
    noise_ratio
        S, the power of the noise over that of the signal; raise it if the result is grainy.
        Without it, S grows with the square of the frequency, by a factor that is estimated, and a
        PSF that is clearly too wide for the image is narrowed, with a doubt.
    threshold
        Waves that the blur has weakened to this share or less are given up.
    iterations
        More give a sharper but noisier result.
    """
    kernel = _gaussian(sigma) if psf is None else _kernel_of(psf, grid)
    kernel = kernel / kernel.sum()
    even = all(
        size % 2 and np.allclose(kernel, np.flip(kernel, axis), rtol=1e-6, atol=0)
        for axis, size in enumerate(kernel.shape)
    )
    margin = [2 * (size - 1) for size in kernel.shape]
    waves = Waves(image.shape, margin, border, border_value, even=even)
    gain = waves.transfer(kernel)
    gain = gain.astype(
        np.result_type(image, np.complex64) if gain.dtype.kind == "c" else image.dtype
    )

    def restore(whole: NDArray[Any]) -> Any:
        seen = _with_blurred_margin(whole, waves, gain, kernel.shape)
        if method == "richardson_lucy":
            return _richardson_lucy(seen, waves, gain, iterations)[waves.inside]
        mean = float(seen.mean(dtype=float))
        spectrum, undone = waves.forward(seen - mean), gain
        ratio = noise_ratio if method == "wiener" else 0
        if ratio is None:
            evidence, scene = spectrum, as_blurred(whole)
            if scene is not whole:
                scene = _with_blurred_margin(scene, waves, gain, kernel.shape)
                evidence = waves.forward(scene - scene.mean())
            undone = within_the_evidence(gain, kernel, evidence, waves, grid.spacing)
            ratio = _estimated_ratio(evidence, np.abs(undone) ** 2, waves)
        power = np.abs(undone) ** 2 + ratio
        # What lies below the precision of the numbers is lost, whatever the method.
        least = max(threshold * (method == "pseudo_inverse"), np.finfo(image.dtype).eps)
        spectrum *= np.where(power > least**2, undone.conj() / power, 0)
        return waves.back(spectrum)[waves.inside] + mean

    return across_gaps(restore, image)


def _kernel_of(psf: Image, grid: Grid) -> NDArray[Any]:
    for axis, size in psf.sizes.items():
        if axis not in grid.axes and size > 1:
            raise GraticuleError(
                f"the PSF has {size} steps along {axis} but a frame of the image has the axes "
                f"{grid.axes}; give one grey PSF with those axes."
            )
    values = np.asarray(psf.data)
    if values.dtype.kind == "c" or not (np.isfinite(values).all() and values.sum(dtype=float) > 0):
        raise GraticuleError("the PSF is blank or has gaps; give real numbers with a positive sum.")
    own = psf.calibration.grid("yx")
    if own.unit == grid.unit != "pixel" and not np.allclose(own.spacing, grid.spacing[-2:], 0.02):
        note("The PSF has another pixel size than the image; it was used pixel by pixel.")
    in_order = values.transpose(np.argsort(["tcszyx".index(axis) for axis in psf.axes]))
    return in_order.reshape([psf.sizes.get(axis, 1) for axis in grid.axes]).astype(float)


def _with_blurred_margin(
    image: NDArray[Any], waves: Waves, gain: NDArray[Any], sizes: tuple[int, ...]
) -> NDArray[Any]:
    """A margin that this PSF could not have produced would ring through the whole result."""
    padded = waves.padded(image)
    if not waves.is_padded:
        return padded
    blurred = waves.back(waves.forward(padded) * gain)
    fades = []
    for length, inside, size in zip(padded.shape, waves.inside, sizes, strict=True):
        x = np.arange(length)
        beyond = np.maximum(inside.start - x, x + 1 - inside.stop) / max(size // 2, 1)
        fades.append((0.5 + 0.5 * np.cos(np.pi * beyond.clip(0, 1))).astype(image.dtype))
    return np.asarray(blurred + math.prod(np.ix_(*fades)) * (padded - blurred))


def _estimated_ratio(spectrum: NDArray[Any], power: NDArray[Any], waves: Waves) -> Any:
    """w·(2πf)², as the power of most pictures falls with f². Cross-validation chooses w."""
    roughness = waves.radii([2 * np.pi] * power.ndim, power.dtype) ** 2
    step = math.ceil((power.size / _MOST_COEFFICIENTS_TRIED) ** (1 / power.ndim))
    some = (slice(None, None, step),) * power.ndim
    seen, rough, passed = np.abs(spectrum[some]).astype(float) ** 2, roughness[some], power[some]

    def score(weight: float) -> float:
        unexplained = weight * rough / (passed + weight * rough)
        return float((seen * unexplained**2).sum() / unexplained.sum() ** 2)

    weight = float(min(_WEIGHTS_TRIED, key=score))
    note(f"The noise to signal ratio is {weight:.2g} × (2πf)².", weight=weight)
    return weight * roughness


def _richardson_lucy(seen: NDArray[Any], waves: Waves, gain: NDArray[Any], iterations: int) -> Any:
    floor = min(float(seen.min()), 0)
    if floor:
        note(f"Counts cannot be negative, so {floor:.4g} was taken for darkness.", floor=floor)
    counts = seen - floor
    least = max(1e-6 * float(counts.max()), float(np.finfo(seen.dtype).tiny))
    estimate, mirrored = np.full_like(counts, counts.mean(dtype=float)), gain.conj()
    for done in range(iterations):
        checkpoint(done / iterations)
        expected = np.maximum(waves.back(waves.forward(estimate) * gain), least)
        estimate *= np.maximum(waves.back(waves.forward(counts / expected) * mirrored), 0)
    return estimate + floor
