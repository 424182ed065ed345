"""The steps of `cobaya-shrinkage fit`, in their order."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from ...common.arrays import Array
from ...common.errors import InputError, listing
from ...emulation.emulated_model import EmulatedModel, OutOfCalls
from ...emulation.exact_calls import ExactCalls
from ...emulation.slow_parts import SLOW
from ...emulation.verification import (
    CALLS_TO_VERIFY,
    TOLERANCE,
    Emulator,
    Verdict,
    overlooked,
    verify,
)
from ...emulation.workers import Input, model_of
from ...emulation.workspace import Workspace
from ...model import missing_derivatives
from ...model.chains import load_chain
from ...numerics.regions import thinned
from ...output.progress import say, stage, time_by_stage
from ...sampling.chains import ChainTask, mcmc_options, sample
from ...sampling.maxima import VALLEY
from ...sampling.peak_mixture import PeakMixture
from ...sampling.peaks import described_peaks, peaks_of_chain
from ...sampling.pilot import MOST_DRAWS, gaussian_draws, pilot
from ..report.command import report_on_fit
from .exploring import Explorer
from .first_calls import CALLS_TO_START, Plan
from .trainer import PILOT_SAMPLES, Trainer

# Errors in ln L at which training stops: below the tolerance with room for chance, and for a guide.
_AIM, _AIM_OF_GUIDE, _USELESS_GUIDE = 0.05, 0.3, 1.0
_MOST_CALLS_FOR_EMULATOR, _MOST_CALLS_FOR_GUIDE = 2000, 200
_GROWTH_AFTER_FAILING = 1.3


@dataclass(frozen=True)
class FitOptions:
    """These are the command's flags, as docs/fit.md describes them."""

    exact: bool
    force: bool
    seed: int
    max_calls: int | None
    workers: int | None
    mpi: bool


