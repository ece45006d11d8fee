import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment

from napari_graticule.kernels.tracking import assignment


@pytest.mark.parametrize("batch", [10, 1000])
def test_the_links_are_as_good_as_a_dense_solvers(batch, monkeypatch):
    monkeypatch.setattr(assignment, "_BATCH", batch)
    random, count = np.random.default_rng(0), 200
    candidates = (np.arange(count)[:, None] + [0, 1, 2]) % count
    odds = random.integers(-12, 12, candidates.shape) / 4
    dense = np.zeros((count, count))
    np.put_along_axis(dense, candidates, odds.clip(0), axis=1)
    chosen = assignment.best_slots(candidates, odds)
    taken = np.flatnonzero(chosen >= 0), chosen[chosen >= 0]
    assert len(set(candidates[taken])) == len(taken[0])
    assert odds[taken].sum() == dense[linear_sum_assignment(dense, maximize=True)].sum()
