"""The part of a report that tests a chain's errors on the mocks, and its model for linearity."""

from typing import NamedTuple

import numpy as np

from ...common.errors import InputError
from ...model.building import Instance
from ...model.chains import Chain
from ...model.error_check import check_errors
from ...model.linearised import Linearised
from ...output.files import text_table
from ...output.numbers import number
from ...plugin.in_model.parameter_count import are_direct
from ...stats.likelihood.priors import shrunk_whitener
from ...stats.likelihood.residual_likelihood import Calibrated
from ...stats.templates import independent_combinations

_MOST_ROWS = 100
# Chi-square. A parameter that the data measure moves the prediction by 1 over the posterior.
_TOLERABLE_CURVATURE = 0.3


class Findings(NamedTuple):
    lines: list[str]
    warnings: list[str]


def errors_against_mocks(
    chain: Chain, instance: Instance, problem: Linearised, alpha: float
) -> Findings:
    try:
        check = check_errors(instance, problem, alpha)
    except InputError as error:
        return Findings([f"The errors could not be tested on held-out mocks. {error}"], [])
    rows = [[name, "", "", "", check.ratio(i)] for i, name in enumerate(check.names)]
    for i, name in enumerate(problem.names):
        sizes = chain.samples.std(name), check.scatter.quoted[i], check.scatter.scatter[i]
        rows[i][1:4] = [number(size, 3) for size in sizes]
    headers = ["parameter", "chain's error", "quoted for a mock", "scatter", "quoted / scatter"]
    title = f"Errors at the best fit {problem.assumptions}, from {check.origin}:"
    return Findings([f"{title}\n\n{text_table(rows, headers)}\n"], check.warnings)


def curvature(
    chain: Chain, instance: Instance, problem: Linearised, alpha: float, evaluations: int
) -> Findings:
    """How far the prediction moves, over the posterior, in directions that no mock has tested."""
    direct = are_direct(instance.model, problem.names, instance.kind.params)
    if not problem.names or (instance.kind.design is not None and direct):
        return Findings([], [])
    cumulative, count = chain.samples.weights.cumsum(), min(evaluations, _MOST_ROWS)
    rows = np.searchsorted(cumulative, (np.arange(count) + 0.5) / count * cumulative[-1])
    points = ({name: chain.point(row)[name] for name in chain.sampled} for row in rows)
    moves = np.column_stack([instance.predict(point) for point in points])
    moves -= moves.mean(axis=1, keepdims=True)
    likelihood, columns = instance.setup.likelihood, problem.model.templates.columns
    if isinstance(likelihood, Calibrated):
        outside = likelihood.compression.rest(likelihood.basis.rotate(moves).T).mean()
    else:
        whitened = shrunk_whitener(instance.measurement.shrunk, alpha)(np.hstack([columns, moves]))
        columns, moves = np.hsplit(whitened, [columns.shape[1]])
        frame = columns @ independent_combinations(columns)
        outside = ((moves - frame @ (frame.T @ moves)) ** 2).sum(axis=0).mean()
    finding = (
        f"Over the posterior, the prediction leaves the span of its derivatives by a chi-square "
        f"of {outside:.2f}"
    )
    if outside <= _TOLERABLE_CURVATURE:
        return Findings([f"{finding}, so the model is linear enough for this test."], [])
    if isinstance(likelihood, Calibrated):
        sample, remedy = instance.measurement.shrunk.sample, "add mocks for `form: percival`"
        if sample.independent > sample.p + 4:
            remedy = "compare with `form: percival`"
        warning = (
            f"The model is too non-linear for the calibration. {finding}, and no mock measures the "
            "errors in those directions. Run `cobaya-shrinkage derivatives INPUT.yaml --chain "
            f"{chain.prefix} --force`, and sample again. If this warning stays, {remedy}, which "
            "needs no derivatives."
        )
    else:
        warning = (
            f"The model is too non-linear for the test of its errors on held-out mocks. {finding}, "
            "so the ratios hold only near the best fit."
        )
    return Findings([f"{finding}."], [warning])
