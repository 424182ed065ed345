"""The exact calls of a fit: each is made once, stored at once, and counted."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np

from ..common.arrays import Array
from ..common.errors import InputError
from ..output.progress import duration, stage
from .emulated_model import Call, EmulatedModel, OutOfCalls
from .slow_parts import SlowParts
from .surrogate import shapes_of
from .workers import Input, Workers
from .workspace import Workspace

_CHANGING_SIZE = (
    "The theory's results change their size from one point to another, so they cannot be "
    "emulated. Sample this input with cobaya-run."
)


class Budget:
    """This counts the exact calls that are `made`, of which there may be `most`."""

    def __init__(self, most: float) -> None:
        self.most, self.made = most, 0

    @property
    def left(self) -> float:
        """This many further calls are allowed."""
        return self.most - self.made

    def spend(self) -> None:
        """Count a call that is about to be made, if it is allowed."""
        if self.left < 1:
            raise OutOfCalls
        self.made += 1

    @contextmanager
    def counting(self, model: EmulatedModel) -> Iterator[None]:
        """Count the calls that a search, a sampler or the report makes of the exact model."""
        before, model.on_exact_call = model.on_exact_call, self.spend
        try:
            yield
        finally:
            model.on_exact_call = before


class ExactCalls(Budget):
    """This has the workers call the model of the input `info`, and stores each result.

    `known` has all calls, those of earlier runs too. The first is one that succeeded.
    """

    def __init__(self, workers: Workers, workspace: Workspace, info: Input, most: float) -> None:
        super().__init__(most)
        self.workers, self._workspace = workers, workspace
        self.info, self.parts = info, SlowParts()
        self.known: list[Call] = []

    @property
    def seconds_each(self) -> float:
        """This is the time that one more call adds, when all the workers share many."""
        return float(np.median([call.seconds for call in self.known])) / self.workers.count

    def at(self, points: Sequence[Array], may_fail: bool = False) -> list[Call]:
        """Give the call at each point, and make only those that are not known yet.

        An error of the model is passed on, unless it `may_fail`: that counts as zero likelihood.
        """
        known = {call.point.tobytes(): call for call in self.known}
        new = list({x.tobytes(): x for x in points if x.tobytes() not in known}.values())
        allowed, start = new[: int(min(self.left, len(new)))], len(self.known)

        def state() -> str:
            done = len(self.known) - start
            remaining = duration((len(allowed) - done) * self.seconds_each)
            return f"{done} of {len(allowed)}, about {remaining} more"

        with stage("exact calls", state):
            for call in self.workers.calls(self.info, self.parts, allowed):
                self.made += 1
                if call.tables and not fits_beside(self.known[0], call):
                    call = Call(call.point, -np.inf, {}, error=_CHANGING_SIZE)
                if call.error and not may_fail:
                    raise InputError(call.error)
                known[call.point.tobytes()] = self.add(call)
        # The order in which the workers finish must not change the fit.
        self.known[start:] = [known[point.tobytes()] for point in allowed]
        if len(allowed) < len(new):
            raise OutOfCalls
        return [known[point.tobytes()] for point in points]

    def add(self, call: Call) -> Call:
        """Store a call that has just been made, and give it back."""
        self._workspace.store_call(call)
        self.known.append(call)
        return call


def fits_beside(call: Call, pattern: Call) -> bool:
    """Say whether a call has every table of another, in the same shapes."""
    return call.point.shape == pattern.point.shape and all(
        name in call.tables and shapes_of(call.tables[name]) == shapes_of(table)
        for name, table in pattern.tables.items()
    )
