"""The calibrated form's summary: a least-squares estimate whose errors the mocks measure.

See "The calibrated form" in docs/method-calibration.md.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg

from ...common.arrays import Array
from ...common.errors import InputError, warn
from ..amplitudes import AmplitudeMixture, amplitude_mixture
from ..covariance.diagonal_bases import Basis
from ..covariance.related_mocks import grouped_freedom, shared_fraction
from ..covariance.sample import SampleCovariance
from ..covariance.shrunk import ShrunkCovariance
from ..forms import Form
from ..templates import Templates, independent_combinations
from .error_shrinkage import predictive
from .held_out import held_out_fits

_TOLERABLE_FACTOR = 1.05
_TOLERABLE_ALPHA = 0.05
_MOCKS_TO_DO_WITHOUT_SHAPE = 10


@dataclass(frozen=True)
class Compression:
    """Splits a rotated residual into the part that the derivatives can fit, and the rest.

    The first has the density `form`, and the second is Gaussian. Where the priors have a part in
    the calibration, `measured` counts the directions that they leave to the data.
    """

    weights: Array
    frame: Array
    whitener: Array
    rest_scale: float
    form: Form
    measured: int = 0

    def estimate(self, w: Array) -> Array:
        """Return the estimate e, whitened by its held-out covariance C. `w` may hold rows."""
        return (w * self.weights) @ self.frame @ self.whitener

    def rest(self, w: Array) -> Array:
        """Return q_rest / s, the scaled part of q that the derivatives cannot fit."""
        weighted = w * self.weights
        left = weighted - weighted @ self.frame @ self.frame.T
        return (left * left).sum(axis=-1) / self.rest_scale

    def mixture(self, system: Array, n_flat: int) -> AmplitudeMixture:
        """Integrate over the amplitudes of a `least_squares_system`, which is overwritten.

        Its templates may have left the span that was calibrated, and then fit some of the rest too.
        """
        weighted = system[: len(self.weights)].T
        fitted = weighted.dot(self.frame)
        # The estimate takes the place of what the derivatives fit, and the rest is scaled.
        weighted *= self.rest_scale**-0.5
        weighted += fitted.dot(self._exchange)
        return amplitude_mixture(self.form, system, fitted.dot(self.whitener).T, n_flat)

    @cached_property
    def _exchange(self) -> Array:
        return (self.whitener - np.eye(len(self.whitener)) * self.rest_scale**-0.5) @ self.frame.T


def calibrate(
    shrunk: ShrunkCovariance, basis: Basis, alpha: float, columns: Array, model: Templates
) -> Compression:
    """Measure the errors of least squares on `columns`, the derivatives and any templates.

    `basis` must span them. `model` has the combinations of them that vary, with their priors.
    """
    sample = shrunk.sample
    weights = basis.variances(alpha, 1 - alpha) ** -0.5
    weighted = weights[:, None] * basis.rotate(columns)
    combinations = independent_combinations(weighted)
    k = combinations.shape[1]
    _check_count(k, round(sample.freedom + 1))
    errors, quads = held_out_fits(shrunk, alpha, columns @ combinations)
    freedom = _freedom(errors, sample)
    frame = weighted @ combinations
    if shrunk.target.is_learned:
        moves = frame.T @ (weights[:, None] * basis.rotate(model.columns))
        rests = quads if sample.p > k else None
        moved = Templates(moves, model.n_flat)
        whitener, freedom, measured = predictive(errors, rests, freedom, moved)
        _warn_of_shape(k, sample.freedom, alpha, shrunk.target.kind)
        form = Form(0.0, freedom + k, freedom)
    else:
        _warn_of_noise(k, round(freedom + 1))
        whitener = np.linalg.inv(linalg.cholesky(errors.T @ errors / sample.n))
        form = Form(0.0, max(freedom + 1, k + 3), freedom)
        measured = 0
    rest_scale = quads.mean() / (sample.p - k) if sample.p > k else np.inf
    return Compression(weights, frame, whitener, rest_scale, form, measured)


def _freedom(errors: Array, sample: SampleCovariance) -> float:
    """A group may share more of its large scales, and so of its errors, than of an average bin."""
    if sample.group_size == 1:
        return sample.freedom
    shared = shared_fraction(errors - errors.mean(axis=0), sample.group_size)
    return min(sample.freedom, grouped_freedom(sample.n, sample.group_size, shared))


def _check_count(k: int, n: int) -> None:
    if k == 0:
        raise InputError(
            "`form: calibrated` found only zero derivatives. Compute them at a point where the "
            "prediction depends on the parameters."
        )
    if n <= k + 2:
        raise InputError(
            f"`form: calibrated` cannot measure the errors of {k} parameters and template "
            f"amplitudes with {n} mocks: it needs at least {k + 3}. Fix parameters or add mocks."
        )


def _warn_of_noise(k: int, n: int) -> None:
    factor = np.sqrt((n - 1) / max(n - k, 1))
    if n < 5 * k or factor > _TOLERABLE_FACTOR:
        warn(
            f"{n} mocks calibrate {k} parameters and template amplitudes. With this target their "
            f"errors are noisy, too wide by {factor - 1:.0%} under flat priors, and too narrow "
            "under tight ones. Use `target: smooth`, whose calibration allows for their number."
        )


def _warn_of_shape(k: int, freedom: float, alpha: float, kind: str) -> None:
    """C is shrunk towards Sigma's shape, which follows these mocks' noise where S has a part."""
    if alpha > _TOLERABLE_ALPHA and freedom < _MOCKS_TO_DO_WITHOUT_SHAPE * (k - 1):
        remedy = "Add a component for what is missing"
        if kind != "components":
            remedy = "See that `data` names its series and their `coordinate`"
        warn(
            f"The {kind} target misses part of this covariance (alpha = {alpha:.2g}), and the "
            f"mocks are too few to calibrate {k} parameters and template amplitudes without it. "
            f"Errors may be much too small, above all under tight priors. {remedy}, and compare "
            "forms with `cobaya-shrinkage calibrate`."
        )
