"""How well a model fits, by a distribution that allows for the noise in S.

See the paper's appendix "Technical results" for Hotelling's law, and "report" in docs/commands.md.
"""

from dataclasses import dataclass

import numpy as np
from scipy import stats

from ...common.arrays import Array
from ..covariance.shrunk import ShrunkCovariance
from ..templates import Templates, independent_combinations, outside_span
from .held_out import held_out_fits


@dataclass(frozen=True)
class Goodness:
    """The least q, with its mean and p-value for a right model, by the law named in `reference`."""

    quad: float
    freedom: int
    expected: float
    p_value: float
    reference: str


def hotelling(quad: float, n: int, freedom: int) -> Goodness:
    """Judge q by Hotelling's law, which is exact for an unshrunk S and a linear model.

    That holds for Gaussian mocks, whichever form was sampled.
    """
    law = stats.f(freedom, n - freedom, scale=(n - 1) * freedom / (n - freedom))
    return Goodness(quad, freedom, law.mean(), law.sf(quad), "Hotelling's T^2")


def goodness_of_fit(
    shrunk: ShrunkCovariance, alpha: float, residual: Array, columns: Array
) -> Goodness | None:
    """Judge the residual with `columns` fitted freely. Return None if they leave no freedom.

    Under shrinkage q has no known law, so the mocks supply one: each is fitted in turn under the
    covariance of the others, and a scaled chi-square is matched to the q that they leave.
    """
    whitened = shrunk.whiten(alpha, np.column_stack([columns, residual]))
    combinations = independent_combinations(whitened[:, :-1])
    quad = float(np.sum(outside_span(whitened[:, :-1], whitened[:, -1]) ** 2))
    freedom = shrunk.sample.p - combinations.shape[1]
    if freedom == 0:
        return None
    if shrunk.sample.is_exact:
        return Goodness(quad, freedom, freedom, stats.chi2.sf(quad, freedom), "the chi-square law")
    if alpha == 1:
        return hotelling(quad, shrunk.sample.independent, freedom)
    quads = held_out_fits(shrunk, alpha, columns @ combinations).quads
    mean, variance = quads.mean(), quads.var(ddof=1)
    p_value = stats.gamma.sf(quad, mean**2 / variance, scale=variance / mean)
    kind = "stand-in" if shrunk.sample.mocks is None else "held-out"
    return Goodness(quad, freedom, mean, p_value, f"{len(quads)} {kind} mocks")


def fitted_templates(
    shrunk: ShrunkCovariance, alpha: float, residual: Array, templates: Templates
) -> Array:
    """Return the sum of the templates at their most probable amplitudes."""
    whitened = shrunk.whiten(alpha, np.column_stack([templates.columns, residual]))
    priors = np.eye(templates.count, templates.count + 1)[templates.n_flat :]
    rows = np.vstack([whitened, priors])
    system, right = rows[:, :-1], rows[:, -1]
    combinations = independent_combinations(system)
    return templates.columns @ (combinations @ (right @ system @ combinations))
