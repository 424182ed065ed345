"""Cobaya's MCMC with two further kinds of step. Both leave the posterior exactly as it is."""

from collections.abc import Callable, Sequence

import numpy as np
from cobaya.samplers.mcmc import MCMC

from ..common.arrays import Array
from .mixture_proposal import MixtureProposal

# The others are Cobaya's own steps, which also reach where a mixture or a guide does not.
_FAR_SHARE = 0.9
_WALK_FOR_EACH_PARAMETER = 6
_MOST_TRIES = 5000


class FarStepping(MCMC):
    """A step that would move a `slow` parameter mostly becomes a jump, or a guided walk.

    The walk runs on `guide`, a rough log posterior that is cheap, and the exact one then judges
    its end (delayed acceptance). So a poor guide costs time and nothing else.
    """

    def take_far_steps(
        self,
        chains: Sequence[Array],
        slow: Sequence[int],
        guide: Callable[[Array], float] | None = None,
    ) -> None:
        """`chains` have points of the posterior as it is known so far."""
        self._jumps, self._slow, self._guide = MixtureProposal(chains, self._rng), list(slow), guide
        # Cobaya's limit suits steps that are all short.
        self.max_tries.value = max(self.max_tries.value, _MOST_TRIES)
        self.get_new_sample = self._step

    def _step(self) -> bool:
        here = self.current_point.values
        trial, favour = here.copy(), 0.0
        self.proposer.get_proposal(trial)
        if (trial != here)[self._slow].any() and self._rng.random() < _FAR_SHARE:
            guide = self._guide
            trial, favour = self._walk(here, guide) if guide else self._jumps.propose(here)
        result, accept = self.current_point.results, False
        if trial is not here:
            result = self.model.logposterior(trial, _no_check=True)
            corrected = result.logpost - self.temperature * favour
            accept = self.metropolis_accept(corrected, self.current_point.logpost)
        self.process_accept_or_reject(accept, trial, result)
        return accept

    def _walk(self, start: Array, guide: Callable[[Array], float]) -> tuple[Array, float]:
        """Its end, and what the guide gains on the way. It is reversible under the guide."""
        point, rng = start, self._rng
        height = first = guide(start)
        if first == -np.inf:
            return start, 0.0
        for _ in range(_WALK_FOR_EACH_PARAMETER * len(start)):
            trial, favour = self._jumps.propose(point)
            if (other := guide(trial)) - favour > height - rng.standard_exponential():
                point, height = trial, other
        return point, height - first
