"""Halving the resolution of a mask."""

from typing import Annotated, Any, Literal

import numpy as np
from numpy.typing import NDArray

from napari_graticule import Example, GraticuleError, Image, Labels, Range, operation
from napari_graticule.catalogue.documents.binarization import binarize_document


def _jbig(ink: NDArray[Any]) -> NDArray[Any]:
    padded = np.pad(ink, (1, 0))
    rows = padded[:-1:2] + 2 * padded[1::2] + padded[2::2]
    sums = np.pad(rows[:, :-1:2] + 2 * rows[:, 1::2] + rows[:, 2::2], (1, 0))
    reduced = np.zeros(sums.shape, np.int8)
    height, width = sums.shape
    done, weighted, step = reduced.ravel(), sums.ravel(), width - 1
    # A pixel depends on those above and to its left, so a whole antidiagonal is decided at once.
    for diagonal in range(2, height + width - 1):
        here = diagonal + step * np.arange(max(1, diagonal - step), min(height, diagonal))
        earlier = 3 * (done[here - 1] + done[here - width]) + done[here - width - 1]
        done[here] = weighted[here] - earlier >= 5
    return reduced[1:, 1:] > 0


def _halved(ink: NDArray[Any], method: str) -> NDArray[Any]:
    even = np.pad(ink, [(0, size % 2) for size in ink.shape], "edge").astype(np.int8, order="C")
    if method == "jbig":
        return _jbig(even)
    rows = even[::2] + even[1::2]
    return rows[:, ::2] + rows[:, 1::2] >= (1 if method == "logical_sum" else 2)


@operation(
    category="Documents",
    title="Reduce mask resolution",
    keywords=["JBIG", "downsample", "shrink", "thumbnail", "halve", "resolution reduction"],
    dimensions=(2,),
    example=Example({"mask": lambda sample: binarize_document(sample("page"))}),
    label_kind="mask",
    takes_ids=True,
)
def reduce_binary(
    mask: Image,
    method: Literal["logical_sum", "majority", "jbig"] = "jbig",
    halvings: Annotated[int, Range(1, 16)] = 1,
) -> Labels:
    """Halve the width and height of a black-and-white page, and keep it legible.

    Each 2 × 2 block becomes one pixel. An odd last row or column is repeated.

    Parameters
    ----------
    mask
        The page, with ink as 1.
    method
        Logical sum gives ink if any of the four pixels is ink, so no line is lost. Majority needs
        two. JBIG keeps the overall greyness: it weights the 3 × 3 pixels around the block's first
        by (1 2 1)ᵀ(1 2 1), takes off 3 for each result that is ink above and to the left and 1 for
        that diagonally between them, and gives ink from 5; lines of one pixel may break.
    halvings
        How often the size is halved.
    """
    if "s" in mask.axes:
        raise GraticuleError("mask is a colour image; binarise it first.")

    def reduced(frame: NDArray[Any]) -> NDArray[Any]:
        ink = np.nan_to_num(frame) != 0
        if frame.dtype.kind == "c" or (frame[ink] < 0).any() or (frame[ink] % 1).any():
            raise GraticuleError("mask holds fractions or negative values; binarise it first.")
        for _ in range(halvings):
            ink = _halved(ink, method)
        return ink

    factor = 2**halvings
    to_old = [[factor, 0, (factor - 1) / 2], [0, factor, (factor - 1) / 2], [0, 0, 1]]
    calibration = mask.calibration.resampled("yx", to_old)
    return Labels(mask.map_frames(reduced, "yx"), calibration=calibration)
