"""Linear problems with a known answer, and how a posterior is scored on them."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import toeplitz

from ..common.arrays import Array
from ..stats.covariance.fitted_target import Components
from ..stats.covariance.sample import SampleCovariance
from ..stats.covariance.shrunk import ShrunkCovariance
from ..stats.covariance.smooth.grids import Places
from ..stats.likelihood.closed_form import solve_linear
from ..stats.likelihood.method import Method
from ..stats.likelihood.priors import LinearModel
from ..stats.templates import Templates, prepend_flat
from .draws import with_drawn_amplitudes


class FitScore(NamedTuple):
    """The scores of one fit. `level` is that of the least credible region that holds the truth.

    `size` is det(covariance)^(1 / 2k): the geometric mean of the errors on k parameters.
    """

    level: float
    size: float
    log_score: float
    alpha: float


@dataclass(frozen=True)
class Problem:
    """A linear model and its noise. The true parameters are zero, which loses nothing.

    Mocks and data are different rows of `pool`, if there is one. Otherwise they are drawn with the
    given covariance: Gaussian, or Student t with `freedom` degrees of freedom, or Poisson counts
    with these `means`.
    """

    design: Array
    covariance: Array
    pool: Array | None = None
    freedom: float | None = None
    nuisance: Templates | None = None
    places: Places | None = None
    means: Array | None = None
    # Those of the analytic target, where the problem has one.
    components: Components | None = None

    @classmethod
    def from_pool(cls, design: Array, mocks: Array, places: Places | None = None) -> "Problem":
        """Draw from real mocks. Their covariance is scaled so that its noise shrinks no errors."""
        sample, (p, k) = SampleCovariance.from_mocks(mocks), design.shape
        covariance = sample.dense() * (sample.n - 1) / (sample.n - 1 - p + k)
        return cls(design, covariance, sample.mocks, places=places)

    @property
    def templates(self) -> Templates:
        """Return the whole model: the parameters, with flat priors, then the nuisance terms."""
        return prepend_flat(self.design, self.nuisance)

    @property
    def model(self) -> LinearModel:
        """Return the templates, with every amplitude as a parameter."""
        return LinearModel(self.templates, np.eye(self.templates.count))

    def noise(self, count: int, rng: np.random.Generator) -> Array:
        """Draw `count` vectors of noise, as rows."""
        if self.pool is not None:
            return self.pool[rng.choice(len(self.pool), count, replace=False)]
        if self.means is not None:
            return rng.poisson(self.means, (count, len(self.means))) - self.means
        vectors = rng.standard_normal((count, len(self.covariance))) @ self._root
        if self.freedom is not None:
            vectors *= np.sqrt((self.freedom - 2) / rng.chisquare(self.freedom, (count, 1)))
        return vectors

    def with_nuisance(self, noise: Array, rng: np.random.Generator) -> Array:
        """Return data: rows of noise, plus nuisance terms drawn from their Gaussian priors."""
        return with_drawn_amplitudes(self.model, noise, rng)[0]

    def draw(self, n: int, rng: np.random.Generator) -> tuple[SampleCovariance, Array]:
        """Draw S from n mocks, and one data vector that took no part in it."""
        vectors = self.noise(n + 1, rng)
        return SampleCovariance.from_mocks(vectors[1:]), self.with_nuisance(vectors[:1], rng)[0]

    def score(
        self, shrunk: ShrunkCovariance, method: Method, data: Array, rng: np.random.Generator
    ) -> FitScore:
        """Fit one data vector in closed form, and score the joint posterior."""
        fit = solve_linear(shrunk, method, data, self.design, self.nuisance)
        mixture, truth = fit.mixture, np.zeros(self.design.shape[1])
        size = np.inf
        if np.isfinite(mixture.covariance).all():
            size = np.exp(np.linalg.slogdet(mixture.covariance)[1] / (2 * len(truth)))
        log_score = mixture.logpdf(truth[None])[0]
        return FitScore(mixture.mass_above(truth, rng), size, log_score, fit.alpha_mean)

    @cached_property
    def _root(self) -> Array:
        return np.linalg.cholesky(self.covariance).T


def autoregressive(p: int, rho: float) -> Array:
    """Return the p x p correlation matrix rho^|i - j|."""
    return toeplitz(rho ** np.arange(p))


def straight_line(z: Array) -> Array:
    """Return the design of an intercept and a slope in z."""
    return np.column_stack([np.ones_like(z), z])
