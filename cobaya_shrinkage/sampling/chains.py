"""Chains of Cobaya's MCMC: short pilots in memory, and the one that is stored."""

import logging
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np
from cobaya import __version__ as cobaya_version
from cobaya.input import update_info
from cobaya.log import LoggedError
from cobaya.model import Model
from cobaya.output import Output, get_output
from cobaya.tools import recursive_update
from cobaya.typing import InfoDict

from ..common.arrays import Array
from ..common.errors import InputError
from ..emulation.emulated_model import EmulatedModel
from ..emulation.slow_parts import SlowParts
from ..emulation.training import thinned
from ..emulation.workers import Input, exact_instances, with_mpi
from ..emulation.workspace import Progress
from ..model.chains import CONVERGED_R_MINUS_1, LEAST_EFFECTIVE_SAMPLES, r_minus_1
from ..output.progress import progress_bar
from ..output.quiet import quiet
from ..plugin.internals.mcmc import CustomMCMC
from .far_steps import FarSteps
from .mixture_proposal import effective_samples

# Where steps are cheap, a chain goes on until its means are good to 0.025 standard deviations.
EFFECTIVE_SAMPLES = 1500
MOST_STARTS = 50
_BURN_IN = 0.3
_PILOT_SAMPLES, _MOST_PILOT_ROWS = 400, 1500
_FAST_STEPS = 4


@dataclass(frozen=True)
class ChainTask:
    """Every rank needs this for the stored chain. Surrogates only guide one that is `exact`."""

    info: Input
    prefix: str
    progress: Progress
    parts: SlowParts
    exact: bool
    is_cheap: bool


def pilot(
    model: Model, start: Array, covariance: Array, seed: int, known: Array | None = None
) -> tuple[Array, Array]:
    """Run a short chain, and give its points of equal weight and their covariance.

    `known` has the points of an earlier one, from which the proposals are learnt at first.
    """
    names = list(model.prior.params)
    earlier = [] if known is None else [known]

    def learn_proposal(sampler: CustomMCMC) -> None:
        points = _equal_weights(sampler)
        if effective_samples(points) > _PILOT_SAMPLES:
            sampler.max_samples = sampler.n()
        sampler.use_proposal(FarSteps([*earlier, points], sampler.rng))

    settings: InfoDict = {"seed": seed, "Rminus1_stop": 0, "learn_every": "50d"}
    settings |= {"max_samples": _MOST_PILOT_ROWS * len(names), "learn_proposal_Rminus1_max": 30}
    settings |= {"measure_speeds": False, "blocking": [[1, names]]}
    settings |= {"callback_function": learn_proposal, "callback_every": "100d"}
    sampler = _sampler(_with_defaults(settings), model, get_output(), start, covariance)
    if earlier:
        sampler.use_proposal(FarSteps(earlier, sampler.rng))
    with quiet():
        points = _run(sampler)
    return points, np.atleast_2d(np.cov(points.T))


