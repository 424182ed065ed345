"""The separate maxima of a posterior that is cheap to evaluate, from many points of its prior."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np
from scipy.spatial import KDTree
from scipy.stats import qmc

from ..common.arrays import Array
from ..model.peak import Posterior, climb, covariance_at
from ..numerics.regions import nearest_turn

# In ln of the mass. A peak of 2% has -4, and the estimate from its curvature can err by a few.
NEGLIGIBLE = 9.0
# In ln of the posterior: a chain crosses a shallower valley by itself.
VALLEY = 3.0
# A shallower one is the sign of a climb that has stalled on a slope.
_DIP = 0.3
_POINTS_OF_PRIOR = 2048
MOST_CLIMBS = 60
# Unbounded priors are searched this far into their tails.
_TAIL = 1e-3


def quantiles(size: int, seed: int) -> Array:
    """Give points that fill the unit cube evenly, as do the first few of them."""
    return _TAIL + (1 - 2 * _TAIL) * qmc.Sobol(size, seed=seed).random(_POINTS_OF_PRIOR)


def local_maxima(
    posterior: Posterior, start: Array, free: Sequence[int], seed: int
) -> tuple[list[Array], bool]:
    """Climb from `start`, and from points of the prior that are higher than their neighbours.

    Give the separate maxima, and whether the last climbs have ceased to find any that matter.
    """
    cube = quantiles(len(start), seed)
    points = np.where(np.isin(range(len(start)), free), posterior.from_quantiles(cube), start)
    heights = np.array(list(map(posterior, points)))
    neighbours = KDTree(cube[:, free]).query(cube[:, free], k=7)[1]
    summits = np.flatnonzero((heights >= heights[neighbours].max(axis=1)) & (heights > -np.inf))
    starts = [start, *points[summits[np.argsort(-heights[summits])]]]
    # With few parameters a climb costs little, and most side lobes have a start of their own.
    patience, fruitless = 6 + 40 // len(free), 0
    found: list[Array] = []
    for each in starts[:MOST_CLIMBS]:
        top = climb(posterior, each, free, posterior.bounds)
        more = separate(posterior, [*found, top])
        matters = len(more) > len(found) and posterior(top) > posterior(more[0]) - NEGLIGIBLE
        found, fruitless = more, 0 if matters else fruitless + 1
        if fruitless == patience:
            return found, True
    return found, len(starts) <= MOST_CLIMBS


def separate(posterior: Posterior, points: Sequence[Array]) -> list[Array]:
    """Keep the points that a chain would not reach from a higher one, highest first."""
    points = [point for point in points if posterior(point) > -np.inf]
    summits = set(summit_of_each(posterior, points, _DIP))
    return sorted((points[i] for i in summits), key=posterior)[::-1]


def summit_of_each(posterior: Posterior, points: Sequence[Array], dip: float = VALLEY) -> list[int]:
    """Give for each point the index of the highest one that no valley divides it from.

    A valley lies `VALLEY` below the higher side, and `dip` below the lower. Points are joined
    along straight lines, from the highest pass down.
    """
    heights = list(map(posterior, points))
    passes = {
        (i, j): _lowest_between(posterior, points[i], points[j])
        for i, j in combinations(range(len(points)), 2)
    }
    summits = list(range(len(points)))
    for (i, j), height in sorted(passes.items(), key=lambda item: -item[1]):
        lower, higher = sorted((summits[i], summits[j]), key=heights.__getitem__)
        floor = min(heights[higher] - VALLEY, heights[lower] - dip)
        if not min(height, heights[i], heights[j]) < floor:
            summits = [higher if each == lower else each for each in summits]
    return summits


def log_mass(posterior: Posterior, peak: Array) -> float:
    """Estimate ln of the mass around a maximum, to a constant, from its height and curvature."""
    root = np.linalg.cholesky(covariance_at(posterior, peak))
    return posterior(peak) + float(np.log(root.diagonal()).sum())


def _lowest_between(posterior: Posterior, one: Array, other: Array) -> float:
    # Uneven shares, which a regular train of peaks does not fall on.
    step = nearest_turn(other, one, posterior.periods) - one
    return min(posterior(one + share * step) for share in (0.09, 0.29, 0.5, 0.68, 0.87))
