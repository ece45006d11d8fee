"""The branches of thin objects."""

from dataclasses import dataclass
from functools import cached_property, partial
from itertools import product
from typing import Annotated, Any, Literal

import numpy as np

from napari_graticule import (
    Example,
    Grey,
    Grid,
    Objects,
    Points,
    Table,
    Title,
    kernels,
    operation,
)
from napari_graticule.catalogue.common.example_images import letters
from napari_graticule.catalogue.common.objects.center_lines import center_lines
from napari_graticule.catalogue.common.objects.each_object import shrunk_apart
from napari_graticule.catalogue.common.objects.nearest import depths
from napari_graticule.catalogue.common.objects.rings import Array
from napari_graticule.catalogue.shape._graph import components, graph_of
from napari_graticule.catalogue.shape._paths import diameters

_SMOOTHING_PASSES = 3
_REFINEMENTS = 3
_KINDS = np.array(["ring", "end to end", "junction to end", "junction to junction"])


def _sums(groups: Array, rows: Array, count: int) -> Array:
    return np.column_stack([np.bincount(groups, column, count) for column in rows.T]).astype(float)


@dataclass(frozen=True)
class _Network:
    """Linked pixels. Junction pixels that are linked to each other make one node."""

    pixels: Array
    every_link: Array

    @cached_property
    def degree(self) -> Array:
        return np.bincount(self.every_link.ravel(), minlength=len(self.pixels))

    @cached_property
    def _within_junction(self) -> Array:
        within: Array = self.degree[self.every_link].min(axis=1) > 2
        return within

    @cached_property
    def links(self) -> Array:
        links: Array = self.every_link[~self._within_junction]
        return links

    @cached_property
    def node(self) -> Array:
        return components(len(self.pixels), self.every_link[self._within_junction])

    @cached_property
    def places(self) -> Array:
        """Of each pixel's node."""
        centers = _sums(self.node, self.pixels, 0) / np.bincount(self.node)[:, None]
        places: Array = centers[self.node]
        return places

    @cached_property
    def branch(self) -> Array:
        """Of each link."""
        pixels = self.links.ravel()
        on_the_way = np.flatnonzero(self.degree[pixels] == 2)
        pairs = on_the_way[np.argsort(pixels[on_the_way], kind="stable")].reshape(-1, 2) // 2
        return components(len(self.links), pairs)

    def lengths(self, matrix: Array, passes: int) -> Array:
        """Of each branch, after smoothing it so often between its fixed ends."""
        places = (self._evened(matrix) if passes else self.places) @ matrix.T
        free = self.degree == 2
        for _ in range(passes):
            around = _sums(self.links.ravel(), places[self.links[:, ::-1].ravel()], len(places))
            places[free] = places[free] / 2 + around[free] / 4
        return np.bincount(self.branch, self._strides(places)).astype(float)

    def _strides(self, places: Array) -> Array:
        """The length of each link."""
        return np.asarray(np.linalg.norm(np.diff(places[self.links], axis=1)[:, 0], axis=1))

    def _evened(self, matrix: Array) -> Array:
        """The places, smoothed along each coarse axis over as many links as its step is long."""
        from scipy import sparse
        from scipy.sparse.linalg import splu

        spacing, count = np.linalg.norm(matrix, axis=0), len(self.pixels)
        coarse = np.flatnonzero((spacing > 1.01 * spacing.min()) & (len(self.links) > 0))
        ends = (self.links.ravel(), self.links[:, ::-1].ravel())
        bends = 2 * sparse.eye(count) - sparse.coo_array(
            (np.ones(len(ends[0])), ends), (count, count)
        )
        places = self.places.copy()
        # How long a link is shows only on the smoothed line, so the estimate is refined.
        strides = np.full(count, spacing.min())
        for _, axis in product(range(_REFINEMENTS), coarse):
            variance = _SMOOTHING_PASSES / 2 * ((spacing[axis] / strides) ** 2 - 1).clip(0)
            rates = sparse.diags(variance * (self.degree == 2) / 4)
            solve = splu(sparse.csc_matrix(sparse.eye(count) + rates @ bends)).solve
            own = self.places[:, axis]
            places[:, axis] = solve(solve(own)).round(9).clip(own - 0.5, own + 0.5)
            beside = np.bincount(ends[0], self._strides(places @ matrix.T).repeat(2), count)
            strides = (beside / 2).clip(spacing.min())
        return places

    @cached_property
    def tips(self) -> Array:
        """The two pixels at which each branch stops; for a ring, one of its pixels twice."""
        firsts = np.unique(self.branch, return_index=True)[1]
        tips: Array = self.links[firsts][:, [0, 0]]
        pixels, branch = self.links.ravel(), np.repeat(self.branch, 2)
        stops = np.flatnonzero(self.degree[pixels] != 2)
        stops = stops[np.lexsort((pixels[stops], branch[stops]))]
        tips[branch[stops[::2]]] = pixels[stops].reshape(-1, 2)
        return tips


def _means(group: Array, values: Array, count: int) -> Array:
    """NaN and infinity are left out."""
    known = np.isfinite(values)
    totals = np.bincount(group[known], values[known], count)
    return np.asarray(totals / np.bincount(group[known], minlength=count))


