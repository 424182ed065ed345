"""Finite differences of a prediction through the Cobaya model."""

from collections.abc import Callable
from contextlib import suppress
from functools import cache

import numpy as np

from ..common.arrays import Array
from ..common.errors import InputError, warn
from ..inputs.derivative_file import Derivatives
from ..numerics.differences import derivative
from ..plugin.parameters import pdf_of
from .building import Instance, Point

TOLERANCE = 0.01
# Smaller steps cure curvature; larger ones cure a Boltzmann code's numerical noise.
_STEP_FACTORS = (1, 1 / 2, 1 / 4, 2, 4, 1 / 8, 1 / 16, 8, 16, 1 / 64, 1 / 256, 64)


def differentiate(instance: Instance, point: Point, must_converge: bool = True) -> Derivatives:
    """Differentiate the prediction by each sampled parameter that moves it, within its prior."""
    if not instance.varied:
        raise InputError(f"No sampled parameter moves the prediction of {instance.name}.")
    prediction = instance.predict(point)
    templates = instance.current_templates()
    columns, steps = [], []
    for name in instance.varied:
        column, step, change = _converged_derivative(instance, point, name, must_converge)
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
        columns.append(column)
        steps.append(step)
    return Derivatives(
        values=np.column_stack(columns),
        names=instance.varied,
        point=np.array([point[name] for name in instance.varied]),
        steps=np.array(steps),
        bins=instance.setup.observed.kept,
        size=instance.setup.observed.size,
        prediction=prediction,
        templates=None if templates is None else templates.columns,
    )


def outdated_derivatives(instance: Instance, point: Point) -> list[str]:
    """Give a warning if the model no longer gives the prediction that the file recorded."""
    stored = instance.stored_derivatives
    if stored is None or not set(stored.names) <= set(point):
        return []
    prediction = instance.predict(point | dict(zip(stored.names, stored.point, strict=True)))
    change = np.abs((prediction - stored.prediction) / instance.errors).max()
    message = (
        f"At the point of `derivatives`, the prediction has changed by up to {change:.2g} sigma "
        "since they were written. Run `cobaya-shrinkage derivatives INPUT.yaml --force`."
    )
    return [message] if change > 0.1 else []


def _converged_derivative(
    instance: Instance, point: Point, name: str, must_converge: bool
) -> tuple[Array, float, float]:
    """Give the best estimate, its step, and its relative change when that step is halved."""
    pdf, errors = pdf_of(instance.model, name), instance.errors
    below, above = np.array(pdf.support()) - point[name]
    proposal = instance.model.parameterization.sampled_params_info()[name].get("proposal")
    first = proposal or float(np.diff(pdf.interval(0.5))[0]) / 50

    @cache
    def shifted(shift: float) -> Array:
        return instance.predict({**point, name: point[name] + shift})

    trials = []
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


def _within_domain(
    shifted: Callable[[float], Array], step: float, below: float, above: float
) -> tuple[float, int]:
    """Find a step, and its side or 0 for both, inside the prior and where the model works."""
    wider = 1 if above > -below else -1
    room = {0: min(-below, above), wider: max(-below, above) / 2, -wider: min(-below, above) / 2}
    for shorter in (step, step / 4, step / 16):
        for side in (each for each in room if shorter < room[each]):
            with suppress(InputError):
                derivative(shifted, shorter, side)
                return shorter, side
    # The caller's attempt will say where the model fails.
    return step, 0 if step < room[0] else wider
