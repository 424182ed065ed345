"""How often the test of `check` and `report` names a parameter, when it should and otherwise."""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from ...common.arrays import Array
from ...output.files import text_table
from ...stats.calibration.alpha_choice import cross_validated_alpha
from ...stats.likelihood.method import Method
from ...stats.likelihood.residual_likelihood import make_likelihood
from ...trials.marginals import score_marginals
from ...trials.runner import Runner
from ...trials.scatter import held_out_scatter
from .linear import LinearCase

# The second trusts the smooth target as it stands, and so quotes errors that are too small.
_FORMS = ("calibrated", "gaussian")
_CLASSES = {"under 0.80": (0, 0.8), "0.80 to 0.90": (0.8, 0.9), "0.90 to 0.93": (0.9, 0.93)}
_CLASSES["0.93 or more"] = (0.93, 1.1)
_DATA_VECTORS = 200


def alarm_table(runner: Runner, cases: Sequence[LinearCase]) -> str:
    """Group the flat-prior parameters by their real coverage, and count the warnings of each."""
    experiments = {(x.name, x.n, form): partial(_trial, x, form) for x in cases for form in _FORMS}
    results = runner.run(experiments)
    coverages, alarms = np.hstack([each.mean(axis=0)[:2] for each in results.values()])
    false_alarms = [x[:, 2, 0].mean() for key, x in results.items() if key[2] == "calibrated"]
    headers = ["real 95% coverage", "parameters", "named as too small", "least", "most"]
    return (
        "The share of sets of mocks in which `check` names a parameter, under the smooth target "
        "with the calibrated or the Gaussian form:\n\n"
        f"{text_table(_rows(coverages, alarms), headers)}"
        f"\n\nUnder the calibrated form, {np.mean(false_alarms):.1%} of the sets draw any warning "
        f"about the errors, and at most {max(false_alarms):.1%} in one case."
    )


def _rows(coverages: Array, alarms: Array) -> Iterator[list[object]]:
    for name, (low, high) in _CLASSES.items():
        rates = alarms[(low <= coverages) & (coverages < high)]
        if rates.size:
            statistics = rates.mean(), rates.min(), rates.max()
            yield [name, rates.size, *(f"{x:.2f}" for x in statistics)]


def _trial(case: LinearCase, form: str, rng: np.random.Generator) -> Array:
    """For each flat-prior parameter: its coverage, whether it was named, and whether any was."""
    model, k = case.problem.model, case.problem.design.shape[1]
    mocks, data = case.draw(rng)
    shrunk = mocks.shrunk("smooth")
    method = Method(form, cross_validated_alpha(shrunk))
    likelihood = make_likelihood(shrunk, method, model.templates)
    levels = score_marginals(likelihood, data, range(k)).levels
    scatter = held_out_scatter(shrunk, method, model)
    too_small = (scatter.differs & (scatter.ratios < 1))[:k]
    return np.array([(levels < 0.95).mean(axis=0), too_small, np.full(k, scatter.differs.any())])
