import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from scipy.special import ellipe, elliprg

from napari_graticule import kernels

LATTICES = [
    *map(np.diag, [(1, 1), (0.65, 0.5), (1, 3), (1, 1, 1), (2, 1, 1)]),
    np.array([[1, 0.5], [0, 1]]),
]


def boundary(mask, matrix=None):
    return kernels.ObjectStatistics(mask, matrix).boundary[0]


def turned_shapes(matrix):
    """Half-axes of at least ten pixels, and the pixels' coordinates in units of those."""
    rng, ndim = np.random.default_rng(0), len(matrix)
    radius = 10 * np.abs(matrix).max()
    reach = np.ceil(2.2 * radius * np.linalg.norm(np.linalg.inv(matrix), axis=1))
    pixels = np.stack(np.meshgrid(*[np.arange(-r, r + 1) for r in reach], indexing="ij"), axis=-1)
    for case in range(20 if ndim == 2 else 4):
        # The first is not turned, which is the hardest case for a box.
        axis = rng.normal(size=3) if ndim == 3 else np.array([0, 0, rng.normal()])
        turn = Rotation.from_rotvec(case * axis).as_matrix()[:ndim, :ndim]
        axes = radius * (1 + case % 2 * rng.uniform(0, 0.35, ndim))
        yield axes, (pixels + rng.random(ndim)) @ (turn @ matrix).T / axes


@pytest.mark.parametrize("matrix", LATTICES)
def test_round_shapes_are_within_two_percent_and_boxes_within_six(matrix):
    for axes, places in turned_shapes(matrix):
        if len(axes) == 2:
            oval, box = 4 * axes.max() * ellipe(1 - (axes.min() / axes.max()) ** 2), 4 * axes.sum()
        else:
            oval = 4 * np.pi * axes.prod() * elliprg(*axes**-2.0)
            box = 8 * (axes.prod() / axes).sum()
        assert boundary((places**2).sum(axis=-1) <= 1, matrix) == pytest.approx(oval, rel=0.02)
        assert boundary(np.abs(places).max(axis=-1) <= 1, matrix) == pytest.approx(box, rel=0.06)


@pytest.mark.parametrize("spacing", [(1, 1), (2, 1), (1, 1, 1)])
def test_round_shapes_centred_on_a_pixel_are_within_two_percent(spacing):
    for radius in range(10 * max(spacing), 10 * max(spacing) + 16):
        places = np.ogrid[(slice(-radius, radius + 1),) * len(spacing)]
        inside = sum((p * s) ** 2 for p, s in zip(places, spacing, strict=True)) <= radius**2
        truth = 2 * np.pi * radius if len(spacing) == 2 else 4 * np.pi * radius**2
        assert boundary(inside, np.diag(spacing)) == pytest.approx(truth, rel=0.02)


def test_one_pixel_of_thickness_is_not_jumped_over():
    assert boundary(np.ones((1, 300), int)) == pytest.approx(602, rel=0.02)
    assert boundary(np.ones((1, 100, 100), int)) == pytest.approx(20400, rel=0.06)


def test_holes_count():
    squares = ((np.indices((81, 81)) - 40.3) ** 2).sum(axis=0)
    ring = (squares <= 35**2) & (squares > 20**2)
    assert boundary(ring) == pytest.approx(2 * np.pi * 55, rel=0.01)


def test_edges_neighbours_flips_and_turned_calibrations_change_nothing(region_cases):
    for rng, shape, _ in region_cases(8):
        mask, spacing = rng.random(shape) < 0.7, np.diag(rng.uniform(1, 4, len(shape)))
        mask.flat[0] = True
        turn = np.linalg.qr(rng.normal(size=spacing.shape))[0]
        expected = pytest.approx(boundary(np.pad(mask, 40), spacing))
        assert boundary(2 - mask, spacing) == expected
        assert boundary(mask[::-1].T, spacing[::-1, ::-1]) == expected
        assert boundary(mask, turn @ spacing) == expected


@pytest.mark.parametrize("spacing", [(1000, 1), (40, 1), (1000, 1, 70)])
def test_very_long_pixels_still_give_a_positive_boundary(spacing):
    labels = np.random.default_rng(0).integers(0, 99, (6, 9, 30)[-len(spacing) :])
    assert kernels.ObjectStatistics(labels, np.diag(spacing)).boundary.min() > 0
