"""The first calls of a fit: what is slow, whether it can be emulated, and which calls are kept."""

import math
import time
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np
from cobaya.log import LoggedError

from ...common.arrays import Array
from ...common.errors import InputError
from ...emulation.emulated_model import Call, EmulatedModel
from ...emulation.exact_calls import ExactCalls, fits_beside
from ...emulation.slow_parts import AFFORDABLE, SLOW, find_slow_parts
from ...emulation.surrogate import flatten
from ...emulation.workspace import Workspace
from ...model.building import reference_point
from ...model.peak import Posterior
from ...output.progress import say
from ...plugin.internals.usage import watched_usage

# One at `ref`, two beside it, and one that tests the stored calls.
CALLS_TO_START = 4
_MOST_STARTS = 20
# In ln L. Only the interpolation of a matter spectrum makes any difference.
_REPRODUCED = 0.01


@dataclass(frozen=True)
class Plan:
    """An exact call takes `seconds`. `obstacle` says why a slow model is not emulated."""

    start: Array
    seconds: float
    emulates: bool = False
    obstacle: str = ""
    # By likelihood, what only an evaluation of the exact theory could show.
    warnings: Mapping[str, list[str]] = field(default_factory=dict)

    @property
    def is_affordable(self) -> bool:
        """This is true if the exact model can be searched and sampled as an emulator would be."""
        return self.seconds < AFFORDABLE and not self.emulates


def make_plan(
    emulated: EmulatedModel, calls: ExactCalls, workspace: Workspace, force: bool
) -> Plan:
    """Time the model, give `emulated` and `calls` its slow parts, and take up the stored calls."""
    posterior, stored = emulated.posterior, workspace.stored_calls()
    loaded = {each.name: len(each.setup.warnings) for each in emulated.instances}
    # The very first call also imports and compiles, so it says nothing of speed.
    start = _first_point(emulated, calls)
    with watched_usage(emulated.model) as usage:
        beside = _call_beside(start, 0.5, emulated, calls)
    names = {name for call in stored for name in call.tables}
    calls.parts = find_slow_parts(emulated.instances, usage, names)
    emulated.set_parts(calls.parts)
    beside = replace(beside, tables=emulated.tables())
    first = _call_beside(start, 0.25, emulated, calls)
    warnings = {each.name: each.setup.warnings[loaded[each.name] :] for each in emulated.instances}
    plan = Plan(start, min(first.seconds, beside.seconds), warnings=warnings)
    if not calls.parts.variables or (plan.seconds < SLOW and not stored):
        return plan
    if not fits_beside(beside, first) or not _reproduces(emulated, beside):
        return replace(plan, obstacle="A likelihood uses more of the theory than can be stored")
    # Several times, as a busy machine may delay any one step.
    nearby = (start + share * (beside.point - start) for share in (0.8, 0.6, 0.4, 0.2))
    if min(_seconds(posterior, point) for point in nearby) > max(plan.seconds / 3, SLOW):
        emulated.use({})
        return replace(plan, obstacle="Other likelihoods take much of the time of a step")
    calls.known = _calls_that_hold(stored, first, emulated, calls, force)
    if force and not calls.known:
        workspace.forget_calls()
        workspace.forget_progress()
    for call in (first, beside):
        if not any(np.array_equal(call.point, each.point) for each in calls.known):
            calls.add(call)
    return replace(plan, emulates=True)


def _first_point(emulated: EmulatedModel, calls: ExactCalls) -> Array:
    """Give the centre of `ref`, or else, as Cobaya does, a draw from it where the model runs."""
    prior, rng = emulated.model.prior, np.random.default_rng(0)
    if not prior.params:
        raise InputError("The input samples no parameter. Give one a `prior`.")
    point = np.array(list(reference_point(emulated.model).values()))
    for _ in range(_MOST_STARTS):
        is_allowed = emulated.posterior.log_prior(point) > -math.inf
        if is_allowed and _call(point, emulated, calls).log_like > -math.inf:
            return point
        tried, point = point, prior.sample(random_state=rng, ignore_external=True)[0]
        with suppress(LoggedError):
            point = prior.reference(max_tries=1000, random_state=rng)
        if np.array_equal(point, tried):
            break
    raise InputError(
        "The posterior is zero at `ref`. That is outside a prior or the prediction's domain, such "
        "as an emulator's grid, or a theory fails there (`cobaya-run --debug` shows its error). "
        "Move `ref` to where the model runs."
    )


def _call_beside(start: Array, share: float, emulated: EmulatedModel, calls: ExactCalls) -> Call:
    """Move every parameter by a `share` of its first step, to where the model runs."""
    posterior, rng = emulated.posterior, np.random.default_rng(0)
    steps = posterior.inward(start, share * posterior.first_steps)
    for _ in range(5 * _MOST_STARTS):
        if posterior.log_prior(start + steps) > -math.inf:
            call = _call(start + steps, emulated, calls)
            if call.log_like > -math.inf:
                return call
        steps = 0.8 * steps * rng.choice([-1, 1], len(steps))
    raise InputError("The model cannot be evaluated beside `ref`. Move `ref` to where it runs.")


def _call(point: Array, emulated: EmulatedModel, calls: ExactCalls) -> Call:
    calls.spend()
    if (call := emulated.exact_call(point)).error:
        raise InputError(call.error)
    return call


def _reproduces(emulated: EmulatedModel, call: Call) -> bool:
    """Say whether a call's tables give its ln L again, after the model has been elsewhere."""
    emulated.use_tables(call.tables)
    if abs(emulated.log_like(call.point) - call.log_like) < _REPRODUCED:
        return True
    emulated.use({})
    return False


def _seconds(posterior: Posterior, point: Array) -> float:
    began = time.perf_counter()
    posterior(point)
    return time.perf_counter() - began


def _calls_that_hold(
    stored: list[Call], first: Call, emulated: EmulatedModel, calls: ExactCalls, force: bool
) -> list[Call]:
    """Repeat one of the stored calls, to see that the theory still gives the same."""
    fitting = (call for call in stored if fits_beside(call, first))
    usable = [call for call in fitting if emulated.posterior.log_prior(call.point) > -math.inf]
    if not usable:
        if stored:
            say("The stored calls lack tables that are now needed, so new ones are made.")
        return []
    # Near `ref` a changed term may vanish, as its parameter is often zero there.
    distances = np.abs([x.point - first.point for x in usable]) / emulated.posterior.prior_widths
    old = usable[np.argsort(distances.min(axis=1))[-1]]
    calls.spend()
    if _agree(old, emulated.exact_call(old.point)):
        failed = [call for call in stored if not call.tables and not force]
        say(f"Going on from the {len(usable) + len(failed)} exact calls already made.")
        return usable + failed
    if not force:
        raise InputError(
            "The theory no longer gives what the stored exact calls hold. Pass --force to start "
            "again."
        )
    return []


def _agree(old: Call, new: Call) -> bool:
    """Say whether two calls have the same tables, to a Boltzmann code's accuracy."""
    pairs = ((flatten(old.tables[name]), flatten(table)) for name, table in new.tables.items())
    return bool(new.tables) and all(
        np.allclose(a, b, rtol=1e-5, atol=1e-9 * np.nanmax(np.abs(a), initial=0), equal_nan=True)
        for a, b in pairs
    )
