"""The law of a new estimate, given held-out ones that are too few to measure its covariance.

The estimates are in units where Sigma predicts the identity. Their covariance C gets an
inverse-Wishart prior with mean s times the identity, worth kappa mocks. The weight kappa / (kappa +
n) and ln s have flat priors, so the mocks decide how far Sigma's shape is trusted. See "Many
parameters" in docs/method-calibration.md, where s is called c.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq
from scipy.special import digamma, gammaln, log_expit, polygamma, softmax

from ...common.arrays import Array
from ..templates import Templates
from .measured_directions import measure_directions

# The nodes of the posterior: logits of the weight, and ln s in widths from its peak.
_LOGITS = np.linspace(-7, 9, 49)[:, None]
_OFFSETS = np.linspace(-7, 7, 43)
# In degrees of freedom. Anything heavier stays in the errors, so that the posterior has a variance.
_HEAVIEST_TAILS = 4


class Predictive(NamedTuple):
    """A Student t with scale matrix (whitener whitener')^-1.

    Along `measured` directions, that matrix is the mocks' own more than it is a shrunk one.
    """

    whitener: Array
    freedom: float
    measured: int


def predictive(errors: Array, rests: Array | None, freedom: float, model: Templates) -> Predictive:
    """Give the law of a new estimate from `errors` (n x k), with `freedom` degrees of freedom.

    `rests` are the q that the fits left, unless they used up every bin. The columns of `model`
    say how each parameter moves the estimate.
    """
    log_scales = np.zeros(len(errors)) if rests is None else _log_scales(errors, rests)
    errors = errors * np.exp(-log_scales / 2)[:, None]
    shrunk, shrunk_freedom = shrink_errors(errors, freedom)
    whitened = Templates(shrunk.T @ model.columns, model.n_flat)
    correction, worth, count = measure_directions(
        errors @ shrunk, whitened, freedom, shrunk_freedom
    )
    # New data have a scale of their own too. One Gamma is matched to the product, in the logarithm.
    spread = polygamma(1, worth / 2) + log_scales.var(ddof=1) * (1 + 1 / freedom)
    total = brentq(lambda x: polygamma(1, x / 2) - spread, 1e-2, 2 * worth)
    factor = np.exp(digamma(worth / 2) - digamma(total / 2)) * total / worth
    return Predictive(shrunk @ correction * np.sqrt(factor), total, count)


def shrink_errors(errors: Array, freedom: float) -> tuple[Array, float]:
    """Give a root of the posterior mean of 1 / C, and the degrees of freedom that it is worth."""
    values, axes = np.linalg.eigh(errors.T @ errors / len(errors))
    unit = values.mean()
    precisions, worth = _precisions((values / unit).clip(1e-12), freedom)
    return axes * np.sqrt(precisions / unit), worth


def _log_scales(errors: Array, rests: Array) -> Array:
    """For heavy tails: ln of a factor on each mock's whole covariance, as its rest reveals it.

    For Gaussian mocks the errors are independent of the rest, and the slope is near zero.
    """
    tiny = np.finfo(float).tiny
    log_lengths, log_rests = np.log((errors**2).sum(axis=1) + tiny), np.log(rests + tiny)
    log_rests -= log_rests.mean()
    variance = log_rests.var() + tiny
    steepest = min(1.0, np.sqrt(polygamma(1, _HEAVIEST_TAILS / 2) / variance))
    return np.clip(np.mean(log_lengths * log_rests) / variance, 0, steepest) * log_rests


def _precisions(values: Array, n: float) -> tuple[Array, float]:
    """The posterior mean of 1 / C along the measured axes, and its degrees of freedom."""
    k, kappa = len(values), n * np.exp(_LOGITS)
    prior, steps = kappa + k + 1, np.arange(k)
    peak, width = _peak_of_scale(values, kappa, n)
    scales = peak * np.exp(width * _OFFSETS)
    spreads = (kappa * scales)[..., None] + n * values
    log_mass = prior * k * np.log(kappa * scales) - (prior + n) * np.log(spreads).sum(axis=-1)
    log_mass = log_mass / 2 + log_expit(_LOGITS) + log_expit(-_LOGITS)
    log_mass += (gammaln((prior + n - steps) / 2) - gammaln((prior - steps) / 2)).sum(1)[:, None]
    posterior = softmax(log_mass + np.log(width))
    # Given kappa and s, the precision along each axis is a Gamma. One Gamma is matched to the mix.
    counts = (kappa + n + 2)[..., None]
    mean = np.tensordot(posterior, counts / spreads)
    square = np.tensordot(posterior, counts * (counts + 2) / spreads**2)
    return mean, float(2 / np.mean(square / mean**2 - 1))


def _peak_of_scale(values: Array, kappa: Array, n: float) -> tuple[Array, Array]:
    """For each kappa, the s that the errors favour, and the width of that peak in ln s."""
    prior, peak = kappa + len(values) + 1, np.ones_like(kappa)
    for _ in range(30):
        shares = kappa * peak / (kappa * peak + n * values)
        peak *= prior / n * (1 / shares.mean(axis=1, keepdims=True) - 1)
    return peak, np.sqrt(2 / ((prior + n) * (shares * (1 - shares)).sum(axis=1, keepdims=True)))
