"""The steps of `cobaya-shrinkage fit`, in their order."""

import shutil
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
from cobaya.input import get_info_path, split_prefix
from cobaya.output import get_output
from cobaya.samplers.mcmc import MCMC

from ...common import options
from ...common.arrays import Array
from ...common.errors import InputError
from ...emulation.emulated_model import EmulatedModel
from ...emulation.exact_calls import ExactCalls
from ...emulation.slow_parts import SLOW, Call, call, find_slow_parts
from ...emulation.surrogate import flatten
from ...emulation.verification import TOLERANCE, verify
from ...emulation.workers import Workers, exact_instances
from ...emulation.workspace import Workspace, fingerprint_of
from ...model import missing_derivatives
from ...model.building import Instance, read_input, reference_point
from ...model.peak import Posterior, climb, covariance_at
from ...output.files import check_free
from ...output.quiet import quiet
from ...plugin.parameters import alpha_name
from ...sampling.chains import ChainResult, ChainTask, mcmc_options, pilot, sample
from ...sampling.search import best_fit
from ..report.command import report_on_fit
from .trainer import Trainer

# Errors in ln L at which pilots stop: below the tolerance with room for chance, and for a guide.
_AIM, _AIM_OF_GUIDE, _USELESS_GUIDE = 0.04, 0.3, 1.0
_FRESH_POINTS = 32


@dataclass(frozen=True)
class FitOptions:
    exact: bool
    force: bool
    seed: int
    max_calls: int
    workers: int | None
    mpi: bool


def fit_input(file: Path, choices: FitOptions) -> str:
    options.integer(choices.seed, "--seed")
    options.integer(choices.max_calls, "--max-calls", least=1)
    if choices.workers is not None:
        options.integer(choices.workers, "--workers", least=1)
    crew = Workers(choices.workers, choices.mpi)
    with crew.at_work():
        if not crew.leads:
            crew.serve()
            return ""
        return Fit(read_input(file), choices, crew).run()


