"""The error of sizes and diameters on digitised shapes: ``python -m benchmarks.accuracy``.

Each shape is turned and shifted at random. Its least radius or half side is 10 to 20 of the
longest pixel side; the small shapes have 2.5 to 5.
"""

from collections.abc import Iterator

import numpy as np
from scipy import special, stats

import napari_graticule as gr

# Half axes in units of the least one, and whether the shape is a box.
SHAPES = {
    "disk": ((1, 1), False),
    "ellipse": ((1, 2.2), False),
    "rectangle": ((1, 1.7), True),
    "ball": ((1, 1, 1), False),
    "ellipsoid": ((1, 1.3, 1.8), False),
    "box": ((1, 1.3, 1.8), True),
}
SPACINGS = {2: [(1, 1), (2, 1), (1, 3.3)], 3: [(1, 1, 1), (2, 1, 1), (3.3, 1, 1)]}
#: A confocal stack, in which a nucleus spans only a few slices.
COARSE = (2, 0.3, 0.3)
FEATURES = ("size", "boundary", "feret", "solidity")
RIVALS = ("imagej_perimeter", "chain_perimeter", "edge_perimeter")


def truth(radii: np.ndarray, is_box: bool) -> tuple[float, float]:
    """The size and the boundary."""
    if is_box:
        size = (2 * radii).prod()
        return size, (size / radii).sum()
    if len(radii) == 2:
        return np.pi * radii.prod(), 8 * special.elliprg(0, *radii**2)
    return 4 / 3 * np.pi * radii.prod(), 4 * np.pi * radii.prod() * special.elliprg(*radii**-2.0)


def errors(
    name: str, spacing: tuple[float, ...], trials: int, radius: float = 10
) -> Iterator[list[float]]:
    """For each trial, the relative errors of the features and, in 2D, of the rival perimeters."""
    (proportions, is_box), steps = SHAPES[name], np.array(spacing, float)
    random, ndim = np.random.default_rng(0), len(steps)
    for trial in range(trials):
        least = radius if trial % 2 == 0 else random.uniform(radius, 2 * radius)
        radii = np.array(proportions) * least * steps.max()
        turn = stats.special_ortho_group.rvs(ndim, random_state=random)
        half = np.ceil(np.linalg.norm(turn * radii, 1 if is_box else 2, axis=1) / steps) + 2
        grids = np.ogrid[tuple(slice(-side, side + 1) for side in half)]
        places = [(grid + random.random()) * step for grid, step in zip(grids, steps, strict=True)]
        along = [sum(p * w for p, w in zip(places, axis, strict=True)) for axis in (turn / radii).T]
        inside = np.linalg.norm(along, np.inf if is_box else 2, axis=0) <= 1
        features = [*FEATURES, *RIVALS * (ndim == 2)]
        row = gr.ops.measure(
            gr.Labels(inside, scale=spacing, kind="objects"), features=features
        ).data.iloc[0]
        size, boundary = truth(radii, is_box)
        feret = 2 * (np.linalg.norm(radii) if is_box else radii.max())
        expected = [size, boundary, feret, 1, *[boundary] * len(RIVALS)][: len(features)]
        yield list(row.iloc[1:] / expected - 1)


def main() -> None:
    names = (*FEATURES, *RIVALS)
    print("| shape | spacing |", " | ".join(f"`{name}`" for name in names), "|")
    print("|---|---|" + "--:|" * len(names))
    rows = [(n, n, s, 10.0) for n, (axes, _) in SHAPES.items() for s in SPACINGS[len(axes)]]
    rows += [(f"small {name}", name, COARSE, 2.5) for name in ("ball", "ellipsoid", "box")]
    for title, name, spacing, radius in rows:
        trials = 400 if len(spacing) == 2 else 100 if spacing == COARSE else 12
        found = 100 * np.array(list(errors(name, spacing, trials, radius)))
        cells = [f"{column.min():+.1f} to {column.max():+.1f}" for column in found.T]
        cells += [""] * (len(names) - len(cells))
        print(f"| {title} | {' × '.join(map(str, spacing))} |", " | ".join(cells), "|")


if __name__ == "__main__":
    main()
