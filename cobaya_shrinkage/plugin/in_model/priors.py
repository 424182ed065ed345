"""The priors of a Cobaya model, as Gaussians and flat ranges."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from itertools import combinations_with_replacement

import numpy as np
from cobaya.model import Model
from cobaya.prior import Prior

from ...common.arrays import Array
from ...numerics.differences import derivative, within
from ...output.quiet import quiet
from ...stats.likelihood.priors import Priors
from ..internals import frames as cobaya_frames
from ..parameters import pdf_of
from ..stored_chains.post import combined_input

# From the model's input parameters to a log density.
JointPrior = Callable[[Mapping[str, float]], float]
_RANGES = ("uniform", "loguniform", "reciprocal")
# Of a prior's width: the step by which a function of the parameters is differentiated.
STEP = 0.01


def separate_priors(model: Model, names: Sequence[str]) -> Priors:
    """Give the priors under `params`. A heavy tail may have no variance, so its core is taken."""
    pdfs = [pdf_of(model, name) for name in names]
    bounded = np.array([pdf.dist.name in _RANGES for pdf in pdfs], dtype=bool)
    widths = [
        pdf.std() if is_range else np.diff(pdf.interval(0.682689))[0] / 2
        for pdf, is_range in zip(pdfs, bounded, strict=True)
    ]
    return Priors(np.array(widths, dtype=float), bounded)


def external_priors(model: Model) -> list[JointPrior]:
    """Give the priors of the `prior` block, and under `post` also those that the chain keeps."""
    prior = model.prior
    if post := cobaya_frames.post_processing():
        with quiet():
            prior = Prior(model.parameterization, combined_input(*post)["prior"])
    return [
        lambda inputs, each=each: each.logp(**{name: inputs[name] for name in each.params})  # type: ignore[misc]
        for each in prior.external.values()
    ]


def prior_medians(model: Model) -> dict[str, float]:
    """Give a point that, unlike `ref`, is the same whenever a chain is resumed."""
    return {
        name: pdf.median() for name, pdf in zip(model.prior.params, model.prior.pdf, strict=True)
    }


def priors_at(
    model: Model, varied: Sequence[str], point: Mapping[str, float], joint: Sequence[JointPrior]
) -> Priors:
    """Give the priors of `varied`, with the curvature that the `joint` ones have at `point`."""
    if not joint:
        return separate_priors(model, varied)
    names, k = [*varied, *(name for name in point if name not in varied)], len(varied)
    separate = separate_priors(model, names)
    steps = STEP * separate.widths
    inputs_at = _inputs_near(model, names, point, steps)
    with quiet():
        precision = np.sum([_curvature(each, inputs_at, steps) for each in joint], axis=0)
    precision /= STEP**2
    # The parameters that do not move this prediction are integrated out, under their own priors.
    hidden = precision[k:, k:] + np.eye(len(names) - k)
    precision = precision[:k, :k] - precision[:k, k:] @ np.linalg.solve(hidden, precision[k:, :k])
    widths = separate.widths[:k]
    return Priors(widths, separate.bounded[:k], precision / np.outer(widths, widths))


def input_derivatives(
    model: Model, inputs: Sequence[str], varied: Sequence[str], point: Mapping[str, float]
) -> Array:
    """Differentiate these input parameters (rows) by the sampled ones (columns) at `point`."""
    steps = STEP * separate_priors(model, varied).widths
    inputs_at = _inputs_near(model, varied, point, steps)

    def along(axis: Array, shift: float) -> Array:
        values = inputs_at(shift * axis)
        return np.array([values[name] for name in inputs])

    axes = zip(np.eye(len(varied)), steps, strict=True)
    return np.transpose([derivative(partial(along, axis), step) for axis, step in axes])


def _inputs_near(
    model: Model, names: Sequence[str], point: Mapping[str, float], steps: Array
) -> Callable[[Array], dict[str, float]]:
    """Return a function from shifts in the sampled `names` to the model's input parameters."""
    supports = [pdf_of(model, name).support() for name in names]
    # The steps must stay inside the ranges, beyond which a user's function may not be defined.
    centre = within([point[name] for name in names], np.reshape(supports, (-1, 2)), 3 * steps)

    def inputs_at(shift: Array) -> dict[str, float]:
        moved = dict(zip(names, centre + shift, strict=True))
        return dict(model.parameterization.to_input({**point, **moved}))

    return inputs_at


def _curvature(
    prior: JointPrior, inputs_at: Callable[[Array], dict[str, float]], steps: Array
) -> Array:
    """Take minus the Hessian, in units of a step. A hard edge or a convex direction gives none."""

    def log_prior(shift: Array) -> float:
        try:
            with np.errstate(all="ignore"):
                return float(prior(inputs_at(shift)))
        except (ArithmeticError, ValueError):  # outside the function's domain
            return np.nan

    unit, matrix = np.diag(steps), np.zeros((len(steps), len(steps)))
    for i, j in combinations_with_replacement(range(len(steps)), 2):
        along, across = unit[i] + unit[j], unit[i] - unit[j]
        value = log_prior(across) + log_prior(-across) - log_prior(along) - log_prior(-along)
        matrix[i, j] = matrix[j, i] = value / 4 if np.isfinite(value) else 0.0
    values, axes = np.linalg.eigh(matrix)
    return (axes * values.clip(0)) @ axes.T
