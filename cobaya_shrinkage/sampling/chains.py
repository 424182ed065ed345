"""The chain that is stored: Cobaya's MCMC, with far steps and a stricter test of convergence."""

import logging
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial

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
from ..emulation.emulated_model import EmulatedModel, OutOfCalls
from ..emulation.exact_calls import Budget
from ..emulation.slow_parts import SlowParts
from ..emulation.verification import Emulator
from ..emulation.workers import Input, model_of, new_model, with_mpi
from ..model.chains import BURN_IN, CONVERGED_R_MINUS_1, LEAST_EFFECTIVE_SAMPLES, r_minus_1
from ..model.peak import Posterior
from ..numerics.autocorrelation import effective_samples
from ..numerics.regions import contiguous
from ..output.progress import stage
from ..output.quiet import quiet
from ..plugin.internals.mcmc import CustomMCMC
from .far_steps import FarSteps, Guide
from .mixture_proposal import MixtureProposal
from .pilot import highest_of

# Where steps are cheap, a chain goes on until its means are good to 0.025 standard deviations.
EFFECTIVE_SAMPLES = 1500
_FAST_STEPS = 4
# The mixture is learnt again whenever the chain has grown by this factor.
_GROWTH = 1.4
_ALWAYS_REPLACED = ("covmat", "covmat_params")
_REPLACED_BY_FAR_STEPS = (
    *("blocking", "drag", "measure_speeds", "oversample_power", "oversample_thin", "max_tries"),
    *("proposal_scale", "learn_proposal"),
)


@dataclass(frozen=True)
class ChainTask:
    """Every rank needs this for the stored chain. An emulator only guides one that is `exact`."""

    info: Input
    prefix: str
    peaks: Sequence[Array]
    parts: SlowParts
    emulator: Emulator
    exact: bool
    is_cheap: bool
    resume: bool = False
    most_calls: float = math.inf

    @property
    def takes_far_steps(self) -> bool:
        """This is false where Cobaya's own steps do best: for one peak of a slow model."""
        return self.is_cheap or bool(self.emulator) or len(self.peaks) > 1

    @property
    def replaced_options(self) -> list[str]:
        """These keys of the input's `mcmc` block do not have their usual effect."""
        replaced = _ALWAYS_REPLACED + (_REPLACED_BY_FAR_STEPS if self.takes_far_steps else ())
        return [key for key in mcmc_options(self.info) if key.startswith(replaced)]


@dataclass(frozen=True)
class Sampled:
    """A chain has these `points` of equal weight after its burn-in, and made these `calls`."""

    points: Array
    has_converged: bool
    calls: int


