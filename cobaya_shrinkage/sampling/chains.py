"""Chains of Cobaya's MCMC: short pilots in memory, and the one that is stored."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from cobaya import __version__ as cobaya_version
from cobaya.input import update_info
from cobaya.log import LoggedError
from cobaya.output import get_output
from cobaya.samplers.mcmc import MCMC
from cobaya.tools import recursive_update

from ..common.arrays import Array
from ..common.errors import InputError
from ..emulation.emulated_model import EmulatedModel
from ..emulation.surrogate import Surrogate
from ..emulation.workers import Input, exact_instances, with_mpi
from ..model.chains import CONVERGED_R_MINUS_1, LEAST_EFFECTIVE_SAMPLES, r_minus_1
from ..model.peak import Posterior
from ..output.progress import progress_bar
from ..output.quiet import quiet
from .far_steps import FarStepping
from .mixture_proposal import effective_samples

# Where steps are cheap, a chain goes on until its means are good to 0.025 standard deviations.
EFFECTIVE_SAMPLES = 1500
_BURN_IN = 0.3
_PILOT_SAMPLES, _MOST_PILOT_ROWS = 400, 1500
_FAST_STEPS = 4
_MOST_STARTS = 50


@dataclass(frozen=True)
class ChainTask:
    """What every rank needs for the stored chain. `surrogates` only guide one that is `exact`."""

    info: Input
    prefix: str
    resume: bool
    best: Array
    draws: Array
    covariance: Array
    parts: Mapping[str, Sequence[str]]
    surrogates: Mapping[str, Surrogate]
    exact: bool
    is_cheap: bool


@dataclass(frozen=True)
class ChainResult:
    """One rank's points of equal weight after burn-in."""

    points: Array
    converged: bool


def pilot(
    model: Any, start: Array, covariance: Array, seed: int, known: Array | None = None
) -> Array:
    """Points of equal weight from a short chain. `known` is an earlier one."""
    names, earlier = list(model.prior.params), [] if known is None else [known]
    settings: dict[str, Any] = {"seed": seed, "Rminus1_stop": 0, "learn_every": "50d"}
    settings |= {"max_samples": _MOST_PILOT_ROWS * len(names), "learn_proposal_Rminus1_max": 30}
    settings |= {"measure_speeds": False, "blocking": [[1, names]]}

    def learn_jumps(sampler: Any) -> None:
        points = _equal_weights(sampler)
        if effective_samples(points) > _PILOT_SAMPLES:
            sampler.max_samples = sampler.n()
        sampler.take_far_steps([*earlier, points], range(len(names)))

    settings |= {"callback_function": learn_jumps, "callback_every": "100d"}
    sampler = _sampler(_with_defaults(settings), model, get_output(), start, covariance)
    if earlier:
        sampler.take_far_steps(earlier, range(len(names)))
    with quiet():
        _run(sampler)
    return _equal_weights(sampler)


