"""Regions as the leaves of trees that are linked through a pyramid."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Annotated, Any, Literal

import numpy as np

from napari_graticule import (
    Example,
    Formerly,
    Grey,
    Grid,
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
from napari_graticule.catalogue.common.neighborhoods.gradients import slopes_of
from napari_graticule.catalogue.common.values.contrast import unit_range
from napari_graticule.catalogue.common.values.outliers import despiked_with_blanks
from napari_graticule.catalogue.segmentation._uneven_light import Flatten, flattened
from napari_graticule.catalogue.segmentation.regions._blocks import Array

Weight = Annotated[float, Range(0, 100), Formerly(0)]


@operation(
    category="Segmentation",
    keywords=[
        "burt",
        "hyperstack",
        "multiresolution",
        "probabilistic",
        "linked pyramid",
        "tree segmentation",
    ],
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
    factor: Annotated[
        float, Range(1.2, 2), Title("Shrink per level"), When(method="scale_space"), Formerly(2)
    ] = 2,
    gradient_weight: Weight = 0,
    distance_weight: Weight = 0,
    flatten: Flatten = True,
    *,
    grid: Grid,
) -> tuple[NewLabels, Real]:
    """Divide the image into a few segments from coarse to fine, and tell how sure each pixel is.

    Each node of a pyramid links to the parent nearby whose value is closest. The leaves under one
    root are a segment, which need not be connected. The second result is the probability that a
    pixel belongs to its segment: the sum, over all chains of links to that root, of the product of
    their strengths. An object that covers little of the image may get no root; raise the count.

    Parameters
    ----------
    method
        burt averages blocks of 4 × 4, offers each node four parents, and then sets each parent to
        the mean of its leaves and links again. scale_space smooths level n with σ = factorⁿ, offers
        nine parents, and links once, by the mean of a node's leaves.
    count
        The roots are the lowest level with no more nodes than this.
    iterations
        The most rounds of linking.
    softness
        For the probability, a link's strength falls as exp(−(cost / softness)²). Its cost is the
        difference in value, with the image's range taken as 1, plus the two terms below.
    factor
        By how much each level is smaller than the one before. Finer steps, such as 1.41, give a
        node parents that are more like it, and take longer.
    gradient_weight
        Times the parent's gradient per node, which keeps nodes from linking to a parent that lies
        on an edge. Try 0.5.
    distance_weight
        Times the distance to the parent, in the longest steps between parents. It makes segments
        more compact. Try 0.05.
    flatten
        Where a bright part of the background would pass for an object, or a dark part of one for
        background, take out a smooth shading first. Evenly lit images are left as they are.
    """
    image, blank = despiked_with_blanks(image)
    sizes = grid.spacing / grid.spacing.max()
    values = [unit_range(image)]
    if flatten:  # a shading draws segments to itself even where one level would part the classes
        values = [flattened(values[0], 2 * sizes.min() / sizes, least_gain=0.95)]
    rule = _Rule(method, 2 if method == "burt" else factor, gradient_weight, distance_weight, sizes)
    while values[-1].size > count:
        checkpoint()
        values.append(rule.coarser(values[-1]))
    links: list[Array] = []
    rounds = iterations if method == "burt" else 1
    for done in range(rounds):
        checkpoint(done / (rounds + 1))
        before = links
        links, values = _linked(values, rule)
        if len(before) == len(links) and all(map(np.array_equal, before, links)):
            break
    roots = np.arange(values[-1].size).reshape(values[-1].shape)
    for link in reversed(links):
        roots = roots.ravel()[link]
    probability = _probability(values, roots, rule, softness)
    known = np.isfinite(image) & (blank is None or ~blank)
    labels, _ = kernels.compact_labels(np.where(known, roots + 1, 0))
    return labels, np.where(known, probability, np.nan)


@dataclass(frozen=True)
class _Rule:
    """How the levels are made, and what a link between them costs."""

    method: str
    factor: float
    gradient_weight: float
    distance_weight: float
    sizes: Array
    """The sides of a pixel, with the longest as 1."""

    @property
    def period(self) -> int:
        """Roots this many steps apart never share a leaf, so they can share a plane of shares."""
        if self.factor == 2:
            return 3 if self.method == "burt" else 5
        return math.ceil(4 * self.factor / (self.factor - 1))

    def _step(self, length: int) -> tuple[int, float]:
        """How many parents so many nodes in a row have, and how many nodes lie between two."""
        count = math.ceil(length / self.factor)
        return (
            (count, self.factor)
            if count < length or length == 1
            else (length - 1, length / (length - 1))
        )

    def coarser(self, level: Array) -> Array:
        if self.method == "burt":
            # Weights over the pixels from −2 to 2; a parent lies between the pixels 0 and 1.
            means = kernels.separable(level, [[0, 0.25, 0.25, 0.25, 0.25]] * level.ndim)
            return means[(slice(None, None, 2),) * level.ndim]
        level = kernels.gaussian(level, math.sqrt(self.factor**2 - 1))
        for axis, length in enumerate(level.shape):
            count, step = self._step(length)
            below, share = np.divmod((np.arange(count) + 0.5) * step - 0.5, 1)
            share = share.astype(np.float32).reshape(-1, *[1] * (level.ndim - 1 - axis))
            one, other = (level.take(below.astype(int) + by, axis, mode="clip") for by in (0, 1))
            level = one * (1 - share) + other * share
        return level

    def candidates(self, nodes: Array, parents: Array) -> Iterator[tuple[Any, Any, Array]]:
        """Each node's possible parents, nearest first: flat index, whether it exists, and cost."""
        per_axis, stride = [], 1
        for axis in reversed(range(nodes.ndim)):
            length, step = self._step(nodes.shape[axis])
            middle = (np.arange(nodes.shape[axis]) + 0.5) / step - 0.5
            middle = middle.reshape(-1, *[1] * (nodes.ndim - 1 - axis))
            above = np.floor(middle + 0.5).astype(np.int32)
            side = np.where(middle > above, 1, -1).astype(np.int32)
            places = [above + way * side for way in (0, 1, -1)]
            if length == 2:  # near the top, a node at the edge must have a choice too
                places = [above, 1 - above]
            choices = []
            for place in places[: 1 if length == 1 else 2 if self.method == "burt" else 3]:
                there = place.clip(0, length - 1)
                squared = np.square((there - middle) * self.sizes[axis], dtype=np.float32)
                choices.append((there * stride, there == place, squared))
            per_axis.append(choices)
            stride *= length
        steepness = self._gradient(parents) if self.gradient_weight else None
        for choice in itertools.product(*per_axis):
            checkpoint()
            offsets, exists, squares = zip(*choice, strict=True)
            index = sum(offsets)
            cost = np.abs(parents.take(index) - nodes)
            if steepness is not None:
                cost += self.gradient_weight * steepness.take(index)
            if self.distance_weight:
                cost += self.distance_weight * np.sqrt(sum(squares))
            yield index, math.prod(exists, start=np.True_), cost

    def _gradient(self, level: Array) -> Array:
        slopes = slopes_of(level, "central", 0, self.sizes / self.sizes.min())
        return np.asarray(np.sqrt(sum(np.square(slope) for slope in slopes)))


