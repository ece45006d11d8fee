"""How alike the outlines of objects are."""

from typing import Annotated, Any, Literal

import numpy as np

from napari_graticule import (
    Calibration,
    GraticuleError,
    Grid,
    Image,
    Labels,
    Objects,
    Range,
    Table,
    Title,
    checkpoint,
    kernels,
    operation,
)
from napari_graticule.catalogue.common.objects.rings import Array
from napari_graticule.catalogue.shape._signatures import descriptors, signatures

_HARMONICS = 16
_ORDERS = np.arange(-_HARMONICS, _HARMONICS + 1)
_RAYS = 360
_SHIFTS = 128
_MOST_PAIRS = 25_000_000


def _described(labels: Array, matrix: Array, method: str) -> tuple[Array, Array, Array]:
    """The ids, their series with a norm of 1, and the norms that these had."""
    if method == "fourier":
        ids, series = descriptors(labels, matrix, _HARMONICS)
        series[:, _HARMONICS] = 0
    else:
        ids, radii = signatures(labels, matrix, _RAYS, np.fmax)
        series = np.fft.fft(np.nan_to_num(radii), norm="forward")[:, _ORDERS]
    sizes = np.linalg.norm(series, axis=1)
    return ids, series / sizes[:, None], sizes


def _reference(reference: Image, grid: Grid) -> tuple[Array, Array]:
    """Its objects, and its pixels' steps in the grid's unit."""
    own = reference.calibration
    if reference.axes != "yx":
        raise GraticuleError(
            f"the reference has the axes {reference.axes}; give one grey slice or frame."
        )
    ids = np.asarray(reference.data)
    if ids.dtype.kind == "c" or not ((ids >= 0) & (ids % 1 == 0)).all():
        raise GraticuleError(
            "the reference holds fractions or negative values; give a mask or labels."
        )
    if ids.dtype.kind in "bf":
        ids = ids.astype(np.int64)
    if (reference if isinstance(reference, Labels) else Labels(ids)).kind == "mask":
        ids = kernels.label(ids)[0]
    if not ids.any():
        raise GraticuleError("the reference holds no objects; paint or segment at least one.")
    if not own.is_calibrated("yx"):
        return ids, grid.matrix
    world = Calibration.of("yx", units=grid.unit)
    origin, *steps = own.to_pixels_of(world, [(0, 0), (1, 0), (0, 1)])
    return ids, (steps - origin).T


def _best_shifts(products: Array, *, turning: bool) -> tuple[Array, Array]:
    """For each row of a·conj(b), the shift in radians that fits best, and about how well."""
    from scipy import fft

    spectra = np.zeros((len(products), _SHIFTS), complex)
    spectra[:, _ORDERS] = products
    sums = fft.ifft(spectra, norm="forward", overwrite_x=True)
    fits = sums.real**2 + sums.imag**2 if turning else sums.real
    best = fits.argmax(axis=1)
    left, top, right = np.take_along_axis(fits, (best[:, None] + (-1, 0, 1)) % _SHIFTS, axis=1).T
    aside = (right - left) / np.maximum(2 * (2 * top - left - right), 1e-300)
    return (best + aside) * 2 * np.pi / _SHIFTS, top + aside * (right - left) / 4


def _matches(own: Array, others: Array, count: int, *, turning: bool) -> tuple[Array, Array, Array]:
    """The closest of the others, how far off each is, and the angle from it."""
    shifts, fits = _best_shifts(own * others.conj(), turning=turning)
    best = np.argsort(-fits, kind="stable")[:count]
    moved = others[best] * np.exp(-1j * np.outer(shifts[best], _ORDERS))
    angles = shifts[best]
    if turning:
        turns = np.angle((own * moved.conj()).sum(axis=1))
        moved *= np.exp(1j * turns)[:, None]
        angles = -turns  # y points down
    distances = np.linalg.norm(own - moved, axis=1)
    order = np.argsort(distances, kind="stable")
    return best[order], distances[order], (np.degrees(angles[order]) + 180) % 360 - 180


@operation(
    category="Shape",
    keywords=["shape matching", "matchShapes", "Procrustes", "similarity", "classify by shape"],
    dimensions=(2,),
)
def compare_shapes(
    labels: Objects,
    reference: Image | None = None,
    method: Literal["fourier", "radial_signature"] = "fourier",
    count: Annotated[int, Range(1, 10_000), Title("Matches per object")] = 1,
    *,
    grid: Grid,
) -> Table:
    """Find the most similar shape for each object, whatever its place, size and orientation.

    Both outlines are scaled to a root mean square radius of 1, and turned until they fit best.
    `difference` is then min √(mean |a − b|²), over their first 16 harmonics: 0 for equal shapes,
    and about 0.11 between a disk and a square. The object is its `match` enlarged by `scale` and
    turned anticlockwise by `angle`; for a symmetric shape that is one of several equally good ones.
    Mirror images count as different, and holes are ignored.

    Parameters
    ----------
    labels
        The objects. The blobs of a mask count as one object each.
    reference
        A 2D image of any size with the shapes to look for. Without it the objects are compared
        with each other. If it is not calibrated, its pixels count as those of the labels.
    method
        Compare the Fourier descriptors, which suit any outline, or the farthest distance from the
        centroid at each angle, which minds a ragged outline less but does not see into bays.
    count
        So many matches are listed for each object, the closest first.
    """
    ids, series, sizes = known = _described(labels, grid.matrix, method)
    if reference is not None:
        known = _described(*_reference(reference, grid), method)
        own = reference.calibration
        if own.is_calibrated("yx") and (own.grid("yx").unit == "pixel") != (grid.unit == "pixel"):
            known[2][:] = np.nan  # sizes in pixels and in a unit do not compare
    other_ids, other_series, other_sizes = known
    if len(ids) * len(other_ids) > _MOST_PAIRS:
        raise GraticuleError(
            f"{len(ids):,} objects against {len(other_ids):,} are over {_MOST_PAIRS:,} pairs; "
            "give a reference with a few shapes."
        )
    found: list[Any] = [(np.empty(0, int), np.empty(0, int), np.empty(0), np.empty(0))]
    for index, own_series in enumerate(series):
        checkpoint(index / len(ids))
        others = np.delete(np.arange(len(other_ids)), index if reference is None else [])
        best, *fit = _matches(own_series, other_series[others], count, turning=method == "fourier")
        found.append((np.full(len(best), index), others[best], *fit))
    rows, matches, differences, angles = map(np.concatenate, zip(*found, strict=True))
    columns = {
        "label": ids[rows],
        "match": other_ids[matches],
        "difference": differences,
        "angle": angles,
        "scale": sizes[rows] / other_sizes[matches],
    }
    return Table(columns, {"angle": "degree"})