@dataclass
class Fit:
    info: Mapping[str, Any]
    choices: FitOptions
    crew: Workers
    notes: list[str] = field(default_factory=list)

    def run(self) -> str:
        self._check_output()
        self._find_peak()
        if self.emulated is None or self.choices.exact:
            self._sample_exactly()
        else:
            self._sample_emulator(self.emulated)
        made = f"{self.calls.made} exact calls in this run, outside the chain and the report."
        self.notes += [made] * bool(self.parts)
        emulated = self.emulated.instances if self.emulated and not self.choices.exact else None
        result = report_on_fit(self.prefix, self.notes, self.exact, emulated)
        return f"{result.text}\n\nThe chain is {self.prefix}, and the report is in {result.folder}"

    def _check_output(self) -> None:
        """Before any long computation."""
        mcmc_options(self.info)
        if not isinstance(self.info.get("output"), str):
            raise InputError("The input needs an `output`: the prefix of the chain's files.")
        self.prefix, force = self.info["output"], self.choices.force
        self.workspace = Workspace(self.prefix)
        check_free(self.workspace.folder, force=True)
        check_free(Path(f"{self.prefix}_report"), force)
        self.files = missing_derivatives.derivative_files(self.info, self.workspace.folder)
        self.rough_info = missing_derivatives.before_calibration(self.info, list(self.files))
        self.exact: Sequence[Instance] = exact_instances(self.rough_info)
        folder, name = split_prefix(self.prefix)
        stored = [get_info_path(folder, name), f"{Path(folder) / name}{'.' * bool(name)}1.txt"]
        taken = [Path(each) for each in stored if Path(each).exists()]
        if taken and not self.workspace.file.exists():
            check_free(taken[0], force)
        self.workspace.open(fingerprint_of(self.info, self.exact), force)
        progress = self.workspace.progress
        progress.is_sampling &= bool(taken) and not force
        if taken and not progress.is_sampling:
            check_free(taken[0], force)

    def _find_peak(self) -> None:
        """Leaves the final model, the best fit, the proposal and the derivatives."""
        model = self.exact[0].model
        if not model.prior.params:
            raise InputError("The input samples no parameter. Give one a `prior`.")
        reference = reference_point(model)
        self.exact[0].predict(reference)
        start = np.array(list(reference.values()))
        if model.logpost(start) == -np.inf:
            raise InputError("The posterior is zero at the centre of `ref`. Move `ref`.")
        self.parts = find_slow_parts(self.exact)
        self.calls = ExactCalls(
            self.crew, self.workspace, self.rough_info, list(self.parts), self.choices.max_calls
        )
        first = self._first_call(start)
        self.emulated = self._emulated_if_worthwhile(first)
        progress = self.workspace.progress
        lacks_derivatives = any(self.choices.force or not f.exists() for f in self.files.values())
        if progress.best is None or lacks_derivatives:
            self._climb(first)
        if self.files:
            self.calls.info = self.info = missing_derivatives.with_derivatives(
                self.info, self.files
            )
            self.exact = exact_instances(self.info)
            self.emulated = self.emulated and EmulatedModel(self.exact, self.parts)
        for instance in self.exact:
            for message in instance.setup.warnings:
                _say(f"WARNING: {instance.name}: {message}")

    def _first_call(self, start: Array) -> Call:
        """Also tells whether stored calls still hold: the user's own code may have changed."""
        model, names = self.exact[0].model, list(self.parts)
        first = call(model, names, start)
        stored = [each for each in self.calls.known if each.tables]
        if stored:
            # At the start a changed term may vanish, as its parameter is often zero there.
            old = max(stored, key=lambda each: (each.point != start).sum())
            new = first if np.array_equal(old.point, start) else call(model, names, old.point)
            if not _agree(old, new):
                if not self.choices.force:
                    raise InputError(
                        f"The theory no longer gives what {self.workspace.file} was made from. "
                        "Pass --force to start again."
                    )
                self.workspace.clear()
                self.calls.known.clear()
            else:
                _say(f"Going on from the {len(self.calls.known)} exact calls already made.")
        if names and not any(np.array_equal(c.point, start) for c in self.calls.known):
            self.calls.add(first)
        return first

    def _emulated_if_worthwhile(self, first: Call) -> EmulatedModel | None:
        model = self.exact[0].model
        posterior = Posterior(model)
        steps = posterior.first_steps / 3
        beside = first.point + np.where(first.point + steps < posterior.bounds[:, 1], steps, -steps)
        seconds = call(model, [], beside).seconds
        self.is_cheap = seconds < SLOW
        if not self.parts or (self.is_cheap and not self.workspace.progress.surrogates):
            return None
        emulated = EmulatedModel(self.exact, self.parts)
        emulated.use_tables(first.tables)
        try:
            agrees = abs(emulated.log_like(first.point) - first.log_like) < TOLERANCE
        except Exception:  # a subclass may read the theory outside its `predict`
            agrees = False
        if not agrees:
            self.notes.append(
                "A likelihood uses the theory outside its prediction, so none is emulated."
            )
            return None
        # Several times, as a busy machine may delay any one call.
        nearby = (first.point + share * (beside - first.point) for share in (1, 0.8, 0.6, 0.4))
        remaining = (call(emulated.model, [], point).seconds for point in nearby)
        if emulated.needs_theory and all(each > max(seconds / 3, SLOW) for each in remaining):
            self.notes.append(
                "Other likelihoods need the exact theory at every step, so none is emulated."
            )
            return None
        self.is_cheap = not self.choices.exact
        return emulated

    def _climb(self, first: Call) -> None:
        instances = self.emulated.instances if self.emulated else self.exact
        posterior, progress = Posterior(instances[0].model), self.workspace.progress
        names = posterior.model.prior.params
        # The posterior of alpha is skewed, and its start is better than its peak.
        alphas = [alpha_name(instance.block.tag) for instance in instances]
        free = [i for i, name in enumerate(names) if name not in alphas]
        if self.emulated:
            best = best_fit(self.calls, self.emulated, first, free)
        else:
            best = climb(posterior, first.point, free, posterior.bounds)
        point = dict(zip(names, best.tolist(), strict=True))
        missing_derivatives.write_derivatives(instances, point, self.files)
        progress.best, progress.covariance = best, covariance_at(posterior, best)
        progress.draws = np.array([best])
        if self.emulated or self.is_cheap:
            # Under the tangent, a chain also sees the bounds and the curved degeneracies.
            progress.draws = pilot(posterior.model, best, progress.covariance, self.choices.seed)
            progress.covariance = np.atleast_2d(np.cov(progress.draws.T))
        self.workspace.save()
        found = ", ".join(f"{names[i]} = {best[i]:.4g}" for i in free)
        self.notes.append(f"The search for the best fit ended at {found}.")
        _say(self.notes[-1])
        for file in self.files.values():
            self.notes.append(f"Wrote the derivatives there to {file}.")

    def _trainer(self, emulated: EmulatedModel) -> Trainer:
        rng = np.random.default_rng([self.choices.seed, len(self.calls.known)])
        return Trainer(self.calls, emulated, self.workspace, rng)

    def _sample(self, prefix: str, exact: bool) -> list[ChainResult]:
        progress = self.workspace.progress
        assert progress.draws is not None and progress.covariance is not None
        assert progress.best is not None
        surrogates = progress.surrogates if self.emulated else {}
        plan = ChainTask(
            self.info,
            prefix,
            progress.is_sampling,
            progress.best,
            progress.draws,
            progress.covariance,
            self.parts,
            surrogates,
            exact,
            self.is_cheap,
        )
        progress.is_sampling = exact
        self.workspace.save()
        outcomes = self.crew.everyone(sample, plan)
        progress.is_sampling = False
        self.workspace.save()
        if not outcomes[0].converged:
            self.notes.append(
                "The chain stopped at `max_samples`, before its test of convergence. Raise that "
                "and pass --force, which starts a new chain from the stored exact calls."
            )
        return outcomes

    def _sample_exactly(self) -> None:
        progress = self.workspace.progress
        if self.emulated and not progress.is_sampling:
            trainer = self._trainer(self.emulated)
            self.calls.most = min(self.calls.most, len(self.calls.known) + 200)
            if trainer.train_until(_AIM_OF_GUIDE, _USELESS_GUIDE).error > _USELESS_GUIDE:
                progress.surrogates = {}
        self._sample(self.prefix, exact=True)
        self.notes.append("Every row of the chain is an evaluation of the exact model.")

    def _sample_emulator(self, emulated: EmulatedModel) -> None:
        if self.workspace.progress.is_sampling:
            raise InputError(
                f"An exact chain is under way at {self.prefix}. Pass --exact to go on with it, or "
                "--force to start again."
            )
        trainer, progress = self._trainer(emulated), self.workspace.progress
        while True:
            verdict = trainer.train_until(_AIM, TOLERANCE)
            if verdict.passes(2 * TOLERANCE):
                outcomes = self._sample(self.workspace.unverified, exact=False)
                chain = np.concatenate([outcome.points for outcome in outcomes])
                verdict = verify(self.calls, emulated, progress.surrogates, chain, _FRESH_POINTS)
                if verdict.passes():
                    break
            if verdict.failures or not trainer.can_go_on:
                more = "" if verdict.failures or self.calls.left > 0 else "raise --max-calls, "
                raise InputError(
                    f"The emulator is not good enough after {len(self.calls.known)} exact calls: "
                    f"{verdict}. No chain was written to {self.prefix}. To go on, {more}narrow the "
                    "priors to where the model runs and is smooth, or sample it with --exact."
                )
            _say(f"Training further, as {verdict}.")
            trainer.improve(chain, verdict)
        degrees = sorted({each.polynomial.degree for each in progress.surrogates.values()})
        self.notes.append(
            f"The chain was sampled with an emulator (polynomials of degree up to {degrees[-1]}): "
            f"{verdict}. The limit on that scatter is {TOLERANCE}."
        )
        # The report may step outside the trained region, where it needs only a rough answer.
        emulated.use(
            {
                n: replace(s, region=replace(s.region, reach=np.inf))
                for n, s in progress.surrogates.items()
            }
        )
        self._publish()

    def _publish(self) -> None:
        with quiet(), get_output(prefix=self.prefix, force=True) as output:
            MCMC.check_force_resume(output)
        unverified = self.workspace.folder / "unverified"
        for file in unverified.iterdir():
            shutil.move(file, Path(split_prefix(self.prefix)[0]) / file.name)
        unverified.rmdir()


def _say(progress: str) -> None:
    print(progress, file=sys.stderr, flush=True)


def _agree(old: Call, new: Call) -> bool:
    if set(old.tables) != set(new.tables):
        return False
    pairs = ((flatten(table), flatten(new.tables[name])) for name, table in old.tables.items())
    return all(
        a.shape == b.shape and np.allclose(a, b, 1e-5, 1e-9 * np.nanmax(np.abs(a)), equal_nan=True)
        for a, b in pairs
    )
