"""A linear model: each set of mocks is fitted once, and scored on many other data vectors."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from ...common.arrays import Array
from ...common.errors import InputError
from ...stats.covariance.sample import SampleCovariance
from ...stats.covariance.shrunk import ShrunkCovariance
from ...stats.covariance.smooth.grids import Places
from ...stats.likelihood.gaussian_equivalent import equivalent_covariance
from ...stats.likelihood.method import Method
from ...stats.likelihood.residual_likelihood import Calibrated, ResidualLikelihood, make_likelihood
from ...trials.marginals import Marginals, score_marginals
from ...trials.problems import Problem
from .methods import ANALYTIC, EXPORTED, as_if_exact, prepare

# `scatter` is squared until it has been averaged.
SCORES = ("95% 1-D", "95% 2-D", "68% 1-D", "68% 2-D", "errors", "scatter")
OF_EACH = ("95% 1-D", "errors", "scatter")
_DATA_VECTORS = 200
# The correlation of two lines of sight through one box.
_SHARED = 0.8


@dataclass(frozen=True)
class LinearCase:
    name: str
    problem: Problem
    n: int
    group_size: int = 1

    @property
    def p(self) -> int:
        return len(self.problem.design)

    def trial(self, methods: Sequence[str], rng: np.random.Generator) -> Array:
        """Give `summary` for the true covariance and then each method, NaN where it is refused."""
        problem, wanted = self.problem, range(self.problem.design.shape[1])
        mocks, noise = np.split(problem.noise(self.n + _DATA_VECTORS, rng), [self.n])
        if self.group_size > 1:
            boxes = problem.noise(self.n // self.group_size, rng).repeat(self.group_size, axis=0)
            mocks = np.sqrt(_SHARED) * boxes + np.sqrt(1 - _SHARED) * mocks
        data = problem.with_nuisance(noise, rng)
        exact = make_likelihood(*as_if_exact(problem.covariance), problem.templates)
        ideal = score_marginals(exact, data, wanted)
        # A bin that is empty in every mock is refused, so a user cuts it.
        kept = np.ptp(mocks, axis=0) > 0
        sample = SampleCovariance.from_mocks(mocks[:, kept], group_size=self.group_size)
        places = Places(*(each[kept] for each in problem.places or Places.in_order(self.p)))
        templates = replace(problem.templates, columns=problem.templates.columns[kept])
        likelihoods = self._analytic(sample) if ANALYTIC in methods else {}
        for name in (name for name in methods if name not in (ANALYTIC, EXPORTED)):
            with suppress(InputError):
                shrunk, method = prepare(name, sample, places, self._constrained(exact), rng)
                likelihoods[name] = make_likelihood(shrunk, method, templates)
        scores = np.tile(summary(ideal, ideal), (1 + len(methods), 1))
        for i, name in enumerate(methods, start=1):
            scores[i] = np.nan
            if name in likelihoods:
                scores[i] = summary(
                    score_marginals(likelihoods[name], data[:, kept], wanted), ideal
                )
        return scores

    def _analytic(self, sample: SampleCovariance) -> dict[str, ResidualLikelihood]:
        """Give the calibrated form under the analytic target, and the Gaussian that it exports."""
        if self.problem.components is None:
            return {}
        shrunk = ShrunkCovariance.towards(self.problem.components, sample)
        templates = self.problem.templates
        calibrated = make_likelihood(shrunk, Method("calibrated", "cross_validate"), templates)
        assert isinstance(calibrated, Calibrated)
        exported = as_if_exact(equivalent_covariance(calibrated, shrunk))
        return {ANALYTIC: calibrated, EXPORTED: make_likelihood(*exported, templates)}

    @staticmethod
    def _constrained(exact: ResidualLikelihood) -> int:
        """The number of amplitudes that the data measure, rather than their priors."""
        assert exact.rotated is not None
        columns, flat = exact.rotated.columns, exact.rotated.n_flat
        gains = np.linalg.svd(np.linalg.qr(columns)[1][flat:, flat:], compute_uv=False) ** 2
        return flat + round((gains / (1 + gains)).sum())


def summary(found: Marginals, ideal: Marginals) -> Array:
    """Give the SCORES, which are means over parameters or pairs, and then those OF_EACH."""
    errors = found.errors.mean(axis=0) / ideal.errors.mean(axis=0)
    scatter = (found.offsets**2).mean(axis=0) / (ideal.errors**2).mean(axis=0)
    coverages = [(levels < level).mean() for level in (0.95, 0.68) for levels in found[:2]]
    of_each = (found.levels < 0.95).mean(axis=0), errors, scatter
    return np.concatenate([coverages, [errors.mean(), scatter.mean()], *of_each])