def _branch_table(
    network: _Network, label: Array, lengths: Array, along: dict[str, Array], grid: Grid
) -> Table:
    order = np.lexsort((-lengths, label[network.tips[:, 0]]))
    tips, lengths = network.tips[order], lengths[order]
    degrees, (start, end) = network.degree[tips], (grid.to_world(network.places[t]) for t in tips.T)
    chords = np.linalg.norm(end - start, axis=1)
    columns = {
        "label": label[tips[:, 0]],
        "kind": _KINDS[(degrees[:, 0] != 2) + (degrees > 2).sum(axis=1)],
        "length": lengths,
        "chord": chords,
        "tortuosity": np.maximum(lengths / np.where(chords > 0, chords, np.nan), 1),
    }
    places = {
        f"{name}_{axis}": column
        for name, points in (("start", start), ("end", end))
        for axis, column in zip(grid.axes, points.T, strict=True)
    }
    members = np.column_stack([np.repeat(network.branch, 2), network.links.ravel()])
    branch, pixel = np.unique(members, axis=0).T
    means = {name: _means(branch, own[pixel], len(order))[order] for name, own in along.items()}
    units = dict.fromkeys(("length", "chord", "thickness", *places), grid.unit)
    return Table(columns | places | means, units)


@operation(
    category="Shape",
    title="Analyse skeleton",
    keywords=["Analyze Skeleton", "skan", "branch points", "end points", "fibre length", "network"],
    memory=32,
    example=Example(
        {"labels": letters},
        exempt={
            "measures_alike_in_unequal_voxels": (
                "Where a line ends inside a blunt tip depends on the voxels, by up to the "
                "tube's radius, which is much of the length of a short capsule."
            ),
        },
    ),
)
def analyze_skeleton(
    labels: Objects,
    rows: Annotated[Literal["objects", "branches"], Title("A row for each of the")] = "objects",
    method: Annotated[Literal["smoothed", "steps"], Title("Length")] = "smoothed",
    image: Grey | None = None,
    *,
    grid: Grid,
) -> tuple[Table, Points]:
    """Count and measure the branches of fibres, vessels, roots or neurites.

    Each object is thinned to its centre lines first, so a mask will do as well as a skeleton. The
    points mark the ends and the junctions; junction pixels that touch are one, at their centre. A
    branch runs between two of these, from pixel centre to pixel centre, or is a ring. Loops are
    links − pixels + pieces, which in 2D is the number of holes. Tortuosity is length / chord.
    The longest path is the shortest way between the two ends or junctions that are farthest apart.
    Thickness is the mean, along the centre line, of twice the distance to the nearest pixel outside
    the object; as in Local thickness, a bar along an axis reads n if n is even and else n + 1.

    In 3D, thinning allows for unequal spacing, and leaves one end on each part that juts out by
    more than the longest side of a voxel. A tube that is not round may come out as long as it is
    from tip to tip. Each end is uncertain by the tube's radius, and by up to two slices where the
    tube runs across thick slices, so the lengths of stubby objects are rough.

    Prune the skeleton first if a rough outline leaves spurs. In 3D, fill cavities first: they thin
    to shells, which have no meaningful branches.

    Parameters
    ----------
    labels
        A skeleton, a mask or objects. The blobs of a mask count as one object each.
    image
        Gives intensity, its mean along the centre line.
    rows
        Totals for each object, or each branch with its kind, length and ends, the longest first.
    method
        Smoothed evens out the staircase of pixels, and is within 1.5% for straight lines at any
        angle and spacing. Steps adds up 1, √2 and √3 as Fiji does, which is up to 8% too long (13%
        in 3D), and more where the spacing is unequal.
    """
    numbers, ids = kernels.compact_labels(labels)
    skeleton = shrunk_apart(numbers, partial(center_lines, spacing=grid.spacing))
    network = _Network(*graph_of(skeleton))
    owner = skeleton[tuple(network.pixels.T)].astype(int) - 1
    lengths = network.lengths(grid.matrix, _SMOOTHING_PASSES if method == "smoothed" else 0)
    nodes = np.unique(network.node, return_index=True)[1]
    ends, junctions = nodes[network.degree[nodes] == 1], nodes[network.degree[nodes] > 2]
    marked = np.concatenate([ends, junctions])
    meeting = np.bincount(network.node[network.links.ravel()], minlength=len(nodes))
    features: Any = {
        "label": ids[owner[marked]],
        "kind": np.repeat(["end", "junction"], [len(ends), len(junctions)]),
        "branches": meeting[network.node[marked]],
    }
    points = Points(network.places[marked], features=features, display={"size": 3})
    along = {"thickness": 2 * depths(numbers, grid.spacing)[tuple(network.pixels.T)]}
    if image is not None:
        along["intensity"] = image[tuple(network.pixels.T)].astype(float)
    if rows == "branches":
        return _branch_table(network, ids[owner], lengths, along, grid), points

    def tally(pixels: Any) -> Array:
        return np.bincount(owner[pixels], minlength=len(ids))

    pieces = np.unique(components(len(owner), network.every_link), return_index=True)[1]
    firsts, longest = network.tips[:, 0], np.zeros(len(ids))
    np.maximum.at(longest, owner[firsts], lengths)
    columns = {
        "label": ids,
        "length": np.bincount(owner[firsts], lengths, len(ids)).astype(float),
        "longest_branch": longest,
        "branches": tally(firsts),
        "ends": tally(ends),
        "junctions": tally(junctions),
        "loops": tally(network.every_link[:, 0]) - tally(slice(None)) + tally(pieces),
    }
    columns["longest_path"] = np.zeros(len(ids))
    spans = diameters(len(nodes), network.node[network.tips], lengths)
    np.maximum.at(columns["longest_path"], owner[nodes], spans)
    columns |= {name: _means(owner, own, len(ids)) for name, own in along.items()}
    units = dict.fromkeys(("length", "longest_branch", "longest_path", "thickness"), grid.unit)
    return Table(columns, units), points
