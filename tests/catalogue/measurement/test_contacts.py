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


@pytest.mark.parametrize("angle", [0, 0.4, np.pi / 4])
@pytest.mark.parametrize(("ndim", "shared", "whole"), [(2, 2, np.pi + 2), (3, np.pi, 3 * np.pi)])
def test_the_halves_of_a_ball_share_its_cross_section(angle, ndim, shared, whole):
    at = np.indices((50,) * ndim) - 24.3
    side = at[-1] * np.cos(angle) + at[-2] * np.sin(angle) > 0
    ids = (np.linalg.norm(at, axis=0) < 22) * (1 + side)
    table = gr.ops.neighbors(gr.Labels(ids, scale=(0.5,) * ndim, units="um"))
    # Crofton's formula reads a flat face along the axes 5% low.
    np.testing.assert_allclose(table.data["shared_border"], shared * 11 ** (ndim - 1), rtol=0.06)
    np.testing.assert_allclose(table.data["shared_fraction"], shared / whole, rtol=0.06)
    assert table.units["shared_border"] == ("um", "um^2")[ndim - 2]
