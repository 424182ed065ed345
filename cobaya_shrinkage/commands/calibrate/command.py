"""`cobaya-shrinkage calibrate`: the coverage of each form on the user's own problem."""

import math
import time
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ...common import options
from ...common.arrays import Array
from ...common.errors import InputError, collected_warnings
from ...common.stopping import Stopped, stoppable
from ...inputs.options.target import parse_target
from ...model.building import Instance, for_predictions, load_instances, read_input
from ...model.linearised import Linearised, linearise
from ...output.files import check_free, replaced, write_csv
from ...stats.covariance.shrunk import ShrunkCovariance
from ...stats.covariance.smooth.choice import LEAST_MOCKS
from ...stats.covariance.smooth.grids import Places
from ...stats.likelihood.method import Method
from ...trials.analysis import Analysis
from ...trials.coverage import CoverageJob, CoverageTrial
from ...trials.runner import Runner
from ...trials.stand_in_truth import best_predictor, stand_in_truth
from ..derivatives import chosen_point
from . import tables
from .methods import analyses_to_compare, check_choices, own_method, own_target
from .plot import plot_coverage

_RATIOS = (0.7, 1.2, 2, 5, 10)
# With fewer mocks to spare, the same few would stand in for the data again and again.
_LEAST_HELD_OUT = 200
_LEAST_VECTORS = 200
# Data vectors times parameters, for one set of mocks. It bounds the memory.
_MOST_MARGINALS = 5000
_SECONDS_BETWEEN_SAVES = 2


@dataclass(frozen=True)
class CalibrateOptions:
    """What the flags ask for. None is the default."""

    counts: Sequence[int] | None = None
    chain: str | None = None
    params: Sequence[str] | None = None
    forms: Sequence[str] | None = None
    targets: Sequence[str] | None = None


@dataclass
class _Study:
    """One likelihood's jobs, each with its number of repeats, and the scores that have come in."""

    instance: Instance
    problem: Linearised
    trial: CoverageTrial
    own_label: str | None
    jobs: list[tuple[CoverageJob, int]]
    scores: dict[int, dict[int, Array]] = field(default_factory=lambda: defaultdict(dict))

    def rows(self) -> list[tables.CoverageRow]:
        rows: list[tables.CoverageRow] = []
        for number, scores in sorted(self.scores.items()):
            results = [scores[repeat] for repeat in sorted(scores)]
            rows += tables.rows_of(self.trial, self.jobs[number][0], results)
        return sorted(rows, key=lambda row: row["mocks"])


def calibrate_input(
    file: Path, runner: Runner, flags: CalibrateOptions, folder: Path, force: bool
) -> str:
    """Run the trials of an input, write tables and figures to `folder`, and return the text."""
    for count in flags.counts or ():
        options.integer(count, "--mocks", least=3)
    check_choices(flags.forms, flags.targets)
    check_free(folder, force)
    info = read_input(file)
    instances = load_instances(for_predictions(info))
    for name in flags.params or ():
        options.choice(name, "--params", dict.fromkeys(x for i in instances for x in i.varied))
    studies = [
        _prepare(each, info["likelihood"][each.name] or {}, flags, runner.replications)
        for each in instances
        if not flags.params or set(flags.params) & set(each.varied)
    ]
    try:
        with stoppable():
            _run(studies, runner, folder)
    except KeyboardInterrupt:
        if not any(study.rows() for study in studies):
            raise Stopped("Stopped before any result.") from None
        text = _save(studies, folder, plots=True)
        raise Stopped(f"{text}\n\nStopped. Wrote the results so far to {folder}") from None
    for study in studies:
        if not study.rows():
            counts = sorted({job.count for job, _ in study.jobs} or flags.counts or ())
            raise InputError(
                f"No form works with {counts} mocks here. Give larger --mocks, or other --forms: "
                "gaussian, hartlap and percival are tried unshrunk, so they need more mocks than "
                "bins."
            )
    return f"{_save(studies, folder, plots=True)}\n\nWrote the tables and figures to {folder}"


