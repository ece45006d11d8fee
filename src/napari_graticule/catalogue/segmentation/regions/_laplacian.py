"""Solves the sparse system of a weighted grid of pixels, whose solution lies within 0..1."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from napari_graticule import checkpoint

Array = NDArray[Any]

# So many unknowns are factorised, by the number of axes. Factors grow faster than the image.
_FACTORISED = {2: 20_000, 3: 3_000}
# In a plane, factors that serve many right-hand sides pay off for longer.
_MANY_SIDES, _FACTORISED_FOR_MANY = 4, 1_100_000
_TOLERANCE = 1e-8
_MOST_ITERATIONS = 300


class Step(NamedTuple):
    """A solution on its way."""

    values: Array
    progress: float
    """From 0, and exactly 1 once it has converged."""


def solver_for(laplacian: Any, ndim: int, sides: int) -> Callable[[Array], Iterator[Step]]:
    """A function from a right-hand side to ever better solutions, for use so many times."""
    checkpoint(0)
    most = _FACTORISED_FOR_MANY if ndim == 2 and sides >= _MANY_SIDES else _FACTORISED[ndim]
    if laplacian.shape[0] <= most:
        from scipy.sparse.linalg import splu

        factors = splu(laplacian.tocsc(), "MMD_AT_PLUS_A", 0, options={"SymmetricMode": True})
        return lambda side: iter([Step(factors.solve(side), 1)])
    import pyamg
    from scipy import sparse

    indices = laplacian.indices.astype(np.int32), laplacian.indptr.astype(np.int32)
    matrix = sparse.csr_matrix((laplacian.data, *indices), laplacian.shape)
    # Classical coarsening follows the strong links, so thin regions stay whole on coarse levels.
    levels = pyamg.ruge_stuben_solver(
        matrix,
        CF=("RS", {"second_pass": ndim == 2}),
        interpolation="direct",
        presmoother=("gauss_seidel", {"sweep": "forward"}),
        postsmoother=("gauss_seidel", {"sweep": "backward"}),
        max_coarse=500,
        coarse_solver="splu",
    )
    return partial(_conjugate_gradients, matrix, levels.aspreconditioner())


def _conjugate_gradients(matrix: Any, rough_inverse: Any, side: Array) -> Iterator[Step]:
    """It stops on the estimated error, as the residual is tiny behind a strong edge anyway."""
    values, residual = np.zeros_like(side), side.copy()
    direction, before, progress = np.zeros_like(side), 1.0, 0.0
    for _ in range(_MOST_ITERATIONS):
        error = rough_inverse @ residual
        largest = float(np.abs(error).max())
        if largest <= _TOLERANCE * values.max():
            yield Step(values, 1)
            return
        energy = residual @ error
        direction, before = error + energy / before * direction, energy
        pushed = matrix @ direction
        length = energy / (direction @ pushed)
        values += length * direction
        residual -= length * pushed
        progress = max(progress, min(math.log(largest, _TOLERANCE), 0.99))
        yield Step(values, progress)
