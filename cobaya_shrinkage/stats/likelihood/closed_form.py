"""The closed-form posterior of a linear mean under flat priors (section 4.3 of the paper)."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import softmax

from ...common.arrays import Array
from ..covariance.shrunk import ShrunkCovariance
from ..templates import Templates, prepend_flat
from .alpha_integral import AlphaPosterior
from .given_alpha import Conditional, TemplateConditional
from .method import Method
from .mixture import Mixture
from .residual_likelihood import FixedAlpha, MarginalAlpha, ResidualLikelihood, make_likelihood

_NEGLIGIBLE_WEIGHT = 1e-12


@dataclass(frozen=True)
class LinearFit:
    """The posterior of the parameters, and that of alpha or else its fixed value.

    The mixture's components are in the order of alpha's nodes.
    """

    mixture: Mixture
    alpha: AlphaPosterior | float
    likelihood: ResidualLikelihood
    rotated_data: Array

    @property
    def alpha_mean(self) -> float:
        """Return the posterior mean of alpha, or its value where it is fixed."""
        return self.alpha.mean if isinstance(self.alpha, AlphaPosterior) else self.alpha


def solve_linear(
    shrunk: ShrunkCovariance,
    method: Method,
    data: Array,
    design: Array,
    nuisance: Templates | None = None,
) -> LinearFit:
    """Fit `design` to the data, as flat templates whose posterior is kept."""
    if method.shrinkage == "sample":
        method = replace(method, shrinkage="marginalize")
    likelihood = make_likelihood(shrunk, method, prepend_flat(design, nuisance))
    w, k = likelihood.basis.rotate(data), design.shape[1]
    if isinstance(likelihood, MarginalAlpha):
        alpha = likelihood.integral(w)
        mixture = _amplitudes(alpha.grid.conditional, w, alpha.weights, k)
        return LinearFit(mixture, alpha, likelihood, w)
    assert isinstance(likelihood, FixedAlpha)
    mixture = _amplitudes(*likelihood.least_squares(w), np.ones(1), k)
    return LinearFit(mixture, likelihood.alpha, likelihood, w)


def _amplitudes(conditional: Conditional, w: Array, weights: Array, k: int) -> Mixture:
    """Return the posterior of the first k amplitudes, given the weight of each alpha."""
    assert isinstance(conditional, TemplateConditional)
    form, count = conditional.form, conditional.triangle.shape[-1]
    fitted, least = conditional.fit(w)
    if conditional.has_priors:
        precisions, log_terms = map(np.atleast_2d, conditional.scale_mixture(fitted, least))
        joint = weights[:, None] * softmax(log_terms, axis=1)
        freedom = math.inf
    else:
        joint = weights[:, None]
        freedom = form.exponent
        scales = np.full_like(weights, form.width)
        precisions = 1 / (scales if form.is_gaussian else (scales + least) / freedom)[:, None]
    kept = np.nonzero(joint > _NEGLIGIBLE_WEIGHT)
    factors = np.sqrt(precisions[kept])[:, None, None]
    # Each component is a least-squares problem, to which the priors add rows.
    system = np.concatenate([conditional.triangle, fitted[..., None]], axis=-1)
    system = factors * system.reshape(len(weights), -1, count + 1)[kept[0]]
    priors = np.eye(count, count + 1)[conditional.n_flat :]
    system = np.concatenate([system, np.broadcast_to(priors, (len(system), *priors.shape))], 1)
    # With the wanted amplitudes last, the triangle's corner is their marginal problem.
    order = [*range(k, count), *range(k), count]
    triangle = np.asarray(np.linalg.qr(system[..., order], mode="r"))
    corner = triangle[:, count - k : count, count - k :]
    roots = np.linalg.inv(corner[..., :k])
    centres = (roots @ corner[..., k:])[..., 0]
    return Mixture(joint[kept] / joint[kept].sum(), centres, roots, freedom)