def _prepare(
    instance: Instance, block: dict[str, Any], flags: CalibrateOptions, replications: int
) -> _Study:
    if instance.block.inputs.is_exact:
        raise InputError(
            f"{instance.name} has `n_sims: .inf`, so its covariance has no noise whose effect "
            "could be measured. Give it `mocks`, or the true `n_sims`."
        )
    defaults = instance.likelihood.get_defaults()
    choice = parse_target(block.get("target", defaults["target"]), instance.block.inputs.reader)
    measurement = instance.load(Method(), choice)
    if not instance.varied:
        raise InputError(f"No sampled parameter moves the prediction of {instance.name}.")
    point = chosen_point(instance, flags.chain)
    problem = linearise([instance], point, must_converge=True)[instance.name]
    if not problem.measurable:
        raise InputError("The data cannot measure any parameter: check `ref` and the templates.")
    names = [name for name in dict.fromkeys(flags.params or problem.names) if name in problem.names]
    own, bins = measurement.shrunk, measurement.observed.kept_bins
    places = Places(bins.series_of, bins.coordinates)
    truth, truth_target = _stand_in(own, places, problem.model.templates.columns)
    model = problem.marginal(names)
    trial = CoverageTrial(model, tuple(names), own.sample, places, truth, truth_target)
    method, n_params = own_method(block, defaults), round(problem.constrained)
    analyses, label = analyses_to_compare(
        method, own_target(own.target), n_params, flags.forms, flags.targets
    )
    jobs = list(_jobs(trial, analyses, flags.counts, replications))
    return _Study(instance, problem, trial, label, jobs)


def _stand_in(own: ShrunkCovariance, places: Places, columns: Array) -> tuple[Array, Analysis]:
    """Return the root of the stand-in for the true covariance, and the target that it is from."""
    general = "smooth" if own.sample.groups >= LEAST_MOCKS else "diagonal"
    candidates = [own] if own.target.lower is not None or own.target.kind == general else []
    if own.target.kind != general:
        candidates.append(ShrunkCovariance.towards(general, own.sample, places=places))
    with collected_warnings():
        best = best_predictor(candidates)
        return stand_in_truth(best, columns), own_target(best.target)


