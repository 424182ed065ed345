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
from ...stats.likelihood.residual_likelihood import Calibrated
from ...stats.templates import outside_span
from .chain_rows import ChainRows

# Chi-square. A parameter that the data measure moves the prediction by 1 over the posterior.
_TOLERABLE_CURVATURE = 0.3


class Section(NamedTuple):
    """The lines and the warnings that one test adds to a report."""

    lines: list[str]
    warnings: list[str]


def errors_against_mocks(
    chain: Chain, instance: Instance, problem: Linearised, alpha: float
) -> Section:
    """Set each parameter's quoted error beside the scatter of the fits to held-out mocks."""
    try:
        check = check_errors(instance, problem, alpha)
    except InputError as error:
        return Section([f"The errors could not be tested on held-out mocks. {error}"], [])
    rows = [[name, "", "", "", check.ratio(i)] for i, name in enumerate(check.names)]
    for i, name in enumerate(problem.names):
        sizes = chain.samples.std(name), check.scatter.quoted[i], check.scatter.scatter[i]
        rows[i][1:4] = [number(size, 3) for size in sizes]
    headers = ["parameter", "chain's error", "quoted for a mock", "scatter", "quoted / scatter"]
    title = f"Errors at the best fit {problem.assumptions}, from {check.origin}:"
    lines = [f"{title}\n\n{text_table(rows, headers)}\n"]
    if isinstance(instance.setup.likelihood, Calibrated):
        noise = (2 * instance.measurement.shrunk.sample.independent) ** -0.5
        lines.append(
            "These mocks also set the errors, so the ratios test the method and not the luck of "
            f"the draw. Other mocks would give errors that differ by up to about {noise:.0%}, "
            "which the tails of the likelihood allow for."
        )
    return Section(lines, check.warnings)


def curvature(rows: ChainRows, instance: Instance, problem: Linearised, alpha: float) -> Section:
    """Measure how far the prediction moves, over the posterior, in directions no mock tested."""
    direct = are_direct(instance.model, problem.names, instance.kind.params)
    if not problem.names or (instance.kind.design is not None and direct):
        return Section([], [])
    predictions = [each.prediction for each in rows.evaluated[instance.name]]
    moves = np.column_stack(predictions).repeat(rows.chosen[1], axis=1)
    moves -= moves.mean(axis=1, keepdims=True)
    likelihood, columns = instance.setup.likelihood, problem.model.templates.columns
    if isinstance(likelihood, Calibrated):
        outside = likelihood.compression.rest(likelihood.basis.rotate(moves).T).mean()
    else:
        whitened = instance.measurement.shrunk.whiten(alpha, np.hstack([columns, moves]))
        columns, moves = np.hsplit(whitened, [columns.shape[1]])
        outside = (outside_span(columns, moves) ** 2).sum(axis=0).mean()
    finding = (
        f"Over the posterior, the prediction leaves the span of its derivatives by a chi-square "
        f"of {outside:.2f}"
    )
    if outside <= _TOLERABLE_CURVATURE:
        return Section([f"{finding}, so the model is linear enough for this test."], [])
    if isinstance(likelihood, Calibrated):
        sample = instance.measurement.shrunk.sample
        remedy = "add mocks for `form: percival`"
        if sample.independent > sample.p + 4:
            remedy = "compare with `form: percival`"
        warning = (
            f"The model is too non-linear for the calibration. {finding}, and no mock measures the "
            "errors in those directions. Unless `fit` took the derivatives, run `cobaya-shrinkage "
            f"derivatives INPUT.yaml --chain {rows.chain.prefix} --force`, and sample again. If "
            f"this warning stays, {remedy}, which needs no derivatives."
        )
    else:
        warning = (
            f"The model is too non-linear for the test of its errors on held-out mocks. {finding}, "
            "so the ratios hold only near the best fit."
        )
    return Section([f"{finding}."], [warning])
