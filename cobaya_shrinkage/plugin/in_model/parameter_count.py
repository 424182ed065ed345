"""What `n_params` should be under the priors of the sampled parameters."""

from collections.abc import Collection

import numpy as np
from cobaya.model import Model

from ...common.arrays import Array
from ...common.errors import Finding, warn
from ...stats.forms import hartlap_factor, make_form
from ...stats.likelihood.method import ADVISED
from ...stats.likelihood.priors import constrained_count, linear_model
from ..evaluation.predictor import Predictor
from ..loading.setup import Setup
from .priors import separate_priors


class WrongCount(Finding):
    """The warning that `n_params` is not the number of parameters that the data constrain."""


def wrong_count(setup: Setup, total: int, least: float, most: float) -> list[WrongCount]:
    """Give a warning, unless percival's `n_params` is within one of the range of counts."""
    given, (n, p) = setup.method.n_params, _sizes(setup)
    if given is None or not total or least - 0.9 < given < most + 0.9:
        return []
    count = round(most if given > most else least)
    right = make_form("percival", n, p, count).exponent
    # The posterior is a Student t, whose variance goes as one over this.
    spare = max(setup.likelihood.form.exponent - count - 2, 1e-2)
    change = abs(((right - count - 2) / spare) ** 0.5 - 1)
    found, remedy = f"{count}", f"Set `n_params: {count}`."
    if round(most) > round(least):
        found, remedy = f"{round(least)} to {round(most)}", "`cobaya-shrinkage check` counts them."
    finding = (
        f"`n_params` is {given}, but {total} sampled parameters and nuisance amplitudes move the "
        f"prediction, and given their priors the data constrain {found}. That makes the errors "
        f"too {'small' if given > most else 'large'}, by about {change:.1%}."
    )
    if right <= total:
        remedy = "These mocks are too few for percival with so many terms: use "
        return [WrongCount(f"{finding} {remedy}", ADVISED, ".")]
    return [WrongCount(f"{finding} {remedy}")]


def _sizes(setup: Setup) -> tuple[int, int]:
    """Give n and p. The form's width is n - 1, also for mocks in groups."""
    return round(setup.likelihood.form.width) + 1, setup.digest["bins"]


def warn_of_wrong_count(predictor: Predictor) -> None:
    """Warn at start-up if `n_params` cannot be right.

    No prediction can be made yet, so what has no design or fixed template counts as 0 to 1.
    """
    model, setup, prediction = predictor.model, predictor.setup, predictor.prediction
    varied, kind = predictor.varied, predictor.kind
    basis, terms = setup.likelihood.basis, setup.likelihood.rotated
    total = len(varied) + len(kind.amplitudes) + (terms.count if terms else 0)
    weights = np.sqrt(hartlap_factor(*_sizes(setup)) / basis.variances(1.0, 0.0))[:, None]

    def whiten(rotated: Array) -> Array:
        return weights * rotated

    alone = len(model.likelihood) == 1 and not model.prior.external
    if varied and alone and kind.design is not None and are_direct(model, varied, kind.params):
        assert prediction.matrix is not None
        design = prediction.matrix[:, [list(kind.params).index(name) for name in varied]]
        priors = separate_priors(model, varied)
        terms = linear_model(basis.rotate(design), priors, terms, whiten).templates
    known, least = (terms.count, constrained_count(terms, whiten)) if terms else (0, 0.0)
    for message in wrong_count(setup, total, least, least + total - known):
        warn(message)


def are_direct(model: Model, varied: list[str], inputs: Collection[str]) -> bool:
    """Say whether each varied parameter is one of `inputs`, none of which is a function."""
    functions = model.parameterization.input_dependencies
    return set(varied) <= set(inputs) and not any(functions.get(name) for name in inputs)
