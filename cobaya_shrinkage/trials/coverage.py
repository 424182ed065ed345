"""A user's own analysis, repeated on other sets of mocks and other data."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from ..common.arrays import Array
from ..common.errors import InputError
from ..inputs.checks.matrix_checks import check_rank
from ..stats.covariance.sample import SampleCovariance
from ..stats.covariance.smooth.grids import Places
from ..stats.likelihood.priors import LinearModel
from ..stats.likelihood.residual_likelihood import ResidualLikelihood, make_likelihood
from .analysis import Analysis, TrialMocks, as_if_exact
from .draws import unit_mocks, with_drawn_amplitudes
from .marginals import JointScores, MarginalScores, posteriors
from .stand_in_truth import stand_in_truth

LEVELS = {"68% coverage": 0.68, "95% coverage": 0.95}
QUANTITIES = (*LEVELS, "errors", "log score")
MOST_PAIRED = 6


@dataclass(frozen=True)
class CoverageJob:
    """A job of `sets` sets of `count` mocks, each scored on `vectors` data vectors.

    They are the user's own mocks if `held_out`, and otherwise Gaussian draws. If the job `shrinks`,
    all its analyses do, and otherwise none. One that `varies_truth` also measures how much the
    scores depend on the unknown true covariance.
    """

    count: int
    analyses: tuple[Analysis, ...]
    shrinks: bool
    sets: int
    vectors: int
    held_out: bool
    varies_truth: bool


@dataclass(frozen=True)
class CoverageTrial:
    """The user's linearised problem, with a stand-in for its true covariance.

    `truth` is the root of that stand-in, which was made from `sample` with `truth_target`.
    """

    model: LinearModel
    names: tuple[str, ...]
    sample: SampleCovariance
    places: Places
    truth: Array
    truth_target: Analysis

    @property
    def singles(self) -> list[str]:
        """List the endings that name the quantities of each parameter."""
        return [f" of {name}" for name in self.names]

    @property
    def pairs(self) -> list[str]:
        """List the endings that name the quantities of each pair of parameters."""
        return [f" of {a} and {b}" for a, b in combinations(self.names[:MOST_PAIRED], 2)]

    @property
    def quantities(self) -> list[str]:
        """Name the scores in their order. Those with no ending are of the joint region."""
        regions = ["", *self.singles, *self.pairs]
        coverages = [level + region for level in LEVELS for region in regions]
        return [*coverages, "errors", *(f"errors{name}" for name in self.singles), "log score"]

    def run(self, job: CoverageJob, rng: np.random.Generator) -> Array:
        """Return scores with axes (set, truth, analysis, quantity): NaN where one is refused.

        A job that varies the truth repeats its draws under a second one: that which would have been
        made from the user's number of mocks, if the first were right.
        """
        truths = [self.truth]
        if job.varies_truth:
            mocks = unit_mocks(self.sample, self.sample.n, rng) @ self.truth.T
            drawn = TrialMocks(mocks, self.places, self.sample.group_size)
            other = drawn.shrunk(self.truth_target.target, self.truth_target.rescale)
            truths.append(stand_in_truth(other, self.model.templates.columns))
        ideals = [make_likelihood(*as_if_exact(x @ x.T), self.model.templates) for x in truths]
        scores = []
        for _ in range(job.sets):
            seed = rng.integers(2**63)
            under = self._draw(job, rng)
            scores.append(
                [
                    self._score(job, *under(truth), ideal, np.random.default_rng(seed))
                    for truth, ideal in zip(truths, ideals, strict=True)
                ]
            )
        return np.array(scores)

    def _draw(
        self, job: CoverageJob, rng: np.random.Generator
    ) -> Callable[[Array], tuple[Array, Array]]:
        """Draw once, and return a function from a truth to the mocks and the data's noise."""
        sample = self.sample
        if job.held_out:
            assert sample.mocks is not None
            groups = sample.mocks.reshape(sample.groups, sample.group_size, -1)
            rows = groups[rng.permutation(sample.groups)].reshape(sample.n, -1)
            return lambda _: (rows[: job.count], rows[job.count :][: job.vectors])
        mocks = unit_mocks(sample, job.count, rng)
        noise = rng.standard_normal((job.vectors, sample.p))
        return lambda truth: (mocks @ truth.T, noise @ truth.T)

    def _score(
        self,
        job: CoverageJob,
        mocks: Array,
        noise: Array,
        ideal: ResidualLikelihood,
        rng: np.random.Generator,
    ) -> Array:
        data, truth = with_drawn_amplitudes(self.model, noise, rng)
        best = posteriors(ideal, data, self.model.readout, truth)
        reference = best.joint(), best.marginals(0)
        drawn = TrialMocks(mocks, self.places, self.sample.group_size)
        templates = drawn.cut(self.model.templates)
        scores = np.full((len(job.analyses), len(self.quantities)), np.nan)
        if not job.shrinks:
            try:
                check_rank(drawn.sample, "S", str)
            except InputError:  # rare counts can tie bins together, however many the mocks
                return scores
        for i, analysis in enumerate(job.analyses):
            try:
                shrunk = drawn.shrunk(analysis.target, analysis.rescale)
                likelihood = make_likelihood(shrunk, analysis.method, templates)
            except InputError:
                continue
            found = posteriors(likelihood, data[:, drawn.kept], self.model.readout, truth)
            scores[i] = _quantities(found.joint(), found.marginals(MOST_PAIRED), *reference)
        return scores


def _quantities(
    joint: JointScores, marginals: MarginalScores, ideal: JointScores, ideal_each: MarginalScores
) -> Array:
    levels = np.column_stack([joint.levels, marginals.levels, marginals.pair_levels])
    columns = [
        *(levels < level for level in LEVELS.values()),
        joint.sizes / ideal.sizes,
        marginals.errors / ideal_each.errors,
        joint.log_scores - ideal.log_scores,
    ]
    return np.column_stack(columns).mean(axis=0)
