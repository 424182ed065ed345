"""The model at some rows of a chain. Each is evaluated once, for all likelihoods and tests."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...common.arrays import Array
from ...model.building import Instance, Point, evaluate
from ...model.chains import Chain
from ...model.domain import within_priors
from ...model.linearised import Linearised, linearise
from ...stats.likelihood.residual_likelihood import MarginalAlpha, ResidualLikelihood

_ENOUGH_ROWS = 100


class AtRow(NamedTuple):
    """One likelihood at one row: `w` is the rotated residual, and `alpha` NaN unless an input."""

    prediction: Array
    w: Array
    likelihood: ResidualLikelihood
    alpha: float


@dataclass
class ChainRows:
    """A chain with its model's likelihoods, which are evaluated only once something needs them."""

    chain: Chain
    instances: list[Instance]
    evaluations: int

    @cached_property
    def best_fit(self) -> Point:
        """The sampled parameters in the row of highest posterior."""
        return sampled_part(self.chain, self.chain.best_fit, self.instances[0])

    @cached_property
    def problems(self) -> dict[str, Linearised]:
        """Each likelihood's problem, made linear about the best fit."""
        return linearise(self.instances, self.best_fit)

    @cached_property
    def chosen(self) -> tuple[Array, Array]:
        """Rows that are evenly spaced in the chain's weight, and how often each counts."""
        count = self.evaluations
        if not any(isinstance(each.setup.likelihood, MarginalAlpha) for each in self.instances):
            count = min(count, _ENOUGH_ROWS)
        cumulative = self.chain.samples.weights.cumsum()
        rows = np.searchsorted(cumulative, (np.arange(count) + 0.5) / count * cumulative[-1])
        return np.unique(rows, return_counts=True)

    @cached_property
    def evaluated(self) -> dict[str, list[AtRow]]:
        """Each likelihood at each of the `chosen` rows."""
        found: dict[str, list[AtRow]] = {each.name: [] for each in self.instances}
        first = self.instances[0]
        for row in self.chosen[0]:
            evaluate(first.model, sampled_part(self.chain, self.chain.point(row), first))
            for each in self.instances:
                alpha = first.model.provider.params.get(each.predictor.alpha_name, np.nan)
                prediction = each.likelihood.current_prediction()
                found[each.name].append(AtRow(prediction, *each.current_residual(), alpha))
        return found


def sampled_part(chain: Chain, point: Point, instance: Instance) -> Point:
    """Keep the sampled parameters of one of the chain's points, where the model takes them."""
    return within_priors(instance.model, {name: point[name] for name in chain.sampled})
