"""The error of each size and perimeter on digitised shapes: ``python -m benchmarks.accuracy``.

Each shape is turned and shifted at random. Its least radius or half side is 10 to 20 of the
longest pixel side.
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
}
SPACINGS = {2: [(1, 1), (2, 1), (1, 3.3)], 3: [(1, 1, 1), (2, 1, 1), (3.3, 1, 1)]}
RIVALS = ("imagej_perimeter", "chain_perimeter", "edge_perimeter")


def truth(radii: np.ndarray, is_box: bool) -> tuple[float, float]:
    """The size and the boundary."""
    if is_box:
        return 4 * radii.prod(), 4 * radii.sum()
    if len(radii) == 2:
        return np.pi * radii.prod(), 8 * special.elliprg(0, *radii**2)
    return 4 / 3 * np.pi * radii.prod(), 4 * np.pi * radii.prod() * special.elliprg(*radii**-2.0)


def errors(name: str, spacing: tuple[float, ...], trials: int) -> Iterator[list[float]]:
    """For each trial, the relative errors of size, boundary and, in 2D, the rival perimeters."""
    (proportions, is_box), steps = SHAPES[name], np.array(spacing, float)
    random, ndim = np.random.default_rng(0), len(steps)
    for trial in range(trials):
        least = 10 if trial % 2 == 0 else random.uniform(10, 20)
        radii = np.array(proportions) * least * steps.max()
        turn = stats.special_ortho_group.rvs(ndim, random_state=random)
        half = np.ceil(np.linalg.norm(turn * radii, 1 if is_box else 2, axis=1) / steps) + 2
        grids = np.ogrid[tuple(slice(-side, side + 1) for side in half)]
        places = [(grid + random.random()) * step for grid, step in zip(grids, steps, strict=True)]
        along = [sum(p * w for p, w in zip(places, axis, strict=True)) for axis in (turn / radii).T]
        inside = np.linalg.norm(along, np.inf if is_box else 2, axis=0) <= 1
        features = ["size", "boundary", *RIVALS * (ndim == 2)]
        row = gr.ops.measure(gr.Labels(inside * 2, scale=spacing), features=features).data.iloc[0]
        size, boundary = truth(radii, is_box)
        yield [row.iloc[1] / size - 1, *(row.iloc[2:] / boundary - 1)]


def main() -> None:
    print("| shape | spacing | size | boundary |", " | ".join(f"`{n}`" for n in RIVALS), "|")
    print("|---|---|" + "--:|" * (2 + len(RIVALS)))
    for name, (proportions, _) in SHAPES.items():
        for spacing in SPACINGS[len(proportions)]:
            found = 100 * np.array(list(errors(name, spacing, 400 if len(spacing) == 2 else 12)))
            cells = [f"{column.min():+.1f} to {column.max():+.1f}" for column in found.T]
            cells += [""] * (2 + len(RIVALS) - len(cells))
            print(f"| {name} | {' × '.join(map(str, spacing))} |", " | ".join(cells), "|")


if __name__ == "__main__":
    main()
