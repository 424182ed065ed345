"""ln L at given values of alpha, with any template amplitudes integrated out.

See "One decomposition" and "Integrating" in docs/method.md.
"""

import math
from collections.abc import Callable
from functools import cache, cached_property, partial
from typing import Any

import numpy as np
from scipy.linalg import lapack

from ...common.arrays import Array
from ..amplitudes import least_squares_system, triangle_of
from ..covariance.diagonal_bases import Basis
from ..forms import Form
from ..templates import Templates

# One value, or a column of them.
Alpha = float | Array
# Floats for one alpha and one residual, and otherwise arrays. Only the shapes tell which.
LogLikeAndQuad = tuple[Any, Any]


class Conditional:
    """ln L given one alpha, or a column of them. It holds all that depends on alpha alone."""

    def __init__(self, basis: Basis, form: Form, alpha: Alpha, rest: Alpha) -> None:
        self.variances = basis.variances(alpha, rest)
        self.form = form
        self.offset = -0.5 * basis.log_det(self.variances)

    @cached_property
    def precisions(self) -> Array:
        return 1 / self.variances.T

    @cached_property
    def weights(self) -> Array:
        """The factors that whiten a rotated residual."""
        return self.variances**-0.5

    def __call__(self, w: Array) -> LogLikeAndQuad:
        """Return ln L and q of a rotated residual, or of each row of `w`."""
        # A sampled alpha is used once, so inverting its variances would not pay.
        single = w.ndim == self.variances.ndim == 1
        quad = w.dot(w / self.variances) if single else (w * w).dot(self.precisions)
        return self.offset + self.form.log_density(quad), quad


class TemplateConditional(Conditional):
    """ln L given alpha, with the amplitudes of the templates integrated out.

    It uses QR, since normal equations would square the condition number of power-law templates.
    """

    def __init__(
        self, basis: Basis, form: Form, alpha: Alpha, rest: Alpha, rotated: Templates
    ) -> None:
        super().__init__(basis, form.integrated(rotated.n_flat), alpha, rest)
        self.n_flat = flat = rotated.n_flat
        self.has_priors = rotated.count > flat
        self._frame, self.triangle = np.linalg.qr(self.weights[..., None] * rotated.columns)
        pivots = np.abs(np.diagonal(self.triangle, axis1=-2, axis2=-1))
        self.offset = self.offset - np.log(pivots[..., :flat]).sum(axis=-1)
        if self.has_priors:
            self._axes, values, _ = np.linalg.svd(
                self.triangle[..., flat:, flat:], full_matrices=False
            )
            self._gains = values**2

    def fit(self, w: Array) -> tuple[Array, Array]:
        """Return z and the least q, for which q(b) = least + |z - triangle @ b|^2."""
        weighted = self.weights * w
        fitted = (weighted[..., None, :] @ self._frame)[..., 0, :]
        left = weighted - (self._frame @ fitted[..., None])[..., 0]
        return fitted, (left * left).sum(axis=-1)

    def scale_mixture(self, fitted: Array, least: Array) -> tuple[Array, Array]:
        """Apply `Form.scale_mixture` to a fit. Some templates must have Gaussian priors."""
        return self.form.scale_mixture(least, self._gains, self._excess(fitted))

    def __call__(self, w: Array) -> LogLikeAndQuad:
        """Return ln L, and q at the best amplitudes with their priors' penalty included."""
        fitted, least = self.fit(w)
        if not self.has_priors:
            return self.offset + self.form.log_density(least), least
        log_like = np.logaddexp.reduce(self.scale_mixture(fitted, least)[1], axis=-1)
        penalty = (self._excess(fitted) / (1 + self._gains)).sum(axis=-1)
        return self.offset + log_like, least + penalty

    def _excess(self, fitted: Array) -> Array:
        return (fitted[..., None, self.n_flat :] @ self._axes)[..., 0, :] ** 2


class SingleUseConditional(Conditional):
    """As `TemplateConditional` at one alpha, for templates that serve a single residual.

    The residual joins them in one QR, so no frame is formed. NumPy's wrappers would cost more than
    LAPACK does.
    """

    def __init__(self, plain: Conditional, rotated: Templates) -> None:
        self.variances, self.weights, self.offset = plain.variances, plain.weights, plain.offset
        self._rotated = rotated
        self.form = plain.form.integrated(rotated.n_flat) if rotated.n_flat else plain.form

    def __call__(self, w: Array) -> LogLikeAndQuad:
        flat, count, form = self._rotated.n_flat, self._rotated.count, self.form
        if form.is_gaussian or flat == count:
            prior = math.sqrt(form.width)
            pivots = self._triangle(w, prior).diagonal()
            quad = float(pivots[-1]) ** 2
            log_like = self.offset + form.log_density(quad) - np.log(np.abs(pivots[:-1])).sum()
            if prior != 1:
                # q is defined with the plain penalty, whatever the form's width.
                quad = float(self._triangle(w, 1.0)[-1, -1]) ** 2
            return log_like + (count - flat) * math.log(prior), quad
        triangle = self._triangle(w, 0.0)
        block = triangle[flat:count, flat:count] * _upper(count - flat)
        axes, values, _, failed = lapack.dgesdd(block)
        if failed:
            return math.nan, math.nan
        least, excess = triangle[count, count] ** 2, triangle[flat:count, count].dot(axes) ** 2
        gains = values * values
        log_like = self.offset + np.logaddexp.reduce(form.scale_mixture(least, gains, excess)[1])
        if flat:
            log_like -= np.log(np.abs(triangle.diagonal()[:flat])).sum()
        return log_like, least + excess.dot(1 / (1 + gains))

    def _triangle(self, w: Array, prior: float) -> Array:
        return triangle_of(least_squares_system(self._rotated, w, self.weights, prior))


@cache
def _upper(size: int) -> Array:
    return np.triu(np.ones((size, size)))


def single_use_conditional(
    basis: Basis, form: Form, rotated: Templates, alpha: Alpha, rest: Alpha
) -> Conditional:
    """Return the fastest conditional for templates that change with every residual."""
    if np.ndim(alpha):
        return TemplateConditional(basis, form, alpha, rest, rotated)
    return SingleUseConditional(Conditional(basis, form, alpha, rest), rotated)


def conditionals(
    basis: Basis, form: Form, rotated: Templates | None
) -> Callable[[Alpha, Alpha], Conditional]:
    """Return the function that makes a conditional from alpha and 1 - alpha."""
    if rotated is None:
        return partial(Conditional, basis, form)
    return partial(TemplateConditional, basis, form, rotated=rotated)
