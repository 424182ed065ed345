"""The Beta prior in terms of logit(alpha), and where alpha's posterior is likely to lie.

See "Integrating" in docs/method.md, and section 4.2 of the paper.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import betaln, expit, log_expit, softmax

from ..common.arrays import Array
from .covariance.diagonal_bases import Basis
from .forms import Form

Beta = tuple[float, float]


class LogitRange(NamedTuple):
    """The mean and the standard deviation of logit(alpha)."""

    centre: float
    width: float


def alpha_and_rest(logit: Array) -> tuple[Array, Array]:
    """Return columns of alpha and 1 - alpha, far enough from zero for 1 / variance to be finite."""
    logit = logit.clip(-300, 300)[:, None]
    return expit(logit), expit(-logit)


def log_prior_of_logit(logit: Array, beta: Beta) -> Array:
    """Return ln of the Beta prior, as a normalised density in logit(alpha)."""
    return beta[0] * log_expit(logit) + beta[1] * log_expit(-logit) - betaln(*beta)


def power_at_one(form: Form, p: int, rank: int, beta: Beta) -> float:
    """Return the power of 1 - alpha with which the posterior mass above alpha vanishes at 1.

    Unless it is positive, the posterior is improper: see "Where the method fails".
    """
    return beta[1] + ((form.exponent - p + rank) / 2 if rank < p else 0.0)


def typical_posterior(spectrum: Basis, form: Form, n: int, beta: Beta) -> LogitRange:
    """Locate the posterior of logit(alpha) for data like an average held-out mock.

    It needs no prediction, so it can place a chain's start and the quadrature nodes.
    """
    eigenvalues = spectrum.eigenvalues[spectrum.eigenvalues > 0]

    def log_posterior(logit: Array) -> Array:
        alpha, rest = alpha_and_rest(logit)
        inverse = 1 / (alpha * (n - 1) / (n - 2) * eigenvalues + rest)
        # 1 - (a mock's mean leverage), written so that nothing cancels as alpha -> 1.
        freedom = (n - 1 - len(eigenvalues) + (rest * inverse).sum(axis=1)) / (n - 1)
        log_like = form.log_density(inverse @ eigenvalues / freedom)
        log_like -= spectrum.log_det(spectrum.variances(alpha, rest)) / 2
        return log_like + log_prior_of_logit(logit, beta)

    coarse = np.arange(-20.0, 36.0)
    values = log_posterior(coarse)
    likely = coarse[values > values.max() - 8]
    fine = np.linspace(likely[0] - 1, likely[-1] + 1, 65)
    weights = softmax(log_posterior(fine))
    centre = weights @ fine
    width = np.sqrt(weights @ (fine - centre) ** 2)
    return LogitRange(float(centre), float(max(width, (fine[1] - fine[0]) / 2)))
