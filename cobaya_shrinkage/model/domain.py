"""Where a model may be evaluated: within all its priors, and within each parameter's period."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np
from cobaya.model import Model

from ..common.arrays import Array
from ..common.errors import InputError, listing
from ..plugin.in_model.priors import separate_priors
from ..plugin.parameters import pdf_of
from ..stats.forms import Numbers

Point = dict[str, float]
# The sizes of the random moves that look for a point, in the order of trying.
_REACHES = np.geomspace(1e-8, 1, 1600)


class Period(NamedTuple):
    """The range of a parameter with `periodic: true`, whose two ends are one point."""

    low: float
    high: float

    def wrap(self, value: Numbers) -> Numbers:
        """Give the equivalent value within this range."""
        length = self.high - self.low
        return value - length * ((value - self.low) // length)

    def around(self, centre: float) -> "Period":
        """Give the range of this length that has `centre` in its middle."""
        half = (self.high - self.low) / 2
        return Period(centre - half, centre + half)


def periods_of(model: Model) -> dict[str, Period]:
    """Give the range of each sampled parameter that is periodic."""
    sampled = model.parameterization.sampled_params_info()
    return {x: Period(*pdf_of(model, x).support()) for x in sampled if sampled[x].get("periodic")}


def is_allowed(model: Model, point: Mapping[str, float]) -> bool:
    """Say whether no prior is zero at a point. No theory or likelihood is called."""
    return bool(model.logprior(np.array([point[name] for name in model.prior.params])) > -np.inf)


def spelled_point(point: Mapping[str, float]) -> str:
    """Write a point for a message."""
    return listing((f"{name} = {value:.6g}" for name, value in point.items()), 30)


def within_priors(model: Model, point: Point) -> Point:
    """Give this point, or one close by if a prior is zero there.

    The centre of `ref` may lie on a cut, and a chain's eight digits may put a row across one.
    """
    if is_allowed(model, point):
        return point
    point = point | {name: period.wrap(point[name]) for name, period in periods_of(model).items()}
    widths = separate_priors(model, model.prior.params).widths
    found = nearby(model, point, 3 * widths, lambda trial: is_allowed(model, trial))
    if found is None:
        raise InputError(
            f"A prior is zero at {spelled_point(point)}, and all around. Move `ref` to where the "
            "priors allow it."
        )
    return found


def nearby(
    model: Model, point: Point, scales: Array, suits: Callable[[Point], bool]
) -> Point | None:
    """Find a point that `suits`, by ever larger moves up to the sampled parameters' `scales`.

    The moves are random, so that they find their way along a cut of any direction.
    """
    if suits(point):
        return point
    names, rng = model.prior.params, np.random.default_rng(0)
    start = np.array([point[name] for name in names])
    ends = np.transpose([pdf.interval(1 - 1e-9) for pdf in model.prior.pdf])
    for reach in _REACHES:
        moved = np.clip(start + reach * scales * rng.standard_normal(len(names)), *ends)
        trial = dict(zip(names, moved.tolist(), strict=True))
        if suits(trial):
            for name in names:
                if suits(back := trial | {name: point[name]}):
                    trial = back
            return trial
    return None
