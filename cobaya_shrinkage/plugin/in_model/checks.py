"""Checks that need the complete model: its priors, its parameters, its other likelihoods."""

from typing import Any

from ...common.errors import listing, warn
from ...predictions.prediction import Prediction
from ..evaluation.cache import Stage
from ..loading.setup import Setup
from ..parameters import alpha_name, check_sampled_alpha, quad_name, varied_params
from .calibrating import calibrate_in_model
from .parameter_count import warn_of_wrong_count
from .sampled_alpha import keep_minimisers_inside


def check_model(likelihood: Any, model: Any, setup: Setup, prediction: Prediction) -> None:
    if setup.method.shrinkage == "sample":
        check_sampled_alpha(model, alpha_name(likelihood.tag), setup)
        keep_minimisers_inside(model, alpha_name(likelihood.tag), setup)
    if setup.measurement is not None:
        calibrate_in_model(likelihood, model, setup, prediction)
    _warn_of_stale_columns(likelihood, model, setup, prediction)
    _warn_of_shared_bias(likelihood, model)
    prediction.kind.check_theory(_varied_in_theories(likelihood, model))
    if setup.method.form == "percival":
        warn_of_wrong_count(likelihood, model, setup, prediction)


def _warn_of_stale_columns(
    likelihood: Any, model: Any, setup: Setup, prediction: Prediction
) -> None:
    names, alpha = [quad_name(likelihood.tag), *prediction.kind.derived], alpha_name(likelihood.tag)
    if setup.method.shrinkage != "sample" and alpha in model.prior.params:
        warn(
            f"{alpha} is sampled, but has no part in this likelihood, whose `shrinkage` is "
            f"{setup.method.shrinkage}. Its column will only follow its prior: ignore it."
        )
    elif setup.method.shrinkage != "sample":
        names.append(alpha)
    stale = [name for name in names if name not in likelihood.output_params]
    if stale:
        new_tag = "" if setup.method.shrinkage == "sample" else ", or choose a new `tag`"
        warn(
            f"{listing(stale)} will not be recomputed, and keep their old values. Under `post`, "
            f"list them in both `remove: params:` and `add: params:`{new_tag}."
        )


def _varied_in_theories(likelihood: Any, model: Any) -> list[str]:
    """The inputs of the theories that move this likelihood's prediction."""
    dependents = model.parameterization.sampled_input_dependence()
    varied = {x for name in varied_params(model, likelihood) for x in (name, *dependents[name])}
    theories = [each for each in model.theory.values() if not isinstance(each, Stage)]
    return sorted({name for each in theories for name in each.input_params} & varied)


def _warn_of_shared_bias(likelihood: Any, model: Any) -> None:
    seen: dict[str, str] = {}
    constant = model.parameterization.constant_params()
    for other in model.likelihood.values():
        kinds = other._prediction.kind.kinds if hasattr(other, "_prediction") else []
        for number, kind in enumerate(kinds, 1):
            names = [name for name in kind.params if kind.of_one_sample and name not in constant]
            shared = [name for name in names if name in seen]
            if shared and other is likelihood:
                warn(
                    f"This sample shares {listing(shared)} with {seen[shared[0]]}. If it should "
                    "have its own, use `rename` in `prediction`."
                )
            owner = f"part {number} of `prediction`" if other is likelihood else other.get_name()
            seen = dict.fromkeys(names, owner) | seen
