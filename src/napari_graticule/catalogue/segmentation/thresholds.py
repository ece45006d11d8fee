"""Masks from one level for the whole image."""

from typing import Annotated, Literal

from napari_graticule import (
    GraticuleError,
    Grey,
    Histogram,
    Level,
    Mask,
    Title,
    When,
    kernels,
    note,
    operation,
)
from napari_graticule.catalogue.segmentation._threshold_methods import otsu


@operation(category="Thresholds", keywords=["binarize", "make binary", "otsu"], reach=0, memory=4)
def threshold(
    image: Grey,
    method: Literal["otsu", "manual"] = "otsu",
    value: Annotated[Level | None, When(method="manual")] = None,
    dark: Annotated[bool, Title("Dark objects")] = False,
    *,
    histogram: Annotated[Histogram, When(lambda method: method != "manual")],
) -> Mask:
    """Separate objects from the background by their brightness.

    The mask is 1 where value > threshold. Each frame and channel gets its own automatic level,
    which is reported. Whole numbers that span at most 65,536 values have a histogram bin each;
    other data has 65,536 equal bins from its least to its greatest value.

    Parameters
    ----------
    method
        Otsu's method makes the variance between the two classes greatest, and suits a histogram
        with two humps.
    value
        The threshold, in the image's own values.
    dark
        Keep the pixels at or below the threshold instead.
    """
    level = value if method == "manual" else otsu(histogram)
    if level is None:
        raise GraticuleError("the manual method has no value; give the threshold as value.")
    note(f"The threshold is {level:.7g}.", threshold=level)
    return kernels.exceeds(image, level, invert=dark)
