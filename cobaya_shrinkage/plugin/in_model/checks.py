"""Checks that need the complete model: its priors, its parameters, its other likelihoods."""

from ...common.errors import listing, warn
from ..evaluation.cache import Stage
from ..evaluation.predictor import Predictor
from ..parameters import quad_name
from .calibrating import calibrate_in_model
from .parameter_count import warn_of_wrong_count
from .ranges import check_ranges
from .sampled_alpha import check_sampled_alpha


def check_model(predictor: Predictor) -> None:
    """Run these checks for one likelihood, and finish the calibration if it has that form."""
    setup = predictor.setup
    if setup.method.shrinkage == "sample":
        check_sampled_alpha(predictor.model, predictor.alpha_name, setup)
    if setup.measurement is not None:
        calibrate_in_model(predictor)
    _warn_of_stale_columns(predictor)
    _warn_of_shared_bias(predictor)
    predictor.kind.check_theory(_varied_in_theories(predictor))
    check_ranges(predictor.kind, predictor.model)
    if setup.method.form == "percival":
        warn_of_wrong_count(predictor)


def _warn_of_stale_columns(predictor: Predictor) -> None:
    alpha, shrinkage = predictor.alpha_name, predictor.setup.method.shrinkage
    names = [quad_name(predictor.block.tag), *predictor.kind.derived]
    if shrinkage != "sample" and alpha in predictor.model.prior.params:
        warn(
            f"{alpha} is sampled, but has no part in this likelihood, whose `shrinkage` is "
            f"{shrinkage}. Its column will only follow its prior: ignore it."
        )
    elif shrinkage != "sample":
        names.append(alpha)
    stale = [name for name in names if name not in predictor.likelihood.output_params]
    if stale:
        new_tag = "" if shrinkage == "sample" else ", or choose a new `tag`"
        warn(
            f"{listing(stale)} will not be recomputed, and keep their old values. Under `post`, "
            f"list them in both `remove: params:` and `add: params:`{new_tag}."
        )


def _varied_in_theories(predictor: Predictor) -> list[str]:
    """Give the inputs of the theories that move this likelihood's prediction."""
    dependents = predictor.model.parameterization.sampled_input_dependence()
    varied = {x for name in predictor.varied for x in (name, *dependents[name])}
    theories = [each for each in predictor.model.theory.values() if not isinstance(each, Stage)]
    return sorted({name for each in theories for name in each.input_params} & varied)


def _warn_of_shared_bias(predictor: Predictor) -> None:
    seen: dict[str, str] = {}
    likelihood, model = predictor.likelihood, predictor.model
    constant = model.parameterization.constant_params()
    for other in model.likelihood.values():
        theirs = getattr(other, "_predictor", None)
        kinds = theirs.kind.kinds if isinstance(theirs, Predictor) else []
        for number, kind in enumerate(kinds, 1):
            names = [name for name in kind.params if kind.of_one_sample and name not in constant]
            shared = [name for name in names if name in seen]
            if predictor.block.prediction.own_nuisance:
                # Any other was renamed in order to be shared.
                shared = [name for name in shared if name.endswith(f"_{predictor.block.tag}")]
            if shared and other is likelihood:
                whole = "" if len(kinds) > 1 else "give the block `own_nuisance: true`, or "
                warn(
                    f"This sample shares {listing(shared)} with {seen[shared[0]]}. If it should "
                    f"have its own, {whole}use `rename` in `prediction`."
                )
            owner = f"part {number} of `prediction`" if other is likelihood else other.get_name()
            seen = dict.fromkeys(names, owner) | seen
