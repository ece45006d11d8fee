"""Which id prevails among several. The numbers themselves never decide."""

from typing import Any

import numpy as np
from numpy.typing import NDArray


def commonest(ids: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any]]:
    """The commonest id but 0 in each column, and its count. Of equals, the first that is met."""
    winners, votes = np.zeros(ids.shape[1], ids.dtype), np.zeros(ids.shape[1], np.intp)
    columns, uncounted = np.arange(ids.shape[1]), ids != 0
    while len(columns):
        candidates = ids[uncounted.argmax(axis=0), np.arange(len(columns))]
        alike = (ids == candidates) & uncounted
        counts = alike.sum(axis=0, dtype=np.int32)
        better = counts > votes[columns]
        winners[columns[better]], votes[columns[better]] = candidates[better], counts[better]
        uncounted ^= alike
        undecided = uncounted.sum(axis=0, dtype=np.int32) > votes[columns]
        columns, ids, uncounted = columns[undecided], ids[:, undecided], uncounted[:, undecided]
    return winners, votes
