"""A sampled alpha in the complete model: its prior is checked, and minimisers are kept inside."""

import math
from collections.abc import Mapping
from typing import Any

from cobaya.model import Model
from scipy.special import expit

from ...common.errors import Finding, InputError, warn
from ...stats.alpha_prior import Beta, power_at_one
from ...stats.likelihood.method import ADVISED, DEFAULT_BETA
from ...stats.likelihood.residual_likelihood import SampledAlpha
from ..internals.dependencies import minimiser_bounds
from ..loading.setup import Setup
from ..parameters import beta_in_force, pdf_of

# Cobaya writes eight digits, so a chain cannot tell values of alpha this close to 1 apart.
_LOGIT_LOST_IN_CHAIN = math.log(1e5)
# As a fraction of the typical distance of alpha from each end.
_EDGE_MARGIN = 1e-4


def check_sampled_alpha(model: Model, name: str, setup: Setup) -> None:
    """Check alpha's value or prior, which `params` or the chain under `post` may have replaced."""
    likelihood = setup.likelihood
    assert isinstance(likelihood, SampledAlpha)
    bins = setup.digest["bins"]
    value = model.parameterization.constant_params().get(name)
    if value is not None and not (0 <= value < 1 or (value == 1 and likelihood.rank == bins)):
        raise InputError(
            f"{name} is fixed at {value}. It must lie in [0, 1], and below 1 unless there are "
            f"more mocks than the {bins} bins."
        )
    if name not in model.prior.params:
        return
    prior = model.parameterization.sampled_params_info()[name]["prior"]
    pdf = pdf_of(model, name)
    low, high = pdf.support()
    unstated = isinstance(prior, Mapping) and not {"min", "max", "loc", "scale"} & set(prior)
    if unstated or not 0 <= low < high <= 1:
        raise InputError(
            f"The prior of {name}, {prior}, must lie within [0, 1] and state its bounds, which "
            "GetDist needs: {dist: beta, a: 2, b: 2, min: 0, max: 1}, with shapes above 0."
        )
    shapes = beta_in_force(prior)
    if shapes != setup.method.beta_prior:
        _report_other_prior(name, prior, setup.method.beta_prior)
        tail = (1.0, pdf.kwds["b"] if pdf.dist.name == "beta" else 1.0)
        if high == 1 and power_at_one(likelihood.form, bins, likelihood.rank, tail) <= 0:
            raise InputError(
                f"Under the prior {prior} the posterior of {name} is improper at 1, as there are "
                f"too few mocks. Remove {name} from `params`, and use {ADVISED}."
            )
    if likelihood.typical.centre > _LOGIT_LOST_IN_CHAIN:
        too_close = (
            f"1 - {name} will be near {math.exp(-likelihood.typical.centre):.0e}, which the eight "
            "digits of a chain file cannot hold. `shrinkage: marginalize` has the same posterior, "
            "which is hardly shrunk."
        )
        warn(Finding(f"{too_close} To shrink, use ", ADVISED, "."))
    _keep_minimisers_inside(model, name, likelihood.typical.centre)


def _keep_minimisers_inside(model: Model, name: str, typical_logit: float) -> None:
    """Narrow the range that minimisers get: they try its ends, and ln(0) there derails them.

    The prior itself, and so any chain, is unchanged.
    """
    box, pdf = minimiser_bounds(model, name), pdf_of(model, name)
    if box[0] == 0 and pdf.pdf(0) == 0:
        box[0] = _EDGE_MARGIN * expit(typical_logit)
    if box[1] == 1 and pdf.pdf(1) == 0:
        box[1] = 1 - max(_EDGE_MARGIN * expit(-typical_logit), 1e-15)


def _report_other_prior(name: str, prior: Any, wanted: Beta) -> None:
    if wanted != DEFAULT_BETA:
        raise InputError(
            f"`beta_prior` is {list(wanted)}, but the prior in force for {name} is {prior}, from "
            "`params` or from the chain being post-processed. Set it in one place; under `post`, "
            f"that is `add: params: {name}: prior:`."
        )
    warn(f"The prior of {name} is {prior}, from `params` or the old chain, not `beta_prior`.")
