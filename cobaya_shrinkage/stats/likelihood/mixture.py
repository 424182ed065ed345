"""A finite mixture of multivariate Gaussians or Student t distributions.

The posterior of a linear model is one: see section 4.3 of the paper.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special, stats
from scipy.optimize import brentq

from ...common.arrays import Array
from ..forms import Form


@dataclass(frozen=True)
class Mixture:
    """Each component has a centre and a scale matrix `root @ root.T`, with a triangular root.

    All share `freedom`, which is infinite for Gaussians.
    """

    weights: Array
    centres: Array
    roots: Array
    freedom: float

    @property
    def mean(self) -> Array:
        """Return the weighted mean of the centres."""
        return self.weights @ self.centres

    @property
    def covariance(self) -> Array:
        """Return the covariance, which is infinite for 2 or fewer degrees of freedom."""
        k = self.centres.shape[1]
        if self.freedom <= 2:
            return np.full((k, k), np.inf)
        offsets = self.centres - self.mean
        within = np.einsum("c,cik,cjk->ij", self.weights, self.roots, self.roots)
        return within / (1 - 2 / self.freedom) + (self.weights * offsets.T) @ offsets

    def logpdf(self, points: Array) -> Array:
        """Return ln of the density at each row of `points`."""
        return np.logaddexp.reduce(self.log_terms(points), axis=0)

    def log_terms(self, points: Array) -> Array:
        """Return ln of each component's weighted density, with a column for each point."""
        return self._log_heights[:, None] + self._kernel.log_density(self._distances(points))

    def draw(self, uniform: Array, rng: np.random.Generator) -> Array:
        """Draw one point for each number in [0, 1), which picks the component."""
        picked = np.searchsorted(np.cumsum(self.weights)[:-1], uniform)
        noise = rng.standard_normal((len(picked), self.centres.shape[1]))
        if self.freedom < math.inf:
            noise /= np.sqrt(rng.chisquare(self.freedom, (len(picked), 1)) / self.freedom)
        return self.centres[picked] + np.einsum("nij,nj->ni", self.roots[picked], noise)

    def quantile(self, index: int, probability: float) -> float:
        """Return a quantile of one coordinate's marginal distribution."""
        centres, scales = self.centres[:, index], np.linalg.norm(self.roots[:, index], axis=1)
        standard = stats.norm if self.freedom == math.inf else stats.t(self.freedom)
        each = centres + scales * standard.ppf(probability)
        return brentq(
            lambda x: self.weights @ standard.cdf((x - centres) / scales) - probability,
            each.min() - scales.min(),
            each.max() + scales.min(),
            xtol=1e-10 * scales.min(),
        )

    def mass_above(self, point: Array, rng: np.random.Generator, draws: int = 400) -> float:
        """Return the level of the smallest highest-density region that holds `point`.

        Exact for one component; otherwise a rank among draws, uniform if the point is one too.
        """
        k = self.centres.shape[1]
        if len(self.weights) > 1:
            densities = self.logpdf(np.vstack([point, self.draw(rng.random(draws), rng)]))
            return ((densities[1:] > densities[0]).sum() + rng.random()) / (draws + 1)
        distance = self._distances(point[None]).item()
        if self.freedom == math.inf:
            return special.chdtr(k, distance)
        return special.fdtr(k, self.freedom, distance / k)

    @cached_property
    def _kernel(self) -> Form:
        width = 1.0 if self.freedom == math.inf else self.freedom
        return Form(0.0, self.freedom + self.centres.shape[1], width)

    @cached_property
    def _log_heights(self) -> Array:
        log_volumes = np.log(np.abs(np.diagonal(self.roots, axis1=1, axis2=2))).sum(axis=1)
        normalisation = self._kernel.integrated(self.centres.shape[1]).constant
        return np.log(self.weights) - log_volumes - normalisation

    @cached_property
    def _inverse_roots(self) -> Array:
        return np.linalg.inv(self.roots)

    def _distances(self, points: Array) -> Array:
        whitened = self._inverse_roots @ (points.T - self.centres[..., None])
        return (whitened * whitened).sum(axis=1)
