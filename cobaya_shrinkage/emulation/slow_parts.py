"""The slow parts of a model, and one exact call that records them all."""

import math
import time
import traceback
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from cobaya.log import LoggedError
from cobaya.model import Model
from cobaya.theory import Theory

from ..common.arrays import Array
from ..common.errors import InputError, listing
from ..model.building import Instance
from ..output.quiet import quiet
from ..plugin.evaluation.cache import Stage
from ..plugin.internals.dependencies import needed_by
from ..plugin.likelihood import ShrinkageLikelihood
from ..predictions.base.kind import Tabulation
from .surrogate import flatten

# The sampled parameters that move each part, which is a likelihood's table or else DERIVED.
SlowParts = Mapping[str, Sequence[str]]
DERIVED = "derived parameters"
# Seconds. Below this, Cobaya's own cost of a step is of the same order.
SLOW = 2e-3


@dataclass(frozen=True)
class Call:
    """This is what the exact model gives at `point`, which has every sampled parameter.

    `tables` has one for each slow part, and is empty where the likelihood is zero.
    """

    point: Array
    log_like: float
    tables: dict[str, Tabulation]
    seconds: float = 0.0

    def agrees_with(self, other: "Call") -> bool:
        """Say whether another call has the same tables, to a Boltzmann code's accuracy."""
        if set(self.tables) != set(other.tables):
            return False
        pairs = ((flatten(self.tables[name]), flatten(other.tables[name])) for name in self.tables)
        return all(
            a.shape == b.shape
            and np.allclose(a, b, rtol=1e-5, atol=1e-9 * np.nanmax(np.abs(a)), equal_nan=True)
            for a, b in pairs
        )


def find_slow_parts(instances: Sequence[Instance]) -> SlowParts:
    """Find the parts that are worth emulating, in a model that has been evaluated."""
    model = instances[0].model
    parts = {}
    for instance in instances:
        helper = instance.predictor.tables.stage
        if helper is not None:
            parts[instance.name] = _moved_by(model, [helper])
        elif instance.predictor.requirements() or _is_slow_code(instance):
            parts[instance.name] = instance.varied
    parts = {name: variables for name, variables in parts.items() if variables}
    if variables := _moved_by(model, theories_with_outputs(model, parts)):
        parts[DERIVED] = variables
    return parts


def theories_with_outputs(model: Model, likelihoods: Collection[str]) -> list[Theory]:
    """Give the theories that these likelihoods rest on, and that have derived parameters."""
    needed = {each for name in likelihoods for each in needed_by(model, model.likelihood[name])}
    theories = (each for each in model.theory.values() if not isinstance(each, Stage))
    return [theory for theory in theories if theory in needed and theory.output_params]


def exact_call(model: Model, parts: SlowParts, point: Array) -> Call:
    """Evaluate the likelihoods at a point, whatever its prior, and record each slow part."""
    start = time.perf_counter()
    try:
        with quiet():
            log_likes, _ = model.loglikes(point)
    except LoggedError as error:
        raise InputError(str(error)) from None
    except Exception as error:  # the user's code, at a point that no chain of theirs may have met
        values = (f"{name} = {x:.6g}" for name, x in zip(model.prior.params, point, strict=True))
        place = traceback.extract_tb(error.__traceback__)[-1]
        raise InputError(
            f"The model failed at {listing(values, 30)} with {error!r}, in line {place.lineno} of "
            f"{place.filename}. `fit` also calls it in the far tails: narrow the priors to where "
            "it runs, or raise `cobaya_shrinkage.OutsideDomain` there."
        ) from error
    seconds = time.perf_counter() - start
    if np.isneginf(log_likes).all():
        return Call(point, -math.inf, {}, seconds)
    likelihoods = [name for name in parts if name != DERIVED]
    tables = {name: _table_of(model.likelihood[name]) for name in likelihoods}
    if DERIVED in parts:
        tables[DERIVED] = {
            name: np.array(theory.current_derived[name], dtype=float)
            for theory in theories_with_outputs(model, likelihoods)
            for name in theory.output_params
        }
    return Call(point, float(log_likes.sum()), tables, seconds)


def _table_of(likelihood: ShrinkageLikelihood) -> Tabulation:
    """A kind that has no table is tabulated whole."""
    params, predictor = likelihood.current_state["params"], likelihood._predictor
    if (table := predictor.table(params)) is not None:
        return table
    return {"output": np.array(predictor.prediction.output(likelihood.provider, params), float)}


def _is_slow_code(instance: Instance) -> bool:
    """The user's own code may call a Boltzmann code that Cobaya does not see, so it is timed."""
    if not instance.kind.is_own_code:
        return False
    start = time.perf_counter()
    instance.likelihood.current_prediction()
    own = instance.predictor.predictions.stage
    has_theory = any(needed_by(instance.model, instance.likelihood) - {own})
    return has_theory or time.perf_counter() - start > SLOW


def _moved_by(model: Model, components: Sequence[Theory]) -> list[str]:
    return [
        name for name, moved in model.sampled_dependence.items() if set(components) & set(moved)
    ]
