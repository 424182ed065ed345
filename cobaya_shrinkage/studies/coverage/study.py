"""The study's runs, and its tables and figure."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from ...common.arrays import Array
from ...common.errors import InputError, listing
from ...output.files import check_free, text_table, write_csv
from ...trials.runner import Runner, mean_and_error
from .alarms import alarm_table
from .cases import Case, Survey, survey_cases, synthetic_cases
from .figure import plot_curves
from .linear import OF_EACH, SCORES, LinearCase
from .lognormal import stored_or_simulated
from .methods import ALL, ANALYTIC, BESIDE_SMOOTH, EXPORTED, OURS, SMOOTH
from .tomographic import lognormal_cases, tomographic_cases

EXACT = "true covariance"
_COUNTS = (20, 40, 80, 160, 320, 640, 1280)
# The others are asked to match the smooth target at this number of mocks.
_FEW = 40


@dataclass(frozen=True)
class CoverageOptions:
    """What the flags ask for. `only` are words, of which the name of a case must hold one."""

    survey: Path | None = None
    lognormal: Path | None = None
    only: Sequence[str] | None = None
    warnings: bool = False


def coverage_study(runner: Runner, flags: CoverageOptions, folder: Path, force: bool) -> str:
    """Run the chosen cases, write their tables to `folder`, and return those as text."""
    check_free(folder, force)
    cases, curves = _cases(flags, runner.seed)
    rows = _run(runner, cases, OURS)
    curve_rows = _run(runner, curves, ALL) if curves else []
    sections = [
        f"{runner.replications} sets of mocks for each row, seed {runner.seed}. Coverage of the "
        "1-D and 2-D marginals, and that of the worst parameter; errors are over those from the "
        "true covariance. The first four columns are the calibrated form with the smooth target; "
        "the others give 95% 1-D, worst (errors).",
        _table(rows),
    ]
    if any(row["method"] == ANALYTIC for row in rows):
        sections += [
            "Lensing: the mean over the flat-prior parameters, and then the worst of them. The "
            "scatter of the estimates is over that under the true covariance.",
            _lensing_table(rows),
        ]
    if flags.warnings:
        plain = [x for x in cases if isinstance(x, LinearCase) and x.problem.places is not None]
        sections.append(alarm_table(runner, plain))
    folder.mkdir(parents=True, exist_ok=True)
    write_csv(folder / "coverage.csv", rows)
    if curves:
        write_csv(folder / "against_mocks.csv", curve_rows)
        first = [row for row in curve_rows if row["case"] == curves[0].name]
        plot_curves(first, ALL, folder / "against_mocks")
        sections += [
            f"With {_FEW} mocks: 95% 1-D, worst (errors). Then the mocks with which both the "
            f"quoted errors and the real scatter are as small as the smooth target's with {_FEW}.",
            _comparison(curve_rows),
        ]
    elif flags.survey is None:
        sections.append("The survey cases and the comparison were left out: give --survey.")
    text = "\n\n".join(sections)
    (folder / "coverage.md").write_text(text + "\n", encoding="utf-8")
    return f"{text}\n\nWrote the tables to {folder}"


def mocks_needed(counts: Array, errors: Array, goal: float) -> float | None:
    """Find where `errors` first fall to `goal`, with a power law for their excess over 1."""
    reached = np.flatnonzero(errors <= goal)
    if not reached.size:
        return None
    pair = [reached[0], max(reached[0] - 1, 0)]
    excess = np.log((np.append(errors[pair], goal) - 1).clip(1e-3))
    return float(np.exp(np.interp(excess[2], excess[:2], np.log(counts[pair]))))


def _cases(flags: CoverageOptions, seed: int) -> tuple[list[Case], list[Case]]:
    """Return the cases of the main table, and those of the curves against the number of mocks."""
    cases: list[Case] = list(synthetic_cases())
    curves: list[Case] = []
    if flags.lognormal is not None:
        cases = [*lognormal_cases(stored_or_simulated(flags.lognormal, seed)), *cases]
    if flags.survey is not None:
        survey = Survey.read(flags.survey)
        cases = [*survey_cases(survey), *tomographic_cases(flags.survey), *cases]
        problems = {"BOSS P0 + P2": survey.multipoles(), "BOSS xi0": survey.monopole()}
        curves = [LinearCase(name, each, n) for name, each in problems.items() for n in _COUNTS]
    return (_chosen(cases, flags.only), []) if flags.only else (cases, curves)


def _run(runner: Runner, cases: Sequence[Case], methods: Sequence[str]) -> list[dict]:
    results = runner.run({(case.name, case.n): partial(case.trial, methods) for case in cases})
    return [row for case in cases for row in _rows(case, methods, results[case.name, case.n])]


def _rows(case: Case, methods: Sequence[str], scores: Array) -> Iterator[dict]:
    for method, own in zip((EXACT, *methods), scores.swapaxes(0, 1), strict=True):
        if np.isnan(own).any():
            continue
        row = {"case": case.name, "bins": case.p, "mocks": case.n, "method": method}
        means, of_each = np.hsplit(own, [len(SCORES)])
        found = dict(zip(SCORES, map(mean_and_error, means.T), strict=True))
        for name, columns in zip(OF_EACH, np.hsplit(of_each, len(OF_EACH)), strict=True):
            values = list(map(mean_and_error, columns.T))
            found[f"least {name}"], found[f"largest {name}"] = min(values), max(values)
        for name, (mean, error) in found.items():
            if name.endswith("scatter"):
                mean, error = mean**0.5, error / (2 * mean**0.5)
            row |= {name: mean, f"{name} error": error}
        yield row


def _chosen(cases: Sequence[Case], words: Sequence[str]) -> list[Case]:
    chosen = [case for case in cases if any(word in case.name for word in words)]
    if not chosen:
        names = listing(dict.fromkeys(case.name for case in cases), 50)
        raise InputError(f"No case has {listing(words)} in its name. The cases are: {names}.")
    return chosen


def _brief(row: dict | None) -> str:
    if row is None:
        return ""
    return f"{row['95% 1-D']:.3f}, {row['least 95% 1-D']:.3f} ({row['errors']:.2f})"


def _lensing_table(rows: list[dict]) -> str:
    cases = {row["case"] for row in rows if row["method"] == ANALYTIC}
    cells = [
        [
            *(row[key] for key in ("case", "mocks", "method")),
            f"{row['95% 1-D']:.3f}, {row['least 95% 1-D']:.3f}",
            *(f"{row[name]:.2f}, {row[f'largest {name}']:.2f}" for name in ("errors", "scatter")),
        ]
        for row in rows
        if row["case"] in cases and row["method"] in (SMOOTH, ANALYTIC, EXPORTED)
    ]
    return text_table(cells, ["case", "n", "target", "95%", "errors", "scatter"])


def _table(rows: list[dict]) -> str:
    cases: dict[tuple, dict[str, dict]] = {}
    for row in rows:
        cases.setdefault((row["case"], row["bins"], row["mocks"]), {})[row["method"]] = row
    cells = [
        [
            *key,
            "{:.3f}, {:.3f}".format(*(by_method[SMOOTH][name] for name in SCORES[:2])),
            f"{by_method[SMOOTH]['least 95% 1-D']:.3f}",
            "{:.2f}, {:.2f}".format(*(by_method[SMOOTH][name] for name in SCORES[2:4])),
            f"{by_method[SMOOTH]['errors']:.2f}",
            *(_brief(by_method.get(method)) for method in BESIDE_SMOOTH),
        ]
        for key, by_method in cases.items()
    ]
    return text_table(cells, ["case", "p", "n", "95%", "worst", "68%", "errors", *BESIDE_SMOOTH])


def _comparison(rows: list[dict]) -> str:
    cells, headers = [[method] for method in ALL], ["method"]
    for case in dict.fromkeys(row["case"] for row in rows):
        headers += [case, "mocks needed"]
        curves = {
            method: {r["mocks"]: r for r in rows if (r["case"], r["method"]) == (case, method)}
            for method in ALL
        }
        for line, curve in zip(cells, curves.values(), strict=True):
            errors = np.array([_honest_errors(row) for row in curve.values()])
            goal = _honest_errors(curves[SMOOTH][_FEW])
            needed = mocks_needed(np.array(list(curve)), errors, goal)
            line += [
                _brief(curve.get(_FEW)),
                f"over {_COUNTS[-1]}" if needed is None else f"{float(f'{needed:.2g}'):.0f}",
            ]
    return text_table(cells, headers)


def _honest_errors(row: dict) -> float:
    """A method gets no credit for quoting errors below its own scatter."""
    return max(row["errors"], row["scatter"])
