"""The parameters that the likelihood adds, and checks of what the user made of them."""

import math
import re
from collections.abc import Mapping
from contextlib import suppress
from copy import deepcopy
from typing import Any

import numpy as np
from cobaya.log import LoggedError
from cobaya.model import Model
from cobaya.parameterization import Parameterization, expand_info_param
from cobaya.prior import Prior
from cobaya.tools import deepcopy_where_possible
from scipy.special import expit, ndtri
from scipy.stats.distributions import rv_frozen

from ..common.errors import InputError
from ..output.quiet import quiet
from ..predictions.base.kind import latex_name
from ..stats.alpha_prior import Beta, LogitRange
from ..stats.likelihood.method import Method
from ..stats.likelihood.residual_likelihood import ResidualLikelihood, SampledAlpha

_ANY_ALPHA = LogitRange(0.0, 1.0)
_TRIED_POINTS = 200


def alpha_name(tag: str) -> str:
    """Name the shrinkage intensity of the likelihood with this tag."""
    return f"alpha_{tag}"


def quad_name(tag: str) -> str:
    """Name the quadratic form q of the likelihood with this tag."""
    return f"quad_{tag}"


def tag_of(name: str, block: Mapping[str, object], defaults: Mapping[str, object]) -> object:
    """Give the tag of the block of this name. Under `own_nuisance`, the name is its default."""
    merged = {"tag": "shrink", **defaults, **block}
    if merged.get("own_nuisance") and "tag" not in block and merged["tag"] == "shrink":
        return re.sub(r"\W", "_", name)
    return merged["tag"]


def check_tag(tag: Any, blocks: Any) -> None:
    """Refuse a tag that is no word, or that two of the input's likelihood `blocks` share."""
    if not isinstance(tag, str) or not tag or not alpha_name(tag).isidentifier():
        raise InputError(f"`tag` must be a word of letters, digits and underscores; got {tag!r}.")
    names = [
        name
        for name, block in (blocks.items() if isinstance(blocks, Mapping) else ())
        if isinstance(block, Mapping)
        and "data" in block
        and ("mocks" in block or "n_sims" in block)
        and _is_ours(name, block)
        and tag_of(name, block, {}) == tag
    ]
    if len(names) > 1:
        unless = (
            ", or `own_nuisance: true` if they share no bias or the like" if tag == "shrink" else ""
        )
        raise InputError(
            f"The likelihoods {' and '.join(names)} both have `tag: {tag}`, so both would define "
            f"{alpha_name(tag)} and {quad_name(tag)}. Give each its own `tag`{unless}."
        )


def _is_ours(name: str, block: Mapping[str, Any]) -> bool:
    """A subclass may have another default tag, so it counts only with an explicit one."""
    named = block.get("external") or block.get("class") or name
    return "tag" in block or getattr(named, "__name__", str(named)).endswith("ShrinkageLikelihood")


def own_params(tag: str, method: Method, likelihood: ResidualLikelihood | None) -> dict[str, Any]:
    """Give Cobaya's entries for alpha and q. A sampled alpha starts where `likelihood` puts it."""
    subscript = latex_name(tag)
    alpha: dict[str, Any] = {"derived": True, "min": 0, "max": 1}
    if method.shrinkage == "sample":
        typical = likelihood.typical if isinstance(likelihood, SampledAlpha) else _ANY_ALPHA
        alpha = {"prior": _beta(method.beta_prior), **_start(typical)}
    return {
        alpha_name(tag): {**alpha, "latex": rf"\alpha_{subscript}"},
        quad_name(tag): {"derived": True, "latex": f"q_{subscript}"},
    }


def is_input(entry: Any) -> bool:
    """Say whether an entry of `params` is sampled, fixed or a function, and not only derived."""
    if isinstance(entry, Mapping):
        return "prior" in entry or "value" in entry
    return entry is not None


def complete_entries(entries: Any, defaults: Mapping[str, Any]) -> None:
    """Fill in, from its default, each entry of `params` that only adjusts a sampled parameter.

    Cobaya would take one with only a `proposal`, `ref` or `latex` for a derived parameter.
    """
    if not isinstance(entries, dict):
        return
    for name, entry in entries.items():
        default = defaults.get(name)
        partial = isinstance(entry, Mapping) and not {"prior", "value", "derived"} & set(entry)
        if (partial or entry is None) and isinstance(default, Mapping) and "prior" in default:
            entries[name] = {**deepcopy(dict(default)), **(entry or {})}


