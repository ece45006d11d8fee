"""Laying one image on another, and holding a time series still."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Annotated, Any, Literal

import numpy as np

from napari_graticule import (
    Border,
    Calibration,
    Example,
    GraticuleError,
    Image,
    Labels,
    MarginValue,
    Range,
    Title,
    checkpoint,
    doubt,
    kernels,
    luminance,
    note,
    operation,
    require_memory,
)
from napari_graticule.catalogue.common.items.frames import require_real
from napari_graticule.catalogue.common.items.placement import (
    Array,
    Raster,
    between_grids,
    chosen_axis,
    like,
    mapped,
    shape_along,
    sliced,
    true_shape,
)
from napari_graticule.catalogue.common.items.resampling import (
    Interpolation,
    Sampling,
    grid_of,
    require_room,
    warped,
)
from napari_graticule.catalogue.registration._camera import Camera
from napari_graticule.catalogue.registration._search import Aligner, Fit

Motion = Literal["translation", "rigid", "affine"]
Metric = Literal["correlation", "mutual_information"]
Channel = Annotated[int, Range(0), Title("Guiding channel")]

_BYTES_PER_PIXEL = 32
_POOR_SCORES = {"correlation": 0.5, "mutual_information": 0.1}


def _some_coins(sample: Callable[[str], Any]) -> Image:
    return Image(sample("coins").data[16:112, 16:144], name="coins")


def _turned_coins(sample: Callable[[str], Any]) -> Image:
    matrix = np.array([[0.99, -0.14, 28], [0.14, 0.99, 12], [0, 0, 1]])
    return Image(kernels.warp(sample("coins").data, matrix, (96, 128), order=0), name="turned")


def _drifting_coins(sample: Callable[[str], Any]) -> Image:
    coins = sample("coins").data
    return Image(
        np.stack([coins[4 * t :, 7 * t :][:96, :128] for t in range(3)]), "tyx", name="drift"
    )


@operation(
    category="Registration",
    keywords=["align", "coregister", "turboreg", "imregister", "phase correlation", "multimodal"],
    example=Example(
        {"image": _turned_coins, "reference": _some_coins},
        exempt={
            "withstands_a_blank_margin": (
                "One transform is fitted to the whole frame, so each part moves all others."
            ),
        },
    ),
)
def register(
    image: Image,
    reference: Image,
    method: Motion = "rigid",
    metric: Metric = "correlation",
    channel: Channel = 0,
    interpolation: Interpolation = "linear",
    border: Border = "constant",
    border_value: MarginValue = 0,
) -> Image:
    """Move an image so that it lies on another picture of the same scene.

    All shifts, and for rigid and affine all angles in the plane, are tried on small copies. The
    best is refined from coarse to fine, to a fraction of a pixel. The result has the reference's
    pixels, and each time point is aligned on its own. The notes give the shift of the middle, the
    angle, the score, and the matrix with which affine moves other layers in the same way.

    What both pictures have at the same pixels is left out of the comparison: hot pixels, stripes,
    a fixed pattern, a blank margin and uneven light. A weak or ambiguous match raises a doubt.

    Parameters
    ----------
    reference
        The image that stays. Its size may differ, as may its pixel size if both are calibrated.
    method
        translation only shifts, rigid also turns, and affine also scales and shears.
    metric
        What is made greatest. Correlation suits images that look alike. Mutual information,
        Σ p(a, b)·log₂(p(a, b)/p(a)p(b)), also suits other stains, modalities or inverted contrast.
    channel
        The channel that is compared, counted from 0; all are moved alike. Colour is compared by
        its luminance.
    """
    axes = "zyx" if "z" in image.axes and "z" in reference.axes else "yx"
    if "z" in reference.axes and "z" not in image.axes and reference.sizes["z"] > 1:
        raise GraticuleError("reference is a volume but image is not; select one of its slices.")
    along = "t" if axes == "zyx" else _stack_axis(image)
    count = image.sizes.get(along, 1)
    if reference.sizes.get("t", 1) not in (1, image.sizes.get("t", 1)):
        raise GraticuleError("reference has other frames than image; select one of its frames.")
    pairing = between_grids(reference.calibration, image.calibration, axes)[:-1, :-1]
    onto = grid_of(reference, image, axes)
    aligner = Aligner(method, metric, true_shape(onto[1], axes), pairing, turning=True)
    ends = [(reference, 0), (image, count // 2), (image, count - 1)][:: 1 if count > 2 else 2]
    camera = _camera(ends, axes, along, channel)
    fits, fixed = [], None
    for step in range(count):
        checkpoint(step / count)
        if fixed is None or along in reference.axes:
            guide = _guide(reference, axes, {along: step}, channel)
            fixed = aligner.pyramid(camera.removed_from(guide), is_reference=True)
        guide = _guide(image, axes, {along: step}, channel)
        moving = aligner.pyramid(camera.removed_from(guide))
        fits.append(aligner.fit(moving, fixed, shading=camera.shading))
    _report(fits, aligner, shape_along(image, axes), camera)
    return _aligned(image, axes, along, fits, (interpolation, border, border_value), onto)


def _stack_axis(image: Raster) -> str:
    """Along which 2D frames are aligned one by one."""
    if image.sizes.get("z", 1) > 1 and image.sizes.get("t", 1) > 1:
        raise GraticuleError("image has slices and frames but reference is 2D; give a volume.")
    return "z" if image.sizes.get("z", 1) > 1 else "t"


@operation(
    category="Registration",
    keywords=["stabilize", "stackreg", "align slices", "motion correction", "jitter", "shake"],
    example=Example({"image": _drifting_coins}),
)
def correct_drift(
    image: Image,
    method: Motion = "translation",
    metric: Metric = "correlation",
    against: Annotated[Literal["previous", "first"], Title("Compare with")] = "previous",
    channel: Channel = 0,
    interpolation: Interpolation = "linear",
    border: Border = "constant",
    border_value: MarginValue = 0,
) -> Image:
    """Hold a time series still, so that every frame lies on the first.

    Frames are aligned as by register, volumes in 3D. A stack without time has its slices aligned
    instead. The notes give the shift, angle and matrix of each frame.

    Parameters
    ----------
    method
        translation only shifts, rigid also turns a little, and affine also scales and shears.
    metric
        Correlation allows for bleaching, and mutual information for any change of contrast.
    against
        The previous frame follows a scene that changes, but small errors add up. The first frame
        is more exact while the scene stays alike.
    channel
        The channel that is compared, counted from 0; all are moved alike. Colour is compared by
        its luminance.
    """
    along = chosen_axis(image, None, "tz")
    axes, count = image.calibration.spatial_axes.replace(along, ""), image.sizes[along]
    lengths = true_shape(image.calibration, axes)
    aligner = Aligner(method, metric, lengths, np.eye(len(axes)), turning=False)
    ends = [(image, step) for step in sorted({0, count // 2, count - 1})]
    camera = _camera(ends, axes, along, channel)
    fixed = aligner.pyramid(camera.removed_from(_guide(image, axes, {along: 0}, channel)))
    fits = [Fit(np.eye(len(axes) + 1), np.nan)]
    to_fixed = fits[0].backward
    for step in range(1, count):
        checkpoint(step / count)
        moving = aligner.pyramid(camera.removed_from(_guide(image, axes, {along: step}, channel)))
        fit = aligner.fit(moving, fixed, shading=camera.shading)
        fits.append(replace(fit, backward=fit.backward @ to_fixed))
        # A blank or spoilt frame must not lead all later ones astray.
        if against == "previous" and fit.score >= _POOR_SCORES[metric] / 2:
            fixed, to_fixed = moving, fits[-1].backward
    shape = shape_along(image, axes)
    _report(fits, aligner, shape, camera)
    sampling = (interpolation, border, border_value)
    return _aligned(image, axes, along, fits, sampling, (shape, image.calibration))


def _camera(frames: Sequence[tuple[Raster, int]], axes: str, along: str, channel: int) -> Camera:
    if any(isinstance(item, Labels) for item, _ in frames):
        return Camera()
    return Camera.seen_in([_guide(item, axes, {along: step}, channel) for item, step in frames])


def _guide(item: Raster, axes: str, position: Mapping[str, int], channel: int) -> Array:
    """The grey frame that is compared."""
    require_real(item.dtype)
    if 1 < item.sizes.get("c", 1) <= channel:
        raise GraticuleError(f"there is no channel {channel}; give 0 to {item.sizes['c'] - 1}.")
    require_room(shape_along(item, axes), _BYTES_PER_PIXEL)
    at = {"c": channel, **position}
    index = {a: min(at.get(a, 0), n - 1) for a, n in item.sizes.items() if a not in axes + "s"}
    left = [axis for axis in item.axes if axis not in index]
    frame = np.asarray(sliced(item, index)).transpose([left.index(a) for a in "zyxs" if a in left])
    if isinstance(item, Labels):
        return frame != 0
    return luminance(frame) if "s" in left else frame


def _aligned(
    image: Raster,
    axes: str,
    along: str,
    fits: list[Fit],
    sampling: Sampling,
    onto: tuple[Array, Calibration],
) -> Any:
    """Each step along an axis, moved by its own fit."""
    if len(fits) == 1:
        return warped(image, axes, fits[0].backward, sampling, onto)
    index = image.axes.index(along)
    data: Any = None
    for step, fit in enumerate(fits):
        part = like(image, sliced(image, {along: slice(step, step + 1)}))
        frame = warped(part, axes, fit.backward, sampling, onto).data.squeeze(index)
        if data is None:
            require_memory(len(fits) * frame.nbytes, "the result", "select fewer frames")
            data = np.empty((len(fits), *frame.shape), frame.dtype)
        data[step] = frame
    return like(image, np.moveaxis(data, 0, index), onto[1])


def _report(fits: list[Fit], aligner: Aligner, shape: Array, camera: Camera) -> None:
    forward = np.linalg.inv([fit.backward for fit in fits])
    middle = (shape[None] - 1) / 2
    shifts = np.concatenate([mapped(matrix, middle) - middle for matrix in forward])
    turns = (
        aligner.lengths @ forward[:, :-1, :-1] @ aligner.pairing @ np.linalg.inv(aligner.lengths)
    )
    sines, cosines = turns[:, -1, -2] - turns[:, -2, -1], turns[:, -1, -1] + turns[:, -2, -2]
    angles = np.degrees(np.arctan2(sines, cosines))
    scores = np.array([fit.score for fit in fits])
    values = {"shift": shifts, "angle": angles, "score": scores, "matrix": forward}
    if len(fits) == 1:
        values = {name: value[0] for name, value in values.items()}
        shift = ", ".join(f"{pixels:z.2f}" for pixels in shifts[0])
        text = f"Moved by ({shift}) pixels and turned by {angles[0]:z.2f}°."
    else:
        farthest, most = np.linalg.norm(shifts, axis=1).max(), np.abs(angles).max()
        text = f"Frames were moved by up to {farthest:.2f} pixels and turned by up to {most:.2f}°."
    note(text, **{name: value.tolist() for name, value in values.items()})
    if camera.traces:
        note(f"Left out of the comparison: {', '.join(camera.traces)}.", left_out=camera.traces)
    _report_doubts(fits, _POOR_SCORES[aligner.metric])


def _report_doubts(fits: list[Fit], poor_score: float) -> None:
    def which(steps: list[int]) -> str:
        return "The images" if len(fits) == 1 else f"{len(steps)} of the frames"

    poor = [step for step, fit in enumerate(fits) if fit.score < poor_score]
    if weak := [step for step in poor if not fits[step].stands_out]:
        doubt(
            f"{which(weak)} match poorly; check the result, or try the other metric.", frames=weak
        )
    if tied := [step for step, fit in enumerate(fits) if fit.is_ambiguous and step not in weak]:
        doubt(
            f"{which(tied)} also fit at another shift, as the scene repeats or part of it stays "
            "put; check the result, or choose a region or channel without that.",
            frames=tied,
        )
