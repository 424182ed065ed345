"""A user's own analysis, repeated on other sets of mocks and other data."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from ..common.arrays import Array
from ..common.errors import InputError
from ..inputs.checks.matrix_checks import check_rank
from ..stats.covariance.fitted_target import Components
from ..stats.covariance.sample import SampleCovariance
from ..stats.covariance.shrunk import ShrunkCovariance
from ..stats.covariance.smooth.grids import Places
from ..stats.likelihood.method import Method
from ..stats.likelihood.priors import LinearModel
from ..stats.likelihood.residual_likelihood import ResidualLikelihood, make_likelihood
from .draws import unit_mocks, with_drawn_amplitudes
from .marginals import Joint, Marginals, posteriors
from .problems import Contender
from .stand_in_truth import stand_in_truth

LEVELS = {"68% coverage": 0.68, "95% coverage": 0.95}
MOST_PAIRED = 6


@dataclass(frozen=True)
class Plan:
    """One job: `sets` sets of `count` mocks, each scored on `vectors` data vectors."""

    count: int
    contenders: tuple[Contender, ...]
    sets: int
    vectors: int
    held_out: bool
    doubting: bool


@dataclass(frozen=True)
class Rehearsal:
    """`truth` is the root of the stand-in covariance, made from `sample` with `truth_target`."""

    model: LinearModel
    names: tuple[str, ...]
    sample: SampleCovariance
    places: Places
    truth: Array
    truth_target: Contender

    @property
    def singles(self) -> list[str]:
        return [f" of {name}" for name in self.names]

    @property
    def pairs(self) -> list[str]:
        return [f" of {a} and {b}" for a, b in combinations(self.names[:MOST_PAIRED], 2)]

    @property
    def quantities(self) -> list[str]:
        """Those with no suffix are of the joint region."""
        regions = ["", *self.singles, *self.pairs]
        coverages = [level + region for level in LEVELS for region in regions]
        return [*coverages, "errors", *(f"errors{name}" for name in self.singles), "log score"]

    def run(self, plan: Plan, rng: np.random.Generator) -> Array:
        """Axes (set, truth, contender, quantity), with NaN where a contender is refused.

        A doubting plan repeats its draws under a second truth: the one that would have been
        made from the user's number of mocks, if the first were right.
        """
        truths = [self.truth]
        if plan.doubting:
            mocks = unit_mocks(self.sample, self.sample.n, rng) @ self.truth.T
            other = self._shrunk(self._sample_of(mocks), self.truth_target, slice(None))
            truths.append(stand_in_truth(other, self.model.templates.columns))
        ideals = [self._ideal(truth) for truth in truths]
        scores = []
        for _ in range(plan.sets):
            seed, drawn = rng.integers(2**63), self._draw(plan, rng)
            scores.append(
                [
                    self._score(plan, *drawn(truth), ideal, np.random.default_rng(seed))
                    for truth, ideal in zip(truths, ideals, strict=True)
                ]
            )
        return np.array(scores)

    def _draw(self, plan: Plan, rng: np.random.Generator) -> Callable[[Array], tuple[Array, Array]]:
        """Gives the mocks and the data's noise under any truth."""
        sample = self.sample
        if plan.held_out:
            assert sample.mocks is not None
            groups = sample.mocks.reshape(sample.groups, sample.group_size, -1)
            rows = groups[rng.permutation(sample.groups)].reshape(sample.n, -1)
            return lambda _: (rows[: plan.count], rows[plan.count :][: plan.vectors])
        mocks = unit_mocks(sample, plan.count, rng)
        noise = rng.standard_normal((plan.vectors, sample.p))
        return lambda truth: (mocks @ truth.T, noise @ truth.T)

    def _sample_of(self, mocks: Array) -> SampleCovariance:
        return SampleCovariance.from_mocks(mocks, group_size=self.sample.group_size)

    def _shrunk(
        self, sample: SampleCovariance, contender: Contender, kept: Array | slice
    ) -> ShrunkCovariance:
        target = contender.target
        if isinstance(target, Components):
            target = target.restricted(np.arange(target.size)[kept])
        elif not isinstance(target, str):
            target = target[kept][:, kept]
        places = Places(*(each[kept] for each in self.places))
        return ShrunkCovariance.towards(target, sample, contender.rescale, places)

    def _ideal(self, truth: Array) -> ResidualLikelihood:
        exact = ShrunkCovariance.towards("diagonal", SampleCovariance.exact(truth @ truth.T))
        return make_likelihood(exact, Method("gaussian", "none"), self.model.templates)

    def _score(
        self,
        plan: Plan,
        mocks: Array,
        noise: Array,
        ideal: ResidualLikelihood,
        rng: np.random.Generator,
    ) -> Array:
        data, truth = with_drawn_amplitudes(self.model, noise, rng)
        best = posteriors(ideal, data, self.model.readout, truth)
        reference = best.joint(), best.marginals(0)
        # A bin that never varies, as with rare counts, is refused, and the user then cuts it.
        kept = np.flatnonzero(np.ptp(mocks, axis=0) > 0)
        sample = self._sample_of(mocks[:, kept])
        templates = replace(self.model.templates, columns=self.model.templates.columns[kept])
        scores = np.full((len(plan.contenders), len(self.quantities)), np.nan)
        by_target: dict[object, ShrunkCovariance] = {}
        for i, contender in _possible(plan.contenders, sample):
            key = contender.target if isinstance(contender.target, str) else None
            try:
                if key not in by_target:
                    by_target[key] = self._shrunk(sample, contender, kept)
                likelihood = make_likelihood(by_target[key], contender.method, templates)
            except InputError:
                continue
            found = posteriors(likelihood, data[:, kept], self.model.readout, truth)
            scores[i] = _quantities(found.joint(), found.marginals(MOST_PAIRED), *reference)
        return scores


def _possible(
    contenders: Sequence[Contender], sample: SampleCovariance
) -> list[tuple[int, Contender]]:
    """Rare counts can tie bins together, and S then has no inverse however many the mocks."""
    try:
        if not all(each.method.shrinks for each in contenders):
            check_rank(sample, "S", str)
    except InputError:
        return [(i, each) for i, each in enumerate(contenders) if each.method.shrinks]
    return list(enumerate(contenders))


def _quantities(joint: Joint, marginals: Marginals, ideal: Joint, ideal_each: Marginals) -> Array:
    levels = np.column_stack([joint.levels, marginals.levels, marginals.pair_levels])
    columns = [
        *(levels < level for level in LEVELS.values()),
        joint.sizes / ideal.sizes,
        marginals.errors / ideal_each.errors,
        joint.log_scores - ideal.log_scores,
    ]
    return np.column_stack(columns).mean(axis=0)
