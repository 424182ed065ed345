"""A likelihood's problem made linear about a point, with the priors of its input."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from cobaya.likelihood import Likelihood

from ..common.arrays import Array
from ..common.errors import collected_warnings, listing
from ..plugin.in_model.priors import JointPrior, external_priors, priors_at
from ..plugin.internals.dependencies import needed_by
from ..plugin.internals.states import State
from ..plugin.likelihood import ShrinkageLikelihood
from ..stats.likelihood.priors import LinearModel, constrained_count, data_whitener, linear_model
from ..stats.templates import Templates, independent_combinations
from .building import Instance, Point
from .differences import differentiate


@dataclass(frozen=True)
class Linearised:
    """A likelihood's prediction as a linear model, with the priors of its parameters.

    `rank` counts the independent directions of parameters and linear terms together, and
    `measurable` those of the parameters that no flat term can mimic.
    """

    names: list[str]
    derivatives: Array
    terms: Templates | None
    model: LinearModel
    constrained: float
    rank: int
    measurable: int
    left_out: list[str]

    @property
    def total(self) -> int:
        """The number of parameters and linear terms."""
        return self.model.templates.count

    @property
    def assumptions(self) -> str:
        """A phrase that says which priors and likelihoods were taken into account."""
        alone = f", without {listing(self.left_out)}" if self.left_out else ""
        return f"under the input's priors{alone}"

    def marginal(self, names: Sequence[str]) -> LinearModel:
        """Give the linear model that quotes only these parameters."""
        rows = [self.names.index(name) for name in names]
        return LinearModel(self.model.templates, self.model.readout[rows])


def linearise(instance: Instance, point: Point, must_converge: bool = False) -> Linearised:
    """Make a likelihood's problem linear about a point."""
    names, shrunk = instance.varied, instance.measurement.shrunk
    terms = instance.templates_at(point)
    derivatives = np.zeros((shrunk.sample.p, 0))
    if names:
        with collected_warnings():  # a parameter that moves nothing is left to its prior
            derivatives = differentiate(instance, point, must_converge).values
    like_priors, left_out = _other_likelihoods(instance)
    joint = [*external_priors(instance.model), *like_priors]
    priors, whiten = priors_at(instance.model, names, point, joint), data_whitener(shrunk)
    model = linear_model(derivatives, priors, terms, whiten)
    rank = _rank(instance, model.templates.columns)
    flat = derivatives[:, :0] if terms is None else terms.columns[:, : terms.n_flat]
    measurable = _rank(instance, np.hstack([derivatives, flat])) - flat.shape[1]
    count = constrained_count(model.templates, whiten)
    return Linearised(names, derivatives, terms, model, count, rank, measurable, left_out)


def _rank(instance: Instance, columns: Array) -> int:
    return independent_combinations(columns / instance.errors[:, None]).shape[1]


def _other_likelihoods(instance: Instance) -> tuple[list[JointPrior], list[str]]:
    """Give those that need no theory, and so act as priors, and name the others that matter."""
    model, left_out = instance.model, []
    like_priors: list[JointPrior] = []
    for name, other in model.likelihood.items():
        shares = any(other in model.sampled_dependence[each] for each in instance.varied)
        if other is instance.likelihood or not shares:
            continue
        if isinstance(other, ShrinkageLikelihood) or needed_by(model, other):
            left_out.append(name)
        else:
            like_priors.append(partial(_log_like, other))
    return like_priors, left_out


def _log_like(likelihood: Likelihood, inputs: Mapping[str, float]) -> float:
    """Evaluate a likelihood that needs no theory."""
    state: State = {"derived": {}}
    likelihood.calculate(state, False, **{name: inputs[name] for name in likelihood.input_params})
    return state["logp"]
