"""alpha chosen without the data.

See "Choosing alpha from the mocks" in docs/method-mocks.md.
"""

from collections.abc import Callable

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import expit, logit

from ...common.arrays import Array
from ..alpha_prior import alpha_and_rest
from ..covariance.shrunk import ShrunkCovariance
from ..templates import independent_combinations
from .held_out import downdate, held_out_fits


def ledoit_wolf_alpha(shrunk: ShrunkCovariance) -> float:
    """Return 1 - (noise of S) / (distance of S from T), in the metric where T is the identity.

    The diagonal target shares the variances of S, so there only correlations count as noise. Given
    S alone, fourth moments are replaced by their Gaussian expectation given S.
    """
    sample, eigenvalues = shrunk.sample, shrunk.spectrum.eigenvalues
    n, p = sample.n, sample.p
    trace, trace_of_square = eigenvalues.sum(), eigenvalues @ eigenvalues
    diagonal = shrunk.target.kind == "diagonal"
    if sample.mocks is None:
        fourth = trace**2 + 2 * trace_of_square - (3 * p if diagonal else 0)
        fourth *= (n - 1) ** 3 / (n * (n + 1))
    else:
        squares = shrunk.target.whiten(sample.mocks.T) ** 2
        fourth = (squares.sum(axis=0) ** 2).sum() - ((squares**2).sum() if diagonal else 0)
    noise = fourth / (n - 1) ** 2 - (trace_of_square - (p if diagonal else 0)) / n
    noise *= (n - 1) / sample.freedom
    distance = trace_of_square - 2 * trace + p
    return float(min(1.0, 1 - noise / distance)) if distance > max(noise, 1e-12 * p) else 0.0


def cross_validated_alpha(shrunk: ShrunkCovariance) -> float:
    """Return the alpha under which each mock is most probable, given the others' mean and S."""
    held_out = _leave_one_out_loss(shrunk) if shrunk.folds is None else shrunk.folds.loss

    def loss(logits: Array) -> Array:
        return held_out(*alpha_and_rest(np.atleast_1d(logits)))

    # The loss can have several dips when the eigenvalues fall into groups.
    trials = np.arange(-12.0, 31.0)
    best = trials[loss(trials).argmin()]
    found = minimize_scalar(lambda x: loss(x)[0], bounds=(best - 1, best + 1))
    return float(expit(found.x))


def _leave_one_out_loss(shrunk: ShrunkCovariance) -> Callable[[Array, Array], Array]:
    """Return the loss as a function of alpha. T is not refitted, so each value costs O(n p)."""
    spectrum, n = shrunk.spectrum, shrunk.sample.n
    squares = spectrum.rotate(shrunk.mocks.T) ** 2

    def loss(alpha: Array, rest: Array) -> Array:
        weight, removed = downdate(alpha, n)
        variances = spectrum.variances(weight, rest)
        lengths = (1 / variances) @ squares
        freedom = (1 - removed * lengths).clip(1e-100)
        held_out = np.log(freedom) + n / (n - 1) * lengths / freedom
        return spectrum.log_det(variances) + held_out.mean(axis=1)

    return loss


def least_errors_alpha(shrunk: ShrunkCovariance, columns: Array) -> float:
    """Return the alpha with the least volume of held-out errors on the amplitudes of `columns`.

    It selects on the errors that the calibrated form then reports, so few values are tried.
    """
    columns = columns @ independent_combinations(shrunk.target.whiten(columns))
    highest = max(logit(cross_validated_alpha(shrunk)), 0.0) + 1
    trials = expit(np.linspace(-3.0, highest, 8))
    errors = (held_out_fits(shrunk, alpha, columns).errors for alpha in trials)
    return float(trials[np.argmin([np.linalg.slogdet(each.T @ each)[1] for each in errors])])
