"""A likelihood's problem made linear about a point, with the priors of its input."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import product

import numpy as np
from cobaya.likelihood import Likelihood
from cobaya.model import Model

from ..common.arrays import Array
from ..common.errors import collected_warnings, listing
from ..inputs.derivative_file import Derivatives
from ..plugin.in_model.priors import STEP, JointPrior, external_priors, priors_at, separate_priors
from ..plugin.internals.dependencies import needed_by
from ..plugin.internals.states import State
from ..plugin.likelihood import ShrinkageLikelihood
from ..stats.likelihood.priors import LinearModel, constrained_count, data_whitener, linear_model
from ..stats.templates import Templates, independent_combinations
from .building import Instance, Point
from .differences import differentiate_all
from .domain import is_allowed, nearby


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


def linearise(
    instances: Sequence[Instance],
    point: Point,
    must_converge: bool = False,
    known: Mapping[str, Derivatives] | None = None,
) -> dict[str, Linearised]:
    """Make each likelihood's problem linear about a point. Some derivatives may be `known`."""
    terms, found = [each.templates_at(point) for each in instances], dict(known or {})
    wanted = [each for each in instances if each.varied and each.name not in found]
    with collected_warnings():  # a parameter that moves nothing is left to its prior
        found |= differentiate_all(wanted, point, must_converge)
    return {
        each.name: _linearised(each, point, found.get(each.name), own)
        for each, own in zip(instances, terms, strict=True)
    }


def _linearised(
    instance: Instance, point: Point, found: Derivatives | None, terms: Templates | None
) -> Linearised:
    names, shrunk = instance.varied, instance.measurement.shrunk
    derivatives = np.zeros((shrunk.sample.p, 0)) if found is None else found.values
    like_priors, left_out = _other_likelihoods(instance)
    joint = [*external_priors(instance.model), *like_priors]
    priors = priors_at(instance.model, names, _clear_of_cuts(instance.model, point), joint)
    whiten = data_whitener(shrunk)
    model = linear_model(derivatives, priors, terms, whiten)
    rank = _rank(instance, model.templates.columns)
    flat = derivatives[:, :0] if terms is None else terms.columns[:, : terms.n_flat]
    measurable = _rank(instance, np.hstack([derivatives, flat])) - flat.shape[1]
    count = constrained_count(model.templates, whiten)
    return Linearised(names, derivatives, terms, model, count, rank, measurable, left_out)


def _clear_of_cuts(model: Model, point: Point) -> Point:
    """Step back from any cut of the `prior` block, far enough to take curvatures."""
    if not model.prior.external:
        return point
    steps = STEP * separate_priors(model, model.prior.params).widths

    def is_clear(trial: Point) -> bool:
        shifts = product(zip(model.prior.params, steps, strict=True), (-3, 3))
        return all(is_allowed(model, trial | {x: trial[x] + k * step}) for (x, step), k in shifts)

    return nearby(model, point, 30 * steps, is_clear) or point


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
            like_priors.append(partial(_log_like, other, external_priors(model)))
    return like_priors, left_out


def _log_like(
    likelihood: Likelihood, priors: Sequence[JointPrior], inputs: Mapping[str, float]
) -> float:
    """Evaluate a likelihood that needs no theory, unless one of the priors is zero."""
    if not all(prior(inputs) > -np.inf for prior in priors):
        return -np.inf
    state: State = {"derived": {}}
    likelihood.calculate(state, False, **{name: inputs[name] for name in likelihood.input_params})
    return state["logp"]
