"""ln L of a residual, for each way of treating alpha.

See "Forms", "Integrating" and "The calibrated form" in docs/method.md.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ...common.arrays import Array
from ...common.errors import InputError
from ..alpha_prior import power_at_one, typical_posterior
from ..amplitudes import amplitude_mixture, least_squares_system, triangle_of
from ..calibration.alpha_choice import cross_validated_alpha, least_errors_alpha, ledoit_wolf_alpha
from ..calibration.compression import calibrate
from ..covariance.diagonal_bases import Basis
from ..covariance.shrunk import ShrunkCovariance
from ..forms import make_form
from ..templates import Templates, independent_combinations, prepend_flat
from .alpha_integral import AlphaIntegral
from .given_alpha import Conditional, SingleUseConditional, conditionals, single_use_conditional
from .method import Method, check_method


class Evaluation(NamedTuple):
    """ln L of one residual, with the q and the alpha that go with it."""

    log_like: float
    quad: float
    alpha: float


class ResidualLikelihood(ABC):
    """ln L as a function of `basis.rotate(data - prediction)`. It keeps neither S nor mocks."""

    def __init__(
        self, shrunk: ShrunkCovariance, method: Method, basis: Basis, templates: Templates | None
    ) -> None:
        self.form = method.make_form(shrunk.sample.independent, shrunk.sample.p)
        self.basis = basis
        self.rotated = None
        if templates is not None:
            _check_templates(templates, shrunk, self.form.exponent)
            self.rotated = replace(templates, columns=basis.rotate(templates.columns))
        self.conditional_at = conditionals(basis, self.form, self.rotated)
        self._checked_varying = False

    def with_templates(self, rotated: Templates) -> "ResidualLikelihood":
        """Return a copy that also integrates out one point's templates, which the basis spans."""
        rotated = rotated.joined(self.rotated)
        if not self._checked_varying and np.isfinite(rotated.columns).all():
            _check_flat(rotated.columns[:, : rotated.n_flat], "`prediction.linear_terms` a width")
            self._checked_varying = True
        other = object.__new__(type(self))  # `copy` takes several times as long
        vars(other).update(vars(self), rotated=rotated)
        other.conditional_at = partial(single_use_conditional, self.basis, self.form, rotated)
        other._take_templates(rotated)
        return other

    def amplitudes(self, w: Array, alpha: float) -> tuple[Array, Array]:
        """Return the posterior mean and variance of each template's amplitude, at one alpha."""
        assert self.rotated is not None
        weights = self.basis.variances(alpha, 1 - alpha) ** -0.5
        system = least_squares_system(self.rotated, w, weights)
        return amplitude_mixture(self.form, system, system[: len(w)], self.rotated.n_flat).moments()

    @abstractmethod
    def _take_templates(self, rotated: Templates) -> None:
        """Renew what was computed from `conditional_at`."""

    @abstractmethod
    def __call__(self, w: Array, alpha: float = math.nan) -> Evaluation:
        """Evaluate a rotated residual. `alpha` is read only where it is sampled."""


class FixedAlpha(ResidualLikelihood):
    """ln L at one alpha, which was given or chosen from the mocks."""

    def __init__(
        self,
        shrunk: ShrunkCovariance,
        method: Method,
        basis: Basis,
        templates: Templates | None,
        alpha: float,
    ) -> None:
        super().__init__(shrunk, method, basis, templates)
        self.alpha = alpha
        self.conditional = self.conditional_at(alpha, 1 - alpha)
        self._plain = Conditional(basis, self.form, alpha, 1 - alpha)

    def _take_templates(self, rotated: Templates) -> None:
        self.conditional = SingleUseConditional(self._plain, rotated)

    def least_squares(self, w: Array) -> tuple[Conditional, Array]:
        """Return the conditional and the vector whose fit gives the amplitudes' posterior."""
        return self.conditional, w

    def __call__(self, w: Array, alpha: float = math.nan) -> Evaluation:
        log_like, quad = self.conditional(w)
        return Evaluation(log_like, quad, self.alpha)


class Calibrated(FixedAlpha):
    """The calibrated form: a Student t in the estimate, times a Gaussian in what is left."""

    def __init__(
        self,
        shrunk: ShrunkCovariance,
        method: Method,
        basis: Basis,
        templates: Templates | None,
        alpha: float,
        fitted: Array,
        model: Templates,
    ) -> None:
        self.compression = calibrate(shrunk, basis, alpha, fitted, model)
        super().__init__(shrunk, method, basis, templates, alpha)
        # Only q is wanted of the uncompressed residual, and a Gaussian gives it fastest.
        gaussian = make_form("gaussian", shrunk.sample.n, shrunk.sample.p)
        self._varying: Templates | None = None
        self.conditional = conditionals(basis, gaussian, self.rotated)(alpha, 1 - alpha)
        compressed = None
        if self.rotated is not None:
            estimates = self.compression.estimate(self.rotated.columns.T).T
            compressed = Templates(estimates, self.rotated.n_flat)
        unit = Basis(np.ones(len(self.compression.whitener)), 0.0)
        self.of_estimate = conditionals(unit, self.compression.form, compressed)(1.0, 0.0)

    def _take_templates(self, rotated: Templates) -> None:
        self._varying = rotated

    def least_squares(self, w: Array) -> tuple[Conditional, Array]:
        return self.of_estimate, self.compression.estimate(w)

    def amplitudes(self, w: Array, alpha: float) -> tuple[Array, Array]:
        assert self.rotated is not None
        system = least_squares_system(self.rotated, w, self.compression.weights)
        return self.compression.mixture(system, self.rotated.n_flat).moments()

    def __call__(self, w: Array, alpha: float = math.nan) -> Evaluation:
        if self._varying is not None:
            system = least_squares_system(self._varying, w, self.compression.weights)
            quad = float(triangle_of(system)[-1, -1]) ** 2
            log_like = self.compression.mixture(system, self._varying.n_flat).log_integral
            return Evaluation(log_like, quad, self.alpha)
        log_like = self.of_estimate(self.compression.estimate(w))[0] - self.compression.rest(w) / 2
        return Evaluation(log_like, self.conditional(w)[1], self.alpha)


