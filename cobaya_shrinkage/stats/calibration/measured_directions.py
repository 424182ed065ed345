"""The errors of the parameters that a user will quote, taken from the held-out mocks themselves.

Shrinking C hides one bad direction among many. It shows only along a direction that is known
beforehand: the estimate of a parameter that the data measure, under the priors of the others. See
"The measured directions" in docs/method-calibration.md.
"""

from typing import NamedTuple

import numpy as np

from ...common.arrays import Array
from ..templates import Templates, independent_combinations, outside_span

# The data measure a direction with a Gaussian prior if they hold this many times its information.
_LEAST_GAIN = 3.0
_MOST_LEVERAGE = 0.5


class MeasuredDirections(NamedTuple):
    """`whitener` corrects the shrunk one. `rank` directions were measured with `freedom`."""

    whitener: Array
    freedom: float
    rank: int


def measure_directions(
    errors: Array, model: Templates, freedom: float, shrunk_freedom: float
) -> MeasuredDirections:
    """Replace the shrunk covariance, along the measured directions, by the held-out one.

    `errors` (n x k) and the columns of `model` (k rows) are whitened by the shrunk covariance,
    which is worth `shrunk_freedom` mocks, whereas the errors have `freedom`.
    """
    fitted, estimators = _estimators(model)
    # Each mock has tilted the estimators, through the shrunk C, so as to make its own error small.
    # `shrunk_freedom` is less than kappa + n, so this undoes it with something to spare.
    leverages = np.einsum("ij,ij->i", errors - errors @ fitted, errors) / shrunk_freedom
    kept = 1 - leverages.clip(0, _MOST_LEVERAGE)[:, None]
    count = estimators.shape[1]
    measured, others = np.hsplit(np.linalg.qr(estimators, mode="complete")[0], [count])
    held_out = errors @ measured / kept
    variances, axes = np.linalg.eigh(held_out.T @ held_out / len(errors))
    # Many directions from few mocks are noisy, so they keep a share of the shrunk covariance.
    share = min(1.0, count / (freedom + 1))
    variances = (1 - share) * variances + share
    # The t form learns its scale from every direction, so the others must not mislead it.
    scale = np.sqrt(np.mean((errors @ others) ** 2 / kept)) if others.size else 1.0
    whitener = np.hstack([measured @ axes / np.sqrt(variances), others / scale])
    return MeasuredDirections(whitener, 1 / ((1 - share) / freedom + share / shrunk_freedom), count)


def _estimators(model: Templates) -> tuple[Array, Array]:
    """Give the matrix that takes data to their fit, and a basis of the measured estimators.

    Those are the posterior means of whatever the data know much better than the priors do: first
    of single amplitudes, among them all with flat priors, and then of combinations of the rest.
    """
    columns, has_prior = model.columns, np.arange(model.count) >= model.n_flat
    root = independent_combinations(np.vstack([columns, np.eye(model.count)[has_prior]]))
    covariance = root @ root.T
    means = columns @ covariance
    alone = ~has_prior | (covariance.diagonal() < 1 / (1 + _LEAST_GAIN))
    beyond = outside_span(columns[:, alone], columns[:, ~alone])
    _, values, rows = np.linalg.svd(beyond, full_matrices=False)
    chosen = np.hstack([means[:, alone], means[:, ~alone] @ rows[values**2 > _LEAST_GAIN].T])
    return means @ columns.T, chosen @ independent_combinations(chosen)
