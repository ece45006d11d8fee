import numpy as np
import pytest
from scipy.spatial.distance import cdist

import napari_graticule as gr


@pytest.mark.parametrize("spacing", [(0.5, 0.5), (1.5, 0.5, 0.5)])
def test_neighbours_are_those_of_all_distances_between_pixels(spacing):
    random = np.random.default_rng(0)
    ids = np.zeros((5, 30, 30)[-len(spacing) :], np.int32)
    for label in range(3, 63, 3):
        ids[tuple(slice(at, at + 3) for at in random.integers(0, ids.shape))] = label
    places = {label: np.argwhere(ids == label) for label in np.unique(ids)[1:]}
    expected = {
        (a, b): cdist(one, other, "chebyshev").min() == 1
        for a, one in places.items()
        for b, other in places.items()
        if a != b and cdist(one * spacing, other * spacing).min() <= 2
    }
    labels = gr.Labels(ids, scale=spacing, units="um")
    pairs = gr.ops.neighbors(labels, "2 um", "pairs").data
    assert pairs.set_index(["label", "neighbor"])["touching"].to_dict() == expected
    totals = gr.ops.neighbors(labels, "2 um").data
    assert totals["neighbors"].tolist() == [sum(a == own for a, _ in expected) for own in places]
    assert gr.ops.neighbors(labels).data["neighbors"].sum() == sum(expected.values()) > 0


def crofton_lines(ndim):
    """The steps up to 2.5 long, weighted so that their crossings come closest to 1 on any face."""
    steps = np.indices((5,) * ndim).reshape(ndim, -1).T[5**ndim // 2 + 1 :] - 2
    steps = steps[(np.gcd.reduce(steps, axis=1) == 1) & (np.linalg.norm(steps, axis=1) < 2.5)]
    normals = np.random.default_rng(0).normal(size=(50_000, ndim))
    crossings = np.abs(normals @ steps.T) / np.linalg.norm(normals, axis=1, keepdims=True)
    return steps, np.linalg.lstsq(crossings, np.ones(len(normals)))[0]


@pytest.mark.parametrize("side", [6, 40])
@pytest.mark.parametrize(("ndim", "bias"), [(2, 0.980), (3, 0.965)])
def test_a_flat_contact_reads_as_croftons_formula_says(ndim, bias, side):
    steps, weights = crofton_lines(ndim)
    assert weights @ np.abs(steps[:, -1]) == pytest.approx(bias, abs=1e-3)

    def pairs(steps):
        """Of pixels a step apart with one in each box: slanted steps miss at the rim."""
        return np.abs(steps[:, -1]) * (side - np.abs(steps[:, :-1])).prod(axis=1)

    boxes = np.ones((side,) * (ndim - 1) + (16,), int) + (np.arange(16) >= 8)
    found = gr.ops.neighbors(gr.Labels(boxes)).data["shared_border"]
    # A quarter more of what the double step loses makes up for steps that jump over corners.
    expected = weights @ (pairs(steps) + (2 * pairs(steps) - pairs(2 * steps)) / 4)
    np.testing.assert_allclose(found, expected, rtol=1e-3)


@pytest.mark.parametrize("angle", [0, 0.4, np.pi / 4])
@pytest.mark.parametrize(("ndim", "shared", "whole"), [(2, 2, np.pi + 2), (3, np.pi, 3 * np.pi)])
def test_the_halves_of_a_ball_share_its_cross_section(angle, ndim, shared, whole):
    at = np.indices((50,) * ndim) - 24.3
    side = at[-1] * np.cos(angle) + at[-2] * np.sin(angle) > 0
    ids = (np.linalg.norm(at, axis=0) < 22) * (1 + side)
    table = gr.ops.neighbors(gr.Labels(ids, scale=(0.5,) * ndim, units="um"))
    steps, weights = crofton_lines(ndim)
    bias = weights @ np.abs(steps[:, -1] * np.cos(angle) + steps[:, -2] * np.sin(angle))
    expected = bias * shared * 11 ** (ndim - 1)
    np.testing.assert_allclose(table.data["shared_border"], expected, rtol=0.03)
    np.testing.assert_allclose(table.data["shared_fraction"], bias * shared / whole, rtol=0.03)
    assert table.units["shared_border"] == ("um", "um^2")[ndim - 2]
