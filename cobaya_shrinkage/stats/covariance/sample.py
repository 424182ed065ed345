"""The sample covariance S, held as mocks or as a matrix.

See section 2.1 of the paper, and "Related mocks" in docs/method-mocks.md.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import linalg

from ...common.arrays import Array
from .lone_values import lone_threshold
from .related_mocks import grouped_freedom, shared_fraction

_AS_GOOD_AS_EXACT = 10**6


class Split(NamedTuple):
    """The mocks of one fold, and the S of the others.

    `held_out` are less the training mean, and scaled to the variance of new data.
    """

    training: "SampleCovariance"
    held_out: Array


@dataclass(frozen=True)
class SampleCovariance:
    """S from n mocks. Exactly one of `mocks` (centred, n x p) and `matrix` (p x p) is set.

    Each `group_size` consecutive mocks are related, and their mean has `shared` of the variance.
    """

    n: int
    variances: Array
    mocks: Array | None = None
    matrix: Array | None = None
    group_size: int = 1
    shared: float = 1.0
    is_exact: bool = False

    @classmethod
    def from_mocks(
        cls, mocks: Array, scale: float = 1.0, group_size: int = 1, shared: float | None = None
    ) -> "SampleCovariance":
        """Estimate S from rows of mocks, times `scale`. `shared` is measured unless it is given."""
        centred = mocks - mocks.mean(axis=0)
        centred *= np.sqrt(scale)
        if shared is None:
            shared = shared_fraction(centred, group_size) if group_size > 1 else 1.0
        n = len(mocks)
        variances = np.einsum("ij,ij->j", centred, centred) / (n - group_size * shared)
        return cls(n, variances, centred, None, group_size, shared)

    @classmethod
    def from_matrix(cls, matrix: Array, n: int) -> "SampleCovariance":
        """Hold an S that was estimated from n mocks."""
        return cls(n, matrix.diagonal().copy(), matrix=matrix)

    @classmethod
    def exact(cls, matrix: Array) -> "SampleCovariance":
        """Hold a covariance that has no noise. Formulae that need an n get a very large one."""
        return cls(_AS_GOOD_AS_EXACT, matrix.diagonal().copy(), matrix=matrix, is_exact=True)

    @property
    def p(self) -> int:
        """Return the number of bins."""
        return len(self.variances)

    @property
    def singular(self) -> bool:
        """Say whether the mocks are too few for S to have an inverse."""
        return self.n <= self.p

    @property
    def rank(self) -> int:
        """Return the rank that S has if no mocks or bins repeat others."""
        return min(self.n - 1, self.p)

    @property
    def groups(self) -> int:
        """Count the groups, which are independent of each other."""
        return self.n // self.group_size

    @property
    def divisor(self) -> float:
        """Return the divisor that makes S unbiased. It is n - 1 for independent mocks."""
        return self.n - self.group_size * self.shared

    @property
    def freedom(self) -> float:
        """Return the degrees of freedom of each entry of S."""
        if self.group_size == 1:
            return self.n - 1
        return grouped_freedom(self.n, self.group_size, self.shared)

    @property
    def independent(self) -> int:
        """Return how many independent mocks these are worth: the n of the forms."""
        if self.group_size == 1:
            return self.n
        return 1 + round(grouped_freedom(self.n, self.group_size, self.shared, self.p))

    def splits(self, folds: int) -> Iterator[Split]:
        """Hold out consecutive runs of whole groups in turn."""
        assert self.mocks is not None
        edges = np.linspace(0, self.groups, min(folds, self.groups) + 1).round().astype(int)
        for start, stop in pairwise(edges * self.group_size):
            kept = np.delete(self.mocks, slice(start, stop), axis=0)
            training = self.from_mocks(kept, 1.0, self.group_size, self.shared)
            least = lone_threshold(training.groups - 1, self.groups - 1) * self.variances
            variances = np.where(training.variances < least, self.variances, training.variances)
            held_out = self.mocks[start:stop] - kept.mean(axis=0)
            held_out /= np.sqrt(1 + self.shared / training.groups)
            yield Split(replace(training, variances=variances), held_out)

    def dense(self) -> Array:
        """Return S as a new p x p array, which the caller may overwrite."""
        if self.mocks is None:
            return np.array(self.matrix, order="C")
        matrix = self.mocks.T @ self.mocks
        matrix /= self.divisor
        return matrix

    def correlation(self) -> Array:
        """Return the correlation matrix of S, as a new array."""
        return standardise(self.dense(), self.variances)

    def root(self) -> Array:
        """Return a new array R with R'R = S."""
        if self.mocks is not None:
            return self.mocks / np.sqrt(self.divisor)
        values, vectors = linalg.eigh(self.correlation().T, overwrite_a=True, driver="evd")
        rows = vectors[:, -self.rank :].T
        # LAPACK's signs are arbitrary, and stand-in mocks must be the same on every machine.
        signs = np.sign(rows[np.arange(self.rank), np.abs(rows).argmax(axis=1)])
        lengths = signs * np.sqrt(values[-self.rank :].clip(0))
        return lengths[:, None] * rows * np.sqrt(self.variances)

    def mocks_or_stand_ins(self, seed: int = 0) -> Array:
        """Return the centred mocks, or draw Gaussian ones that have exactly this covariance."""
        if self.mocks is not None:
            return self.mocks
        # RandomState's stream is frozen across NumPy releases, so stored chains stay valid.
        noise = np.random.RandomState(seed).standard_normal((self.n, self.rank))
        frame, triangle = np.linalg.qr(noise - noise.mean(axis=0))
        return np.sqrt(self.n - 1) * (frame * np.sign(triangle.diagonal())) @ self.root()

    def stand_ins_in_order(self, order: Array) -> Array:
        """Draw stand-in mocks that are a function of S with its bins in this order.

        They do not depend on the choice of eigenvectors, even where eigenvalues are equal.
        """
        deviations = np.sqrt(self.variances)
        root = self.root() / deviations
        axes = root / np.linalg.norm(root, axis=1, keepdims=True).clip(np.finfo(float).tiny)
        noise = np.random.RandomState(0).standard_normal((self.n, self.p))
        noise = (noise - noise.mean(axis=0)) @ axes[:, order].T
        return np.sqrt(self.n - 1) * linalg.polar(noise)[0] @ root * deviations


def standardise(matrix: Array, variances: Array) -> Array:
    """Divide rows and columns by the standard deviations, in place."""
    deviations = np.sqrt(variances)
    matrix /= deviations
    matrix /= deviations[:, None]
    return matrix
