"""Modes that are weak in each bin but add up along a series, such as super-sample variance.

See "Add the broad modes" in docs/method-targets.md.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np
from scipy import sparse
from scipy.special import digamma, eval_legendre, polygamma, softmax

from ....common.arrays import Array
from .grids import columns_of

_HIGHEST_DEGREE = 4
# A shorter series gets a lower degree, or its polynomials would not be broad.
_BINS_FOR_A_POLYNOMIAL = 3
_MOST_POLYNOMIALS = 200
# The priors, a row for each: the size of a departure at degree 0, its fall with each degree and
# between series, and by how many sizes the variance at degree 0 is expected to be in excess.
_SIZES, _FALLS, _CROSSINGS, _EXCESSES = np.array(
    list(product(np.geomspace(0.03, 3, 7), (0.25, 0.5, 1), (0.1, 0.3, 1), (0, 2)))
).T[..., None]


@dataclass(frozen=True)
class BroadModes:
    """`shapes` (p x d) are orthonormal once whitened, and the mocks have `variances` along them."""

    shapes: Array
    variances: Array

    def removed_from(self, root: Array, whitener: sparse.csr_array) -> Array:
        """Return a root of the covariance that is expected without these modes' excess."""
        strong = self.variances > 1
        shapes, share = self.shapes[:, strong], 1 - 1 / self.variances[strong]
        amplitudes = (whitener.T @ (whitener @ shapes)).T @ root
        return np.hstack([root - (shapes * share) @ amplitudes, shapes * np.sqrt(share)])


@dataclass(frozen=True, eq=False)
class Polynomials:
    """Legendre polynomials along each series, as columns, the broadest first."""

    columns: Array
    degrees: Array
    series: Array

    @classmethod
    def along(cls, tables: list[Array], freedom: float) -> "Polynomials | None":
        """Go to the highest degree that the mocks can measure. Return None if there is none."""
        every = [bins for table in tables for bins in columns_of(table)]
        terms: list[tuple[int, int]] = []
        for degree in range(_HIGHEST_DEGREE + 1):
            least = _BINS_FOR_A_POLYNOMIAL * (degree + 1)
            more = [(degree, i) for i, bins in enumerate(every) if len(bins) >= least]
            if len(terms) + len(more) > min(freedom / 2, _MOST_POLYNOMIALS):
                break
            terms += more
        if not terms:
            return None
        columns = np.zeros((sum(map(len, every)), len(terms)))
        for j, (degree, i) in enumerate(terms):
            columns[every[i], j] = eval_legendre(degree, np.linspace(-1, 1, len(every[i])))
        return cls(columns, *np.array(terms).T)

    def modes(
        self, deviations: Array, root: Array, whitener: sparse.csr_array, freedom: float
    ) -> BroadModes:
        """Measure the mocks' variance along the polynomials, over that which `whitener` expects."""
        shapes = self.columns * deviations[:, None]
        frame, triangle = np.linalg.qr(whitener @ shapes)
        amplitudes = (whitener.T @ frame).T @ root
        variances, axes = np.linalg.eigh(self._shrunk(amplitudes @ amplitudes.T, freedom))
        return BroadModes(shapes @ np.linalg.solve(triangle, axes), variances)

    def _shrunk(self, measured: Array, freedom: float) -> Array:
        """The posterior mean of a covariance that the neighbours alone would make the identity.

        In its factors L D L', the entries of L and ln D have independent noise (Bartlett), so
        each is shrunk by itself. The result is averaged over the priors.
        """
        count, priors = len(measured), self._priors
        rows, columns = self._entries
        lower = np.linalg.cholesky(measured + 1e-9 * np.diag(1 + measured.diagonal()))
        halves, pivots = (freedom - np.arange(count)) / 2, lower.diagonal()
        logs = 2 * np.log(pivots) - digamma(halves) + np.log(freedom / 2)
        values = np.append(logs, (lower / pivots)[rows, columns])
        slope_noise = np.exp(logs[rows] - logs[columns]) / (2 * halves[columns])
        noise = np.append(polygamma(1, halves), slope_noise)
        totals, centres = priors + noise, np.zeros_like(priors)
        centres[:, :count] = _EXCESSES * _SIZES * (self.degrees == 0)
        posterior = softmax(-(np.log(totals) + (values - centres) ** 2 / totals).sum(axis=1) / 2)
        kept = posterior @ (priors / totals)
        means = kept * values + posterior @ (centres * noise / totals)
        variances, slopes = np.exp((means + kept * noise / 2)[:count]), np.eye(count)
        slopes[rows, columns] = means[count:]
        doubt = np.bincount(rows, (kept * noise)[count:] * variances[columns], count)
        return (slopes * variances) @ slopes.T + np.diag(doubt)

    @cached_property
    def _entries(self) -> tuple[Array, ...]:
        return np.tril_indices(len(self.degrees), -1)

    @cached_property
    def _priors(self) -> Array:
        """A row for each prior: the variances of ln D, and then of the entries of L."""
        rows, columns = self._entries
        sizes = _SIZES * _FALLS**self.degrees
        crossings = np.where(self.series[rows] == self.series[columns], 1, _CROSSINGS**2)
        return np.hstack([sizes**2, sizes[:, rows] * sizes[:, columns] * crossings / 2])
