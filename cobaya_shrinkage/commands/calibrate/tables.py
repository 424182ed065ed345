"""The rows, tables and verdicts of `calibrate`, from its scores."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from ...common.arrays import Array
from ...output.files import text_table
from ...trials.coverage import LEVELS, QUANTITIES, CoverageJob, CoverageTrial

# One analysis at one number of mocks, as a line of the CSV file.
CoverageRow = dict
HELD_OUT, DRAWN = "held-out mocks", "Gaussian draws"
CANNOT_TELL = "cannot tell"
PRECISION = 0.02
_LEAST, _MOST = 0.935, 0.965
_COVERAGE = "95% coverage"


@dataclass(frozen=True)
class Verdict:
    """Whether an analysis covers. `fault` is "narrow" or "wide" if its limits are too much so."""

    is_precise: bool
    fault: str | None = None

    def __str__(self) -> str:
        if self.fault is None:
            return "covers" if self.is_precise else CANNOT_TELL
        return f"too {self.fault}" + ("" if self.is_precise else f"; {CANNOT_TELL} by how much")


def rows_of(
    trial: CoverageTrial, job: CoverageJob, results: Sequence[Array]
) -> Iterator[CoverageRow]:
    """Yield a row for each analysis of a job, unless most of its sets of mocks were refused."""
    for i, analysis in enumerate(job.analyses):
        scores = np.array(results)[:, :, :, i]
        own = scores[:, :, 0].reshape(-1, scores.shape[-1])
        accepted = own[np.isfinite(own[:, 0])]
        if len(accepted) < max(2, len(own) / 2):
            continue
        means, variances = accepted.mean(axis=0), accepted.var(axis=0, ddof=1) / len(accepted)
        is_coverage = np.array([name.startswith(tuple(LEVELS)) for name in trial.quantities])
        binomial = np.where(is_coverage, means * (1 - means), 0.0)
        variances = np.maximum(variances, binomial / (len(accepted) * job.vectors))
        if job.held_out:
            variances += binomial / trial.sample.independent
        if job.varies_truth:
            variances += np.where(is_coverage, _mean_square(scores[:, :, 1] - scores[:, :, 0]), 0)
        row: CoverageRow = {"mocks": job.count, "source": HELD_OUT if job.held_out else DRAWN}
        row["method"] = analysis.label
        found = dict(zip(trial.quantities, zip(means, variances, strict=True), strict=True))
        for name in dict.fromkeys([*QUANTITIES, *found]):
            row[name], row[f"{name} error"] = float(found[name][0]), math.sqrt(found[name][1])
        row |= {"sets": len(accepted), "refused sets": len(own) - len(accepted)}
        yield row | {"verdict": _verdict(row, trial, job)}


def _mean_square(changes: Array) -> Array:
    """Return the mean square change under another truth, from axes (truth, set, quantity).

    Two sets share their truth but not their noise, so the noise drops out of their product.
    """
    pairs = combinations(range(changes.shape[1]), 2)
    products = np.concatenate([changes[:, a] * changes[:, b] for a, b in pairs])
    products = products[np.isfinite(products[:, 0])]
    return products.mean(axis=0).clip(0) if len(products) else np.ones(changes.shape[-1])


def _verdict(row: CoverageRow, trial: CoverageTrial, job: CoverageJob) -> Verdict:
    marginals = [_COVERAGE + region for region in trial.singles + trial.pairs]
    values, errors = (np.array([row[x + end] for x in marginals]) for end in ("", " error"))
    precise = 2 * max(errors.max(), row[f"{_COVERAGE} error"]) <= PRECISION
    if not job.held_out and trial.truth_target.label == "diagonal":
        return Verdict(is_precise=False)
    for word, beyond in (("narrow", _LEAST - values), ("wide", values - _MOST)):
        if (beyond > (1 if precise else 2) * errors).any():
            return Verdict(precise, word)
    return Verdict(precise)


def _least(row: CoverageRow, regions: Sequence[str]) -> str:
    """The name of the 95% coverage that is lowest among these regions."""
    return min((_COVERAGE + region for region in regions), key=row.__getitem__)


def _cell(row: CoverageRow, name: str) -> str:
    return f"{row[name]:.3f} +- {row[f'{name} error']:.3f}"


def main_table(rows: Sequence[CoverageRow], trial: CoverageTrial) -> str:
    """Tabulate the joint region, the worst marginals and the verdict of every row."""
    least = {"least 1-D": trial.singles, "least 2-D": trial.pairs}
    # With as many parameters as it has dimensions, a marginal is the joint region.
    least = dict(list(least.items())[: len(trial.names) - 1])
    keys = ["mocks", "source", "method"]
    cells = [
        [
            *(row[key] for key in keys),
            *(_cell(row, name) for name in QUANTITIES),
            *(_cell(row, _least(row, regions)) for regions in least.values()),
            str(row["verdict"]),
        ]
        for row in rows
    ]
    return text_table(cells, [*keys, *QUANTITIES, *least, "verdict"])


def marginal_table(rows: Sequence[CoverageRow], trial: CoverageTrial) -> str:
    """Tabulate the coverage and the error of each parameter, for these rows."""
    names = [*LEVELS, "errors"]
    cells = [
        [row["mocks"], row["method"], parameter, *(_cell(row, name + of) for name in names)]
        for row in rows
        for parameter, of in zip(trial.names, trial.singles, strict=True)
    ]
    return text_table(cells, ["mocks", "method", "parameter", *names])


def best_rows(rows: Sequence[CoverageRow], trial: CoverageTrial) -> dict[int, CoverageRow | None]:
    """Pick, for each number of mocks, the best log score among the analyses that may cover."""

    def may_cover(row: CoverageRow) -> bool:
        name = _least(row, trial.singles + trial.pairs)
        # A large error must not excuse a low coverage.
        margin = min(2 * row[f"{name} error"], PRECISION / 2)
        return row[name] >= _LEAST - margin and row["verdict"].fault != "narrow"

    return {
        count: max(
            (row for row in rows if row["mocks"] == count and may_cover(row)),
            key=lambda row: row["log score"],
            default=None,
        )
        for count in dict.fromkeys(row["mocks"] for row in rows)
    }


def verdict_lines(best: dict[int, CoverageRow | None], rows: Sequence[CoverageRow]) -> str:
    """Say which analysis is best at each number of mocks, or that none covers."""
    lines = [f"Best log score among the forms whose 95% marginals cover {_LEAST}, within errors:"]
    for count, row in best.items():
        found = f"{row['method']}, with errors x {row['errors']:.2f}" if row else "none covers"
        if row and not row["verdict"].is_precise:
            found += f", though this run {CANNOT_TELL} its coverage to {PRECISION}"
        verdicts = [each["verdict"] for each in rows if each["mocks"] == count]
        if not row and Verdict(is_precise=False) in verdicts:
            found += f" for certain: this run {CANNOT_TELL} to {PRECISION}"
        lines.append(f"  {count} mocks: {found}")
    return "\n".join(lines)
