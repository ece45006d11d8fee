"""The principal components of the channels."""

import math
from typing import Annotated, Any, Literal

import numpy as np
from numpy.typing import NDArray

from napari_graticule import (
    Example,
    GraticuleError,
    Image,
    Range,
    Title,
    float_dtype,
    note,
    operation,
    require_memory,
)
from napari_graticule.catalogue.common.items.frames import channels_of, split_alpha, with_alpha
from napari_graticule.catalogue.common.values.outliers import outliers_in_any


@operation(
    category="Frequency",
    keywords=["PCA", "Karhunen-Loeve", "KLT", "Hotelling", "decorrelate", "multispectral"],
    dtype="float",
    example=Example({"image": "ihc"}),
)
def principal_components(
    image: Image,
    count: Annotated[int | None, Range(1)] = None,
    rebuild: Annotated[bool, Title("Rebuild the channels")] = False,
    axis: Literal["c", "z", "t"] | None = None,
) -> Image:
    """Turn correlated channels into uncorrelated ones, with most of the contrast in the first.

    This is the Karhunen-Loève transform y = Eᵀ(x − m), where x holds a pixel's channels, m their
    means, and E the eigenvectors of their covariance by falling variance. One E serves all
    frames. The note gives each component's share of the variance, and its values hold m and E.

    Parameters
    ----------
    count
        How many components to keep. Without it, all.
    rebuild
        Transform back, x = E·y + m. With few components, this removes noise.
    axis
        Along which the channels lie; c includes red, green and blue. Without it, the first of c,
        z and t that the image has.
    """
    colors, alpha = split_alpha(image)
    letter, bands = _bands(colors, axis)
    require_memory(32 * math.prod(colors.shape), "the image", "crop it")
    where, front = [colors.axes.index(band) for band in bands], range(len(bands))
    stack = np.moveaxis(np.asarray(colors.data), where, front)
    rows = stack.reshape(math.prod(stack.shape[: len(bands)]), -1).astype(float, order="C")
    in_plane = colors.axes.replace("s", "").endswith("yx")
    outliers = in_plane and outliers_in_any(rows.reshape(len(rows), -1, *stack.shape[-2:]))
    mean, variances, vectors = _eigenvectors(rows, np.ravel(outliers))
    shares = (variances / (variances.sum() or 1))[:count]
    vectors = vectors[:, :count]
    listed = ", ".join(f"{share:.1%}" for share in shares[:8])
    note(
        f"The first components hold {listed} of the variance.",
        variances=variances[:count].tolist(),
        mean=mean.tolist(),
        vectors=vectors.T.tolist(),
    )
    rows -= mean[:, None]
    scores, dtype = vectors.T @ rows, float_dtype(image.dtype)
    if rebuild:
        rebuilt = (vectors @ scores + mean[:, None]).astype(dtype).reshape(stack.shape)
        data = with_alpha(np.moveaxis(rebuilt, front, where), alpha)
        return Image(data, calibration=image.calibration, **channels_of(image))
    others = "".join(each for each in colors.axes if each not in bands)
    if "c" not in others:
        letter = "c"
    names = [f"component {number + 1}" for number in range(len(scores))]
    return Image(
        scores.astype(dtype).reshape(-1, *stack.shape[len(bands) :]),
        letter + others,
        calibration=image.calibration.select(others.removesuffix("s")),
        **{"channel_names": names} if letter == "c" else channels_of(image),
    )


def _bands(image: Image, axis: str | None) -> tuple[str, str]:
    """The chosen letter, and the image's axes that it stands for."""
    for letter in axis or "czt":
        bands = "".join(each for each in image.axes if each.replace("s", "c") == letter)
        if math.prod(image.sizes[band] for band in bands) > 1:
            return letter, bands
    raise GraticuleError(
        f"the image has only one channel{f' along {axis}' if axis else ''}; "
        "give a colour image or a stack of channels."
    )


def _eigenvectors(
    rows: NDArray[Any], outliers: NDArray[Any]
) -> tuple[NDArray[Any], NDArray[Any], NDArray[Any]]:
    """The means, the falling variances and their directions, from the pixels without gaps."""
    require_memory(32 * len(rows) ** 2, "the covariance", "choose a shorter axis")
    known = np.isfinite(rows).all(axis=0) & ~outliers
    if not known.any():
        raise GraticuleError("no pixel has a value in every channel; leave out the empty ones.")
    rows = rows if known.all() else rows[:, known]
    variances, vectors = np.linalg.eigh(np.cov(rows, bias=True))
    # The sign is free; with the greatest weight positive, bright stays bright.
    vectors *= np.sign(vectors[np.abs(vectors).argmax(axis=0), np.arange(len(rows))])
    return rows.mean(axis=1), variances[::-1].clip(0), vectors[:, ::-1]
