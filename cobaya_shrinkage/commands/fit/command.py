"""The steps of `cobaya-shrinkage fit`, in their order."""

import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
from cobaya.model import Model

from ...common.arrays import Array
from ...common.errors import InputError
from ...common.options import integer
from ...emulation.emulated_model import EmulatedModel
from ...emulation.exact_calls import ExactCalls
from ...emulation.slow_parts import SLOW, Call, exact_call, find_slow_parts
from ...emulation.verification import TOLERANCE, Verdict, verify
from ...emulation.workers import Input, Workers, exact_instances
from ...emulation.workspace import Workspace, fingerprint_of
from ...model import missing_derivatives
from ...model.building import Instance, read_input, reference_point
from ...model.peak import Posterior, climb, covariance_at
from ...output.files import check_free
from ...plugin.internals.mcmc import check_cobaya
from ...plugin.parameters import alpha_name
from ...sampling.chains import ChainTask, mcmc_options, pilot, sample
from ...sampling.search import best_fit
from ..report.command import report_on_fit
from .trainer import Trainer

# Errors in ln L at which pilots stop: below the tolerance with room for chance, and for a guide.
_AIM, _AIM_OF_GUIDE, _USELESS_GUIDE = 0.04, 0.3, 1.0
_MOST_CALLS_FOR_GUIDE = 200
_FRESH_POINTS = 32
Instances = Sequence[Instance]


@dataclass(frozen=True)
class FitOptions:
    """These are the command's flags, as docs/fit.md describes them."""

    exact: bool
    force: bool
    seed: int
    max_calls: int
    workers: int | None
    mpi: bool


def fit_input(file: Path, options: FitOptions) -> str:
    """Sample an input's posterior, write the chain and its report, and give the report's text."""
    integer(options.seed, "--seed")
    integer(options.max_calls, "--max-calls", least=1)
    if options.workers is not None:
        integer(options.workers, "--workers", least=1)
    workers = Workers(options.workers, options.mpi)
    with workers.at_work():
        if workers.leads:
            return _lead(read_input(file), options, workers)
        workers.serve()
        return ""


def _lead(info: Input, options: FitOptions, workers: Workers) -> str:
    """Open the workspace and build the model, then run the fit."""
    workspace = _workspace_for(info, options.force)
    files = missing_derivatives.derivative_files(info, workspace.folder)
    uncalibrated = missing_derivatives.before_calibration(info, list(files))
    exact = exact_instances(uncalibrated)
    workspace.open(fingerprint_of(info, exact), options.force)
    start = _start_of(exact[0])
    calls = ExactCalls(workers, workspace, uncalibrated, find_slow_parts(exact), options.max_calls)
    return Fit(options, workspace, calls).run(info, files, exact, start)


def _workspace_for(info: Input, force: bool) -> Workspace:
    """Check before any long computation that the input can be sampled, and its output written."""
    check_cobaya()
    mcmc_options(info)
    if not isinstance(info.get("output"), str):
        raise InputError("The input needs an `output`: the prefix of the chain's files.")
    workspace = Workspace(info["output"])
    check_free(workspace.folder, force=True)
    check_free(Path(f"{workspace.prefix}_report"), force)
    return workspace


def _start_of(instance: Instance) -> Array:
    """Give the centre of `ref`, after evaluating the model there."""
    if not instance.model.prior.params:
        raise InputError("The input samples no parameter. Give one a `prior`.")
    reference = reference_point(instance.model)
    instance.predict(reference)
    start = np.array(list(reference.values()))
    if instance.model.logpost(start) == -np.inf:
        raise InputError("The posterior is zero at the centre of `ref`. Move `ref`.")
    return start


