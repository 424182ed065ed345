"""A window's grid may run far beyond the data, so what counts is where it has real weight."""

import numpy as np

from ...common.arrays import Array

_NEGLIGIBLE = 0.005


def weighted_range(matrix: Array, points: Array) -> tuple[float, float]:
    """Return the range of `points`, one for each column, that holds all the real weight.

    No row of the matrix has over 0.5% of its weight beyond either end.
    """
    order = np.argsort(points)
    weights = np.abs(matrix[:, order])
    least = _NEGLIGIBLE * weights.sum(axis=1, keepdims=True)
    first, last = (
        (each.cumsum(axis=1) > least).any(axis=0).argmax() for each in (weights, weights[:, ::-1])
    )
    return points[order[first]], points[order[-1 - last]]
