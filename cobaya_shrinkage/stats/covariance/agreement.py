"""Whether mocks scatter as their fitted target says.

See "Whether the mocks agree" in docs/method-targets.md.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import stats

from .fitted_target import FittedTarget
from .shrunk import ShrunkCovariance

# Each of the two tests raises a false alarm in 0.5% of Gaussian sets of mocks. The second number
# is that quantile of the Tracy-Widom law.
_LEVEL, _TRACY_WIDOM = 0.005, 2.42


class Agreement(NamedTuple):
    """Two tests on the eigenvalues of T^-1 S, which only noise should keep from being all 1.

    `p_value` is that of their spread, and `misfit` the part of it that noise does not explain.
    The `largest` should not exceed `limit`.
    """

    p_value: float
    misfit: float
    largest: float
    limit: float

    @property
    def agrees(self) -> bool:
        """Say whether both tests are passed."""
        return self.p_value > _LEVEL and self.largest < self.limit


def agreement(shrunk: ShrunkCovariance) -> Agreement:
    """Apply John's test of sphericity, and Johnstone's."""
    assert isinstance(shrunk.target, FittedTarget)
    fitted = np.count_nonzero(shrunk.target.values)
    values, p, n = shrunk.eigenvalues_at(1.0), shrunk.sample.p, shrunk.sample.freedom
    spread = values.var() / values.mean() ** 2
    freedom = max(p * (p + 1) / 2 - fitted, 1)
    # The exact mean of the spread makes the chi-square law hold for few mocks too.
    expected = 2 * freedom / (n * p + 2)
    p_value = stats.chi2.sf(freedom * spread / expected, freedom)
    roots = math.sqrt(n - 0.5), math.sqrt(p - 0.5)
    width = sum(roots) * (1 / roots[0] + 1 / roots[1]) ** (1 / 3)
    limit = (sum(roots) ** 2 + _TRACY_WIDOM * width) / n
    return Agreement(p_value, math.sqrt(max(spread - expected, 0)), values[0], limit)
