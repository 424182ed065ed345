"""ln L at given values of alpha, with any template amplitudes integrated out."""

from typing import Any

import numpy as np
from scipy.special import logsumexp

from ..arrays import Array
from .bases import Basis
from .forms import Form
from .templates import Templates


class Conditional:
    """Holds all that depends on alpha alone, for one alpha or a column of them."""

    def __init__(self, basis: Basis, form: Form, alpha: Any, rest: Any) -> None:
        variances = basis.variances(alpha, rest)
        self.form = form
        self.offset = -0.5 * basis.log_det(variances)
        self.precisions = np.reciprocal(variances, out=variances)

    def __call__(self, w: Array) -> tuple[Any, Any]:
        """ln L and q of a rotated residual."""
        quad = (w * w) @ self.precisions.T
        return self.offset + self.form.log_density(quad), quad


class TemplateConditional(Conditional):
    """Least squares by QR: normal equations would square the condition of power-law templates."""

    def __init__(self, basis: Basis, form: Form, alpha: Any, rest: Any, rotated: Templates) -> None:
        super().__init__(basis, form.integrated(rotated.n_flat), alpha, rest)
        self.n_flat = flat = rotated.n_flat
        self.has_priors = rotated.count > flat
        self._weights = np.sqrt(self.precisions)
        self._frame, self.triangle = np.linalg.qr(self._weights[..., None] * rotated.columns)
        pivots = np.abs(np.diagonal(self.triangle, axis1=-2, axis2=-1))
        self.offset = self.offset - np.log(pivots[..., :flat]).sum(axis=-1)
        if self.has_priors:
            self._axes, values, _ = np.linalg.svd(
                self.triangle[..., flat:, flat:], full_matrices=False
            )
            self._gains = values**2

    def fit(self, w: Array) -> tuple[Array, Array]:
        """z and the least q, such that q(amplitudes) = least + |z - triangle @ amplitudes|^2."""
        weighted = self._weights * w
        fitted = (weighted[..., None, :] @ self._frame)[..., 0, :]
        left = weighted - (self._frame @ fitted[..., None])[..., 0]
        return fitted, (left * left).sum(axis=-1)

    def scale_mixture(self, fitted: Array, least: Array) -> tuple[Array, Array]:
        """See `Form.scale_mixture`; only for templates with priors."""
        return self.form.scale_mixture(least, self._gains, self._excess(fitted))

    def __call__(self, w: Array) -> tuple[Any, Any]:
        """ln L, and q at the best amplitudes with their priors' penalty included."""
        fitted, least = self.fit(w)
        if not self.has_priors:
            return self.offset + self.form.log_density(least), least
        log_like = logsumexp(self.scale_mixture(fitted, least)[1], axis=-1)
        penalty = (self._excess(fitted) / (1 + self._gains)).sum(axis=-1)
        return self.offset + log_like, least + penalty

    def _excess(self, fitted: Array) -> Array:
        return (fitted[..., None, self.n_flat :] @ self._axes)[..., 0, :] ** 2


def make_conditional(
    basis: Basis, form: Form, rotated: Templates | None, alpha: Any, rest: Any
) -> Conditional:
    if rotated is None:
        return Conditional(basis, form, alpha, rest)
    return TemplateConditional(basis, form, alpha, rest, rotated)