def sample(rank: int, ranks: int, task: ChainTask) -> tuple[Array, bool]:
    """Run this rank's chain, and give its points of equal weight and whether it has converged.

    All ranks call it at once. Whatever is sampled, the files describe the exact model.
    """
    exact, progress = exact_instances(task.info), task.progress
    assert progress.draws is not None and progress.covariance is not None
    model, slow, guide = exact[0].model, None, None
    if progress.surrogates:
        emulated = EmulatedModel(exact, task.parts, rough=task.exact)
        emulated.use(progress.surrogates)
        if task.exact:
            slow, guide = emulated.slow, emulated.posterior
        else:
            model = emulated.model
    stored = _with_defaults(mcmc_options(task.info))
    watch = _Watch(stored["Rminus1_stop"], progress.draws, task.is_cheap, rank, ranks)
    every = "200d" if task.is_cheap else "20d"
    settings = {**stored, "callback_function": watch, "callback_every": every, "learn_every": every}
    takes_far_steps = task.is_cheap or guide is not None
    if takes_far_steps:
        settings |= {"drag": False, "blocking": _blocking(model, slow), "measure_speeds": False}
    # Each rank starts at another point of the posterior, so that R-1 compares separate chains.
    starts = np.roll(progress.draws[::-1], rank * len(progress.draws) // ranks, axis=0)
    allowed = (point for point in thinned(starts, MOST_STARTS) if model.logpost(point) > -np.inf)
    start, resume = next(allowed, progress.best), progress.is_sampling
    assert start is not None
    with (
        with_mpi(ranks),
        quiet(logging.WARNING),
        get_output(prefix=task.prefix, resume=resume, force=not resume) as output,
    ):
        CustomMCMC.check_force_resume(output, info=settings)
        updated = _as_cobaya_stores(task.info, exact[0].model, stored)
        output.check_and_dump_info(dict(task.info), updated, check_compatible=False)
        sampler = _sampler(settings, model, output, start, progress.covariance)
        if takes_far_steps:
            sampler.use_proposal(FarSteps([progress.draws], sampler.rng, slow, guide))
        with watch.bar:
            return _run(sampler), sampler.converged


def mcmc_options(info: Input) -> InfoDict:
    """Give the options of the input's `mcmc` block, and refuse any other sampler."""
    samplers = info.get("sampler") or {"mcmc": None}
    if not isinstance(samplers, Mapping) or list(samplers) != ["mcmc"] or info.get("post"):
        raise InputError(
            "`fit` samples with `mcmc`, but the input asks for something else. Set `sampler: "
            "{mcmc: }` and remove any `post` block, or run it with cobaya-run."
        )
    return dict(samplers["mcmc"] or {})


def _blocking(model: Model, slow: list[int] | None) -> list[list[int | list[str]]]:
    """Give Cobaya's `blocking`: a single block, unless only some parameters are slow."""
    names = list(model.prior.params)
    if slow is None or len(slow) == len(names):
        return [[1, names]]
    fast = [name for i, name in enumerate(names) if i not in slow]
    return [[1, [names[i] for i in slow]], [_FAST_STEPS, fast]]


def _as_cobaya_stores(info: Input, model: Model, mcmc: InfoDict) -> InfoDict:
    """Give the updated input as `cobaya-run --resume` expects it."""
    updated = {**info, **model.info(), "sampler": {"mcmc": {**mcmc, "version": cobaya_version}}}
    updated.pop("auto_params", None)
    # A model forgets its theories' own `params`.
    if info.get("theory"):
        with quiet():
            theories = update_info({"theory": info["theory"], "likelihood": {"one": None}})
        updated["theory"] = recursive_update(theories["theory"], updated["theory"])
    return updated


class _Watch:
    """This callback shows progress, and keeps a chain from stopping until it is long enough."""

    def __init__(self, stop: float, known: Array, is_cheap: bool, rank: int, ranks: int) -> None:
        self._stop, self._known, self._ranks = stop, known, ranks
        self._wanted = EFFECTIVE_SAMPLES if is_cheap else 0
        self.bar = progress_bar("sampling", "row", disable=rank > 0)

    def __deepcopy__(self, _: object) -> "_Watch":
        return self

    def __call__(self, sampler: CustomMCMC) -> None:
        points = _equal_weights(sampler)
        effective = self._ranks * effective_samples(points)
        # The mixture is learnt again as the chain grows, but not while it is about to be judged.
        if self._wanted > effective:
            sampler.use_proposal(FarSteps([self._known, points], sampler.rng))
        may_stop = effective >= self._wanted and self._would_pass_report(sampler, effective)
        sampler.Rminus1_stop = self._stop if may_stop else 0
        state = f"R-1 {sampler.Rminus1_last:.3f}, {effective:.0f} effective"
        self.bar.set_postfix_str(state, refresh=False)
        self.bar.update(sampler.n() - self.bar.n)

    def _would_pass_report(self, sampler: CustomMCMC, effective: float) -> bool:
        """Cobaya's test of one chain can pass by chance. A looser limit asks for a rough chain."""
        if self._stop > CONVERGED_R_MINUS_1:
            return True
        if effective < LEAST_EFFECTIVE_SAMPLES:
            return False
        return self._ranks > 1 or r_minus_1(*_after_burn_in(sampler)) < CONVERGED_R_MINUS_1


@contextmanager
def _as_input_errors() -> Iterator[None]:
    try:
        yield
    except LoggedError as error:
        raise InputError(str(error)) from None


def _with_defaults(settings: InfoDict) -> InfoDict:
    with _as_input_errors(), quiet():
        return update_info({"sampler": {"mcmc": dict(settings)}})["sampler"]["mcmc"]


def _sampler(
    settings: InfoDict, model: Model, output: Output, start: Array, covariance: Array
) -> CustomMCMC:
    settings = {**settings, "covmat": covariance, "covmat_params": list(model.prior.params)}
    with _as_input_errors(), quiet():
        return CustomMCMC(settings, model, output, start)


@_as_input_errors()
def _run(sampler: CustomMCMC) -> Array:
    # Its tests of convergence undo `quiet`.
    level = sampler.log.level
    sampler.log.setLevel(logging.CRITICAL)
    try:
        sampler.run()
    finally:
        sampler.log.setLevel(level)
    return _equal_weights(sampler)


def _after_burn_in(sampler: CustomMCMC) -> tuple[Array, Array]:
    """Give the points and their weights."""
    rows = sampler.collection.data
    rows = rows.iloc[round(_BURN_IN * len(rows)) :]
    points = rows[list(sampler.model.prior.params)].to_numpy(dtype=float)
    return points, rows["weight"].to_numpy(dtype=float)


def _equal_weights(sampler: CustomMCMC) -> Array:
    points, weights = _after_burn_in(sampler)
    return np.repeat(points, weights.astype(int), axis=0)
