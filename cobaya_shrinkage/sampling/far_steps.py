"""Two further kinds of step for Cobaya's MCMC. Both leave the posterior exactly as it is."""

from collections.abc import Callable, Sequence

import numpy as np

from ..common.arrays import Array
from .mixture_proposal import MixtureProposal

# The others are Cobaya's own steps, which also reach where a mixture or a guide does not.
_FAR_SHARE = 0.96
_WALK_FOR_EACH_PARAMETER = 6
Guide = Callable[[Array], float]


class FarSteps:
    """Most steps that would move a `slow` parameter become a mixture's proposal, or a guided walk.

    The walk runs on `guide`, a rough log posterior that is cheap, and the exact one then judges
    its end (delayed acceptance). So a poor guide costs time and nothing else.
    """

    def __init__(
        self,
        mixture: MixtureProposal,
        rng: np.random.Generator,
        slow: Sequence[int] | None = None,
        guide: Guide | None = None,
    ) -> None:
        self._mixture, self._rng, self._guide = mixture, rng, guide
        self._slow = slice(None) if slow is None else list(slow)

    def __call__(self, here: Array, own: Array) -> tuple[Array, float]:
        """Give the point to try in place of Cobaya's `own`, and the log of its proposal ratio."""
        if (own != here)[self._slow].any() and self._rng.random() < _FAR_SHARE:
            return self._walk(here, self._guide) if self._guide else self._mixture.propose(here)
        return own, 0.0

    def _walk(self, start: Array, guide: Guide) -> tuple[Array, float]:
        """Give the end of a walk that is reversible under the guide, and what the guide gains."""
        point = start
        height = first = guide(start)
        if first == -np.inf:
            return start, 0.0
        for _ in range(_WALK_FOR_EACH_PARAMETER * len(start)):
            trial, favour = self._mixture.propose(point, in_turn=False)
            if (other := guide(trial)) - favour > height - self._rng.standard_exponential():
                point, height = trial, other
        return point, height - first
