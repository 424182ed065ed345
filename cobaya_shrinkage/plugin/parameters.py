"""The parameters that the likelihood adds, and checks of what the user made of them."""

import math
from collections.abc import Mapping
from copy import deepcopy
from typing import Any

import numpy as np
from scipy.special import expit, ndtri

from ..common.errors import Finding, InputError, warn
from ..predictions.base.kind import latex_name
from ..stats.alpha_prior import Beta, LogitRange, power_at_one
from ..stats.likelihood.method import ADVISED, DEFAULT_BETA, Method
from ..stats.likelihood.residual_likelihood import SampledAlpha
from .loading.setup import Setup

# Cobaya writes eight digits, so a chain cannot tell values of alpha this close to 1 apart.
_LOGIT_LOST_IN_CHAIN = math.log(1e5)


def alpha_name(tag: str) -> str:
    return f"alpha_{tag}"


def quad_name(tag: str) -> str:
    return f"quad_{tag}"


def check_tag(tag: Any, blocks: Any) -> None:
    """`blocks` is the input's `likelihood` mapping."""
    if not isinstance(tag, str) or not tag or not alpha_name(tag).isidentifier():
        raise InputError(f"`tag` must be a word of letters, digits and underscores; got {tag!r}.")
    names = [
        name
        for name, block in (blocks.items() if isinstance(blocks, Mapping) else ())
        if isinstance(block, Mapping)
        and "data" in block
        and ("mocks" in block or "n_sims" in block)
        and _is_ours(name, block)
        and block.get("tag", "shrink") == tag
    ]
    if len(names) > 1:
        raise InputError(
            f"The likelihoods {' and '.join(names)} both have `tag: {tag}`, so both would define "
            f"{alpha_name(tag)} and {quad_name(tag)}. Give each its own `tag`."
        )


def _is_ours(name: str, block: Mapping[str, Any]) -> bool:
    """A subclass may have another default tag, so it counts only with an explicit one."""
    named = block.get("external") or block.get("class") or name
    return "tag" in block or getattr(named, "__name__", str(named)).endswith("ShrinkageLikelihood")


def own_params(tag: str, method: Method, typical: LogitRange | None) -> dict[str, Any]:
    subscript = latex_name(tag)
    alpha: dict[str, Any] = {"derived": True, "min": 0, "max": 1}
    if method.shrinkage == "sample":
        alpha = {"prior": _beta(method.beta_prior), **_start(typical or LogitRange(0.0, 1.0))}
    return {
        alpha_name(tag): {**alpha, "latex": rf"\alpha_{subscript}"},
        quad_name(tag): {"derived": True, "latex": f"q_{subscript}"},
    }


def complete_entries(entries: Any, defaults: Mapping[str, Any]) -> None:
    """Cobaya takes an entry with only a `proposal`, `ref` or `latex` for a derived parameter."""
    for name, entry in entries.items() if isinstance(entries, dict) else ():
        default = defaults.get(name)
        partial = isinstance(entry, Mapping) and not {"prior", "value", "derived"} & set(entry)
        if (partial or entry is None) and isinstance(default, Mapping) and "prior" in default:
            entries[name] = {**deepcopy(dict(default)), **(entry or {})}


def reference_values(prior: Any) -> dict[str, float]:
    """The centre of each parameter's `ref`, or else of its prior."""

    def centre(ref: Any, pdf: Any) -> float:
        if hasattr(ref, "median"):
            return float(ref.median())
        return float(pdf.median() if np.isnan(ref) else ref)

    return dict(zip(prior.params, map(centre, prior.ref_pdf, prior.pdf), strict=True))


def reference_inputs(parameterization: Any, prior: Any) -> dict[str, Any]:
    """Every input parameter there: sampled, fixed, or a function of the others."""
    return dict(parameterization.to_input(reference_values(prior)))


def _beta(shapes: Beta) -> dict[str, Any]:
    # GetDist cannot load the chain without the bounds.
    return {"dist": "beta", "a": shapes[0], "b": shapes[1], "min": 0, "max": 1}


def _start(typical: LogitRange) -> dict[str, Any]:
    """A Beta for the start and a step, both fitted to the typical posterior."""
    odds, width = math.exp(min(typical.centre, 30)), min(typical.width, 1.0)
    shapes = [float(f"{2 * (1 + ratio) / width**2:.3g}") for ratio in (odds, 1 / odds)]
    logits = math.log(odds) + typical.width * ndtri((np.arange(100) + 0.5) / 100)
    step = expit(-logits).std()
    return {"ref": _beta((shapes[0], shapes[1])), "proposal": float(f"{step:.3g}")}


def check_sampled_alpha(model: Any, name: str, setup: Setup) -> None:
    """The user's `params` block, or the chain under `post`, may have replaced our prior."""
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
    pdf = model.prior.pdf[model.prior.params.index(name)]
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


def beta_in_force(prior: Any) -> Beta | None:
    """The shapes of a Cobaya prior that is a Beta on [0, 1]."""
    prior = prior if isinstance(prior, Mapping) else {"min": prior[0], "max": prior[1]}
    if (prior.get("min", prior.get("loc", 0)), prior.get("max", prior.get("scale", 1))) != (0, 1):
        return None
    shapes = {"uniform": (1.0, 1.0), "beta": (prior.get("a"), prior.get("b"))}
    return shapes.get(prior.get("dist", "uniform"))  # type: ignore[return-value]


def _report_other_prior(name: str, prior: Any, wanted: Beta) -> None:
    if wanted != DEFAULT_BETA:
        raise InputError(
            f"`beta_prior` is {list(wanted)}, but the prior in force for {name} is {prior}, from "
            "`params` or from the chain being post-processed. Set it in one place; under `post`, "
            f"that is `add: params: {name}: prior:`."
        )
    warn(f"The prior of {name} is {prior}, from `params` or the old chain, not `beta_prior`.")


def varied_params(model: Any, likelihood: Any) -> list[str]:
    """The sampled parameters that move this likelihood's prediction."""
    sources = model.parameterization.input_dependencies
    alpha = alpha_name(likelihood.tag)
    return [
        name
        for name, components in model.sampled_dependence.items()
        if likelihood in components and name != alpha and name not in sources.get(alpha, ())
    ]
