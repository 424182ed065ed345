"""Rounds of exact calls, training and pilot chains, until the emulator holds over each peak."""

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from ...common.arrays import Array
from ...emulation import training
from ...emulation.emulated_model import Call, EmulatedModel, OutOfCalls
from ...emulation.exact_calls import ExactCalls
from ...emulation.surrogate import Piecewise
from ...emulation.verification import CALLS_TO_VERIFY, Emulator, Verdict, depths_in, failures_among
from ...emulation.workspace import Workspace
from ...numerics.regions import thinned
from ...output.progress import duration, say, stage
from ...sampling.chains import EFFECTIVE_SAMPLES
from ...sampling.pilot import pilot

PILOT_SAMPLES = 100
_MOST_ROUNDS = 15
# The scatter in ln L falls about as this power of the number of calls.
_POWER, _SLOWEST_POWER = -2.5, -0.8
_LEAST_GROWTH, _MOST_GROWTH = 1.25, 1.7
# In ln L. If training changes the posterior by less, the last pilot chain still describes it.
_SMALL_CHANGE = 0.4
# More calls have ceased to help after this many rounds that each gained under a fifth.
_MOST_FUTILE_ROUNDS = 3


@dataclass
class Trainer:
    """This improves the surrogates around each of the workspace's peaks.

    It aims at an error in ln L below `aim`, and settles for one below `enough` if calls are short
    or no longer help. It stops once the run has made `most_calls`.
    """

    calls: ExactCalls
    emulated: EmulatedModel
    workspace: Workspace
    rng: np.random.Generator
    temperature: float
    aim: float
    enough: float
    most_calls: float
    verdict: Verdict | None = None
    _surrogates: dict[int, training.Surrogates] = field(default_factory=dict)
    _rounds: int = 0
    _chain_seconds: float = 0.0

    @property
    def emulator(self) -> Emulator:
        """This has the surrogates of all the peaks that are trained."""
        return _joined(list(self._surrogates.values()))

    @property
    def calls_left(self) -> float:
        """This many more calls may go to training."""
        return self.most_calls - self.calls.made

    @property
    def can_go_on(self) -> bool:
        """This is true while rounds and exact calls are left."""
        has_rounds = self._rounds < _MOST_ROUNDS * max(len(self._surrogates), 1)
        return has_rounds and self.calls_left >= 1

    def train(self, peak: int, growth: float = 1.0) -> Verdict:
        """Train around a peak, on at least `growth` times the calls that it has so far."""
        peaks, futile, last = self.workspace.progress.peaks, 0, math.inf
        count = max(training.first_count(self.emulated), growth * len(self._near(peaks[peak])))
        history: list[tuple[int, float]] = []
        while True:
            self.verdict = verdict = self._round(peak, round(count))
            near = len(self._near(peaks[peak]))
            history.append((near, verdict.error))
            futile = futile + 1 if verdict.error > 0.8 * last and not verdict.at_edge else 0
            needed = near * (max(verdict.error, self.aim) / (0.9 * self.aim)) ** (-1 / _POWER)
            count, last = np.clip(needed, _LEAST_GROWTH * near, _MOST_GROWTH * near), verdict.error
            count = max(count, training.first_count(self.emulated))
            is_short = self.calls.left < count - near + CALLS_TO_VERIFY
            if verdict.passes(self.enough if futile or is_short else self.aim):
                return verdict
            if verdict.failures or futile == _MOST_FUTILE_ROUNDS or not self.can_go_on:
                return verdict
            more = max(calls_foreseen(history, self.aim), count) - near + CALLS_TO_VERIFY
            seconds = more * self.calls.seconds_each + self._chain_seconds
            say(
                f"Training again, as {verdict}; the aim is {self.aim}. About {more:.0f} calls and "
                f"{duration(seconds)} remain in all."
            )

    def _near(self, draws: Array) -> list[Call]:
        return training.calls_near(draws, self.emulated, self.calls.known)

    def _round(self, peak: int, count: int) -> Verdict:
        """Have `count` calls near a peak, fit them, and follow the peak if that has moved it."""
        emulated, peaks = self.emulated, self.workspace.progress.peaks
        near = self._near(peaks[peak])
        if (lacking := int(min(count - len(near), self.calls_left))) > 0:
            say(f"Training the emulator, with {lacking} more exact calls.")
            self.calls.at(training.design(peaks[peak], emulated, near, lacking, self.rng))
        near = self._near(peaks[peak])
        if len(near) < len(emulated.slow) + 3:
            if self.calls.left < 1:
                raise OutOfCalls
            return Verdict(0.0, failures=max(count - len(near), 1))
        with stage("training"):
            before = self._heights(peak)
            surrogates, used = training.train_on_best_calls(
                emulated, near, peaks[peak], self.temperature
            )
            self._surrogates[peak] = surrogates
            with np.errstate(invalid="ignore"):
                has_moved = not np.std(self._heights(peak) - before) < _SMALL_CHANGE
            if has_moved or (self.verdict and self.verdict.at_edge):
                began = time.monotonic()
                peaks[peak] = pilot(
                    emulated.posterior, peaks[peak], PILOT_SAMPLES, self.rng, self.temperature
                )
                # The steps improve as a chain goes on.
                self._chain_seconds = (
                    (time.monotonic() - began) * EFFECTIVE_SAMPLES / PILOT_SAMPLES / 3
                )
                self.workspace.save()
            scatter = training.held_out_scatter(emulated, surrogates, used, peaks[peak])
        self._rounds += 1
        beyond = (depths_in(_joined([surrogates]), emulated, peaks[peak]) > 1).mean()
        return Verdict(beyond, failures_among(peaks[peak], emulated, self.calls.known), 0, scatter)

    def _heights(self, peak: int) -> Array:
        """Put a peak's surrogates to use, and give ln of the posterior at some of its points."""
        draws = thinned(self.workspace.progress.peaks[peak], 100)
        if peak not in self._surrogates:
            return np.full(len(draws), np.nan)
        self.emulated.use(_joined([self._surrogates[peak]]))
        return np.array(list(map(self.emulated.posterior, draws)))


def calls_foreseen(history: Sequence[tuple[int, float]], aim: float) -> float:
    """Foresee the calls in all that bring the error to `aim`, from each round's calls and error.

    The error is taken to go on falling as it has over the last three rounds.
    """
    (earlier, was), (now, error) = history[-3:][0], history[-1]
    power = _POWER
    if now > earlier and 0 < error < math.inf and 0 < was < math.inf:
        power = np.clip(math.log(error / was) / math.log(now / earlier), _POWER, _SLOWEST_POWER)
    return now * min(max(error / aim, 1) ** (-1 / power), 4)


def _joined(of_peaks: list[training.Surrogates]) -> Emulator:
    return {name: Piecewise([each[name] for each in of_peaks]) for name in of_peaks[0]}
