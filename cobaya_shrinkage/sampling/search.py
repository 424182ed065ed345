"""The best fit from few exact calls: each step climbs a tangent to the slow tables."""

from collections.abc import Sequence

import numpy as np

from ..common.arrays import Array
from ..common.errors import InputError
from ..emulation.emulated_model import Call, EmulatedModel
from ..emulation.exact_calls import ExactCalls
from ..emulation.surrogate import Tangent
from ..model.peak import Posterior, climb, conditional_widths
from ..numerics.differences import within
from ..output.progress import say

_MOST_STEPS = 25
# In ln posterior: a third of a standard deviation.
_NEGLIGIBLE_GAIN = 0.05


def best_fit(calls: ExactCalls, emulated: EmulatedModel, start: Call, free: Sequence[int]) -> Array:
    """Find the peak over the `free` parameters, within a trust region that grows and shrinks.

    The emulated model is left with the tangent there, so that its slopes are the derivatives.
    """
    posterior, slow = emulated.posterior, emulated.slow
    fast = [i for i in free if i not in slow]
    bounds, reach = posterior.bounds, posterior.prior_widths[slow] / 2
    point, height = _profile(emulated, start, fast)
    tangents = _tangents(calls, emulated, start, posterior.first_steps)
    for _ in range(_MOST_STEPS):
        emulated.use(tangents)
        box = bounds.copy()
        ends = point[slow, None] + reach[:, None] * [-1, 1]
        box[slow] = np.clip(ends, *bounds[slow].T[..., None])
        wanted = climb(posterior, point, free, box)
        hoped = posterior(wanted) - height
        is_held = (np.abs(wanted - point)[slow] > 0.99 * reach).any()
        if hoped < _NEGLIGIBLE_GAIN and not (is_held and hoped > _NEGLIGIBLE_GAIN / 10):
            return point
        widths = conditional_widths(posterior, wanted, slow).clip(max=posterior.prior_widths / 10)
        (trial,) = calls.at([rounded(wanted, widths, posterior)], may_fail=True)
        new, reached = _profile(emulated, trial, fast)
        if reached - height < hoped / 4:
            reach = reach * np.max(np.abs(wanted - point)[slow] / reach) / 2
        elif is_held:
            reach = 2 * reach
        if reached > height:
            point, height = new, reached
            say(f"Climbing: ln P = {height:.1f} after {calls.made} exact calls.")
            tangents = _tangents(calls, emulated, trial, widths)
    emulated.use(tangents)
    return point


def _profile(emulated: EmulatedModel, call: Call, fast: list[int]) -> tuple[Array, float]:
    """Give the exact posterior's peak over the parameters that need no further call."""
    posterior = emulated.posterior
    emulated.use_tables(call.tables)
    if not call.tables or not np.isfinite(posterior(call.point)):
        return call.point, -np.inf
    point = climb(posterior, call.point, fast, posterior.bounds)
    return point, posterior(point)


def _tangents(
    calls: ExactCalls, emulated: EmulatedModel, here: Call, widths: Array
) -> dict[str, Tangent]:
    posterior, slow = emulated.posterior, emulated.slow
    steps = posterior.inward(here.point, np.array([float(f"{width:.1e}") for width in widths]))
    shifted: dict[int, Call] = {}
    # The other side, and then a shorter step, where the theory fails.
    for factor in (1, -1, 0.1, -0.1):
        points = within(here.point + factor * np.diag(steps), posterior.bounds)
        lacking = [i for i in slow if i not in shifted and posterior.log_prior(points[i]) > -np.inf]
        for i, made in zip(lacking, calls.at(list(points[lacking]), may_fail=True), strict=True):
            if made.tables and made.point[i] != here.point[i]:
                shifted[i] = made
    if lacking := [i for i in slow if i not in shifted]:
        i = lacking[0]
        raise InputError(
            f"The model cannot be evaluated on either side of {emulated.model.prior.params[i]} = "
            f"{here.point[i]:g}. Move `ref` away from where it fails."
        )
    return {
        name: Tangent.of(
            here.point[columns],
            posterior.periods[columns],
            np.array([shifted[i].point[i] - here.point[i] for i in columns]),
            [call.tables[name] for call in (here, *(shifted[i] for i in columns))],
        )
        for name, columns in emulated.columns.items()
    }


def rounded(point: Array, widths: Array, posterior: Posterior) -> Array:
    """Round to a lattice, so that a run that starts again asks for the calls that it has made."""
    spacing = 2.0 ** np.floor(np.log2(widths / 20))
    nearby = within(np.round(point / spacing) * spacing, posterior.bounds)
    return nearby if posterior.log_prior(nearby) > -np.inf else point
