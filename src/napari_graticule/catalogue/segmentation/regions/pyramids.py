"""Regions as the leaves of trees that are linked through a pyramid."""

import itertools
import math
from collections.abc import Iterator
from typing import Annotated, Any, Literal

import numpy as np

from napari_graticule import (
    Example,
    Grey,
    NewLabels,
    Range,
    Real,
    Title,
    When,
    checkpoint,
    kernels,
    operation,
    require_memory,
)
from napari_graticule.catalogue.common.drawn_examples import six_coins
from napari_graticule.catalogue.common.values.contrast import unit_range
from napari_graticule.catalogue.common.values.outliers import despiked_with_blanks
from napari_graticule.catalogue.segmentation.regions._blocks import Array

# Roots this many steps apart never share a leaf, so they can share a plane of probabilities.
_PERIOD = {"burt": 3, "scale_space": 5}


@operation(
    category="Segmentation",
    keywords=["burt", "hyperstack", "multiresolution", "probabilistic"],
    color="luminance",
    memory=96,
    example=Example(
        {"image": six_coins},
        exempt={
            "measures_alike_in_unequal_voxels": (
                "Its pyramid halves the number of voxels along each axis, whatever their size."
            ),
        },
    ),
)
def pyramid_linking(
    image: Grey,
    method: Literal["burt", "scale_space"] = "burt",
    count: Annotated[int, Range(1), Title("Most segments")] = 4,
    iterations: Annotated[int, Range(1, 100), When(method="burt")] = 6,
    softness: Annotated[float, Range(0.001, 1)] = 0.1,
) -> tuple[NewLabels, Real]:
    """Divide the image into a few segments from coarse to fine, and tell how sure each pixel is.

    Each node of a pyramid links to the parent nearby whose value is closest. The leaves under one
    root are a segment, which need not be connected. The second result is the probability that a
    pixel belongs to its segment: the sum, over all chains of links to that root, of the product of
    their strengths.

    Parameters
    ----------
    method
        burt averages blocks of 4 × 4, offers each node four parents, and then sets each parent to
        the mean of its leaves and links again. scale_space smooths level n with σ = 2ⁿ, offers
        nine parents, and links once, by the mean of a node's leaves.
    count
        The roots are the lowest level with no more nodes than this.
    iterations
        The most rounds of linking.
    softness
        For the probability, a link's strength falls as exp(−(Δf / softness)²), with the image's
        range taken as 1.
    """
    image, blank = despiked_with_blanks(image)
    values = [unit_range(image)]
    while values[-1].size > count:
        values.append(_coarser(values[-1], method))
    links: list[Array] = []
    rounds = iterations if method == "burt" else 1
    for done in range(rounds):
        checkpoint(done / (rounds + 1))
        before = links
        links, values = _linked(values, method)
        if len(before) == len(links) and all(map(np.array_equal, before, links)):
            break
    roots = np.arange(values[-1].size).reshape(values[-1].shape)
    for link in reversed(links):
        roots = roots.ravel()[link]
    probability = _probability(values, roots, method, softness)
    known = np.isfinite(image) & (blank is None or ~blank)
    labels, _ = kernels.compact_labels(np.where(known, roots + 1, 0))
    return labels, np.where(known, probability, np.nan)


def _coarser(level: Array, method: str) -> Array:
    if method == "scale_space":
        level = kernels.gaussian(level, math.sqrt(3))
    # Weights over the pixels from −2 to 2; a parent lies between the pixels 0 and 1.
    row = [0, 0.25, 0.25, 0.25, 0.25] if method == "burt" else [0, 0.5, 0.5]
    return kernels.separable(level, [row] * level.ndim)[(slice(None, None, 2),) * level.ndim]


def _candidates(shape: tuple[int, ...], method: str) -> Iterator[tuple[Any, Any]]:
    """The flat index of each node's possible parents, nearest first, and whether they exist."""
    per_axis, stride = [], 1
    for axis in reversed(range(len(shape))):
        own, length = np.arange(shape[axis], dtype=np.int32), (shape[axis] + 1) // 2
        own = own.reshape(-1, *[1] * (len(shape) - 1 - axis))
        places = [own // 2 + way * (own % 2 * 2 - 1) for way in (0, 1, -1)]
        if length == 2:  # near the top, a node at the edge must have a choice too
            places = [own // 2, 1 - own // 2]
        places = places[: 1 if length == 1 else 2 if method == "burt" else 3]
        per_axis.append([(p.clip(0, length - 1) * stride, (p >= 0) & (p < length)) for p in places])
        stride *= length
    for choice in itertools.product(*per_axis):
        offsets, exists = zip(*choice, strict=True)
        yield sum(offsets), math.prod(exists, start=np.True_)


def _linked(values: list[Array], method: str) -> tuple[list[Array], list[Array]]:
    """Each level's links upwards, and the mean of each node's leaves if it has any."""
    links, means = [], [values[0]]
    sizes: Array = np.ones(values[0].size)
    for parents in values[1:]:
        nodes = means[-1]
        least, link = np.full(nodes.shape, np.inf, np.float32), np.zeros(nodes.shape, np.int32)
        for index, _ in _candidates(nodes.shape, method):
            gap = np.abs(parents.take(index) - nodes)
            link += (gap < least) * (index - link)
            np.minimum(least, gap, out=least)
        totals = np.bincount(link.ravel(), sizes * nodes.ravel(), parents.size)
        sizes = np.bincount(link.ravel(), sizes, parents.size)
        mean = np.where(sizes > 0, totals / sizes, parents.ravel())
        links.append(link)
        means.append(mean.astype(np.float32).reshape(parents.shape))
    return links, means


def _strengths(nodes: Array, parents: Array, method: str, softness: float) -> Iterator[Any]:
    """Each possible parent with the strength of the link to it. A node's strengths add up to 1."""
    candidates = list(_candidates(nodes.shape, method))
    gaps = np.stack([np.square((parents.take(i) - nodes) / softness) for i, _ in candidates])
    strengths = np.exp(gaps.min(axis=0) - gaps, out=gaps)
    for strength, (_, exists) in zip(strengths, candidates, strict=True):
        strength *= exists
    strengths /= strengths.sum(axis=0)
    return zip((index for index, _ in candidates), strengths, strict=True)


def _probability(values: list[Array], roots: Array, method: str, softness: float) -> Array:
    if len(values) == 1:
        return np.ones(roots.shape, np.float32)
    top = values[-1].shape
    periods = np.minimum(top, _PERIOD[method])
    planes = np.ravel_multi_index(tuple(np.indices(top)), periods, mode="wrap").ravel()
    needed = 12 * math.prod(periods) * values[1].size + 8 * 3**roots.ndim * roots.size
    require_memory(needed, "the probabilities", "crop the image")
    shares = (planes == np.arange(planes.max() + 1)[:, None]).astype(np.float32)
    for level in range(len(values) - 2, 0, -1):
        checkpoint()
        links = _strengths(values[level], values[level + 1], method, softness)
        mixed: Any = sum(shares.take(index, axis=1) * strength for index, strength in links)
        shares = mixed.reshape(len(shares), -1)
    start = planes[roots] * shares.shape[1]
    links = _strengths(values[0], values[1], method, softness)
    return np.minimum(sum(shares.take(start + index) * strength for index, strength in links), 1)
