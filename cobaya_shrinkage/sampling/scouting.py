"""The maxima of a slow posterior, from a rough emulator of the whole prior."""

from collections.abc import Sequence

import numpy as np

from ..common.arrays import Array
from ..emulation.emulated_model import Call, EmulatedModel
from ..emulation.exact_calls import ExactCalls
from ..emulation.training import Surrogates, rough_surrogates, unexplained
from ..model.peak import climb, conditional_widths
from ..output.progress import say, stage
from .maxima import NEGLIGIBLE, log_mass, quantiles, separate
from .search import rounded

# The share of a table's variation over the prior that the rough emulator may fail to follow.
_GOOD_ENOUGH, _USELESS = 0.2, 0.5
_LEAST_SCOUTS, _MOST_SCOUTS = 32, 256
_ROUNDS_OF_TESTS, _LOWER_ONES_TESTED = 3, 3


def scout(calls: ExactCalls, emulated: EmulatedModel, start: Array, seed: int) -> bool:
    """Call the model all over the prior, and leave a rough emulator of that in use.

    The calls double until it follows them. Say whether it does.
    """
    posterior, slow = emulated.posterior, emulated.slow
    points = np.tile(start, (len(cube := quantiles(len(start), seed)), 1))
    # The first coordinates of the sequence are spread most evenly.
    points[:, slow] = posterior.from_quantiles(cube[:, np.argsort(_slow_first(emulated))])[:, slow]
    allowed = [point for point in points if posterior.log_prior(point) > -np.inf]
    count = max(_LEAST_SCOUTS, 8 + 3 * len(slow))
    while True:
        say(f"Searching the prior for peaks, with {count} exact calls.")
        scouts = [call for call in calls.at(allowed[:count], may_fail=True) if call.tables]
        share = 1.0
        if len(scouts) > len(slow) + 3:
            surrogates = _use_rough(emulated, scouts)
            share = unexplained(emulated, surrogates, max(scouts, key=lambda x: x.log_like).point)
            emulated.use(surrogates)
        if share < _GOOD_ENOUGH or 2 * count > min(_MOST_SCOUTS, len(allowed)):
            return share < _USELESS
        count *= 2


def tested(
    calls: ExactCalls, emulated: EmulatedModel, maxima: list[Array], free: Sequence[int]
) -> list[Array]:
    """Call the model at the rough emulator's `maxima`, and keep those that may hold some mass.

    Each is taken to be uncertain by twice as much as its last call has changed it.
    """
    posterior = emulated.posterior
    for _ in range(_ROUNDS_OF_TESTS):
        heights = np.array(list(map(posterior, maxima)))
        count = (heights > heights[0] - 2 * NEGLIGIBLE).sum() + _LOWER_ONES_TESTED
        if len(maxima := maxima[:count]) == 1:
            break
        points = [rounded(x, conditional_widths(posterior, x, free), posterior) for x in maxima]
        made = calls.at(points, may_fail=True)
        _use_rough(emulated, [call for call in calls.known if call.tables])
        moved = [climb(posterior, call.point, free, posterior.bounds) for call in made]
        changes = np.abs(list(map(posterior, moved)) - heights[:count])
        masses = np.array([log_mass(posterior, point) for point in moved])
        masses[[not call.tables for call in made]] = -np.inf
        is_kept = masses + 2 * changes > (masses - 2 * changes).max() - NEGLIGIBLE
        maxima = separate(posterior, [x for x, kept in zip(moved, is_kept, strict=True) if kept])
        if not maxima or changes[is_kept].max() < 1:
            break
    return maxima


def _slow_first(emulated: EmulatedModel) -> list[int]:
    others = [i for i in range(len(emulated.model.prior.params)) if i not in emulated.slow]
    return [*emulated.slow, *others]


def _use_rough(emulated: EmulatedModel, calls: Sequence[Call]) -> Surrogates:
    with stage("training"):
        surrogates = rough_surrogates(emulated, calls, np.array([call.point for call in calls]))
    emulated.use(surrogates)
    return surrogates
