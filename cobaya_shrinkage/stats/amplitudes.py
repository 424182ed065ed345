"""The integral over the amplitudes of templates that serve one residual, and their posterior.

See "Integrating" in docs/method.md. This runs at each step of a chain, where NumPy's wrappers would
cost more than LAPACK does.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.linalg import blas, lapack

from ..common.arrays import Array
from .forms import Form
from .templates import Templates


def least_squares_system(rotated: Templates, w: Array, weights: Array, prior: float = 1.0) -> Array:
    """Put the weighted templates and the residual in columns, above a row for each prior."""
    size, flat, count = len(w), rotated.n_flat, rotated.count
    rows = np.zeros((count + 1, size + count + 1))
    rows[:-1, :size], rows[-1, :size] = rotated.columns.T * weights, w * weights
    step = size + count + 2
    rows.ravel()[size + flat * step : count * step : step] = prior
    return rows.T


def triangle_of(system: Array) -> Array:
    """Return R of a system's QR decomposition. What lies below the diagonal is LAPACK's own."""
    return lapack.dgeqrf(system)[0][: system.shape[1]]


class AmplitudeMixture(NamedTuple):
    """L times the amplitudes' priors, as a sum of Gaussians with the weights exp(`log_terms`).

    In each, the amplitudes b have `triangle` @ (b, -1) = `axes` @ c, where the entries of c are
    independent, with means (g - 1) `pulls` / `stiffness` and variances 1 / `stiffness`.
    """

    log_terms: Array
    log_volume: float
    triangle: Array
    axes: Array
    pulls: Array
    g_minus_1: Array
    stiffness: Array

    @property
    def log_integral(self) -> float:
        """Return ln of the integral over the amplitudes."""
        return float(np.logaddexp.reduce(self.log_terms)) + self.log_volume

    def moments(self) -> tuple[Array, Array]:
        """Return the posterior mean and variance of each amplitude."""
        weights = np.exp(self.log_terms - np.logaddexp.reduce(self.log_terms))
        upper, fitted = self.triangle[:-1, :-1], self.triangle[:-1, -1:]
        best, axes = np.hsplit(blas.dtrsm(1.0, upper, np.hstack([fitted, self.axes])), [1])
        shifts = (self.g_minus_1[:, None] * self.pulls / self.stiffness) @ axes.T
        shift = weights @ shifts
        variances = (shifts - shift) ** 2 + (1 / self.stiffness) @ axes.T**2
        return best[:, 0] + shift, weights @ variances


def amplitude_mixture(
    form: Form, system: Array, under_form: Array, n_flat: int
) -> AmplitudeMixture:
    """Integrate over the amplitudes, where part of a `least_squares_system` has the density `form`.

    That part has the squares of the rows `under_form`, and the remainder is Gaussian. The form is a
    Gamma mixture of Gaussians exp(-g q / 2). One eigenproblem makes all of them diagonal.
    """
    triangle = triangle_of(system)
    least, triangle[-1, -1] = float(triangle[-1, -1]) ** 2, 1.0
    # About the best amplitudes at g = 1, so that nothing large cancels below.
    moves = blas.dtrsm(1.0, triangle, under_form, side=1)
    products = moves.T.dot(moves)
    shares, axes, _ = lapack.dsyev(products[:-1, :-1])
    pulls, quad = products[-1, :-1].dot(axes), float(products[-1, -1])
    squares = pulls * pulls

    # The misfit rises as g falls, and no peak lies below the g that its limit gives.
    most = quad
    for square, share in zip(squares.tolist(), shares.tolist(), strict=True):
        most += square * (2 - share) / max(1 - share, 1e-8) ** 2
    g_minus_1, log_mixing = _nodes(
        form, math.frexp(form.width + most)[1], min(moves.shape[0], len(shares))
    )
    stiffness = g_minus_1[:, None] * np.minimum(shares, 1.0) + 1
    misfit = g_minus_1 * (quad - g_minus_1 * (1 / stiffness).dot(squares))
    log_terms = log_mixing - (misfit + np.log(stiffness).sum(axis=1)) / 2
    log_det = np.log(np.abs(triangle.diagonal())).sum()
    log_volume = float((n_flat * math.log(2 * math.pi) - least) / 2 - log_det)
    return AmplitudeMixture(log_terms, log_volume, triangle, axes, pulls, g_minus_1, stiffness)


@lru_cache(maxsize=256)
def _nodes(form: Form, octave: int, count: int) -> tuple[Array, Array]:
    """Return g - 1 and ln(weights) of the mixture, for any q with width + q below 2^octave."""
    g, log_mixing = form.mixing(0.0, max(2.0**octave - form.width, 0.0), count)
    return g - 1, log_mixing
