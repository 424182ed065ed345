"""The paper's four simulation tables, recomputed."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from ...common.arrays import Array
from ...stats.covariance.shrunk import ShrunkCovariance
from ...stats.likelihood.method import Method
from ...trials.analysis import as_if_exact
from ...trials.problems import Problem
from ...trials.runner import Runner, mean_and_error
from . import published
from .scalings import optimal_scaling, scaling_losses
from .scenarios import CORRELATIONS, RATIOS, SCENARIOS, SIZES, Scenario

METHODS = {
    "Gaussian S": Method("gaussian", "none"),
    "SH S": Method("sellentin_heavens", "none"),
    "SH Ledoit-Wolf": Method("sellentin_heavens", "ledoit_wolf"),
    "SH marginal alpha": Method("sellentin_heavens", "marginalize"),
    "Gaussian marginal alpha": Method("gaussian", "marginalize"),
}
ROWS = ("Oracle Gaussian", *METHODS)
SCALED_FORMS = {"c_G": "gaussian", "c_SH": "sellentin_heavens"}
# The paper does not say how many replications it ran. Its errors are taken to be ours at this many.
_PAPER_REPLICATIONS = 1000
_LEVEL, _SIZE, _LOG_SCORE, _ALPHA, _CONDITION, _QUAD = range(6)


@dataclass(frozen=True)
class Entry:
    """One cell of a table, ours beside the paper's.

    `deviation` is in units of both Monte Carlo errors and the paper's rounding, combined.
    """

    table: str
    row: str
    column: str
    ours: float
    error: float
    paper: float
    deviation: float


def simulate(runner: Runner) -> dict[Scenario, Array]:
    """Return each scenario's results, with axes (replication, method as in ROWS, quantity)."""
    return runner.run({s: partial(_replicate, s.problem(runner), s.n) for s in SCENARIOS})


def _replicate(problem: Problem, n: int, rng: np.random.Generator) -> Array:
    sample, data = problem.draw(n, rng)
    shrunk = ShrunkCovariance.towards("spherical", sample)
    scores = [problem.score(*as_if_exact(problem.covariance), data, rng)]
    scores += [problem.score(shrunk, method, data, rng) for method in METHODS.values()]
    quad = (shrunk.spectrum.rotate(data) ** 2 / shrunk.spectrum.eigenvalues).sum()
    return np.array([[*score, shrunk.condition_number(score.alpha), quad] for score in scores])


def loss_curves(scenario: Scenario, results: Array, form: str, scalings: Array) -> Array:
    """Return -ln L against the scaling of S, with a row for each replication."""
    return scaling_losses(form, scenario.n, scenario.p, results[:, 0, _QUAD], scalings)


def entries(results: dict[Scenario, Array]) -> list[Entry]:
    """Return every cell of the paper's tables, recomputed from these results."""
    found = [entry for pair in results.items() for entry in _scenario_entries(*pair)]
    for covariance in CORRELATIONS:
        for ratio in RATIOS:
            cell = np.stack([results[Scenario(covariance, p, ratio)] for p in SIZES], axis=1)
            found += _joint_entries(covariance, ratio, cell)
    return found


def _scenario_entries(scenario: Scenario, results: Array) -> Iterator[Entry]:
    paper = dict(zip(published.SCENARIO_COLUMNS, published.BY_SCENARIO[scenario], strict=True))
    row = f"{scenario.covariance}, p = {scenario.p}, n/p = {scenario.ratio}"
    for column, form in SCALED_FORMS.items():
        values = _minimisers(scenario, results, form)
        # The paper's minimisers lie on a grid of this step.
        yield _entry("scalar corrections", row, column, values, paper[column], 0.015)
    means = (
        ("posterior mean of alpha", "E_SH(alpha)", "SH marginal alpha", _ALPHA, 0.001),
        ("posterior mean of alpha", "E_G(alpha)", "Gaussian marginal alpha", _ALPHA, 0.001),
        ("condition numbers", "kappa(S)", "SH S", _CONDITION, 0.1),
        ("condition numbers", "kappa_SH", "SH marginal alpha", _CONDITION, 0.1),
        ("condition numbers", "kappa_LW", "SH Ledoit-Wolf", _CONDITION, 0.1),
    )
    for table, column, method, quantity, rounding in means:
        values = results[:, ROWS.index(method), quantity]
        yield _entry(table, row, column, values, paper[column], rounding)


def _minimisers(scenario: Scenario, results: Array, form: str) -> Array:
    """Each replication's pull on the minimiser of the mean loss, about that minimiser."""
    scalings = optimal_scaling(form, scenario.n, scenario.p) * np.exp(np.linspace(-1.5, 1.5, 601))
    losses = loss_curves(scenario, results, form, scalings)
    best = int(np.clip(losses.mean(axis=0).argmin(), 2, len(scalings) - 3))
    slopes = np.gradient(losses, scalings, axis=1)
    return scalings[best] - slopes[:, best] / np.gradient(slopes.mean(axis=0), scalings)[best]


def _joint_entries(covariance: str, ratio: int, cell: Array) -> Iterator[Entry]:
    """`cell` has axes (replication, p, method, quantity). Scores are relative to the oracle's."""
    index, column = RATIOS.index(ratio), f"n/p = {ratio}"
    oracle = [values[index] for values in published.JOINT[covariance, ROWS[0]]]
    covered = (cell[..., _LEVEL] < 0.95).mean(axis=1)
    log_scores, areas = cell[..., _LOG_SCORE].mean(axis=1), (cell[..., _SIZE] ** 2).mean(axis=1)
    for i, method in enumerate(ROWS[:-1]):
        row = f"{covariance}, {method}"
        coverage, log_score, area = (
            values[index] for values in published.JOINT[covariance, method]
        )
        yield _entry("joint coverage", row, column, covered[:, i], coverage, 0.001)
        if i:
            gains = log_scores[:, i] - log_scores[:, 0]
            yield _entry(
                "log score less the oracle's", row, column, gains, log_score - oracle[1], 0.001
            )
            ratios, rounding = areas[:, i] / areas[:, 0], 0.001 * 2**0.5 / oracle[2]
            yield _entry("area over the oracle's", row, column, ratios, area / oracle[2], rounding)


def _entry(table: str, row: str, column: str, values: Array, paper: float, step: float) -> Entry:
    ours, error = mean_and_error(values)
    variance = error**2 * (1 + len(values) / _PAPER_REPLICATIONS) + step**2 / 12
    return Entry(table, row, column, ours, error, paper, (ours - paper) / variance**0.5)
