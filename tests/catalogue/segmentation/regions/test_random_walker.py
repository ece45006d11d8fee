import numpy as np
import pytest
from scipy import ndimage, sparse
from scipy.sparse.linalg import splu

import napari_graticule as gr
from napari_graticule import ops
from napari_graticule.catalogue.segmentation.regions import _laplacian


def test_the_walker_agrees_with_the_absorbing_chain():
    image, markers = np.random.default_rng(3).random((7, 8)), np.zeros((7, 8), int)
    markers[0, 0], markers[6, 2], markers[3, 7] = 4, 9, 2
    places, values = np.argwhere(image > -1), image.ravel()
    gaps = np.abs(places[:, None] - places)
    touch, squares = gaps.sum(axis=-1) == 1, np.subtract.outer(values, values) ** 2
    weights = touch * (np.exp(-2 * squares / squares[touch].mean()) + 1e-6)
    weights /= np.where(gaps[..., 0], 4, 1)
    seeds = np.flatnonzero(markers)
    weights[seeds] = np.eye(56)[seeds]
    ends = np.linalg.matrix_power(weights / weights.sum(axis=1, keepdims=True), 2**30)
    ids = ops.random_walker(gr.Image(image, scale=(2, 1)), markers, sigma=0).data
    np.testing.assert_array_equal(ids.ravel(), markers.ravel()[ends.argmax(axis=1)])


def exact_chances(image, markers, beta, scale):
    """Grady's system, from the incidence matrix of the grid and a direct solver."""
    blocks = []
    for axis, length in enumerate(image.shape):
        before, after = (
            np.prod(s, dtype=int) for s in (image.shape[:axis], image.shape[axis + 1 :])
        )
        step = sparse.eye(length - 1, length, 1) - sparse.eye(length - 1, length)
        blocks.append(sparse.kron(sparse.kron(sparse.eye(before), step), sparse.eye(after)))
    incidence = sparse.vstack(blocks).tocsr()
    squares = (incidence @ ndimage.gaussian_filter(image, 1).ravel()) ** 2
    lengths = np.repeat(scale, [block.shape[0] for block in blocks])
    weights = (np.exp(-beta * squares / squares.mean()) + 1e-6) / lengths**2
    laplacian = (incidence.T @ sparse.diags(weights) @ incidence).tocsr()
    free, known = markers.ravel() == 0, np.eye(markers.max() + 1)[markers.ravel()]
    factors = splu(laplacian[free][:, free].tocsc(), "MMD_AT_PLUS_A", 0)
    known[free] = factors.solve(-laplacian[free][:, ~free] @ known[~free])
    return known


def winding_vessel(shape):
    *z, y, x = np.indices(shape)
    across = y - shape[-2] * (0.5 + 0.2 * np.sin(6 * x / shape[-1]))
    vessel = np.hypot(across, z[0] - shape[0] // 2 if z else 0) < 3.6
    markers = np.zeros(shape, int)
    markers[vessel & (x < 3)], markers[..., 0, :], markers[..., -1, :] = 1, 2, 3
    return vessel + np.random.default_rng(0).normal(0, 0.05, shape), markers, vessel


@pytest.mark.parametrize("beta", [0, 2, 200])
@pytest.mark.parametrize(("shape", "scale"), [((150, 170), (1, 1)), ((11, 26, 30), (3, 1, 1))])
def test_a_large_walk_is_that_of_a_direct_solver(shape, scale, beta):
    image, markers, _ = winding_vessel(shape)
    result = ops.random_walker(gr.Image(image, scale=scale), markers, beta)
    chances = exact_chances(image, markers, beta, scale)
    chosen = chances[np.arange(image.size), result.data.ravel()]
    assert (chances.max(axis=1) - chosen).max() < 1e-4 and not result.doubts


def test_a_thin_vessel_keeps_its_seed_all_along():
    image, markers, vessel = winding_vessel((240, 260))
    assert (ops.random_walker(image, markers)[vessel] == 1).mean() > 0.9


def test_free_pixels_that_do_not_touch_each_other():
    markers = np.where(np.indices((220, 220)).sum(axis=0) % 2, 0, 1 + (np.arange(220) >= 110))
    ids = ops.random_walker(np.zeros(markers.shape), markers)
    assert (ids[:, :109] == 1).all() and (ids[:, 111:] == 2).all()


def test_a_walk_that_does_not_converge_is_doubted(monkeypatch):
    monkeypatch.setattr(_laplacian, "_MOST_ITERATIONS", 2)
    image, markers, _ = winding_vessel((150, 170))
    assert "did not converge" in ops.random_walker(gr.Image(image), markers).doubts[0]
