"""The end of the calibrated form's start-up, which needs the model's parameters and priors."""

import numpy as np

from ...common.errors import InputError, listing, warn
from ...inputs.derivative_file import load_derivatives
from ...stats.likelihood.priors import data_whitener, linear_model
from ...stats.likelihood.residual_likelihood import Calibrated
from ...stats.templates import Templates
from ..evaluation.predictor import Predictor
from .priors import external_priors, input_derivatives, prior_medians, priors_at

# With fewer mocks for each direction that another likelihood pins, 95% limits may cover under 0.93.
_MOCKS_FOR_A_SHARED_DIRECTION = 7


def calibrate_in_model(predictor: Predictor) -> None:
    """Calibrate on the parameters that vary. Under a learned target, their priors count too.

    See "Priors as columns" in docs/method-calibration.md.
    """
    assert predictor.setup.measurement is not None
    shrunk, names = predictor.setup.measurement.shrunk, _calibrated_params(predictor)
    needs_priors = shrunk.target.is_learned and predictor.varied
    under_priors = _under_priors(predictor) if needs_priors else None
    predictor.setup.calibrate_on(names, predictor.prediction, under_priors)
    _warn_of_shared_parameters(predictor, shrunk.sample.independent)


def _calibrated_params(predictor: Predictor) -> list[str]:
    """Choose among the parameters that have derivatives those that vary."""
    known, file = predictor.setup.derivatives or {}, predictor.block.derivatives
    if file is None:
        constant = predictor.model.parameterization.constant_params()
        return [name for name in known if name not in constant] or list(known)
    varied = predictor.varied
    if missing := [name for name in varied if name not in known]:
        raise InputError(
            f"`derivatives` ({file}) has {listing(known, 30)}, but the prediction also depends on "
            f"the sampled {listing(missing, 30)}, whose errors would be wrong. Run "
            "`cobaya-shrinkage derivatives INPUT.yaml --force`."
        )
    if still := [name for name in varied if not known[name].any()]:
        warn(
            f"In `derivatives` ({file}) the prediction does not change with {listing(still, 30)}, "
            "whose errors are therefore not calibrated. Move `ref` to where it does, and run "
            "`cobaya-shrinkage derivatives INPUT.yaml --force`."
        )
    return [name for name in known if name in varied] or list(known)


def _under_priors(predictor: Predictor) -> Templates:
    """Write the sampled parameters and all linear terms as templates with their priors."""
    model, setup = predictor.model, predictor.setup
    assert setup.measurement is not None and setup.derivatives is not None
    varied, point = predictor.varied, prior_medians(model)
    if file := predictor.block.derivatives:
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
        widths = np.array(list(predictor.kind.amplitudes.values()))
        terms = Templates.with_priors(setup.templates, widths).joined(terms)
    priors = priors_at(model, varied, point, external_priors(model))
    whiten = data_whitener(setup.measurement.shrunk)
    return linear_model(derivatives, priors, terms, whiten).templates


def _warn_of_shared_parameters(predictor: Predictor, mocks: int) -> None:
    """Warn where other likelihoods may pin many directions that were calibrated as free."""
    model, calibrated = predictor.model, predictor.setup.likelihood
    assert isinstance(calibrated, Calibrated)
    others = set(model.likelihood.values()) - {predictor.likelihood}
    shared = [name for name in predictor.varied if others & set(model.sampled_dependence[name])]
    needed = _MOCKS_FOR_A_SHARED_DIRECTION * min(len(shared), calibrated.compression.measured)
    if mocks < needed:
        warn(
            f"Other likelihoods also depend on {listing(shared)}, and the calibration knows only "
            "the priors. If they constrain those parameters much better than these data do, the "
            f"errors of the others may be too small by over 5%. Move any likelihood that is really "
            f"a prior to the `prior` block. Otherwise use {needed} mocks, and not {mocks}."
        )
