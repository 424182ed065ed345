"""The methods that `calibrate` compares."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from ...common import options
from ...inputs.options.method import default_shrinkage
from ...plugin.block import method_of
from ...stats.covariance.fitted_target import FittedTarget
from ...stats.covariance.targets import NAMED_TARGETS, Target
from ...stats.forms import FORMS
from ...stats.likelihood.method import Method
from ...trials.analysis import Analysis

OWN_TARGET = "your target"
# The last is the calibrated form with `shrinkage: least_errors`. It is slow, so no default.
FORM_CHOICES = (*FORMS, "least_errors")
TARGET_CHOICES = (*NAMED_TARGETS, "own")


def check_choices(forms: Sequence[str] | None, targets: Sequence[str] | None) -> None:
    """Refuse unknown names under --forms and --targets."""
    for form in forms or ():
        options.choice(form, "--forms", FORM_CHOICES)
    for target in targets or ():
        options.choice(target, "--targets", TARGET_CHOICES)


def own_method(block: Mapping[str, Any], defaults: Mapping[str, Any]) -> Method:
    """Return the method of the input, with a sampled alpha integrated out."""
    given = {**defaults, **block}
    if "shrinkage" not in block and given["shrinkage"] == "sample":
        given["shrinkage"] = default_shrinkage(given["form"], "sample")
    method = method_of(given)
    return replace(method, shrinkage="marginalize") if method.infers_alpha else method


def own_target(target: Target) -> Analysis:
    """Return an analysis that holds only this target, ready to be refitted, and its label."""
    if isinstance(target, FittedTarget):
        return Analysis(OWN_TARGET, target.components)
    if target.lower is None:
        return Analysis(target.kind, target.kind)
    return Analysis(OWN_TARGET, target.lower @ target.lower.T, target.kind == "rescaled")


def analyses_to_compare(
    method: Method,
    target: Analysis,
    n_params: int,
    forms: Sequence[str] | None,
    targets: Sequence[str] | None,
) -> tuple[list[Analysis], str | None]:
    """Return the analyses that the flags ask for, and the label of the input's own.

    That one is added, unless the flags leave out its form or its target.
    """
    forms = forms or FORMS
    named = {name: Analysis(name, name) for name in NAMED_TARGETS} | {"own": target}
    chosen = {named[name].label: named[name] for name in targets or TARGET_CHOICES}
    shrinking = {
        "sellentin_heavens": (
            "sellentin_heavens, alpha sampled",
            Method(beta_prior=method.beta_prior),
        ),
        "calibrated": ("calibrated", Method("calibrated", "cross_validate")),
        "least_errors": ("calibrated, least_errors", Method("calibrated", "least_errors")),
    }
    found = [
        Analysis(f"{form}, unshrunk", method=Method(form, "none", n_params=n_params))
        for form in ("gaussian", "hartlap", "sellentin_heavens", "percival")
        if form in forms
    ]
    found += [
        replace(each, label=f"{label}, {name}", method=other)
        for form, (label, other) in shrinking.items()
        if form in forms
        for name, each in chosen.items()
    ]
    suffix = target.label if method.shrinks else "unshrunk"
    for each in found:
        if each.label.endswith(suffix) and _essence(each.method) == _essence(method):
            return found, each.label
    if method.form not in forms or (method.shrinks and target.label not in chosen):
        return found, None
    detail = f"n_params {method.n_params}" if method.form == "percival" else method.shrinkage
    label = f"{method.form}, {detail}, {suffix}"
    base = target if method.shrinks else Analysis(label)
    return [*found, replace(base, label=label, method=method)], label


def _essence(method: Method) -> tuple[object, ...]:
    shrinkage = method.shrinkage if method.shrinks else "none"
    return method.form, shrinkage, method.n_params if method.form == "percival" else None