@dataclass(frozen=True)
class Fit:
    """These are the steps from a model to its report, which begins with their `notes`."""

    options: FitOptions
    workspace: Workspace
    calls: ExactCalls
    notes: list[str] = field(default_factory=list)

    def run(self, info: Input, files: Mapping[str, Path], exact: Instances, start: Array) -> str:
        """Take the steps in turn. `files` are for the derivatives that the input `info` lacks."""
        first = self._first_call(exact[0].model, start)
        emulated, is_cheap = self._emulated_if_worthwhile(exact, first)
        lacks_derivatives = any(self.options.force or not file.exists() for file in files.values())
        if self.workspace.progress.best is None or lacks_derivatives:
            self._find_peak(exact, emulated, is_cheap, first, files)
        if files:
            self.calls.info = missing_derivatives.with_derivatives(info, files)
            exact = exact_instances(self.calls.info)
            emulated = EmulatedModel(exact, self.calls.parts) if emulated else None
        for instance in exact:
            for message in instance.setup.warnings:
                _say(f"WARNING: {instance.name}: {message}")
        if emulated is None or self.options.exact:
            self._sample_exactly(emulated, is_cheap)
            return self._report(exact, None)
        self._sample_emulator(emulated)
        return self._report(exact, emulated.instances)

    def _first_call(self, model: Model, start: Array) -> Call:
        """Evaluate the model at the start, and check that the stored calls still agree with it."""
        calls = self.calls
        first = exact_call(model, calls.parts, start)
        if stored := [each for each in calls.known if each.tables]:
            # At the start a changed term may vanish, as its parameter is often zero there.
            old = max(stored, key=lambda each: (each.point != start).sum())
            is_start = np.array_equal(old.point, start)
            if old.agrees_with(first if is_start else exact_call(model, calls.parts, old.point)):
                _say(f"Going on from the {len(calls.known)} exact calls already made.")
            elif self.options.force:
                self.workspace.clear()
                calls.known.clear()
            else:
                raise InputError(
                    f"The theory no longer gives what {self.workspace.file} was made from, or an "
                    "earlier release tabulated it otherwise. Pass --force to start again."
                )
        if calls.parts and not any(np.array_equal(each.point, start) for each in calls.known):
            calls.add(first)
        return first

    def _emulated_if_worthwhile(
        self, exact: Instances, first: Call
    ) -> tuple[EmulatedModel | None, bool]:
        """Give the emulated model if it saves time, and whether the chain's steps will be cheap."""
        posterior = Posterior(exact[0].model)
        beside = first.point + posterior.inward(first.point, posterior.first_steps / 3)
        seconds = exact_call(posterior.model, {}, beside).seconds
        is_cheap = seconds < SLOW
        if not self.calls.parts or (is_cheap and not self.workspace.progress.surrogates):
            return None, is_cheap
        emulated = EmulatedModel(exact, self.calls.parts)
        # Several times, as a busy machine may delay any one call.
        nearby = (first.point + share * (beside - first.point) for share in (1, 0.8, 0.6, 0.4))
        remaining = (exact_call(emulated.model, {}, point).seconds for point in nearby)
        if not emulated.reproduces(first, TOLERANCE):
            reason = "A likelihood uses the theory outside its prediction"
        elif emulated.needs_theory and all(each > max(seconds / 3, SLOW) for each in remaining):
            reason = "Other likelihoods need the exact theory at every step"
        else:
            return emulated, not self.options.exact
        self.notes.append(f"{reason}, so none is emulated.")
        return None, is_cheap

    def _find_peak(
        self,
        exact: Instances,
        emulated: EmulatedModel | None,
        is_cheap: bool,
        first: Call,
        files: Mapping[str, Path],
    ) -> None:
        """Store the best fit, the derivatives there, and a first guess at the posterior."""
        instances = emulated.instances if emulated else exact
        posterior, progress = Posterior(instances[0].model), self.workspace.progress
        names = posterior.model.prior.params
        # The posterior of alpha is skewed, and its start is better than its peak.
        alphas = [alpha_name(instance.block.tag) for instance in instances]
        free = [i for i, name in enumerate(names) if name not in alphas]
        if emulated:
            best = best_fit(self.calls, emulated, first, free)
        else:
            best = climb(posterior, first.point, free, posterior.bounds)
        point = dict(zip(names, best.tolist(), strict=True))
        missing_derivatives.write_derivatives(instances, point, files)
        draws, covariance = np.array([best]), covariance_at(posterior, best)
        if emulated or is_cheap:
            # Under the tangent, a chain also sees the bounds and the curved degeneracies.
            draws, covariance = pilot(posterior.model, best, covariance, self.options.seed)
        progress.best, progress.draws, progress.covariance = best, draws, covariance
        self.workspace.save()
        found = ", ".join(f"{names[i]} = {best[i]:.4g}" for i in free)
        self.notes.append(f"The search for the best fit ended at {found}.")
        _say(self.notes[-1])
        self.notes.extend(f"Wrote the derivatives there to {file}." for file in files.values())

    def _sample_exactly(self, guide: EmulatedModel | None, is_cheap: bool) -> None:
        progress = self.workspace.progress
        if guide and not progress.is_sampling:
            self.calls.most = min(self.calls.most, len(self.calls.known) + _MOST_CALLS_FOR_GUIDE)
            verdict = self._trainer(guide).train_until(_AIM_OF_GUIDE, _USELESS_GUIDE)
            if verdict.error > _USELESS_GUIDE:
                progress.surrogates = {}
        self._sample(guide, exact=True, is_cheap=is_cheap)
        self.notes.append("Every row of the chain is an evaluation of the exact model.")

    def _sample_emulator(self, emulated: EmulatedModel) -> None:
        progress = self.workspace.progress
        if progress.is_sampling:
            raise InputError(
                f"An exact chain is under way at {self.workspace.prefix}. Pass --exact to go on "
                "with it, or --force to start again."
            )
        verdict = self._sample_until_verified(emulated)
        degree = max(each.polynomial.degree for each in progress.surrogates.values())
        self.notes.append(
            f"The chain was sampled with an emulator (polynomials of degree up to {degree}): "
            f"{verdict}. The limit on that scatter is {TOLERANCE}."
        )
        # The report may step outside the trained region, where it needs only a rough answer.
        emulated.use({name: each.reaching(np.inf) for name, each in progress.surrogates.items()})
        self.workspace.publish_chain()

    def _sample_until_verified(self, emulated: EmulatedModel) -> Verdict:
        trainer, progress = self._trainer(emulated), self.workspace.progress
        while True:
            verdict = trainer.train_until(_AIM, TOLERANCE)
            if not verdict.passes(2 * TOLERANCE):
                break
            chain = self._sample(emulated, exact=False, is_cheap=True)
            verdict = verify(self.calls, emulated, progress.surrogates, chain, _FRESH_POINTS)
            if verdict.passes():
                return verdict
            if verdict.failures or not trainer.can_go_on:
                break
            _say(f"Training further, as {verdict}.")
            trainer.improve(chain, verdict)
        more = "" if verdict.failures or self.calls.left > 0 else "raise --max-calls, "
        raise InputError(
            f"The emulator is not good enough after {len(self.calls.known)} exact calls: "
            f"{verdict}. No chain was written to {self.workspace.prefix}. To go on, {more}narrow "
            "the priors to where the model runs and is smooth, or sample it with --exact."
        )

    def _trainer(self, emulated: EmulatedModel) -> Trainer:
        rng = np.random.default_rng([self.options.seed, len(self.calls.known)])
        return Trainer(self.calls, emulated, self.workspace, rng)

    def _sample(self, emulated: EmulatedModel | None, exact: bool, is_cheap: bool) -> Array:
        """Run a chain on each rank, and give all their points of equal weight."""
        progress = self.workspace.progress
        so_far = replace(progress, surrogates=progress.surrogates if emulated else {})
        prefix = self.workspace.prefix if exact else self.workspace.unverified
        task = ChainTask(self.calls.info, prefix, so_far, self.calls.parts, exact, is_cheap)
        progress.is_sampling = exact
        self.workspace.save()
        chains, converged = zip(*self.calls.workers.everyone(sample, task), strict=True)
        progress.is_sampling = False
        self.workspace.save()
        if not converged[0]:
            self.notes.append(
                "The chain stopped at `max_samples`, before its test of convergence. Raise that "
                "and pass --force, which starts a new chain from the stored exact calls."
            )
        return np.concatenate(chains)

    def _report(self, exact: Instances, emulated: Instances | None) -> str:
        if self.calls.parts:
            made = self.calls.made
            self.notes.append(f"{made} exact calls in this run, outside the chain and the report.")
        prefix = self.workspace.prefix
        result = report_on_fit(prefix, self.notes, exact, emulated)
        return f"{result.text}\n\nThe chain is {prefix}, and the report is in {result.folder}"


def _say(progress: str) -> None:
    print(progress, file=sys.stderr, flush=True)
