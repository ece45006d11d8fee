import itertools

import numpy as np

from napari_graticule.kernels.tracking.beliefs import probabilities


def test_without_loops_the_probabilities_are_those_of_counting_every_case():
    candidates = np.array([[0, 1], [1, 2], [2, -1]])
    odds = np.array([[1.0, 2.0], [0.5, 1.5], [2.5, -np.inf]])
    trios, trio_odds = np.array([[0, 0, 1]]), np.array([3.0])
    options = [
        [((), 0.0), ((0,), 1.0), ((1,), 2.0), ((0, 1), 3.0)],
        [((), 0.0), ((1,), 0.5), ((2,), 1.5)],
        [((), 0.0), ((2,), 2.5)],
    ]
    counted = np.zeros((3, 4))
    for case in itertools.product(*map(enumerate, options)):
        targets = [target for _, (own, _) in case for target in own]
        if len(set(targets)) == len(targets):
            counted[range(3), [n for n, _ in case]] += np.exp(sum(w for _, (_, w) in case))
    counted /= counted[0].sum()
    links, divisions = probabilities(candidates, odds, trios, trio_odds, 3)
    np.testing.assert_allclose(links, counted[:, 1:3], atol=1e-3)
    np.testing.assert_allclose(divisions, counted[0, 3], atol=1e-3)
