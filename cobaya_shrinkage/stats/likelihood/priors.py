"""Parameters and their priors as templates, and how many of them the data constrain.

See "Priors as columns" in docs/method-calibration.md.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from ...common.arrays import Array
from ..calibration.alpha_choice import cross_validated_alpha
from ..covariance.shrunk import ShrunkCovariance
from ..forms import hartlap_factor
from ..templates import Templates, independent_combinations, prepend_flat

Whitener = Callable[[Array], Array]
# Errors in units of the prior's width. Below the first, a range's edges are five errors away.
_RANGE_IS_FLAT = 1 / 3
_ANY_IS_FLAT = 1e-2


class Priors(NamedTuple):
    """Gaussians of these `widths`, except that those `bounded` are flat between their edges.

    `joint` is the precision matrix that priors on several parameters at once add.
    """

    widths: Array
    bounded: Array
    joint: Array | None = None


class LinearModel(NamedTuple):
    """A model whose parameter i is row i of `readout` times the amplitudes of the templates."""

    templates: Templates
    readout: Array


def linear_model(
    derivatives: Array, priors: Priors, terms: Templates | None, whiten: Whitener
) -> LinearModel:
    """Turn the parameters and their priors into templates, beside any linear `terms`.

    A range that the data do not fill is flat. Any other stands as a Gaussian of its variance.
    """
    k = len(priors.widths)
    terms = terms or Templates(np.zeros((len(derivatives), 0)), 0)
    if not k:
        return LinearModel(terms, np.zeros((0, terms.count)))
    joint = np.zeros((k, k)) if priors.joint is None else priors.joint
    own = priors.widths**-2.0
    errors = _errors(derivatives, np.diag(own) + joint, terms, whiten)
    own[priors.bounded & (errors < _RANGE_IS_FLAT * priors.widths)] = 0
    values, axes = np.linalg.eigh((np.diag(own) + joint) * np.outer(errors, errors))
    flat = values < _ANY_IS_FLAT**2
    axes = errors[:, None] * axes
    first, last = axes[:, flat], axes[:, ~flat] / np.sqrt(values[~flat])
    others = Templates(np.hstack([terms.columns, derivatives @ last]), terms.n_flat)
    readout = np.hstack([first, np.zeros((k, terms.count)), last])
    return LinearModel(prepend_flat(derivatives @ first, others), readout)


def constrained_count(templates: Templates, whiten: Whitener) -> float:
    """Return tr F (F + P)^-1, for the Fisher matrix F and the priors' precision P.

    An amplitude counts as 1 under a flat prior, and as 0 if its prior fixes it. The sum is the t of
    `percival` in "Forms".
    """
    if not templates.count:
        return 0.0
    whitened = whiten(templates.columns)
    system = np.vstack([whitened, np.eye(templates.count)[templates.n_flat :]])
    return float(np.sum((whitened @ independent_combinations(system)) ** 2))


def data_whitener(shrunk: ShrunkCovariance) -> Whitener:
    """Return a whitener good enough to weigh data against priors. S is shrunk only if need be."""
    n, p = shrunk.sample.independent, shrunk.sample.p
    if n <= p + 4:
        return partial(shrunk.whiten, cross_validated_alpha(shrunk))
    basis = shrunk.basis_at(1.0)
    return lambda columns: np.sqrt(hartlap_factor(n, p)) * basis.rotate(columns)


def _errors(derivatives: Array, precision: Array, terms: Templates, whiten: Whitener) -> Array:
    """Return the marginal error of each parameter, under priors of this precision matrix."""
    k, units = len(precision), precision.diagonal() ** -0.5
    rows = np.eye(k + terms.count)
    rows[:k, :k] = np.linalg.cholesky(precision * np.outer(units, units)).T / units
    rows[k : k + terms.n_flat] = 0
    system = np.vstack([whiten(np.hstack([derivatives, terms.columns])), rows])
    return np.linalg.norm(independent_combinations(system)[:k], axis=1)