def sample(rank: int, ranks: int, task: ChainTask) -> Sampled:
    """Run this rank's chain. All ranks call this at once.

    Whatever is sampled, the files describe the exact model.
    """
    emulated, budget = model_of(task.info), Budget(task.most_calls / ranks)
    emulated.set_parts(task.parts)
    emulated.use({} if task.exact else task.emulator)
    stored = _with_defaults(mcmc_options(task.info))
    guide = _guide(task, stored["temperature"] or 1) if task.exact and task.emulator else None
    slow = emulated.slow if guide else None
    settings = dict(stored)
    if task.takes_far_steps:
        blocking = _blocking(emulated.model, slow)
        settings |= {"drag": False, "blocking": blocking, "measure_speeds": False}
    # Each rank starts at another point of the posterior, so that R-1 compares separate chains.
    draws = task.peaks[rank % len(task.peaks)]
    starts = np.roll(draws, -rank * len(draws) // ranks, axis=0)[: max(len(draws) // ranks, 1)]
    with (
        with_mpi(ranks),
        quiet(logging.WARNING),
        budget.counting(emulated),
        get_output(prefix=task.prefix, resume=task.resume, force=not task.resume) as output,
    ):
        CustomMCMC.check_force_resume(output, info=settings)
        updated = _as_cobaya_stores(task.info, emulated.model, stored)
        output.check_and_dump_info(dict(task.info), updated, check_compatible=False)
        start = _start_among(starts, emulated, task.is_cheap)
        covariance = np.cov(contiguous(task.peaks[0], emulated.posterior.periods).T)
        sampler = _sampler(settings, emulated.model, output, start, np.atleast_2d(covariance))
        steps = partial(FarSteps, rng=sampler.rng, slow=slow, guide=guide)
        watch = _Watch(sampler, emulated.posterior, task, steps, ranks)
        with stage("sampling", watch.state):
            points = _run(sampler)
    return Sampled(points, sampler.converged, budget.made)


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


def _guide(task: ChainTask, temperature: float) -> Guide:
    """The emulator gets a model of its own, so that the exact one keeps its caches."""
    emulated = new_model(task.info)
    emulated.set_parts(task.parts)
    emulated.use(task.emulator)
    return lambda point: emulated.posterior(point) / temperature


def _start_among(points: Array, emulated: EmulatedModel, is_cheap: bool) -> Array:
    posterior = emulated.posterior
    if is_cheap:
        return posterior.wrapped(highest_of(posterior, points))
    spaced = points[:: 1 + len(points) // 50]
    return posterior.wrapped(next((x for x in spaced if posterior(x) > -np.inf), points[0]))


class _Watch:
    """This learns the far steps, and keeps a chain from stopping until it is long enough."""

    def __init__(
        self,
        sampler: CustomMCMC,
        posterior: Posterior,
        task: ChainTask,
        steps: Callable[[MixtureProposal], FarSteps],
        ranks: int,
    ) -> None:
        self._sampler, self._posterior, self._task = sampler, posterior, task
        self._steps, self._ranks, self._stop = steps, ranks, sampler.Rminus1_stop
        self._wanted = EFFECTIVE_SAMPLES if task.is_cheap else 0
        self._effective, self._learnt_from = 0.0, 0
        sampler.before_check = self._check
        if task.takes_far_steps:
            self._learn(task.peaks)

    def state(self) -> str:
        """Say how far the chain has come."""
        sampler, least = self._sampler, max(self._wanted, LEAST_EFFECTIVE_SAMPLES)
        return (
            f"{sampler.n()} rows, {self._effective:.0f} of at least {least} effective samples, "
            f"R-1 = {sampler.Rminus1_last:.3f} for {self._stop}"
        )

    def _learn(self, peaks: Sequence[Array]) -> None:
        self._proposal = MixtureProposal(self._posterior, peaks, self._sampler.rng)
        self._sampler.use_proposal(self._steps(self._proposal))

    def _check(self) -> None:
        points = _equal_weights(self._sampler)
        each = effective_samples(contiguous(points, self._posterior.periods))
        self._effective = self._ranks * each.min()
        if self._task.is_cheap and len(points) > _GROWTH * self._learnt_from:
            self._learnt_from = len(points)
            pairs = zip(self._task.peaks, self._proposal.whole.split(points), strict=True)
            self._learn([np.vstack(pair) for pair in pairs])
        may_stop = self._effective >= self._wanted and self._would_pass_report()
        self._sampler.Rminus1_stop = self._stop if may_stop else 0

    def _would_pass_report(self) -> bool:
        """Cobaya's test of one chain can pass by chance. A looser limit asks for a rough chain."""
        if self._stop > CONVERGED_R_MINUS_1:
            return True
        if self._effective < LEAST_EFFECTIVE_SAMPLES:
            return False
        return self._ranks > 1 or r_minus_1(*_after_burn_in(self._sampler)) < CONVERGED_R_MINUS_1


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
    # Cobaya tests the eigenvalues as they are, which rounding decides if the units differ widely.
    if np.linalg.eigvals(covariance).real.min() < 1e-13 * covariance.max():
        covariance = np.diag(1 / np.linalg.inv(covariance).diagonal())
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
    except OutOfCalls:
        sampler.collection.out_update()
        raise
    finally:
        sampler.log.setLevel(level)
    return _equal_weights(sampler)


def _after_burn_in(sampler: CustomMCMC) -> tuple[Array, Array]:
    """Give the points and their weights."""
    rows = sampler.collection.data
    rows = rows.iloc[round(BURN_IN * len(rows)) :]
    points = rows[list(sampler.model.prior.params)].to_numpy(dtype=float)
    return points, rows["weight"].to_numpy(dtype=float)


def _equal_weights(sampler: CustomMCMC) -> Array:
    points, weights = _after_burn_in(sampler)
    return np.repeat(points, weights.astype(int), axis=0)