@dataclass
class Fit:
    """These are the steps from a model to its report, which begins with their `notes`."""

    options: FitOptions
    workspace: Workspace
    calls: ExactCalls
    plan: Plan
    emulated: EmulatedModel
    notes: list[str] = field(default_factory=list)
    _notes_on_chain: list[str] = field(default_factory=list)

    def run(self, info: Input, files: Mapping[str, Path]) -> str:
        """Take the steps in turn. `files` are for the derivatives that the input `info` lacks."""
        self._set_budget()
        lacks_derivatives = any(self.options.force or not file.exists() for file in files.values())
        progress = self.workspace.progress
        with self._explorer.at_work():
            if progress.maxima is None and not progress.is_sampling:
                self._find_maxima()
            if progress.best is None or lacks_derivatives:
                self._find_best_fit(files)
        if files:
            self.calls.info = missing_derivatives.with_derivatives(info, files)
            self.emulated = model_of(self.calls.info)
            self.emulated.set_parts(self.calls.parts)
        for instance in self.emulated.instances:
            warnings = instance.setup.warnings
            warnings += [each for each in self.plan.warnings[instance.name] if each not in warnings]
            for message in warnings:
                say(f"WARNING: {instance.name}: {message}")
        if self.plan.emulates and not self.options.exact:
            self._sample_emulator()
        else:
            self._sample_exactly()
        return self._report()

    @property
    def _explorer(self) -> Explorer:
        return Explorer(self.emulated, self.calls, self.plan)

    @property
    def _temperature(self) -> float:
        return mcmc_options(self.calls.info).get("temperature") or 1

    def _rng(self) -> np.random.Generator:
        return np.random.default_rng([self.options.seed, len(self.calls.known)])

    def _set_budget(self) -> None:
        if self.plan.obstacle:
            self.notes.append(f"{self.plan.obstacle}, so nothing is emulated.")
            say(self.notes[-1])
        if not self.plan.emulates and self.plan.seconds < SLOW and self.options.max_calls:
            self.notes.append("The model is fast, so --max-calls does not apply.")
            self.calls.most = math.inf

    def _find_maxima(self) -> None:
        progress = self.workspace.progress
        maxima, progress.doubt = self._explorer.maxima(self.options.seed)
        progress.maxima = np.array(maxima)
        self.workspace.save()

    def _find_best_fit(self, files: Mapping[str, Path]) -> None:
        """Store the best fit, the derivatives there, and a first guess at its peak."""
        explorer, progress, posterior = (
            self._explorer,
            self.workspace.progress,
            self.emulated.posterior,
        )
        say("Climbing to the best fit.")
        maxima = list(progress.maxima if progress.maxima is not None else [])
        start = maxima.pop(0) if progress.best is None else progress.best
        best = explorer.best_fit_from(start)
        if best is None:
            working = (call for call in self.calls.known if call.tables)
            best = explorer.best_fit_from(max(working, key=lambda call: call.log_like).point)
        assert best is not None
        point = dict(
            zip(posterior.model.prior.params, posterior.wrapped(best).tolist(), strict=True)
        )
        missing_derivatives.write_derivatives(self.emulated.instances, point, files)
        if progress.best is None:
            progress.maxima = np.array(maxima)
            progress.peaks = [gaussian_draws(posterior, best, self._rng())]
        progress.best = best
        self.workspace.save()
        found = (
            f"{name} = {x:.4g}" for i, (name, x) in enumerate(point.items()) if i in explorer.free
        )
        self.notes.append(f"The search for the best fit ended at {', '.join(found)}.")
        say(self.notes[-1])
        self.notes.extend(f"Wrote the derivatives there to {file}." for file in files.values())

    def _each_peak(self, emulator: Callable[[], Emulator]) -> Iterator[int]:
        """Yield the number of each known peak, then add one for each maximum that they miss.

        The caller finds the shape of each peak before it asks for the next.
        """
        progress = self.workspace.progress
        yield from range(len(progress.peaks))
        while progress.maxima is not None and len(progress.maxima):
            with self._explorer.at_work():
                maximum, rng = progress.maxima[0], self._rng()
                draws = self._explorer.further_peak(maximum, progress.peaks, emulator(), rng)
            progress.maxima = progress.maxima[1:]
            if draws is not None:
                progress.peaks.append(draws)
                say(f"Found a further peak, which makes {len(progress.peaks)}.")
                yield len(progress.peaks) - 1
            self.workspace.save()

    def _sample_exactly(self) -> None:
        progress, posterior = self.workspace.progress, self.emulated.posterior
        guide = self._guide() if self.plan.emulates else {}
        if self.plan.is_affordable and not progress.is_sampling:
            with self.calls.counting(self.emulated):
                for peak in self._each_peak(dict):
                    known, rng = progress.peaks[peak], self._rng()
                    progress.peaks[peak] = pilot(
                        posterior, known, PILOT_SAMPLES, rng, self._temperature
                    )
        self._sample(guide, exact=True)
        self.notes.append("Every row of the chain is an evaluation of the exact model.")
        if guide or self.plan.is_affordable:
            self.emulated.use(guide)
            self._list_peaks()
        self.emulated.use({})

    def _guide(self) -> Emulator:
        """Train an emulator that only suggests the steps, or give none if it is too poor."""
        progress, calls = self.workspace.progress, self.calls
        most = min(_MOST_CALLS_FOR_GUIDE * len(progress.peaks), calls.left / 2)
        trainer = self._trainer(_AIM_OF_GUIDE, _USELESS_GUIDE, 0 if progress.is_sampling else most)
        for peak in self._each_peak(lambda: trainer.emulator):
            before, verdict = progress.peaks[peak], trainer.train(peak)
            if verdict.failures or verdict.error > _USELESS_GUIDE:
                # Its pilot chain may have gone where the exact model does not run.
                progress.peaks[peak] = before
                if progress.maxima is not None and len(progress.maxima):
                    progress.doubt = "no emulator could follow the model to its further maxima"
                return {}
        return trainer.emulator

    def _sample_emulator(self) -> None:
        if self.workspace.progress.is_sampling:
            raise InputError(
                f"An exact chain is under way at {self.workspace.prefix}. Pass --exact to go on "
                "with it, or --force to start again."
            )
        trainer = self._trainer(_AIM, TOLERANCE, self.options.max_calls or _MOST_CALLS_FOR_EMULATOR)
        for peak in self._each_peak(lambda: trainer.emulator):
            self._require(trainer.train(peak), trainer, 2 * TOLERANCE)
        while not (verdict := self._sample_and_verify(trainer.emulator)).passes():
            if verdict.failures or not trainer.can_go_on:
                self._require(verdict, trainer, TOLERANCE)
            say(f"Training again, as {verdict}.")
            for peak in range(len(self.workspace.progress.peaks)):
                self._require(trainer.train(peak, _GROWTH_AFTER_FAILING), trainer, 2 * TOLERANCE)
        self.notes.append(
            f"The chain was sampled with an emulator: {verdict}. The limit on that scatter is "
            f"{TOLERANCE}."
        )
        self.workspace.publish_chain()
        # The report may step outside the trained region, where it needs only a rough answer.
        self.emulated.use({name: each.everywhere() for name, each in trainer.emulator.items()})
        self._list_peaks()

    def _trainer(self, aim: float, enough: float, most_calls: float) -> Trainer:
        given = self.calls, self.emulated, self.workspace, self._rng(), self._temperature
        return Trainer(*given, aim, enough, min(self.calls.made + most_calls, self.calls.most))

    def _require(self, verdict: Verdict, trainer: Trainer, tolerance: float) -> None:
        if verdict.passes(tolerance):
            return
        remedy = "If the theory has numerical noise, raise its accuracy. Otherwise narrow"
        if verdict.failures:
            remedy = "To go on, exclude those points by a cut in the `prior` block, or narrow"
        elif trainer.calls_left < 1:
            remedy = "Raise --max-calls, or narrow"
        raise InputError(
            f"The emulator is not good enough after {len(self.calls.known)} exact calls: "
            f"{verdict}. No chain was written to {self.workspace.prefix}. {remedy} the priors to "
            "where the model runs and is smooth, or sample it with --exact."
        )

    def _sample_and_verify(self, emulator: Emulator) -> Verdict:
        """The chain then takes the place of the pilots, for any further training."""
        if self.calls.left < CALLS_TO_VERIFY:
            least = CALLS_TO_VERIFY + CALLS_TO_START
            remedy = "Run the same command again"
            if self.calls.most < least:
                remedy = f"Raise --max-calls to at least {least}, and run again"
            raise InputError(
                f"The emulator is trained, and verifying it takes {CALLS_TO_VERIFY} more exact "
                f"calls in one run. {remedy}: the stored calls are kept."
            )
        chain, progress = self._sample(emulator, exact=False), self.workspace.progress
        mixture = PeakMixture(self.emulated.posterior, progress.peaks, self._rng())
        for peak, points in enumerate(mixture.split(chain)):
            if len(points) > MOST_DRAWS / 4:
                progress.peaks[peak] = thinned(points, MOST_DRAWS)
        say(f"Verifying the emulator on the chain, with {CALLS_TO_VERIFY} exact calls.")
        with stage("verifying"):
            verdict = verify(self.calls, self.emulated, emulator, chain)
            if verdict.passes():
                self._doubt_if_overlooked(chain)
        return verdict

    def _doubt_if_overlooked(self, chain: Array) -> None:
        """Note if an exact call lies on a peak that the emulator smooths away."""
        emulated, progress = self.emulated, self.workspace.progress
        typical = float(np.median([emulated.posterior(point) for point in thinned(chain, 100)]))
        if not progress.doubt and overlooked(emulated, self.calls.known, typical, VALLEY):
            progress.doubt = "some exact calls fit far better than the emulator says"

    def _sample(self, emulator: Emulator, exact: bool) -> Array:
        """Run a chain on each rank, and give all their points of equal weight."""
        progress, calls = self.workspace.progress, self.calls
        prefix = self.workspace.prefix if exact else self.workspace.unverified
        is_cheap = self.plan.is_affordable or not exact
        model = calls.info, prefix, progress.peaks, calls.parts, emulator
        task = ChainTask(*model, exact, is_cheap, progress.is_sampling, calls.left)
        progress.is_sampling = exact
        self.workspace.save()
        say("Sampling.")
        chains = calls.workers.everyone(sample, task)
        progress.is_sampling = False
        self.workspace.save()
        calls.made += sum(chain.calls for chain in chains)
        notes = []
        if task.replaced_options:
            keys = listing(task.replaced_options, 30)
            notes.append(f"`fit` chooses its own steps, in place of the `mcmc` block's {keys}.")
        if not chains[0].has_converged:
            notes.append(
                "The chain stopped at `max_samples`, before its test of convergence. Raise that "
                "and pass --force, which starts a new chain from the stored exact calls."
            )
        self._notes_on_chain = notes
        return np.concatenate([chain.points for chain in chains])

    def _list_peaks(self) -> None:
        samples, posterior = load_chain(self.workspace.prefix).samples, self.emulated.posterior
        names = posterior.model.prior.params
        if not set(names) <= set(samples.index):
            return
        points = np.column_stack([samples[name] for name in names])
        known = self.workspace.progress.peaks
        peaks = peaks_of_chain(posterior, known, points, samples.weights, self._rng())
        self.notes += described_peaks(names, peaks)

    def _report(self) -> str:
        prefix, instances = self.workspace.prefix, self.emulated.instances
        self.notes += self._notes_on_chain
        if self.plan.emulates or not self.plan.is_affordable:
            self.notes.append(f"{self.calls.made} exact calls in this run, before the report.")
        if doubt := self.workspace.progress.doubt:
            self.notes.append(
                f"WARNING: The chain may have missed a peak of the posterior, as {doubt}. So it "
                "cannot be called converged, whatever its R-1. Narrow the priors, or compare with "
                "a nested sampler under cobaya-run."
            )
        is_emulated = self.plan.emulates and not self.options.exact
        try:
            with stage("writing the report"), self.calls.counting(self.emulated):
                result = report_on_fit(
                    prefix, self.notes, instances, instances if is_emulated else None
                )
        except OutOfCalls:
            raise InputError(
                f"The chain {prefix} is complete, but its report needs more exact calls than "
                f"--max-calls leaves. Run `cobaya-shrinkage report {prefix} --force`."
            ) from None
        where = f"The chain is {prefix}, and the report is in {result.folder}"
        return f"{result.text}\n\n{time_by_stage()}\n{where}"
