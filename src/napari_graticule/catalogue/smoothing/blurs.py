"""Filters that take noise and fine detail away."""

from napari_graticule import (
    Border,
    BorderValue,
    Example,
    Footprint,
    Grey,
    Length,
    kernels,
    operation,
)
from napari_graticule.catalogue.common.example_images import hot_pixels
from napari_graticule.catalogue.common.neighborhoods.id_element import element_for
from napari_graticule.catalogue.common.neighborhoods.reach import footprint_reach, gaussian_reach
from napari_graticule.catalogue.common.parameters import Ids


@operation(
    category="Smoothing",
    title="Gaussian blur",
    keywords=["smooth", "low pass", "imgaussfilt"],
    reach=gaussian_reach,
    dtype="float",
    memory=8,
)
def gaussian(
    image: Grey, sigma: Length = 2, border: Border = "reflect", border_value: BorderValue = 0
) -> Grey:
    """Blur evenly in all directions: the usual first step against noise.

    Each pixel becomes a mean of its surroundings with the weights exp(−d²/2σ²), cut off at 4σ.

    Parameters
    ----------
    sigma
        Standard deviation of the blur. Detail smaller than about twice this is lost.
    """
    return kernels.gaussian(image, sigma, border=border, fill=border_value)


@operation(
    category="Smoothing",
    keywords=["despeckle", "salt and pepper", "denoise", "medfilt2"],
    reach=footprint_reach,
    dtype="same",
    memory=16,
    example=Example({"image": hot_pixels}),
    takes_ids=True,
)
def median(
    image: Grey,
    radius: Length = 2,
    shape: Footprint = "disk",
    border: Border = "reflect",
    border_value: BorderValue = 0,
    *,
    ids: Ids = (),
) -> Grey:
    """Remove specks and hot pixels while edges stay sharp.

    Each pixel becomes the middle one of the sorted values around it (the upper of the two middle
    ones if their number is even). In a label image it takes the commonest id, unless background
    has the majority.

    Parameters
    ----------
    radius
        Size of the neighbourhood. Specks narrower than this vanish.
    """
    return element_for(ids, radius, shape, 0, border, border_value).rank(image, 50)