def check_functions(entries: Mapping[str, Any], defaults: Mapping[str, Any]) -> None:
    """Refuse an entry of `params` that replaces a parameter of a correlated prior, or tunes it."""
    for name, default in defaults.items():
        if name not in entries or not isinstance((default or {}).get("value"), str):
            continue
        entry = {**default, **expand_info_param(entries[name])}
        if entry["value"] != default["value"] or {"prior", "ref", "proposal"} & set(entry):
            raise InputError(
                f"{name} follows from the `covariance` in `prediction`, but `params` defines it "
                "otherwise. Remove it there. To fix it or give it another prior, give its tracer "
                "its own `shift` or `calibration` under `prediction.tracers`. `post` cannot change "
                "a correlated prior: run a new chain."
            )


def pdf_of(model: Model, name: str) -> rv_frozen:
    """Give the prior of a sampled parameter."""
    return model.prior.pdf[model.prior.params.index(name)]


def reference_values(prior: Prior) -> dict[str, float]:
    """Give the centre of each sampled parameter's `ref`, or else of its prior."""

    def centre(ref: rv_frozen | float, pdf: rv_frozen) -> float:
        if hasattr(ref, "median"):
            return float(ref.median())
        return float(pdf.median() if np.isnan(ref) else ref)

    return dict(zip(prior.params, map(centre, prior.ref_pdf, prior.pdf), strict=True))


def reference_inputs(parameterization: Parameterization, prior: Prior) -> dict[str, Any]:
    """Give every input parameter at the reference point: sampled, fixed or a function of others."""
    return dict(parameterization.to_input(reference_values(prior)))


def largest_value(params: Mapping[str, Any], name: str, tail: float = 1e-15) -> float | None:
    """Give the largest value that the priors in `params` allow an input, or None if it is not one.

    A function of other parameters is tried at the corners of their ranges, and between them.
    An unbounded prior ends where this `tail` is left: by default at 8 sigma for a Gaussian.
    """
    if not is_input(params.get(name)):
        return None
    parameterization = Parameterization(deepcopy_where_possible(params), ignore_unused_sampled=True)
    prior, moves = Prior(parameterization), parameterization.sampled_input_dependence()
    ranges = {
        each: pdf.support() if np.isfinite(pdf.support()).all() else pdf.interval(1 - tail)
        for each, pdf in zip(prior.params, prior.pdf, strict=True)
        if name in (each, *moves[each])
    }
    places = np.random.default_rng(0).random((_TRIED_POINTS, len(ranges)))
    low, high = np.reshape(list(ranges.values()), (-1, 2)).T
    start, values = reference_values(prior), []
    for point in np.unique(low + (high - low) * np.vstack([places, places.round()]), axis=0):
        # The user's functions need not be defined at every corner.
        with suppress(ArithmeticError, ValueError, LoggedError), quiet(), np.errstate(all="ignore"):
            moved = dict(zip(ranges, point.tolist(), strict=True))
            values.append(parameterization.to_input(start | moved)[name])
    return max(filter(np.isfinite, values), default=None)


def _beta(shapes: Beta) -> dict[str, Any]:
    # GetDist cannot load the chain without the bounds.
    return {"dist": "beta", "a": shapes[0], "b": shapes[1], "min": 0, "max": 1}


def _start(typical: LogitRange) -> dict[str, Any]:
    """Fit alpha's `ref` and `proposal` to its typical posterior."""
    odds, width = math.exp(min(typical.centre, 30)), min(typical.width, 1.0)
    shapes = [float(f"{2 * (1 + ratio) / width**2:.3g}") for ratio in (odds, 1 / odds)]
    logits = math.log(odds) + typical.width * ndtri((np.arange(100) + 0.5) / 100)
    step = expit(-logits).std()
    return {"ref": _beta((shapes[0], shapes[1])), "proposal": float(f"{step:.3g}")}


def beta_in_force(prior: Any) -> Beta | None:
    """Give the shapes of a Cobaya prior, if it is a Beta on [0, 1]."""
    prior = prior if isinstance(prior, Mapping) else {"min": prior[0], "max": prior[1]}
    if (prior.get("min", prior.get("loc", 0)), prior.get("max", prior.get("scale", 1))) != (0, 1):
        return None
    shapes = {"uniform": (1.0, 1.0), "beta": (prior.get("a"), prior.get("b"))}
    return shapes.get(prior.get("dist", "uniform"))  # type: ignore[return-value]
