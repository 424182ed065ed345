"""Weak signals, whose posteriors are far from Gaussian, on a grid of two parameters."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import softmax

from ...common.arrays import Array
from ...common.errors import InputError
from ...stats.covariance.shrunk import ShrunkCovariance
from ...stats.likelihood.method import Method
from ...stats.likelihood.residual_likelihood import FixedAlpha, ResidualLikelihood, make_likelihood
from ...trials.analysis import TrialMocks, as_if_exact
from ...trials.marginals import MarginalScores
from ...trials.problems import Problem
from .linear import score_table
from .methods import ANALYTIC, EXPORTED, PAPER, prepare

_DATA_VECTORS = 12


@dataclass(frozen=True)
class GridCase:
    """A mean of amplitude times shape(position). `problem` gives the noise and any broadband.

    The truth is drawn from the flat prior, so the true covariance covers exactly.
    """

    name: str
    problem: Problem
    n: int
    amplitudes: Array
    positions: Array
    shapes: Array

    @property
    def p(self) -> int:
        """Return the number of bins."""
        return self.shapes.shape[1]

    def trial(self, methods: Sequence[str], rng: np.random.Generator) -> Array:
        """Score the methods as `LinearCase` does, with derivatives at each vector's best fit."""
        problem, means = self.problem, self.amplitudes[:, None, None] * self.shapes
        mocks, noise = np.split(problem.noise(self.n + _DATA_VECTORS, rng), [self.n])
        truths = rng.integers(means.shape[:2], size=(_DATA_VECTORS, 2))
        data = means[tuple(truths.T)] + noise
        ties = rng.random((_DATA_VECTORS, 3))
        drawn = TrialMocks(mocks, problem.places)

        def marginals(shrunk: ShrunkCovariance, method: Method) -> MarginalScores:
            rows = zip(self._posteriors(shrunk, method, data), truths, ties, strict=True)
            scores = [self._score(*row) for row in rows]
            return MarginalScores(*map(np.array, zip(*scores, strict=True)))

        found = {}
        for name in methods:
            # These cases have no analytic target, and integrating over alpha at every point of
            # the grid would take most of the study.
            if name not in (PAPER, ANALYTIC, EXPORTED):
                with suppress(InputError):
                    found[name] = marginals(*prepare(name, drawn, 2, rng))
        return score_table(methods, found, marginals(*as_if_exact(problem.covariance)))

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
        fixed = replace(method, shrinkage=pilot.alpha)
        bests = [each.max(axis=0).argmax() for each in posteriors]
        columns = (np.column_stack([self.shapes[best], slopes[best]]) for best in bests)
        likelihoods = (make_likelihood(shrunk, fixed, broadband, each) for each in columns)
        return list(map(self._posterior, likelihoods, data))

    def _posterior(self, likelihood: ResidualLikelihood, data: Array) -> Array:
        residuals = (data - self.amplitudes[:, None, None] * self.shapes).reshape(-1, self.p)
        log_likes = likelihood(likelihood.basis.rotate(residuals.T).T).log_like
        return softmax(log_likes).reshape(len(self.amplitudes), -1)

    def _score(self, masses: Array, truth: Array, ties: Array) -> tuple[list[float], ...]:
        """A row of MarginalScores. `ties` place the truth within its cell of the grid."""
        own = masses[tuple(truth)]
        levels, errors, offsets = [], [], []
        for axis, values in enumerate((self.amplitudes, self.positions)):
            marginal, index = masses.sum(axis=1 - axis), truth[axis]
            levels.append(abs(2 * (marginal[:index].sum() + ties[axis] * marginal[index]) - 1))
            errors.append(np.sqrt(marginal @ (values - marginal @ values) ** 2))
            offsets.append(marginal @ values - values[index])
        return levels, [masses[masses > own].sum() + ties[2] * own], errors, offsets