class SampledAlpha(ResidualLikelihood):
    """ln L at the alpha that each call brings."""

    def __init__(
        self, shrunk: ShrunkCovariance, method: Method, basis: Basis, templates: Templates | None
    ) -> None:
        super().__init__(shrunk, method, basis, templates)
        self.typical = typical_posterior(basis, self.form, shrunk.sample.n, method.beta_prior)
        self.rank = int(np.count_nonzero(basis.eigenvalues))
        self._singular = shrunk.sample.singular
        self._alpha = 0.0
        self._conditional = self.conditional_at(0.0, 1.0)

    def _take_templates(self, rotated: Templates) -> None:
        # Equal to no alpha, so that the next call makes its own conditional.
        self._alpha = math.nan

    def __call__(self, w: Array, alpha: float = math.nan) -> Evaluation:
        if alpha != self._alpha:
            if not 0 <= alpha <= 1:
                raise InputError(f"alpha is {alpha}, outside [0, 1]. Bound its prior or value.")
            if alpha == 1 and self._singular:
                # The data lie outside the span of the mocks, which is all that S allows.
                return Evaluation(-math.inf, math.inf, alpha)
            self._alpha, self._conditional = alpha, self.conditional_at(alpha, 1 - alpha)
        log_like, quad = self._conditional(w)
        return Evaluation(log_like, quad, alpha)


class MarginalAlpha(SampledAlpha):
    """ln L with alpha integrated out. q and alpha are their means over its posterior."""

    def __init__(
        self, shrunk: ShrunkCovariance, method: Method, basis: Basis, templates: Templates | None
    ) -> None:
        super().__init__(shrunk, method, basis, templates)
        power = power_at_one(self.form, shrunk.sample.p, self.rank, method.beta_prior)
        self.integral = AlphaIntegral(self.conditional_at, method.beta_prior, self.typical, power)

    def _take_templates(self, rotated: Templates) -> None:
        self.integral = self.integral.of(self.conditional_at)

    def __call__(self, w: Array, alpha: float = math.nan) -> Evaluation:
        posterior = self.integral(w)
        quad = float(posterior.weights @ posterior.quads)
        return Evaluation(posterior.log_integral, quad, posterior.mean)


def make_likelihood(
    shrunk: ShrunkCovariance,
    method: Method,
    templates: Templates | None = None,
    derivatives: Array | None = None,
    linear_in: Array | None = None,
    model: Templates | None = None,
) -> ResidualLikelihood:
    """Build ln L, with the amplitudes of `templates` integrated out.

    `linear_in` are further columns in which the rotation must be linear. For the calibrated form,
    `model` has the derivatives and templates under their priors; by default the former's are flat.
    """
    check_method(method, shrunk)
    terms = None if templates is None else templates.columns

    def spanning(basis: Basis) -> Basis:
        columns = _side_by_side(terms, derivatives, linear_in)
        return basis if columns is None else basis.spanning(columns)

    if method.infers_alpha:
        kind = SampledAlpha if method.shrinkage == "sample" else MarginalAlpha
        return kind(shrunk, method, spanning(shrunk.spectrum), templates)
    fitted = _side_by_side(terms, derivatives)
    alpha = _fixed_alpha(shrunk, method.shrinkage, fitted)
    basis = spanning(shrunk.basis_at(alpha))
    if method.form != "calibrated":
        return FixedAlpha(shrunk, method, basis, templates, alpha)
    assert fitted is not None
    model = model or prepend_flat(fitted[:, :0] if derivatives is None else derivatives, templates)
    return Calibrated(shrunk, method, basis, templates, alpha, fitted, model)


def _fixed_alpha(shrunk: ShrunkCovariance, shrinkage: str | float, fitted: Array | None) -> float:
    if shrinkage == "ledoit_wolf":
        return ledoit_wolf_alpha(shrunk)
    if shrinkage == "cross_validate":
        return cross_validated_alpha(shrunk)
    if shrinkage == "least_errors":
        assert fitted is not None
        return least_errors_alpha(shrunk, fitted)
    return 1.0 if shrinkage == "none" else float(shrinkage)


def _side_by_side(*blocks: Array | None) -> Array | None:
    present = [block for block in blocks if block is not None]
    return np.hstack(present) if present else None


def _check_templates(templates: Templates, shrunk: ShrunkCovariance, exponent: float) -> None:
    flat = templates.columns[:, : templates.n_flat] / np.sqrt(shrunk.sample.variances)[:, None]
    _check_flat(flat, "`linear_nuisance` a `sigma`")
    if exponent <= templates.count:
        raise InputError(
            f"{shrunk.sample.n} mocks are too few to integrate out {templates.count} linear terms: "
            f"the form's exponent, {exponent:.4g}, must exceed their number. Use fewer terms."
        )


def _check_flat(columns: Array, remedy: str) -> None:
    count = columns.shape[1]
    rank = independent_combinations(columns).shape[1] if count else 0
    if rank < count:
        raise InputError(
            f"Of the {count} linear terms with flat priors, only {rank} are independent on the "
            f"bins kept, so their integral diverges. Remove the repeated or zero ones, or give "
            f"{remedy} for them."
        )
