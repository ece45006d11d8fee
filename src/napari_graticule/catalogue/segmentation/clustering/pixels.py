"""Classes of pixels with like values."""

from typing import Annotated, Literal

import numpy as np

from napari_graticule import (
    Example,
    GraticuleError,
    Image,
    Labels,
    Range,
    Title,
    When,
    checkpoint,
    note,
    operation,
    require_memory,
)
from napari_graticule.catalogue.common.parameters import Seed
from napari_graticule.catalogue.common.values.outliers import outliers_in_any
from napari_graticule.catalogue.segmentation._channel_vectors import labels_on, vector_frames
from napari_graticule.catalogue.segmentation.clustering._centers import (
    Array,
    fuzzy_means,
    k_means,
    nearest,
)

_SAMPLE = 20_000
_PIXELS_AT_ONCE = 2**18


@operation(
    category="Segmentation",
    keywords=["k-means", "kmeans", "fuzzy c-means", "imsegkmeans", "color clustering", "classify"],
    example=Example({"image": "ihc"}),
    label_kind="classes",
)
def cluster_pixels(
    image: Image,
    other: Image | None = None,
    method: Literal["k_means", "fuzzy"] = "k_means",
    count: Annotated[int, Range(1, 255), Title("Classes")] = 3,
    fuzziness: Annotated[float, Range(1.05, 10), When(method="fuzzy")] = 2,
    standardize: Annotated[bool, Title("Weigh channels equally")] = False,
    seed: Seed = 0,
) -> Labels:
    """Sort the pixels into a few classes by their colour, channels or texture, with no training.

    Each pixel goes to the nearest class centre. The centres are fitted to 20,000 pixels drawn from
    all frames, so a class means the same throughout. Classes count from 1, darkest first, and a
    pixel without a value gets 0.

    Parameters
    ----------
    other
        Further features of each pixel, such as a texture map.
    method
        k_means lowers the sum of squared distances d² to the centres. fuzzy lets each pixel count
        towards every centre, with a share in proportion to d^(−2 / (fuzziness − 1)).
    count
        How many classes.
    fuzziness
        Near 1 it is k-means; higher shares pixels more evenly.
    standardize
        Divide each channel by its standard deviation, for features in different units.
    """
    axes = image.calibration.spatial_axes
    given = [image] if other is None else [image, other]
    planes = [{a: n for a, n in item.sizes.items() if a not in "cs"} for item in given]
    if planes[0] != planes[-1]:
        raise GraticuleError("other differs from the image in size; give one of the same size.")
    require_memory(
        sum(3 * item.data.nbytes + item.data.size for item in given), "the image", "crop it"
    )
    frames = np.concatenate([vector_frames(item, axes) for item in given], axis=-1)
    rows = frames.reshape(-1, frames.shape[-1])
    known = np.isfinite(rows).all(axis=1)
    classes = np.zeros(len(rows), np.uint8)
    if known.any():
        usable = known.reshape(frames.shape[:-1]).copy()
        for frame, pixels in zip(frames, usable, strict=True):
            pixels &= np.logical_not(outliers_in_any(np.moveaxis(frame, -1, 0)))
        sample = _sample(rows, usable.ravel() if usable.any() else known, seed)
        scale = np.where(standardize & (sample.std(axis=0) > 0), sample.std(axis=0), 1)
        centers = k_means(sample / scale, count, seed)
        if method == "fuzzy":
            centers = fuzzy_means(sample / scale, centers, fuzziness)
        centers = centers[np.argsort(centers.sum(axis=1), kind="stable")]
        for start in range(0, len(rows), _PIXELS_AT_ONCE):
            checkpoint(start / len(rows))
            part = slice(start, start + _PIXELS_AT_ONCE)
            values = np.where(known[part, None], rows[part] / scale, 0)
            classes[part] = (nearest(values, centers) + 1) * known[part]
        listed = "; ".join(", ".join(f"{value:.4g}" for value in row) for row in centers * scale)
        note(f"The class centres are {listed}.", centers=(centers * scale).tolist())
    return labels_on(image, classes, axes)


def _sample(rows: Array, known: Array, seed: int) -> Array:
    total = np.count_nonzero(known)
    usable = rows if total == len(rows) else rows[known]
    if total > _SAMPLE:
        usable = usable[np.random.default_rng(seed).integers(total, size=_SAMPLE)]
    return usable.astype(float)
