"""What S is worth when its mocks share initial conditions, or resample one data set.

See "Related mocks" in docs/method-mocks.md.
"""

import numpy as np
from scipy.optimize import brentq

from ...common.arrays import Array


def shared_fraction(centred: Array, group_size: int) -> float:
    """Return the variance of a group's mean over that of one mock, averaged over the bins.

    It is 1 / group_size for independent mocks, and 1 for copies.
    """
    n, p = centred.shape
    means = centred.reshape(-1, group_size, p).mean(axis=1)
    between = (means**2).sum(axis=0)
    within = (centred**2).sum(axis=0) / n - between / len(means)
    between /= len(means) - 1
    return float(between.dot(1 / (between + within).clip(np.finfo(float).tiny)) / p)


def grouped_freedom(n: int, group_size: int, shared: float, p: int = 0) -> float:
    """Return the degrees of freedom of a Wishart matrix that is as noisy as S.

    S is a weighted sum of two: one from the groups' means, and one from the scatter about them.
    With p = 0 the noise of its entries is matched (Satterthwaite). Otherwise, if S has an inverse,
    it is the scatter of a best fit over its quoted error, in the limit of many bins.
    """
    groups = n // group_size
    counts = np.array([groups - 1, n - groups])
    weights = np.array([shared, 1 - shared]).clip(1e-12) / counts
    if not 0 < p < n - 1:
        return float(1 / (counts @ weights**2))

    def leverages(log_bias: float) -> Array:
        return 1 / (1 + np.exp(-log_bias) / (p * weights))

    log_bias = brentq(lambda x: counts @ leverages(x) - p, -1, 60)
    inflation = np.exp(log_bias) / (1 - counts @ leverages(log_bias) ** 2 / p)
    return float(p / (1 - inflation**-0.5))


def jackknife_scale(n: int) -> float:
    """Return the factor on the sample covariance of n estimates that each omit one region."""
    return (n - 1) ** 2 / n


def bootstrap_count(resamplings: int, regions: int, p: int) -> int:
    """Count the independent mocks whose S has the noise of both the regions and the draws."""
    if min(resamplings, regions) <= p + 1:
        return min(resamplings, regions)
    return 1 + max(p, round(p / (1 - (1 - p / (regions - 1)) * (1 - p / (resamplings - 1)))))
