"""Finite differences of a prediction through the Cobaya model."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cache, partial

import numpy as np
from cobaya.model import Model

from ..common.arrays import Array
from ..common.errors import InputError, warn
from ..inputs.derivative_file import Derivatives
from ..numerics.differences import derivative
from ..plugin.parameters import pdf_of
from .building import Instance, Point, evaluate
from .domain import is_allowed, nearby

# The prediction, as a function of the shift in one parameter.
Shifted = Callable[[float], Array]
TOLERANCE = 0.01
# Smaller steps cure curvature; larger ones cure a Boltzmann code's numerical noise.
_STEP_FACTORS = (1, 1 / 2, 1 / 4, 2, 4, 1 / 8, 1 / 16, 8, 16, 1 / 64, 1 / 256, 64)
# Of a step that does not fit between the edges of the priors, or of the model's domain.
_SHARES = (1 / 4, 1 / 16, 1 / 64, 1 / 256)


def differentiate(instance: Instance, point: Point, must_converge: bool = True) -> Derivatives:
    """Differentiate the prediction by each sampled parameter that moves it, within the priors."""
    return differentiate_all([instance], point, must_converge)[instance.name]


def differentiate_all(
    instances: Sequence[Instance], point: Point, must_converge: bool = True
) -> dict[str, Derivatives]:
    """Differentiate several predictions of one model, with the same calls of its theories."""
    if not instances:
        return {}
    for each in instances:
        if not each.varied:
            raise InputError(f"No sampled parameter moves the prediction of {each.name}.")
    model = instances[0].model
    names = list(dict.fromkeys(name for each in instances for name in each.varied))
    point = _with_room(model, point, names)
    evaluate(model, point)
    centre = {each.name: each.likelihood.current_prediction() for each in instances}
    templates = {each.name: each.current_templates() for each in instances}

    @cache
    def predictions(name: str, shift: float) -> dict[str, Array]:
        if shift == 0:
            return centre
        evaluate(model, {**point, name: point[name] + shift})
        moved = (each for each in instances if name in each.varied)
        return {each.name: each.likelihood.current_prediction() for each in moved}

    def shifted(instance: Instance, name: str, shift: float) -> Array:
        return predictions(name, shift)[instance.name]

    # The fast parameters come first, while the theories still hold the point.
    slopes = {
        (each.name, name): _slope(each, point, name, partial(shifted, each, name), must_converge)
        for name in sorted(names, key=lambda name: len(model.sampled_dependence[name]))
        for each in instances
        if name in each.varied
    }
    return {
        each.name: Derivatives(
            values=np.column_stack([slopes[each.name, name][0] for name in each.varied]),
            names=each.varied,
            point=np.array([point[name] for name in each.varied]),
            steps=np.array([slopes[each.name, name][1] for name in each.varied]),
            bins=each.setup.observed.kept,
            size=each.setup.observed.size,
            prediction=centre[each.name],
            templates=own.columns if (own := templates[each.name]) else None,
        )
        for each in instances
    }


def outdated_derivatives(instance: Instance, point: Point) -> list[str]:
    """Give a warning if the model no longer gives the prediction that the file recorded."""
    stored = instance.stored_derivatives
    if stored is None or not set(stored.names) <= set(point):
        return []
    point = point | dict(zip(stored.names, stored.point, strict=True))
    if not is_allowed(instance.model, point):
        return []
    prediction = instance.predict(point)
    change = np.abs((prediction - stored.prediction) / instance.errors).max()
    message = (
        f"At the point of `derivatives`, the prediction has changed by up to {change:.2g} sigma "
        "since they were written. Run `cobaya-shrinkage derivatives INPUT.yaml --force`."
    )
    return [message] if change > 0.1 else []


def _first_step(model: Model, name: str) -> float:
    proposal = model.parameterization.sampled_params_info()[name].get("proposal")
    return proposal or float(np.diff(pdf_of(model, name).interval(0.5))[0]) / 50


def _with_room(model: Model, point: Point, names: Sequence[str]) -> Point:
    """Leave a corner of the priors in which some parameter can move to neither side."""
    if not model.prior.external:
        return point
    steps = {name: _first_step(model, name) for name in model.prior.params}

    def has_room(share: float, trial: Point) -> bool:
        return is_allowed(model, trial) and all(
            any(is_allowed(model, trial | {x: trial[x] + k * share * steps[x]}) for k in (-2, 2))
            for x in names
        )

    scales = np.array(list(steps.values()))
    found = (nearby(model, point, scales, partial(has_room, share)) for share in _SHARES)
    return next(filter(None, found), point)


def _slope(
    instance: Instance, point: Point, name: str, shifted: Shifted, must_converge: bool
) -> tuple[Array, float]:
    """Give one derivative and its step. Refuse one that does not converge, and warn of a zero."""
    column, step, change = _best_estimate(instance, point, name, shifted, must_converge)
    if must_converge and change > TOLERANCE:
        raise InputError(
            f"The derivative by {name} at {point[name]:g} does not converge: at best, halving "
            f"the step changes it by {change:.1%}. If it vanishes or has a kink there, move "
            "`ref`; if the prediction is noisy, raise the theory's accuracy."
        )
    if not column.any():
        warn(
            f"The prediction does not change with {name} at {point[name]:g}, so its errors "
            "are not calibrated. If it changes elsewhere, move `ref` there."
        )
    return column, step


def _best_estimate(
    instance: Instance, point: Point, name: str, shifted: Shifted, must_converge: bool
) -> tuple[Array, float, float]:
    """Give the best estimate, its step, and its relative change when that step is halved."""
    below, above = np.array(pdf_of(instance.model, name).support()) - point[name]
    first, errors, trials = _first_step(instance.model, name), instance.errors, []
    for factor in _STEP_FACTORS if must_converge else _STEP_FACTORS[:1]:
        step = min(factor * first, max(-below, above) / 2.5)
        step, side = _within_domain(shifted, step, below, above)
        coarse, fine = (derivative(shifted, h, side) for h in (step, step / 2))
        if not fine.any():
            # At a turning point, such as a square's, the chord gives the direction to calibrate.
            return (shifted((side or 1) * step) - shifted(0.0)) / step, step, 0.0
        length = np.linalg.norm(fine / errors)
        change = float(np.linalg.norm((fine - coarse) / errors) / length)
        # Richardson: both differences err by the square of the step.
        trials.append((fine + (fine - coarse) / 3, step, change))
        if change <= TOLERANCE:
            break
    return min(trials, key=lambda trial: trial[2])


def _within_domain(shifted: Shifted, step: float, below: float, above: float) -> tuple[float, int]:
    """Find a step, and its side or 0 for both, inside the priors and where the model works."""
    wider = 1 if above > -below else -1
    room = {0: min(-below, above), wider: max(-below, above) / 2, -wider: min(-below, above) / 2}
    for shorter in (step, *(share * step for share in _SHARES)):
        for side in (each for each in room if shorter < room[each]):
            with suppress(InputError):
                derivative(shifted, shorter, side)
                return shorter, side
    # The caller's attempt will say where the model fails.
    return step, 0 if step < room[0] else wider