def sample(rank: tuple[int, int], plan: ChainTask) -> ChainResult:
    """On every rank at once. Whatever is sampled, the files describe the exact model."""
    exact = exact_instances(plan.info)
    model, stored = exact[0].model, _with_defaults(mcmc_options(plan.info))
    names, emulated, guide = list(model.prior.params), None, None
    slow = list(range(len(names)))
    settings = {**stored, "drag": False, "blocking": [[1, names]], "measure_speeds": False}
    if plan.surrogates:
        emulated = EmulatedModel(exact, plan.parts)
        emulated.use(plan.surrogates)
        emulated.rough = plan.exact
    if emulated and plan.exact:
        slow, guide = emulated.slow, Posterior(emulated.model)
        fast = [name for i, name in enumerate(names) if i not in slow]
        settings["blocking"] = [[1, [names[i] for i in slow]], *[[_FAST_STEPS, fast]] * bool(fast)]
    elif not plan.is_cheap:
        settings = dict(stored)
    watch = _Watch(stored["Rminus1_stop"], plan, rank)
    every = "200d" if plan.is_cheap else "20d"
    settings |= {"callback_function": watch, "callback_every": every, "learn_every": every}
    # Each rank starts at another point of the posterior, so that R-1 compares separate chains.
    sampled = emulated.model if emulated and not plan.exact else model
    starts = np.roll(plan.draws[::-1], rank[0] * len(plan.draws) // rank[1], axis=0)
    starts = starts[:: 1 + len(starts) // _MOST_STARTS]
    start = next((point for point in starts if sampled.logpost(point) > -np.inf), plan.best)
    with (
        with_mpi(rank[1]),
        quiet(logging.WARNING),
        get_output(prefix=plan.prefix, resume=plan.resume, force=not plan.resume) as output,
    ):
        MCMC.check_force_resume(output, info=settings)
        updated = _as_cobaya_stores(plan.info, model, stored)
        output.check_and_dump_info(dict(plan.info), updated, check_compatible=False)
        sampler = _sampler(settings, sampled, output, start, plan.covariance)
        if plan.is_cheap or guide:
            sampler.take_far_steps([plan.draws], slow, guide)
        with watch.bar:
            _run(sampler)
    return ChainResult(_equal_weights(sampler), sampler.converged)


def _as_cobaya_stores(info: Input, model: Any, mcmc: Mapping[str, Any]) -> dict[str, Any]:
    """So that `cobaya-run --resume` accepts it. A model forgets its theories' own `params`."""
    updated = {**info, **model.info(), "sampler": {"mcmc": {**mcmc, "version": cobaya_version}}}
    updated.pop("auto_params", None)
    if info.get("theory"):
        with quiet():
            theories = update_info({"theory": info["theory"], "likelihood": {"one": None}})
        updated["theory"] = recursive_update(theories["theory"], updated["theory"])
    return updated


def mcmc_options(info: Input) -> dict[str, Any]:
    samplers = info.get("sampler") or {"mcmc": None}
    if not isinstance(samplers, Mapping) or list(samplers) != ["mcmc"] or info.get("post"):
        raise InputError(
            "`fit` samples with `mcmc`, but the input asks for something else. Set `sampler: "
            "{mcmc: }` and remove any `post` block, or run it with cobaya-run."
        )
    return dict(samplers["mcmc"] or {})


class _Watch:
    """Shows progress, and holds a chain back from stopping until it is long enough."""

    def __init__(self, stop: float, plan: ChainTask, rank: tuple[int, int]) -> None:
        self._stop, self._ranks, self._known = stop, rank[1], plan.draws
        self._wanted = EFFECTIVE_SAMPLES if plan.is_cheap else 0
        self.bar = progress_bar("sampling", "row", disable=rank[0] > 0)

    def __deepcopy__(self, _: Any) -> "_Watch":
        return self

    def __call__(self, sampler: Any) -> None:
        points = _equal_weights(sampler)
        effective = self._ranks * effective_samples(points)
        # The jumps are learnt again as the chain grows, but not while it is about to be judged.
        if self._wanted > effective:
            sampler.take_far_steps([self._known, points], range(points.shape[1]))
        may_stop = effective >= self._wanted and self._would_pass_report(sampler, effective)
        sampler.Rminus1_stop = self._stop if may_stop else 0
        self.bar.set_postfix_str(
            f"R-1 {sampler.Rminus1_last:.3f}, {effective:.0f} effective", False
        )
        self.bar.update(sampler.n() - self.bar.n)

    def _would_pass_report(self, sampler: Any, effective: float) -> bool:
        """Cobaya's test of one chain can pass by chance. A looser limit asks for a rough chain."""
        if self._stop > CONVERGED_R_MINUS_1:
            return True
        if effective < LEAST_EFFECTIVE_SAMPLES:
            return False
        return self._ranks > 1 or r_minus_1(*_after_burn_in(sampler)) < CONVERGED_R_MINUS_1


def _with_defaults(settings: Mapping[str, Any]) -> dict[str, Any]:
    try:
        with quiet():
            return update_info({"sampler": {"mcmc": dict(settings)}})["sampler"]["mcmc"]
    except LoggedError as error:
        raise InputError(str(error)) from None


def _sampler(
    settings: dict[str, Any], model: Any, output: Any, start: Array, covariance: Array
) -> Any:
    names = list(model.prior.params)
    settings = {**settings, "covmat": covariance, "covmat_params": names}
    references = model.prior.ref_pdf.copy()
    model.prior.set_reference(dict(zip(names, start.tolist(), strict=True)))
    try:
        with quiet():
            return FarStepping(settings, model, output, name="mcmc")
    except LoggedError as error:
        raise InputError(str(error)) from None
    finally:
        model.prior.ref_pdf = references


def _run(sampler: Any) -> None:
    # Its tests of convergence undo `quiet`.
    level = sampler.log.level
    sampler.log.setLevel(logging.CRITICAL)
    try:
        sampler.run()
    except LoggedError as error:
        raise InputError(str(error)) from None
    finally:
        sampler.log.setLevel(level)


def _after_burn_in(sampler: Any) -> tuple[Array, Array]:
    """Points and their weights."""
    rows = sampler.collection.data
    rows = rows.iloc[round(_BURN_IN * len(rows)) :]
    points = rows[list(sampler.model.prior.params)].to_numpy(dtype=float)
    return points, rows["weight"].to_numpy(dtype=float)


def _equal_weights(sampler: Any) -> Array:
    points, weights = _after_burn_in(sampler)
    return np.repeat(points, weights.astype(int), axis=0)
