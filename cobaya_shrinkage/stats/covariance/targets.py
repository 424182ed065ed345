"""The target T that S is shrunk towards. See section 4.1 of the paper."""

from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np
from scipy import linalg

from ...common.arrays import Array
from .sample import SampleCovariance, standardise

NAMED_TARGETS = ("spherical", "diagonal", "smooth")


@dataclass(frozen=True)
class Target:
    """A target T = L L'. A spherical or diagonal one has no `lower`, since L is diagonal."""

    kind: str
    variances: Array
    lower: Array | None = None
    # Whether T takes its shape from the mocks, and so is refitted for those held out.
    is_learned: ClassVar[bool] = False

    @property
    def log_det(self) -> float:
        """Return ln det T."""
        if self.lower is None:
            return float(np.log(self.variances).sum())
        return float(2 * np.log(self.lower.diagonal()).sum())

    def refitted(self, sample: SampleCovariance) -> "Target":
        """Return the target of the same kind for other mocks."""
        if self.lower is None:
            return make_target(self.kind, sample)
        return self if self.kind == "fixed" else _rescaled(self, sample)

    @cached_property
    def _inverse_deviations(self) -> Array:
        return self.variances**-0.5

    def whiten(self, columns: Array, transposed: bool = False) -> Array:
        """Return L^-1 (or L'^-1) times a vector or the columns of a matrix."""
        if self.lower is None:
            return (columns.T * self._inverse_deviations).T
        return linalg.solve_triangular(
            self.lower, columns, lower=True, trans=int(transposed), check_finite=False
        )

    def whiten_matrix(self, matrix: Array) -> Array:
        """Overwrite a symmetric M, and return a matrix with the lower triangle of L^-1 M L'^-1."""
        if self.lower is None:
            return standardise(matrix, self.variances).T
        return linalg.lapack.dsygst(matrix.T, self.lower, lower=1, overwrite_a=1)[0]

    def add_to(self, matrix: Array, weight: float) -> None:
        """Add `weight` times T to the matrix, in place."""
        if self.lower is None:
            matrix[np.diag_indices_from(matrix)] += weight * self.variances
        else:
            matrix += weight * (self.lower @ self.lower.T)


def make_target(choice: str | Array, sample: SampleCovariance, rescale: bool = False) -> Target:
    """Make a target from "spherical", "diagonal" or a positive-definite matrix."""
    if isinstance(choice, str):
        spherical = np.full(sample.p, sample.variances.mean())
        return Target(choice, {"spherical": spherical, "diagonal": sample.variances}[choice])
    lower = linalg.cholesky(choice, lower=True, check_finite=False)
    target = Target("fixed", choice.diagonal().copy(), lower)
    return _rescaled(target, sample) if rescale else target


def _rescaled(target: Target, sample: SampleCovariance) -> Target:
    assert target.lower is not None
    factor = np.trace(target.whiten_matrix(sample.dense())) / sample.p
    return Target("rescaled", factor * target.variances, np.sqrt(factor) * target.lower)
