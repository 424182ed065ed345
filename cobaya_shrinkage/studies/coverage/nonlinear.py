"""Weak signals, whose posteriors are far from Gaussian, on a grid of two parameters."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import softmax

from ...common.arrays import Array
from ...common.errors import InputError
from ...stats.covariance.sample import SampleCovariance
from ...stats.covariance.shrunk import ShrunkCovariance
from ...stats.covariance.smooth.grids import Places
from ...stats.likelihood.method import Method
from ...stats.likelihood.residual_likelihood import FixedAlpha, ResidualLikelihood, make_likelihood
from ...trials.marginals import Marginals
from ...trials.problems import Problem
from .linear import summary
from .methods import ANALYTIC, EXPORTED, PAPER, as_if_exact, prepare

_DATA_VECTORS = 12


@dataclass(frozen=True)
class GridCase:
    """The mean is amplitude times shape(place). `problem` gives the noise and any broadband.

    The truth is drawn from the flat prior, so the true covariance covers exactly.
    """

    name: str
    problem: Problem
    n: int
    amplitudes: Array
    places: Array
    shapes: Array

    @property
    def p(self) -> int:
        return self.shapes.shape[1]

    def trial(self, methods: Sequence[str], rng: np.random.Generator) -> Array:
        """As `LinearCase.trial`. The derivatives are taken at each data vector's own best fit."""
        problem, means = self.problem, self.amplitudes[:, None, None] * self.shapes
        mocks, noise = np.split(problem.noise(self.n + _DATA_VECTORS, rng), [self.n])
        truths = rng.integers(means.shape[:2], size=(_DATA_VECTORS, 2))
        data, ties = means[tuple(truths.T)] + noise, rng.random((_DATA_VECTORS, 3))
        sample, places = (
            SampleCovariance.from_mocks(mocks),
            problem.places or Places.in_order(self.p),
        )

        def marginals(shrunk: ShrunkCovariance, method: Method) -> Marginals:
            rows = zip(self._posteriors(shrunk, method, data), truths, ties, strict=True)
            return Marginals(*map(np.array, zip(*(self._score(*row) for row in rows), strict=True)))

        ideal = marginals(*as_if_exact(problem.covariance))
        scores = np.tile(summary(ideal, ideal), (1 + len(methods), 1))
        scores[1:] = np.nan
        for i, name in enumerate(methods, start=1):
            # Integrating over alpha at every point of the grid would take most of the study.
            if name not in (PAPER, ANALYTIC, EXPORTED):
                with suppress(InputError):
                    scores[i] = summary(marginals(*prepare(name, sample, places, 2, rng)), ideal)
        return scores

    def _posteriors(self, shrunk: ShrunkCovariance, method: Method, data: Array) -> list[Array]:
        broadband, slopes = self.problem.nuisance, np.gradient(self.shapes, axis=0)
        calibrated = method.form == "calibrated"
        pilot = make_likelihood(
            shrunk, replace(method, form="gaussian") if calibrated else method, broadband
        )
        assert isinstance(pilot, FixedAlpha)
        posteriors = [self._posterior(pilot, each) for each in data]
        if not calibrated:
            return posteriors
        fixed, bests = (
            replace(method, shrinkage=pilot.alpha),
            [each.max(axis=0).argmax() for each in posteriors],
        )
        columns = (np.column_stack([self.shapes[best], slopes[best]]) for best in bests)
        likelihoods = (make_likelihood(shrunk, fixed, broadband, each) for each in columns)
        return list(map(self._posterior, likelihoods, data))

    def _posterior(self, likelihood: ResidualLikelihood, data: Array) -> Array:
        residuals = (data - self.amplitudes[:, None, None] * self.shapes).reshape(-1, self.p)
        log_likes = likelihood(likelihood.basis.rotate(residuals.T).T).log_like
        return softmax(log_likes).reshape(len(self.amplitudes), -1)

    def _score(self, masses: Array, truth: Array, ties: Array) -> tuple[list[float], ...]:
        """A row of Marginals. `ties` place the truth within its cell of the grid."""
        own = masses[tuple(truth)]
        levels, errors, offsets = [], [], []
        for axis, values in enumerate((self.amplitudes, self.places)):
            marginal, index = masses.sum(axis=1 - axis), truth[axis]
            levels.append(abs(2 * (marginal[:index].sum() + ties[axis] * marginal[index]) - 1))
            errors.append(np.sqrt(marginal @ (values - marginal @ values) ** 2))
            offsets.append(marginal @ values - values[index])
        return levels, [masses[masses > own].sum() + ties[2] * own], errors, offsets