def _jobs(
    trial: CoverageTrial, analyses: list[Analysis], counts: Sequence[int] | None, replications: int
) -> Iterator[tuple[CoverageJob, int]]:
    """Yield each job and its repeats, the user's own number of mocks first in case of a stop.

    The coverage of one set of mocks varies as one over the root of its degrees of freedom. So the
    more mocks, the fewer sets give the precision of `replications` independent fits.
    """
    sample = trial.sample
    n, p, size = sample.n, sample.p, sample.group_size
    most_vectors = min(1000, _MOST_MARGINALS // len(trial.names))
    wanted = counts or [n, *(round(ratio * p) for ratio in _RATIOS)]
    whole = {max(3, round(count / size)) * size for count in wanted}
    for count in sorted(whole, key=lambda count: (count != n, count)):
        held_out = sample.mocks is not None and count <= n - _LEAST_HELD_OUT
        for shrinks in (False, True):
            own = tuple(each for each in analyses if each.method.shrinks == shrinks)
            if not own or not (shrinks or count > p):
                continue
            # The coverage of an unshrunk S does not depend on the true covariance.
            varies_truth = shrinks and not held_out
            if shrinks:
                freedom = (min(count, 4 * n) if varies_truth else count) / size
                share = np.clip(3 / freedom, 1 / 250, 1 / 8)
            else:
                share = np.clip(4 / (count - p), 0.02, 0.5)
            sets = max(4, math.ceil(share * replications))
            each = 4 if sets >= 24 else 2
            vectors = max(_LEAST_VECTORS, min(8 * replications // sets, most_vectors))
            vectors = min(vectors, n - count) if held_out else vectors
            job = CoverageJob(count, own, shrinks, each, vectors, held_out, varies_truth)
            yield job, math.ceil(sets / each)


def _run(studies: list[_Study], runner: Runner, folder: Path) -> None:
    """Run the jobs, and save as they finish, since a process that is killed cannot."""
    numbers, experiments = {}, {}
    for i, study in enumerate(studies):
        for number, (job, repeats) in enumerate(study.jobs):
            for repeat in range(repeats):
                # The key seeds the draws.
                key = i, job.count, job.shrinks, repeat
                numbers[key] = number
                experiments[key] = partial(study.trial.run, job)
    saved = -math.inf
    with closing(runner.as_finished(experiments)) as finished:
        for key, scores in finished:
            studies[key[0]].scores[numbers[key]][key[-1]] = scores
            if time.monotonic() > saved + _SECONDS_BETWEEN_SAVES:
                _save(studies, folder, plots=False)
                saved = time.monotonic()


def _save(studies: list[_Study], folder: Path, plots: bool) -> str:
    sections = []
    for study in studies:
        if rows := study.rows():
            folder.mkdir(parents=True, exist_ok=True)
            stem = folder / f"coverage_{study.instance.likelihood.tag}"
            with replaced(stem.with_suffix(".csv")) as path:
                write_csv(path, rows)
            if plots:
                plot_coverage(rows, stem)
            sections.append(_describe(study, rows))
    text = "\n\n".join(sections)
    if sections:
        with replaced(folder / "coverage.md") as path:
            path.write_text(text + "\n", encoding="utf-8")
    return text


def _describe(study: _Study, rows: list[tables.CoverageRow]) -> str:
    trial, problem, sample = study.trial, study.problem, study.trial.sample
    groups = f", in whole groups of {sample.group_size}" if sample.group_size > 1 else ""
    target = trial.truth_target.label.removeprefix("your ").replace("target", "own")
    assumptions = {
        tables.HELD_OUT: f"S comes from a random subset of your {sample.n} mocks{groups}, and the "
        "others are the data. This assumes that the mocks scatter as the data do. The errors "
        "include the noise of this finite set.",
        tables.DRAWN: f"fewer than {_LEAST_HELD_OUT} mocks would be left to hold out, so mocks"
        f"{groups} and data are drawn from the stand-in. This assumes Gaussian data. The true "
        f"covariance is unknown, so the test is repeated with others that fit your {sample.n} "
        "mocks. Their spread is included in the error of each coverage.",
    }
    done = sum(map(len, study.scores.values()))
    total = sum(repeats for _, repeats in study.jobs)
    best = tables.best_rows(rows, trial)
    notable = [
        row
        for row in rows
        if row["mocks"] == min(best, key=lambda count: abs(count - sample.n))
        and (row["method"] == study.own_label or row is best[row["mocks"]])
    ]
    sections = [
        f"== {study.instance.name} ==",
        f"Unfinished: {done} of {total} jobs." if done < total else "",
        f"{sample.p} bins and {sample.n} mocks; linearised in {', '.join(problem.names)} "
        f"({problem.measurable} independent directions) {problem.assumptions}. With the linear "
        f"terms, the data constrain {problem.constrained:.1f} of {problem.total}. The first four "
        f"results are of the joint region of {', '.join(trial.names)}, and the verdict is on "
        "its 1-D and 2-D marginals at 95%. Errors and log score are relative to those under a "
        f"stand-in for the true covariance: your S shrunk towards the {target} target, and "
        "stretched along the model to the scatter of held-out mocks. A form is left out where it "
        "would be refused, as an unshrunk one is with fewer mocks than bins.",
        *(
            f"Source {each}: {assumptions[each]}"
            for each in dict.fromkeys(r["source"] for r in rows)
        ),
        tables.main_table(rows, trial),
        _doubts(rows),
        tables.marginal_table(notable, trial) if notable else "",
        f"Your input has: {study.own_label}." if study.own_label else "",
        tables.verdict_lines(best, rows),
    ]
    return "\n\n".join(filter(None, sections))


def _doubts(rows: list[tables.CoverageRow]) -> str:
    lines = []
    if not all(row["verdict"].is_precise for row in rows):
        lines.append(
            f"Where the verdict says `{tables.CANNOT_TELL}`, a 95% coverage may be off by more "
            f"than {tables.PRECISION}. If more --replications do not shrink its error, only more "
            "mocks will."
        )
    if any(row["refused sets"] for row in rows):
        lines.append(
            "Some sets of mocks were refused, as when rare counts tie two bins together. They are "
            "left out, and counted in the CSV."
        )
    return " ".join(lines)
