"""The slow parts of a model, and one exact call that records them all."""

import math
import time
import traceback
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from cobaya.log import LoggedError

from ..common.arrays import Array
from ..common.errors import InputError, listing
from ..model.building import Instance
from ..output.quiet import quiet
from ..plugin.evaluation.cache import Stage
from ..plugin.internals.dependencies import needed_by
from ..predictions.base.tabulated import Tabulated, Tabulation

DERIVED = "derived parameters"
# Seconds. Below this, Cobaya's own cost of a step is of the same order.
SLOW = 2e-3


@dataclass(frozen=True)
class Call:
    """`point` has every sampled parameter. `tables` is empty where the model gives up."""

    point: Array
    log_like: float
    tables: dict[str, Tabulation]
    seconds: float = 0.0


def find_slow_parts(instances: Sequence[Instance]) -> dict[str, list[str]]:
    """The sampled parameters that move each likelihood's table, and the theories' derived ones.

    The model must have been evaluated.
    """
    model, parts = instances[0].model, {}
    for instance in instances:
        helper = instance.predictor.tables.stage
        if helper is not None:
            parts[instance.name] = _moved_by(model, [helper])
        elif instance.predictor.requirements() or _is_slow_code(instance):
            parts[instance.name] = instance.varied
    parts = {name: variables for name, variables in parts.items() if variables}
    if variables := _moved_by(model, theories_with_outputs(model, list(parts))):
        parts[DERIVED] = variables
    return parts


def theories_with_outputs(model: Any, likelihoods: Sequence[str]) -> list[Any]:
    """Those that these likelihoods rest on, and that give derived parameters."""
    needed = {each for name in likelihoods for each in needed_by(model, model.likelihood[name])}
    theories = (each for each in model.theory.values() if not isinstance(each, Stage))
    return [theory for theory in theories if theory in needed and theory.output_params]


def call(model: Any, parts: Sequence[str], point: Array) -> Call:
    """The priors are not consulted."""
    start = time.perf_counter()
    try:
        with quiet():
            log_likes, _ = model.loglikes(point)
    except LoggedError as error:
        raise InputError(str(error)) from None
    except Exception as error:  # the user's code, at a point that no chain of theirs may have met
        values = listing(
            (f"{x} = {y:.6g}" for x, y in zip(model.prior.params, point, strict=True)), 30
        )
        place = traceback.extract_tb(error.__traceback__)[-1]
        raise InputError(
            f"The model failed at {values} with {error!r}, in line {place.lineno} of "
            f"{place.filename}. `fit` also calls it in the far tails: narrow the priors to where "
            "it runs, or raise `cobaya_shrinkage.OutsideDomain` there."
        ) from error
    if np.isneginf(log_likes).all():
        return Call(point, -math.inf, {}, time.perf_counter() - start)
    seconds = time.perf_counter() - start
    likelihoods = [name for name in parts if name != DERIVED]
    tables = {name: _table_of(model.likelihood[name]) for name in likelihoods}
    if DERIVED in parts:
        tables[DERIVED] = {
            name: np.array(theory.current_derived[name], dtype=float)
            for theory in theories_with_outputs(model, likelihoods)
            for name in theory.output_params
        }
    return Call(point, float(log_likes.sum()), tables, seconds)


def _table_of(likelihood: Any) -> Tabulation:
    """A kind that has no table is tabulated whole."""
    params, prediction = likelihood.current_state["params"], likelihood._predictor.prediction
    if isinstance(prediction.kind, Tabulated):
        return likelihood._predictor.table(params)
    return {"output": np.array(prediction.output(likelihood.provider, params), dtype=float)}


def _is_slow_code(instance: Instance) -> bool:
    """The user's own, which may call a Boltzmann code that Cobaya does not see."""
    if not instance.kind.is_own_code:
        return False
    start = time.perf_counter()
    instance.likelihood.current_prediction()
    own = instance.predictor.predictions.stage
    has_theory = any(needed_by(instance.model, instance.likelihood) - {own})
    return has_theory or time.perf_counter() - start > SLOW


def _moved_by(model: Any, components: Sequence[Any]) -> list[str]:
    return [
        name for name, moved in model.sampled_dependence.items() if set(components) & set(moved)
    ]
