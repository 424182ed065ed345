"""The search of a fit: the maxima of the posterior, and the best fit at each."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass

import numpy as np

from ...common.arrays import Array
from ...emulation.emulated_model import EmulatedModel
from ...emulation.exact_calls import ExactCalls
from ...emulation.verification import Emulator, overlooked
from ...model.peak import climb
from ...output.progress import stage
from ...plugin.parameters import alpha_name
from ...sampling.maxima import MOST_CLIMBS, NEGLIGIBLE, VALLEY, local_maxima, log_mass
from ...sampling.peaks import is_reached
from ...sampling.pilot import gaussian_draws, highest_of
from ...sampling.scouting import scout, tested
from ...sampling.search import best_fit, rounded
from .first_calls import Plan

_MOST_PEAKS = 12


@dataclass(frozen=True)
class Explorer:
    """This searches the posterior of `emulated`, with as few exact calls as the `plan` needs."""

    emulated: EmulatedModel
    calls: ExactCalls
    plan: Plan

    @property
    def free(self) -> list[int]:
        """These are all parameters but alpha, whose start is better than its skewed peak."""
        alphas = [alpha_name(instance.block.tag) for instance in self.emulated.instances]
        return [i for i, name in enumerate(self.emulated.model.prior.params) if name not in alphas]

    @contextmanager
    def at_work(self) -> Iterator[None]:
        """Where nothing is emulated, the search itself makes the exact calls."""
        with stage("searching"), ExitStack() as stack:
            if not self.plan.emulates:
                stack.enter_context(self.calls.counting(self.emulated))
            yield

    def maxima(self, seed: int) -> tuple[list[Array], str]:
        """Give the maxima that may hold some mass, largest first, and any cause to doubt them."""
        posterior, start, doubt = self.emulated.posterior, self.plan.start, ""
        if not self.free:
            return [start], ""
        if not self.plan.emulates and not self.plan.is_affordable:
            return [start], "the model is too slow to search its whole prior without an emulator"
        if self.plan.emulates and not scout(self.calls, self.emulated, start, seed):
            best = max(self.calls.known, key=lambda x: x.log_like + posterior.log_prior(x.point))
            return [best.point], "the model varies too quickly, or fails too often, over its prior"
        found, is_complete = local_maxima(posterior, start, self.free, seed)
        if self.plan.emulates and found:
            # Such as the call at `ref`, if that lies on a narrow peak.
            least = posterior(found[0]) - NEGLIGIBLE
            missed = overlooked(self.emulated, self.calls.known, least, VALLEY)[:1]
            found = [*tested(self.calls, self.emulated, found, self.free), *missed]
        elif len(found) > 1:
            masses = np.array([log_mass(posterior, each) for each in found])
            found = [found[i] for i in np.argsort(-masses) if masses[i] > masses.max() - NEGLIGIBLE]
        if len(found) > _MOST_PEAKS:
            doubt = f"it found {len(found)} maxima, and samples only the {_MOST_PEAKS} largest"
        elif not is_complete:
            doubt = f"it was still finding new maxima after {MOST_CLIMBS} climbs"
        return found[:_MOST_PEAKS] or [start], doubt

    def best_fit_from(self, maximum: Array) -> Array | None:
        """Climb the exact posterior, or give None if it is zero at this maximum of a rough one.

        An emulated model is left with the tangent at the result.
        """
        posterior = self.emulated.posterior
        if not self.plan.emulates:
            return climb(posterior, maximum, self.free, posterior.bounds)
        is_known = any(np.array_equal(maximum, call.point) for call in self.calls.known)
        point = maximum if is_known else rounded(maximum, posterior.first_steps, posterior)
        (call,) = self.calls.at([point], may_fail=True)
        return best_fit(self.calls, self.emulated, call, self.free) if call.tables else None

    def further_peak(
        self, maximum: Array, peaks: Sequence[Array], emulator: Emulator, rng: np.random.Generator
    ) -> Array | None:
        """Give a first guess at the peak around a maximum, unless it is slight or among `peaks`."""
        posterior = self.emulated.posterior
        self.emulated.use(emulator)
        made = [x for x in self.calls.known if x.tables and np.array_equal(x.point, maximum)]
        height = self.emulated.height_of(made[0]) if made else posterior(maximum)
        if is_reached(posterior, peaks, maximum, height, rng):
            return None
        largest = max(log_mass(posterior, highest_of(posterior, draws)) for draws in peaks)
        best = self.best_fit_from(maximum)
        if best is None or log_mass(posterior, best) < largest - NEGLIGIBLE:
            return None
        draws, height = gaussian_draws(posterior, best, rng), posterior(best)
        self.emulated.use(emulator)
        return None if is_reached(posterior, peaks, best, height, rng) else draws
