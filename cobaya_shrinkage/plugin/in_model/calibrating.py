"""The end of the calibrated form's start-up, which needs the model's parameters and priors."""

from typing import TYPE_CHECKING

import numpy as np
from cobaya.model import Model

from ...common.errors import InputError, listing, warn
from ...inputs.derivative_file import load_derivatives
from ...predictions.prediction import Prediction
from ...stats.likelihood.priors import data_whitener, linear_model
from ...stats.likelihood.residual_likelihood import Calibrated
from ...stats.templates import Templates
from ..loading.setup import Setup
from ..parameters import varied_params
from .priors import external_priors, input_derivatives, prior_medians, priors_at

if TYPE_CHECKING:
    from ..likelihood import ShrinkageLikelihood

# With fewer mocks for each direction that another likelihood pins, 95% limits may cover under 0.93.
_MOCKS_FOR_A_SHARED_DIRECTION = 7


def calibrate_in_model(
    likelihood: "ShrinkageLikelihood", model: Model, setup: Setup, prediction: Prediction
) -> None:
    """Calibrate on the parameters that vary. Under a learned target, their priors count too."""
    assert setup.measurement is not None
    shrunk, varied = setup.measurement.shrunk, varied_params(model, likelihood)
    names, under_priors = _calibrated_params(likelihood, model, setup), None
    if shrunk.target.is_learned and varied:
        under_priors = _under_priors(likelihood, model, setup, prediction)
    setup.calibrate_on(names, prediction, under_priors)
    _warn_of_shared_parameters(likelihood, model, setup, shrunk.sample.independent)


def _calibrated_params(likelihood: "ShrinkageLikelihood", model: Model, setup: Setup) -> list[str]:
    """Choose among the parameters that have derivatives those that vary."""
    known, file = list(setup.derivatives or ()), likelihood._block.derivatives
    if file is None:
        constant = model.parameterization.constant_params()
        return [name for name in known if name not in constant] or known
    varied = varied_params(model, likelihood)
    missing = [name for name in varied if name not in known]
    if missing:
        raise InputError(
            f"`derivatives` ({file}) has {listing(known, 30)}, but the prediction also depends on "
            f"the sampled {listing(missing, 30)}, whose errors would be wrong. Run "
            "`cobaya-shrinkage derivatives INPUT.yaml --force`."
        )
    if still := [name for name in varied if not (setup.derivatives or {})[name].any()]:
        warn(
            f"In `derivatives` ({file}) the prediction does not change with {listing(still, 30)}, "
            "whose errors are therefore not calibrated. Move `ref` to where it does, and run "
            "`cobaya-shrinkage derivatives INPUT.yaml --force`."
        )
    return [name for name in known if name in varied] or known


def _under_priors(
    likelihood: "ShrinkageLikelihood", model: Model, setup: Setup, prediction: Prediction
) -> Templates:
    """Write the sampled parameters and all linear terms as templates with their priors."""
    assert setup.measurement is not None and setup.derivatives is not None
    varied, point = varied_params(model, likelihood), prior_medians(model)
    if file := likelihood._block.derivatives:
        stored = load_derivatives(file, setup.observed)
        point |= {
            x: value for x, value in zip(stored.names, stored.point, strict=True) if x in point
        }
        derivatives = np.column_stack([setup.derivatives[name] for name in varied])
    else:
        # The columns of a design belong to inputs, which may be functions of the sampled ones.
        design = np.column_stack(list(setup.derivatives.values()))
        with np.errstate(all="ignore"):
            slopes = input_derivatives(model, list(setup.derivatives), varied, point)
        derivatives = design @ np.nan_to_num(slopes, posinf=0, neginf=0)
    terms = setup.measurement.templates
    if setup.templates is not None:
        widths = np.array(list(prediction.kind.amplitudes.values()))
        terms = Templates.with_priors(setup.templates, widths).joined(terms)
    priors = priors_at(model, varied, point, external_priors(model))
    return linear_model(
        derivatives, priors, terms, data_whitener(setup.measurement.shrunk)
    ).templates


def _warn_of_shared_parameters(
    likelihood: "ShrinkageLikelihood", model: Model, setup: Setup, mocks: int
) -> None:
    """Warn where other likelihoods may pin many directions that were calibrated as free."""
    assert isinstance(setup.likelihood, Calibrated)
    others = [each for each in model.likelihood.values() if each is not likelihood]
    shared = [
        name
        for name in varied_params(model, likelihood)
        if any(each in model.sampled_dependence[name] for each in others)
    ]
    needed = _MOCKS_FOR_A_SHARED_DIRECTION * min(len(shared), setup.likelihood.compression.measured)
    if mocks < needed:
        warn(
            f"Other likelihoods also depend on {listing(shared)}, and the calibration knows only "
            "the priors. If they constrain those parameters much better than these data do, the "
            f"errors of the others may be too small by over 5%. Move any likelihood that is really "
            f"a prior to the `prior` block. Otherwise use {needed} mocks, and not {mocks}."
        )
