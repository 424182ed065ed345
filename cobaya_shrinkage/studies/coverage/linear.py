"""A linear model: each set of mocks is fitted once, and scored on many other data vectors."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from ...common.arrays import Array
from ...common.errors import InputError
from ...stats.likelihood.gaussian_equivalent import equivalent_covariance
from ...stats.likelihood.priors import constrained_count
from ...stats.likelihood.residual_likelihood import Calibrated, ResidualLikelihood, make_likelihood
from ...trials.analysis import TrialMocks, as_if_exact
from ...trials.marginals import MarginalScores, score_marginals
from ...trials.problems import Problem
from .methods import ANALYTIC, CALIBRATED, EXPORTED, prepare

# `scatter` is squared until it has been averaged.
SCORES = ("95% 1-D", "95% 2-D", "68% 1-D", "68% 2-D", "errors", "scatter")
OF_EACH = ("95% 1-D", "errors", "scatter")
_DATA_VECTORS = 200
# The correlation of two lines of sight through one box.
_SHARED = 0.8


@dataclass(frozen=True)
class LinearCase:
    """A linear problem, and the number of mocks in each of its sets."""

    name: str
    problem: Problem
    n: int
    group_size: int = 1

    @property
    def p(self) -> int:
        """Return the number of bins."""
        return len(self.problem.design)

    def draw(self, rng: np.random.Generator) -> tuple[TrialMocks, Array]:
        """Draw one set of mocks, and the data vectors on which it is scored."""
        problem = self.problem
        mocks, noise = np.split(problem.noise(self.n + _DATA_VECTORS, rng), [self.n])
        if self.group_size > 1:
            boxes = problem.noise(self.n // self.group_size, rng).repeat(self.group_size, axis=0)
            mocks = np.sqrt(_SHARED) * boxes + np.sqrt(1 - _SHARED) * mocks
        return TrialMocks(mocks, problem.places, self.group_size), problem.with_nuisance(noise, rng)

    def trial(self, methods: Sequence[str], rng: np.random.Generator) -> Array:
        """Score the methods on one set of mocks, and return their `score_table`."""
        templates, wanted = self.problem.templates, range(self.problem.design.shape[1])
        mocks, data = self.draw(rng)
        exact = make_likelihood(*as_if_exact(self.problem.covariance), templates)
        n_params = round(constrained_count(templates, exact.basis.rotate))
        likelihoods = self._analytic(mocks) if ANALYTIC in methods else {}
        for name in methods:
            if name not in (ANALYTIC, EXPORTED):
                with suppress(InputError):
                    shrunk, method = prepare(name, mocks, n_params, rng)
                    likelihoods[name] = make_likelihood(shrunk, method, mocks.cut(templates))
        kept = data[:, mocks.kept]
        found = {name: score_marginals(each, kept, wanted) for name, each in likelihoods.items()}
        return score_table(methods, found, score_marginals(exact, data, wanted))

    def _analytic(self, mocks: TrialMocks) -> dict[str, ResidualLikelihood]:
        """Give the calibrated form under the analytic target, and the Gaussian that it exports."""
        if self.problem.components is None:
            return {}
        shrunk, templates = mocks.shrunk(self.problem.components), mocks.cut(self.problem.templates)
        calibrated = make_likelihood(shrunk, CALIBRATED, templates)
        assert isinstance(calibrated, Calibrated)
        exported = as_if_exact(equivalent_covariance(calibrated, shrunk))
        return {ANALYTIC: calibrated, EXPORTED: make_likelihood(*exported, templates)}


def score_table(
    methods: Sequence[str], found: Mapping[str, MarginalScores], ideal: MarginalScores
) -> Array:
    """Give a row for the true covariance, and one for each method: NaN if it was refused."""
    first = _summary(ideal, ideal)
    refused = np.full_like(first, np.nan)
    rows = [_summary(found[name], ideal) if name in found else refused for name in methods]
    return np.array([first, *rows])


def _summary(found: MarginalScores, ideal: MarginalScores) -> Array:
    """Give the SCORES, which are means over parameters or pairs, and then those OF_EACH."""
    errors = found.errors.mean(axis=0) / ideal.errors.mean(axis=0)
    scatter = (found.offsets**2).mean(axis=0) / (ideal.errors**2).mean(axis=0)
    coverages = [(levels < level).mean() for level in (0.95, 0.68) for levels in found[:2]]
    of_each = (found.levels < 0.95).mean(axis=0), errors, scatter
    return np.concatenate([coverages, [errors.mean(), scatter.mean()], *of_each])
