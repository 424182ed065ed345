"""Coordinates in which Sigma(alpha) = alpha S + (1 - alpha) T is diagonal."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import linalg

from ...common.arrays import Array
from .targets import Target


@dataclass(frozen=True)
class Basis:
    """With w = rotate(r) and d = variances(...): q = sum(w^2 / d). This class does not rotate.

    `eigenvalues` has one entry for each coordinate of w.
    """

    eigenvalues: Array
    log_det_target: float

    def rotate(self, columns: Array) -> Array:
        """The coordinates of a vector, or of each column of a matrix."""
        return columns

    def spanning(self, columns: Array) -> "Basis":
        """A basis in which `rotate(r + columns @ c)` is linear in c."""
        return self

    def variances(self, alpha: Any, rest: Any) -> Array:
        """`rest` is 1 - alpha, given apart because it can lie below alpha's rounding error.

        Numbers give a vector; columns of numbers give one row for each alpha.
        """
        variances = alpha * self.eigenvalues
        variances += rest
        return variances

    def log_det(self, variances: Array) -> Any:
        return self.log_det_target + np.log(variances).dot(self.multiplicities)

    @cached_property
    def multiplicities(self) -> Array:
        """How many directions each coordinate stands for."""
        return np.ones(len(self.eigenvalues))


@dataclass(frozen=True)
class Factor(Basis):
    """One fixed Sigma = U' U. With U packed, a solve reads half of what a rotation does."""

    packed: Array

    @classmethod
    def of(cls, matrix: Array) -> "Factor":
        """Overwrites `matrix`. Cholesky's accuracy does not depend on the units of the bins."""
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
        """(alpha S + rest T)^-1 times the columns."""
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
        """(alpha S + rest T)^-1 times the columns."""
        whitened = self.target.whiten(columns)
        excess = 1 / self.variances(alpha, rest)[:-1, None] - 1 / rest
        solved = whitened / rest + self.rows.T @ (excess * (self.rows @ whitened))
        return self.target.whiten(solved, transposed=True)
