"""Coordinates in which Sigma(alpha) = alpha S + (1 - alpha) T is diagonal.

See "One decomposition" in docs/method.md.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import linalg

from ...common.arrays import Array
from .targets import Target


@dataclass(frozen=True)
class Basis:
    """Coordinates w = rotate(r) with variances d, so that q = sum(w^2 / d).

    `eigenvalues` has one entry for each coordinate of w. This base class leaves r as it is.
    """

    eigenvalues: Array
    log_det_target: float

    def rotate(self, columns: Array) -> Array:
        """Return the coordinates of a vector, or of each column of a matrix."""
        return columns

    def spanning(self, columns: Array) -> "Basis":
        """Return a basis in which `rotate(r + columns @ c)` is linear in c."""
        return self

    def variances(self, alpha: float | Array, rest: float | Array) -> Array:
        """Return the variances d: a vector for one alpha, or a row for each in a column of them.

        `rest` is 1 - alpha, given apart because it can lie below alpha's rounding error.
        """
        variances = alpha * self.eigenvalues
        variances += rest
        return variances

    def log_det(self, variances: Array) -> Array:
        """Return ln det Sigma, given the result of `variances`."""
        return self.log_det_target + np.log(variances).dot(self.multiplicities)

    @cached_property
    def multiplicities(self) -> Array:
        """Count the directions that each coordinate stands for."""
        return np.ones(len(self.eigenvalues))


@dataclass(frozen=True)
class Factor(Basis):
    """One fixed Sigma = U' U. With U packed, a solve reads half of what a rotation does."""

    packed: Array

    @classmethod
    def of(cls, matrix: Array) -> "Factor":
        """Factorise and overwrite `matrix`. The accuracy does not depend on the bins' units."""
        upper = linalg.cholesky(matrix.T, overwrite_a=True, check_finite=False)
        log_det = 2 * np.log(upper.diagonal()).sum()
        return cls(np.ones(len(upper)), log_det, linalg.lapack.dtrttp(upper)[0])

    def rotate(self, columns: Array) -> Array:
        if columns.ndim == 1:
            return linalg.blas.dtpsv(len(columns), self.packed, columns, trans=1)
        upper = linalg.lapack.dtpttr(len(columns), self.packed)[0]
        return linalg.solve_triangular(upper, columns, trans=1, check_finite=False)


@dataclass(frozen=True)
class DenseSpectrum(Basis):
    """S V = T V diag(eigenvalues) with V' T V = I; `rotation` is V'."""

    rotation: Array

    def rotate(self, columns: Array) -> Array:
        return self.rotation.dot(columns)

    def solve(self, columns: Array, alpha: float, rest: float) -> Array:
        """Return (alpha S + rest T)^-1 times the columns."""
        return self.rotation.T @ (self.rotate(columns) / self.variances(alpha, rest)[:, None])


@dataclass(frozen=True)
class ThinSpectrum(Basis):
    """For a singular S: orthonormal `rows` that span the whitened mocks, and no p x p matrix.

    All other directions have eigenvalue 0, so only the length of a vector's part in them
    matters. That length is the last coordinate.
    """

    target: Target
    rows: Array

    def rotate(self, columns: Array) -> Array:
        whitened = self.target.whiten(columns)
        inside = self.rows.dot(whitened)
        if whitened.ndim == 1:
            total = whitened.dot(whitened)
            outside = total - inside.dot(inside)
            # Pythagoras saves a pass over the rows, unless it cancels too many digits.
            if outside > 1e-3 * total:
                return np.concatenate([inside, [math.sqrt(outside)]])
        length = np.linalg.norm(whitened - self.rows.T @ inside, axis=0)
        return np.concatenate([inside, length[None]])

    def spanning(self, columns: Array) -> "ThinSpectrum":
        known, p = self.rows.shape
        if known + columns.shape[1] >= p:
            extra = linalg.qr(self.rows.T)[0][:, known:]
        else:
            extra = self.target.whiten(columns)
            # Repeated, since a column inside the present span leaves only rounding noise.
            for _ in range(3):
                extra = np.linalg.qr(extra - self.rows.T @ (self.rows @ extra))[0]
        eigenvalues = np.append(self.eigenvalues, np.zeros(extra.shape[1]))
        return replace(self, eigenvalues=eigenvalues, rows=np.vstack([self.rows, extra.T]))

    @cached_property
    def multiplicities(self) -> Array:
        known, p = self.rows.shape
        return np.append(np.ones(known), p - known)

    def solve(self, columns: Array, alpha: float, rest: float) -> Array:
        """Return (alpha S + rest T)^-1 times the columns."""
        whitened = self.target.whiten(columns)
        excess = 1 / self.variances(alpha, rest)[:-1, None] - 1 / rest
        solved = whitened / rest + self.rows.T @ (excess * (self.rows @ whitened))
        return self.target.whiten(solved, transposed=True)
