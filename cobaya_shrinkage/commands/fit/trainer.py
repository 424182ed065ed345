"""Rounds of training, sampling and testing, until the emulator holds over the posterior."""

import math
from dataclasses import dataclass

import numpy as np

from ...common.arrays import Array
from ...emulation.emulated_model import EmulatedModel
from ...emulation.exact_calls import ExactCalls
from ...emulation.training import calls_near, first_count, thinned, train
from ...emulation.verification import Verdict, verify
from ...emulation.workspace import Workspace
from ...sampling.chains import MOST_STARTS, pilot

_MOST_ROUNDS = 12
_GROWTH = 1.4
_DRAWS = 2000
_PILOT_POINTS = 10


@dataclass
class Trainer:
    """This improves the surrogates of `emulated`, and keeps its progress in the workspace."""

    calls: ExactCalls
    emulated: EmulatedModel
    workspace: Workspace
    rng: np.random.Generator
    rounds: int = 0

    @property
    def can_go_on(self) -> bool:
        """This is true while rounds and exact calls are left."""
        return self.rounds < _MOST_ROUNDS and self.calls.left > 0

    def improve(self, chain: Array, verdict: Verdict | None) -> None:
        """Train around `chain`, on more calls than before unless only the region was wrong."""
        progress = self.workspace.progress
        draws = chain[np.linspace(0, len(chain) - 1, min(len(chain), _DRAWS)).astype(int)]
        count = first_count(self.emulated)
        if verdict is not None:
            near = len(calls_near(draws, self.emulated, self.calls.known))
            count = max(count, near + count // 3 if verdict.at_edge else round(_GROWTH * near))
        progress.draws, progress.surrogates = draws, {}
        self.workspace.save()
        progress.surrogates = train(self.calls, self.emulated, draws, count, self.rng)
        self.workspace.save()
        self.emulated.use(progress.surrogates)
        self.rounds += 1

    def train_until(self, aim: float, enough: float) -> Verdict:
        """Train until pilot chains show an error below `aim`, or one below `enough` that stays."""
        progress, last = self.workspace.progress, math.inf
        assert progress.draws is not None and progress.covariance is not None
        if not progress.surrogates:
            self.improve(progress.draws, None)
        while True:
            self.emulated.use(progress.surrogates)
            model, seed = self.emulated.model, int(self.rng.integers(2**31))
            start = max(thinned(progress.draws, MOST_STARTS), key=model.logpost)
            chain, progress.covariance = pilot(
                model, start, progress.covariance, seed, progress.draws
            )
            count = min(_PILOT_POINTS, max(self.calls.left, 3))
            verdict = verify(self.calls, self.emulated, progress.surrogates, chain, count)
            has_stalled = verdict.passes(enough) and verdict.error > 0.7 * last
            if verdict.passes(aim) or has_stalled or verdict.failures or not self.can_go_on:
                progress.draws = thinned(chain, _DRAWS)
                return verdict
            last = verdict.error
            self.improve(chain, verdict)
