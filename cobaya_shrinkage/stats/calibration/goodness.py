"""How well a model fits, by a distribution that allows for the noise in S."""

from dataclasses import dataclass

import numpy as np
from scipy import stats

from ...common.arrays import Array
from ..covariance.shrunk import ShrunkCovariance
from ..templates import Templates, independent_combinations
from .held_out import held_out_fits


@dataclass(frozen=True)
class Goodness:
    """`quad` is the least q; `expected` and `p_value` refer to a model that is right."""

    quad: float
    freedom: int
    expected: float
    p_value: float
    reference: str


def hotelling(quad: float, n: int, freedom: int) -> Goodness:
    """Exact without shrinkage, whichever form was used, for Gaussian mocks and a linear model."""
    law = stats.f(freedom, n - freedom, scale=(n - 1) * freedom / (n - freedom))
    return Goodness(quad, freedom, law.mean(), law.sf(quad), "Hotelling's T^2")


def goodness_of_fit(
    shrunk: ShrunkCovariance, alpha: float, residual: Array, columns: Array
) -> Goodness | None:
    """With `columns` (derivatives and templates) fitted freely. None if they leave no freedom.

    Under shrinkage q has no known law, so the mocks supply one: each is fitted in turn under
    the covariance of the others, and a scaled chi-square is matched to the q that they leave.
    """
    weighted, left = _whitened(shrunk, alpha, columns, residual)
    combinations = independent_combinations(weighted)
    frame = weighted @ combinations
    quad = float(np.sum((left - frame @ (frame.T @ left)) ** 2))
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
    """The sum of the templates at their most probable amplitudes."""
    weighted, left = _whitened(shrunk, alpha, templates.columns, residual)
    priors = np.eye(templates.count)[templates.n_flat :]
    system, right = np.vstack([weighted, priors]), np.append(left, np.zeros(len(priors)))
    combinations = independent_combinations(system)
    return templates.columns @ (combinations @ (right @ system @ combinations))


def _whitened(
    shrunk: ShrunkCovariance, alpha: float, columns: Array, residual: Array
) -> tuple[Array, Array]:
    basis = shrunk.spectrum.spanning(columns)
    weights = basis.variances(alpha, 1 - alpha) ** -0.5
    return weights[:, None] * basis.rotate(columns), weights * basis.rotate(residual)
