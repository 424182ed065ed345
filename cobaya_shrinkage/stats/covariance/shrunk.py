"""The covariances between T and S, decomposed once for every alpha.

See section 4.1 of the paper, and "One decomposition" in docs/method.md.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg

from ...common.arrays import Array
from .diagonal_bases import Basis, DenseSpectrum, Factor, ThinSpectrum
from .fitted_target import Components
from .folds import Folds
from .sample import SampleCovariance
from .smooth.choice import smooth_target
from .smooth.grids import Places
from .smooth.target import SmoothTarget
from .targets import Target, make_target

# eigh errs by 1e-16 of the largest eigenvalue. An SVD of a root of S loses half as many digits.
_LEAST_RATIO_FOR_EIGH = 1e-6
_NULL_SINGULAR_VALUE = 1e-12


@dataclass(frozen=True)
class ShrunkCovariance:
    """The family of covariances Sigma(alpha) = alpha S + (1 - alpha) T."""

    sample: SampleCovariance
    target: Target

    @classmethod
    def towards(
        cls,
        target: str | Array | Components,
        sample: SampleCovariance,
        rescale: bool = False,
        places: Places | None = None,
    ) -> "ShrunkCovariance":
        """Make T from a name, a matrix or components. Only the smooth one reads `places`."""
        if isinstance(target, Components):
            target.check_enough_mocks(sample)
            return cls(sample, target.fit(sample))
        if isinstance(target, str) and target == "smooth":
            return cls(sample, smooth_target(sample, places))
        return cls(sample, make_target(target, sample, rescale))

    @cached_property
    def spectrum(self) -> DenseSpectrum | ThinSpectrum:
        """Solve S V = T V diag(eigenvalues), which makes Sigma diagonal for every alpha."""
        log_det = self.target.log_det
        if self.sample.singular:
            values, vectors = self._by_svd()
            rank = min(self.sample.rank, (values > _NULL_SINGULAR_VALUE**2 * values[0]).sum())
            rows = np.ascontiguousarray(vectors[:, :rank].T)
            return ThinSpectrum(np.append(values[:rank], 0.0), log_det, self.target, rows)
        values, vectors = linalg.eigh(
            self.target.whiten_matrix(self.sample.dense()),
            overwrite_a=True,
            check_finite=False,
            driver="evd",
        )
        if values[0] < _LEAST_RATIO_FOR_EIGH * values[-1]:
            del vectors
            values, vectors = self._by_svd()
        rotation = self.target.whiten(vectors, transposed=True).T
        return DenseSpectrum(values, log_det, _aligned_columns(rotation))

    @cached_property
    def mocks(self) -> Array:
        """Return the centred mocks, or their stand-ins where only S is known."""
        if isinstance(self.target, SmoothTarget) and self.target.stand_ins is not None:
            return self.target.stand_ins
        return self.sample.mocks_or_stand_ins()

    @cached_property
    def folds(self) -> Folds | None:
        """Return the refitted folds, or None if single mocks can be left out without a refit."""
        if not self.target.is_learned and self.sample.group_size == 1:
            return None
        sample = self.sample
        return Folds(sample.from_mocks(self.mocks) if sample.mocks is None else sample, self.target)

    def eigenvalues_at(self, alpha: float) -> Array:
        """Return all p eigenvalues of T^-1 Sigma(alpha), the largest first."""
        nonzero = np.sort(self.spectrum.eigenvalues[self.spectrum.eigenvalues > 0])[::-1]
        return alpha * np.pad(nonzero, (0, self.sample.p - len(nonzero))) + (1 - alpha)

    def condition_number(self, alpha: float) -> float:
        """Return the condition number of T^-1 Sigma(alpha): for a spherical T, Sigma's own."""
        values = self.eigenvalues_at(alpha)
        return float(values[0] / values[-1]) if values[-1] > 0 else np.inf

    def dense(self, alpha: float) -> Array:
        """Return Sigma(alpha) as a new p x p array."""
        matrix = self.sample.dense()
        if alpha < 1:
            matrix *= alpha
            self.target.add_to(matrix, 1 - alpha)
        return matrix

    def basis_at(self, alpha: float) -> Basis:
        """Return the fastest basis for one fixed alpha."""
        return self.spectrum if self.sample.singular else Factor.of(self.dense(alpha))

    def whiten(self, alpha: float, columns: Array) -> Array:
        """Whiten the columns by Sigma(alpha). Only those of one call share their coordinates."""
        basis = self.spectrum.spanning(columns)
        return basis.variances(alpha, 1 - alpha)[:, None] ** -0.5 * basis.rotate(columns)

    def _by_svd(self) -> tuple[Array, Array]:
        root = self.target.whiten(self.sample.root().T)
        vectors, singular_values, _ = linalg.svd(
            root, full_matrices=False, overwrite_a=True, check_finite=False
        )
        return singular_values**2, vectors


def _aligned_columns(matrix: Array) -> Array:
    """A column-major copy that starts on a cache line, which BLAS multiplies a tenth faster."""
    buffer = np.empty(matrix.size + 8)
    start = -buffer.ctypes.data % 64 // buffer.itemsize
    aligned = buffer[start : start + matrix.size].reshape(matrix.shape, order="F")
    aligned[:] = matrix
    return aligned
