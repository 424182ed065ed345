"""The smooth target, fitted by a given recipe.

See "The smooth target" in docs/method-targets.md.
"""

import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy import linalg, sparse

from ....common.arrays import Array
from ..sample import SampleCovariance
from ..targets import Target
from .broad_modes import BroadModes, Polynomials
from .neighbours import Regression
from .variances import VarianceSmoother

_ROUNDS = 3
# Of a broad mode: its variance over that which the neighbours give, and the logarithm of that.
_STRONG, _NEGLIGIBLE = 1.2, 0.01
# Up to this size one dense product whitens a vector faster than the sparse and broad steps.
_MOST_BINS_FOR_DENSE = 256


@dataclass(frozen=True)
class GridRecipe:
    """How the series of one grid are treated. With no smoother they keep their variances."""

    table: Array
    smoother: VarianceSmoother | None
    regression: Regression

    def describe(self) -> str:
        """Put the recipe in words."""
        windows, pooling = self.regression.windows, self.regression.pooling
        variances = "smoothed variances" if self.smoother else "the mocks' variances"
        line = f"{self.table.shape[1]} series of up to {len(self.table)} bins: {variances}, "
        if windows.reach == 0 and windows.width == 1:
            return line + "no correlations"
        among = "across series" if windows.width > 1 else "within each series"
        extent = "all bins" if pooling == math.inf else f"a width of {pooling:g} bins"
        return line + f"correlations {among} to a lag of {windows.reach}, pooled over {extent}"


@dataclass(frozen=True)
class Recipe:
    """A recipe for each grid, and the polynomials among which broad modes are sought, if any."""

    grids: tuple[GridRecipe, ...]
    polynomials: Polynomials | None

    def fit(self, sample: SampleCovariance) -> "SmoothTarget":
        """Fit the variances, the neighbours and the broad modes to these mocks."""
        root, unseen = root_and_unseen(sample)
        freedom = sample.freedom
        variances, whitener, log_det = self._banded(root, unseen, freedom)
        modes = BroadModes(np.zeros((sample.p, 0)), np.zeros(0))
        if self.polynomials is not None:
            deviations = np.sqrt(variances)
            modes = self.polynomials.modes(deviations, root, whitener, freedom)
            # The neighbours took up a part of any strong mode, so the two are fitted in turn.
            for _ in range(_ROUNDS if modes.variances.max() > _STRONG else 0):
                _, whitener, log_det = self._banded(
                    modes.removed_from(root, whitener), unseen, freedom
                )
                modes = self.polynomials.modes(deviations, root, whitener, freedom)
        # Each mode costs every step two passes over the bins.
        used = np.abs(np.log(modes.variances)) > _NEGLIGIBLE
        modes = BroadModes(modes.shapes[:, used], modes.variances[used])
        return SmoothTarget(
            "smooth",
            variances,
            recipe=self,
            banded=whitener,
            modes=whitener @ modes.shapes,
            gains=modes.variances**-0.5 - 1,
            log_volume=log_det + float(np.log(modes.variances).sum()),
        )

    def _banded(
        self, root: Array, unseen: Array, freedom: float
    ) -> tuple[Array, sparse.csr_array, float]:
        """The variances, a whitener that is triangular in the grids' order, and ln det."""
        variances = _squares(root) + unseen
        for grid in self.grids:
            variances = grid.smoother(variances, root, freedom) if grid.smoother else variances
        deviations, log_det = np.sqrt(variances), np.log(variances).sum()
        standard, entries = root / deviations[:, None], []
        for grid in self.grids:
            blocks = grid.regression.windows.blocks(standard, unseen / variances)
            whiteners, log_pivots = grid.regression.whiteners(blocks, freedom)
            used, rows, columns = grid.regression.entries
            entries.append((whiteners[used] / deviations[columns], rows, columns))
            log_det -= 2 * log_pivots
        values, rows, columns = map(np.concatenate, zip(*entries, strict=True))
        return variances, sparse.csr_array((values, (rows, columns)), (len(root),) * 2), log_det


@dataclass(frozen=True, kw_only=True)
class SmoothTarget(Target):
    """T^-1/2 = (1 + modes diag(gains) modes') banded. `variances` are close to T's diagonal."""

    recipe: Recipe
    banded: sparse.csr_array
    modes: Array
    gains: Array
    log_volume: float
    stand_ins: Array | None = field(default=None, repr=False)
    is_learned = True

    @property
    def log_det(self) -> float:
        return self.log_volume

    def describe(self) -> str:
        """Say what was chosen for each grid, and how many strong broad modes were found."""
        count = int(((1 + self.gains) ** -2 > _STRONG).sum())
        parts = [grid.describe() for grid in self.recipe.grids]
        return "; ".join([*parts, f"{count or 'no'} broad mode{'' if count == 1 else 's'}"])

    def refitted(self, sample: SampleCovariance) -> "SmoothTarget":
        return self.recipe.fit(sample)

    def whiten(self, columns: Array, transposed: bool = False) -> Array:
        if len(columns) <= _MOST_BINS_FOR_DENSE:
            return (self._dense.T if transposed else self._dense).dot(columns)
        if transposed:
            return self.banded.T @ self._without_modes(columns)
        return self._without_modes(self.banded @ columns)

    def whiten_matrix(self, matrix: Array) -> Array:
        return self.whiten(self.whiten(matrix).T)

    def add_to(self, matrix: Array, weight: float) -> None:
        deviations = np.sqrt(self.variances)
        root = linalg.inv(self.whiten(np.diag(deviations)), overwrite_a=True, check_finite=False)
        root *= deviations[:, None]
        matrix += weight * (root @ root.T)

    def _without_modes(self, columns: Array) -> Array:
        if not self.gains.size:
            return columns
        return columns + self.modes @ ((columns.T @ self.modes) * self.gains).T

    @cached_property
    def _dense(self) -> Array:
        return self._without_modes(self.banded.toarray())


def root_and_unseen(sample: SampleCovariance) -> tuple[Array, Array]:
    """Return a root of S with a row for each bin, and the variance of each that it lacks.

    That is not zero only where `SampleCovariance.splits` restored the variance of a lone bin.
    """
    root = np.ascontiguousarray(sample.root().T)
    return root, (sample.variances - _squares(root)).clip(0)


def _squares(root: Array) -> Array:
    return np.einsum("ij,ij->i", root, root)