def _linked(values: list[Array], rule: _Rule) -> tuple[list[Array], list[Array]]:
    """Each level's links upwards, and the mean of each node's leaves if it has any."""
    links, means = [], [values[0]]
    sizes: Array = np.ones(values[0].size)
    for parents in values[1:]:
        nodes = means[-1]
        least, link = np.full(nodes.shape, np.inf, np.float32), np.zeros(nodes.shape, np.int32)
        for index, _, gap in rule.candidates(nodes, parents):
            link += (gap < least) * (index - link)
            np.minimum(least, gap, out=least)
        totals = np.bincount(link.ravel(), sizes * nodes.ravel(), parents.size)
        sizes = np.bincount(link.ravel(), sizes, parents.size)
        mean = np.where(sizes > 0, totals / sizes, parents.ravel())
        links.append(link)
        means.append(mean.astype(np.float32).reshape(parents.shape))
    return links, means


def _strengths(nodes: Array, parents: Array, rule: _Rule, softness: float) -> Iterator[Any]:
    """Each possible parent with the strength of the link to it. A node's strengths add up to 1."""
    indices, existing, costs = zip(*rule.candidates(nodes, parents), strict=True)
    gaps = np.stack(costs)
    del costs
    np.square(np.divide(gaps, softness, out=gaps), out=gaps)
    strengths = np.exp(gaps.min(axis=0) - gaps, out=gaps)
    for strength, exists in zip(strengths, existing, strict=True):
        strength *= exists
    strengths /= strengths.sum(axis=0)
    return zip(indices, strengths, strict=True)


def _probability(values: list[Array], roots: Array, rule: _Rule, softness: float) -> Array:
    if len(values) == 1:
        return np.ones(roots.shape, np.float32)
    top = values[-1].shape
    periods = np.minimum(top, rule.period)
    planes = np.ravel_multi_index(tuple(np.indices(top)), periods, mode="wrap").ravel()
    needed = 12 * math.prod(periods) * values[1].size + 8 * 3**roots.ndim * roots.size
    require_memory(needed, "the probabilities", "crop the image")
    shares = (planes == np.arange(planes.max() + 1)[:, None]).astype(np.float32)
    for level in range(len(values) - 2, 0, -1):
        checkpoint()
        links = _strengths(values[level], values[level + 1], rule, softness)
        mixed: Any = sum(shares.take(index, axis=1) * strength for index, strength in links)
        shares = mixed.reshape(len(shares), -1)
    start = planes[roots] * shares.shape[1]
    links = _strengths(values[0], values[1], rule, softness)
    return np.minimum(sum(shares.take(start + index) * strength for index, strength in links), 1)
